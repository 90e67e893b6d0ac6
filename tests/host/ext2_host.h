/* What kernel/fs/ext2/ needs of the kernel, for one thread and a disk in memory.
 *
 * A page is an allocation of exactly one block, so ASan sees any access outside it, and lives
 * only while it is pinned, so a change that is not marked dirty never reaches the disk. */
#ifndef TESTS_HOST_EXT2_HOST_H
#define TESTS_HOST_EXT2_HOST_H

#include "drivers/disk.h"
#include "kernel/base/panic.h"
#include "kernel/base/tunable.h"
#include "kernel/fs/ext2/ext2.h"
#include "kernel/syscall.h"
#include "kernel/user.h"
#include "lib/errno.h"
#include "lib/string.h"
#include "mm/page/kmalloc.h"
#include "mm/stats.h"

/* The kernel's headers and the C library's define the same structures. */
#include <stdio.h>
void *calloc(size_t count, size_t size);
void free(void *memory);
int system(const char *command);
_Noreturn void abort(void);

#define IMAGE_SIZE (6 * MIB)

static uint8_t image[IMAGE_SIZE];
static struct disk host_disk = {.name = "hda", .sectors = IMAGE_SIZE / SECTOR_SIZE};
static size_t disk_writes;
static long live_allocations;

struct tunables tunables;
uint64_t vm_total_pages = 128; /* so few that idle inodes are evicted often */
struct thread *current_thread = &(struct thread){0};

void panic(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	vfprintf(stderr, format, arguments);
	va_end(arguments);
	abort();
}

void kprintf(const char *format, ...)
{
	(void)format;
}

void *kmalloc(size_t size)
{
	ASSERT(size <= PAGE_SIZE);
	live_allocations++;
	return calloc(1, size);
}

void kfree(void *memory)
{
	live_allocations -= memory != NULL;
	free(memory);
}

#pragma GCC diagnostic ignored "-Wunused-parameter"

/* clang-format off */
uint64_t clock_now(void) { return 0; }
uint64_t clock_wall(void) { return 1700000000 * NS_PER_SECOND; }
void thread_preempt_point(void) {}
void report_number(char kind, uint32_t number) {}
int thread_sleep(struct wait_queue *queue, const char *reason, enum sleep_mode mode,
		 uint64_t deadline) { panic("would sleep for ever: %s", reason); }
void mutex_init(struct mutex *mutex) { mutex->holder = NULL; }
void mutex_lock(struct mutex *mutex) { ASSERT(!mutex->holder); mutex->holder = current_thread; }
void mutex_unlock(struct mutex *mutex) { ASSERT(mutex->holder); mutex->holder = NULL; }
int mutex_lock_killable(struct mutex *mutex) { mutex_lock(mutex); return 0; }
uint64_t file_size_limit(uint64_t maximum) { return maximum; }
int file_check_size(uint64_t size, uint64_t maximum) { return size > maximum ? -EFBIG : 0; }
bool user_range_ok(vaddr_t start, size_t size) { abort(); }
int user_read(void *to, vaddr_t from, size_t size) { abort(); }
int user_write(vaddr_t to, const void *from, size_t size) { abort(); }
int disk_flush(struct disk *disk) { return 0; }
bool vm_file_is_dirty(const struct vm_object *object) { return false; }
int vm_file_sync(struct vm_object *object, pgoff_t first, pgoff_t end) { return 0; }
int vm_file_sync_all(bool only_new) { return 0; }
void vm_page_pin(struct vm_page *page) { page->pin_count++; }
bool vm_page_wait(struct vm_page *page) { return true; }
int vm_file_resize(struct vm_object *object, uint64_t size) { object->size = size; return 0; }
/* clang-format on */

static uint8_t *disk_bytes(uint64_t offset, size_t length, bool writing)
{
	ASSERT(offset + length <= IMAGE_SIZE);
	disk_writes += writing;
	return image + offset;
}

int disk_transfer(struct disk *disk, enum disk_operation operation, sector_t sector, void *buffer,
		  size_t length)
{
	bool writing = operation == DISK_WRITE;
	uint8_t *bytes = disk_bytes(sector * SECTOR_SIZE, length, writing);

	memcpy(writing ? bytes : buffer, writing ? buffer : bytes, length);
	return 0;
}

/* The only request that ext2 makes itself writes zeros. */
int disk_run(struct disk_request request)
{
	size_t length = request.segment_count * request.segments[0].length;

	memset(disk_bytes(request.sector * SECTOR_SIZE, length, true), 0, length);
	return 0;
}

struct vm_file {
	const struct vm_file_pager *pager;
};

static struct vm_page pages[IMAGE_SIZE / EXT2_MIN_BLOCK_SIZE];
static uint8_t *contents[ARRAY_SIZE(pages)];

/* The pages of the directories' indexes are so few that they keep pushing each other out. */
static struct vm_page index_pages[3];
static _Alignas(uint32_t) uint8_t index_contents[ARRAY_SIZE(index_pages)][PAGE_SIZE];

