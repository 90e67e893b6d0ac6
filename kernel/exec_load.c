/* Mapping an ELF executable, and the dynamic linker that it names. */
#include "kernel/base/layout.h"
#include "kernel/base/thread.h"
#include "kernel/elf.h"
#include "kernel/exec.h"
#include "kernel/fs/file.h"
#include "kernel/fs/io.h"
#include "kernel/user.h"
#include "lib/errno.h"
#include "lib/string.h"
#include "mm/page/kmalloc.h"
#include "mm/pager/file.h"
#include "mm/space/map.h"

/* Where a position-independent program goes: near Linux's place, and never at random,
 * so that addresses repeat from run to run. */
#define PIE_BASE 0x555555400000UL

static int read_object(void *object, uint64_t position, void *to, size_t size)
{
	long done = vm_file_read(object, position, (vaddr_t)to, size, io_to_kernel);

	if (done < 0)
		return done;
	return (size_t)done == size ? 0 : -EIO;
}

static int parse(struct elf_image *image, struct vm_object *object)
{
	memset(image, 0, sizeof(*image));
	return elf_parse(image, read_object, object, object->size);
}

static int map_pages(vaddr_t start, vaddr_t end, const struct elf_segment *segment,
		     struct vm_object *object)
{
	struct vm_mapping mapping = {
		.address = start,
		.length = end - start,
		.placement = VM_PLACE_REPLACE, /* neighbouring segments may share a page */
		.protection = (segment->flags & PF_R ? VM_READ : 0) |
			      (segment->flags & PF_W ? VM_WRITE : 0) |
			      (segment->flags & PF_X ? VM_EXECUTE : 0),
		.object = object,
		.offset = object ? segment->offset / PAGE_SIZE : 0,
	};
	long result = start < end ? vm_map_insert(current_thread->map, &mapping) : 0;

	return result < 0 ? result : 0;
}

/* A private window on the file, then zero-fill memory for the rest (the bss). */
static int map_segment(const struct elf_segment *segment, vaddr_t shift, struct vm_object *object)
{
	vaddr_t address = segment->address + shift, data_end = address + segment->file_size;
	vaddr_t start = ROUND_DOWN(address, PAGE_SIZE);
	vaddr_t zeros = segment->file_size ? ROUND_UP(data_end, PAGE_SIZE) : start;
	int error = map_pages(start, zeros, segment, object);

	if (error || segment->memory_size == segment->file_size)
		return error;
	/* The bss begins in the last page from the file, where the file has other things. */
	if (zeros > data_end && (segment->flags & PF_W) &&
	    user_clear(data_end, zeros - data_end) < 0)
		return -EIO;
	return map_pages(zeros, ROUND_UP(address + segment->memory_size, PAGE_SIZE), segment, NULL);
}

/* Find free addresses for the image, at `hint` if possible, and map it. Sets how far it moved. */
static int map_image(const struct elf_image *image, struct vm_object *object, vaddr_t hint,
		     vaddr_t *shift)
{
	struct vm_mapping room = {.address = hint, .length = image->end - image->start};
	long start;
	int error;

	if (image->header.type == ET_EXEC) {
		room.address = image->start;
		room.placement = VM_PLACE_EXACT;
	} else if (room.length > USER_END - hint) {
		return -ENOMEM;
	}
	start = vm_map_insert(current_thread->map, &room);
	if (start < 0)
		return -ENOMEM;
	error = vm_map_remove(current_thread->map, start, start + room.length);
	*shift = start - image->start;
	for (size_t i = 0; i < image->header.table_entries && !error; i++) {
		if (elf_is_loadable(&image->segments[i]))
			error = map_segment(&image->segments[i], *shift, object);
	}
	return error;
}

static void describe(struct loaded_image *loaded, const struct elf_image *image, vaddr_t shift)
{
	loaded->first_instruction = loaded->entry = image->header.entry + shift;
	loaded->table_address = image->table_address + shift;
	loaded->table_entries = image->header.table_entries;
	loaded->end = image->end + shift;
	loaded->executable_stack = image->executable_stack;
	for (size_t i = 0; i < image->header.table_entries; i++) {
		const struct elf_segment *segment = &image->segments[i];

		if (!elf_is_loadable(segment) || !(segment->flags & PF_X))
			continue;
		if (!loaded->code_start)
			loaded->code_start = segment->address + shift;
		loaded->code_end = segment->address + segment->file_size + shift;
	}
}

static int open_interpreter(const struct elf_segment *name, struct vm_object *object,
			    struct file **interpreter)
{
	char *path = kmalloc(name->file_size);
	int error = path ? read_object(object, name->offset, path, name->file_size) : -ENOMEM;

	if (!error && path[name->file_size - 1] != '\0')
		error = -ENOEXEC;
	if (!error)
		error = file_open_executable(AT_FDCWD, path, interpreter);
	kfree(path);
	return error;
}

/* Overwrites `image`, the program's, with the interpreter's. */
static int load_interpreter(struct elf_image *image, struct vm_object *program,
			    struct loaded_image *loaded)
{
	struct file *file;
	int error = open_interpreter(image->interpreter, program, &file);

	if (error)
		return error;
	error = parse(image, file->inode->object);
	if (!error)
		error = map_image(image, file->inode->object, 0, &loaded->interpreter_base);
	loaded->first_instruction = image->header.entry + loaded->interpreter_base;
	file_release(file);
	return error == -ENOEXEC ? -ELIBBAD : error;
}

int exec_load(struct file *file, struct loaded_image *loaded)
{
	struct vm_object *object = file->inode->object;
	struct elf_image *image = kmalloc(sizeof(*image));
	vaddr_t shift;
	int error = image ? parse(image, object) : -ENOMEM;

	if (!error)
		error = map_image(image, object, PIE_BASE, &shift);
	if (!error) {
		describe(loaded, image, shift);
		if (image->interpreter)
			error = load_interpreter(image, object, loaded);
	}
	kfree(image);
	return error;
}
