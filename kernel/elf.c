/* The ELF parser. Every number in the file is suspect until it has been checked here. */
#include "kernel/elf.h"

#include "kernel/base/layout.h"
#include "lib/errno.h"
#include "lib/string.h"

#define ELFCLASS64 2
#define ELFDATA2LSB 1
#define EM_X86_64 62

/* Does [start, start + size) end at or before `limit`? Written so that nothing can overflow. */
static bool fits(uint64_t start, uint64_t size, uint64_t limit)
{
	return start <= limit && size <= limit - start;
}

static size_t table_size(const struct elf_header *header)
{
	return header->table_entries * sizeof(struct elf_segment);
}

static bool header_is_valid(const struct elf_header *header, uint64_t file_size)
{
	return memcmp(header->magic, "\177ELF", sizeof(header->magic)) == 0 &&
	       header->class == ELFCLASS64 && header->encoding == ELFDATA2LSB &&
	       header->machine == EM_X86_64 &&
	       (header->type == ET_EXEC || header->type == ET_DYN) &&
	       header->table_entry_size == sizeof(struct elf_segment) &&
	       header->table_entries >= 1 && header->table_entries <= ELF_MAX_SEGMENTS &&
	       fits(header->table_offset, table_size(header), file_size);
}

/* Until the last is added, image->end is the exact end of the previous segment. */
static bool add_loadable(struct elf_image *image, const struct elf_segment *segment,
			 uint64_t file_size)
{
	uint64_t table = image->header.table_offset;

	if (segment->file_size > segment->memory_size || segment->address < image->end ||
	    !fits(segment->address, segment->memory_size, USER_END))
		return false;
	/* Only a segment that lies at the same place in its page as in the file's can be mapped. */
	if (segment->file_size > 0 && (!fits(segment->offset, segment->file_size, file_size) ||
				       segment->offset % PAGE_SIZE != segment->address % PAGE_SIZE))
		return false;
	if (image->end == 0)
		image->start = ROUND_DOWN(segment->address, PAGE_SIZE);
	image->end = segment->address + segment->memory_size;
	if (table >= segment->offset && table - segment->offset < segment->file_size)
		image->table_address = segment->address + (table - segment->offset);
	return true;
}

static bool add_segment(struct elf_image *image, const struct elf_segment *segment,
			uint64_t file_size)
{
	if (elf_is_loadable(segment))
		return add_loadable(image, segment, file_size);
	if (segment->type == PT_GNU_STACK)
		image->executable_stack = segment->flags & PF_X;
	if (segment->type == PT_INTERP && !image->interpreter) {
		image->interpreter = segment;
		return segment->file_size >= 2 && segment->file_size <= ELF_MAX_INTERPRETER &&
		       fits(segment->offset, segment->file_size, file_size);
	}
	return true;
}

int elf_parse(struct elf_image *image, elf_reader *read, void *file, uint64_t file_size)
{
	const struct elf_header *header = &image->header;
	int error;

	if (file_size < sizeof(*header))
		return -ENOEXEC;
	error = read(file, 0, &image->header, sizeof(*header));
	if (error)
		return error;
	if (!header_is_valid(header, file_size))
		return -ENOEXEC;
	error = read(file, header->table_offset, image->segments, table_size(header));
	if (error)
		return error;
	for (size_t i = 0; i < header->table_entries; i++) {
		if (!add_segment(image, &image->segments[i], file_size))
			return -ENOEXEC;
	}
	if (image->end == 0 || header->entry >= USER_END ||
	    (header->type == ET_EXEC && image->start < USER_START))
		return -ENOEXEC;
	image->end = ROUND_UP(image->end, PAGE_SIZE);
	return 0;
}