struct vm_object *vm_file_create(const struct vm_file_pager *pager, struct disk *disk,
				 unsigned block_size, uint64_t size, bool metadata)
{
	struct vm_object *object = kmalloc(sizeof(*object));

	*object = (struct vm_object){.references = 1, .size = size};
	object->file = kmalloc(sizeof(*object->file));
	object->file->pager = pager;
	return object;
}

void vm_file_destroy(struct vm_object *object)
{
	ASSERT(object->references == 0);
	memset(index_pages, 0, sizeof(index_pages));
	kfree(object->file);
	kfree(object);
}

void vm_object_release(struct vm_object *object)
{
	if (object && --object->references == 0 && object->file->pager->unreferenced)
		object->file->pager->unreferenced(object);
}

static struct vm_page *get_index_page(pgoff_t offset)
{
	size_t i = offset % ARRAY_SIZE(index_pages);

	if (index_pages[i].offset != offset || index_pages[i].object != ext2.indexes)
		memset(index_contents[i], 0, PAGE_SIZE);
	index_pages[i] = (struct vm_page){.object = ext2.indexes, .offset = offset};
	return &index_pages[i];
}

int vm_file_get(struct vm_object *object, pgoff_t offset, bool fresh, struct vm_page **found)
{
	if (object == ext2.indexes) {
		*found = get_index_page(offset);
		return 0;
	}
	ASSERT(object == ext2.metadata && offset > 0 && offset < ext2.super.blocks);
	struct vm_page *page = *found = &pages[offset];

	if (page->pin_count++ == 0) {
		page->offset = offset;
		contents[page->offset] = kmalloc(ext2.block_size);
		memcpy(contents[page->offset], image + offset * ext2.block_size, ext2.block_size);
	}
	if (fresh)
		memset(contents[page->offset], 0, ext2.block_size);
	return 0;
}

void *vm_file_data(struct vm_page *page)
{
	if (page->object)
		return index_contents[page - index_pages];
	ASSERT(page->pin_count);
	return contents[page->offset];
}

void vm_file_dirty(struct vm_page *page)
{
	ASSERT(page->pin_count && ext2.changed);
	page->dirty = true;
}

void vm_page_unpin(struct vm_page *page)
{
	if (page->object)
		return;
	ASSERT(page->pin_count);
	if (--page->pin_count)
		return;
	if (page->dirty)
		memcpy(disk_bytes(page->offset * ext2.block_size, ext2.block_size, true),
		       contents[page->offset], ext2.block_size);
	page->dirty = false;
	kfree(contents[page->offset]);
}

void vm_file_forget(struct vm_object *object, pgoff_t first, pgoff_t end)
{
	while (first < end)
		pages[first++].dirty = false;
}

/* Move what lies in one page, or less at the end of the file. */
static long transfer_page(struct vm_object *object, uint64_t position, uint8_t *bytes,
			  size_t length, bool writing)
{
	uint32_t blocks[VM_PAGE_BLOCKS];
	size_t offset = position % PAGE_SIZE, size = ext2.block_size;

	length = MIN(length, PAGE_SIZE - offset);
	if (!writing)
		length = MIN(length, object->size - MIN(position, object->size));
	const struct vm_file_pager *pager = object->file->pager;

	ASSERT(!writing || pager->begin_allocation() == 0);
	int error = pager->map(object, position / PAGE_SIZE, writing ? offset + length : 0, blocks);

	if (writing)
		pager->end_allocation();
	for (size_t done = 0, part; !error && done < length; done += part, offset += part) {
		uint64_t block = blocks[offset / size];

		part = MIN(length - done, size - offset % size);
		ASSERT(block || !writing);
		if (writing)
			memcpy(disk_bytes(block * size + offset % size, part, true), bytes + done,
			       part);
		else if (block)
			memcpy(bytes + done, disk_bytes(block * size + offset % size, part, false),
			       part);
	}
	if (writing && !error)
		object->size = MAX(object->size, position + length);
	return error ? error : (long)length;
}

static long transfer(struct vm_object *object, uint64_t position, uint8_t *bytes, size_t length,
		     bool writing)
{
	size_t done = 0;
	long part = 0;

	while (done < length && (part = transfer_page(object, position + done, bytes + done,
						      length - done, writing)) > 0)
		done += part;
	return done ? (long)done : part;
}

/* Every buffer here is the kernel's. */
long vm_file_read(struct vm_object *object, uint64_t position, vaddr_t to, size_t length,
		  vm_copier *copy)
{
	struct vm_extent found[VM_NEIGHBOURS_MOST];

	for (size_t count = object->file->pager->neighbours(object, 40, found); count > 0;)
		vm_object_release(found[--count].object);
	return transfer(object, position, (uint8_t *)to, length, false);
}

long vm_file_write(struct vm_object *object, uint64_t position, vaddr_t from, size_t length,
		   vm_copier *copy)
{
	return transfer(object, position, (uint8_t *)from, length, true);
}

#endif
