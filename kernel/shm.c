/* System V shared memory. A segment is a name for a shared anonymous object, and holds one
 * reference to it. Every other reference is an attachment, so fork and exit need not count them. */
#include "kernel/shm.h"

#include "kernel/base/layout.h"
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/user.h"
#include "mm/page/kmalloc.h"
#include "mm/space/map.h"
#include "mm/stats.h"

#define SEGMENTS_MAX 4096 /* as in Linux */

#define IPC_PRIVATE 0
#define IPC_CREAT 01000
#define IPC_EXCL 02000
#define IPC_RMID 0
#define IPC_SET 1
#define IPC_STAT 2
#define IPC_INFO 3
#define SHM_STAT 13
#define SHM_INFO 14

#define SHM_PERMISSIONS 0777U
#define SHM_DEST 01000 /* in the mode: removed, and freed at the last detach */
#define SHM_HUGETLB 04000
#define SHM_RDONLY 010000
#define SHM_RND 020000
#define SHM_REMAP 040000
#define SHM_EXEC 0100000

/* Linux's struct shmid_ds. */
struct segment_status {
	int key;
	uint32_t uid, gid, creator_uid, creator_gid, mode, unused_permissions[6];
	uint64_t size, attached_at, detached_at, changed_at;
	int creator, last_user;
	uint64_t attachments, unused[2];
};

/* Linux's struct shminfo64 and struct shm_info. */
struct segment_limits {
	uint64_t largest, smallest, segments, attachments, pages, unused[4];
};

struct segment_usage {
	uint64_t segments, pages, resident, swapped, unused[2];
};

struct segment {
	struct list link;
	int id;
	struct vm_object *object;
	struct segment_status status;
};

static struct list segments = LIST_INITIALIZER(segments);
static size_t segment_count, removed_count;

static uint64_t seconds_now(void)
{
	return clock_wall() / NS_PER_SECOND;
}

static struct segment *find_by_id(int id)
{
	list_for_each(segment, &segments, struct segment, link) {
		if (segment->id == id)
			return segment;
	}
	return NULL;
}

/* SHM_STAT lists the segments by their places in the list. */
static struct segment *find_by_index(int index)
{
	list_for_each(segment, &segments, struct segment, link) {
		if (index == 0)
			return segment;
		index -= index > 0;
	}
	return NULL;
}

static struct segment *find_by_key(int key)
{
	list_for_each(segment, &segments, struct segment, link) {
		if (key != IPC_PRIVATE && segment->status.key == key)
			return segment;
	}
	return NULL;
}

static void segment_free(struct segment *segment)
{
	vm_object_release(segment->object);
	kfree(segment);
}

static struct segment *find_garbage(void)
{
	list_for_each(segment, &segments, struct segment, link) {
		if ((segment->status.mode & SHM_DEST) && segment->object->references == 1)
			return segment;
	}
	return NULL;
}

void shm_collect(void)
{
	struct segment *segment;

	while (removed_count > 0 && (segment = find_garbage())) {
		list_remove(&segment->link);
		segment_count--;
		removed_count--;
		segment_free(segment);
	}
}

static void segment_remove(struct segment *segment)
{
	removed_count += !(segment->status.mode & SHM_DEST);
	segment->status.mode |= SHM_DEST;
	segment->status.key = IPC_PRIVATE;
}

void shm_shutdown(void)
{
	list_for_each(segment, &segments, struct segment, link)
		segment_remove(segment);
	shm_collect();
}

/* A segment outlives its users, so killing them could not get its memory back. Together, segments
 * must therefore leave room to run in. */
static size_t page_limit(void)
{
	return vm_swap_total + vm_total_pages / 2;
}

/* A segment that has been removed dies with its users, and does not count. */
static bool has_room_for(size_t size)
{
	list_for_each(segment, &segments, struct segment, link) {
		if (!(segment->status.mode & SHM_DEST))
			size += segment->object->size;
	}
	return segment_count < SEGMENTS_MAX && DIV_ROUND_UP(size, PAGE_SIZE) <= page_limit();
}

static long segment_create(int key, size_t size, unsigned flags)
{
	static int last_id;
	struct segment *segment;

	if (size == 0 || size > USER_END)
		return -EINVAL;
	if (!has_room_for(size))
		return -ENOSPC;
	segment = flags & SHM_HUGETLB ? NULL : kmalloc(sizeof(*segment));
	if (!segment)
		return -ENOMEM;
	segment->object = vm_object_create_shared(ROUND_UP(size, PAGE_SIZE));
	if (!segment->object) {
		kfree(segment);
		return -ENOMEM;
	}
	segment->object->owner = segment;
	segment->status = (struct segment_status){.key = key,
						  .mode = flags & SHM_PERMISSIONS,
						  .size = size,
						  .changed_at = seconds_now(),
						  .creator = process_current()->pid};
	do
		last_id = last_id == INT32_MAX ? 0 : last_id + 1;
	while (find_by_id(last_id));
	segment->id = last_id;
	list_append(&segments, &segment->link);
	segment_count++;
	return segment->id;
}

static long segment_get(int key, size_t size, unsigned flags)
{
	const struct segment *segment = find_by_key(key);

	if (!segment)
		return key == IPC_PRIVATE || (flags & IPC_CREAT) ? segment_create(key, size, flags)
								 : -ENOENT;
	if ((flags & IPC_CREAT) && (flags & IPC_EXCL))
		return -EEXIST;
	return size > segment->status.size ? -EINVAL : segment->id;
}

long sys_shmget(int key, size_t size, unsigned flags)
{
	/* Creating sleeps, and two processes must not both create one key. */
	static struct mutex creating = MUTEX_INITIALIZER(creating);
	long result;

	mutex_lock(&creating);
	result = segment_get(key, size, flags);
	mutex_unlock(&creating);
	return result;
}

long sys_shmat(int id, vaddr_t address, unsigned flags)
{
	struct segment *segment = find_by_id(id);
	struct vm_mapping mapping = {.address = ROUND_DOWN(address, PAGE_SIZE),
				     .protection = VM_READ | (flags & SHM_EXEC ? VM_EXECUTE : 0),
				     .flags = VM_RANGE_SHARED};
	long result;

	if (!segment || (address != mapping.address && !(flags & SHM_RND)))
		return -EINVAL;
	mapping.length = segment->object->size;
	if (address || (flags & SHM_REMAP)) {
		if (mapping.address < USER_START || mapping.address > USER_END - mapping.length)
			return -EINVAL;
		mapping.placement = flags & SHM_REMAP ? VM_PLACE_REPLACE : VM_PLACE_EXACT;
	}
	if (flags & SHM_RDONLY)
		mapping.flags |= VM_RANGE_NEVER_WRITE;
	else
		mapping.protection |= VM_WRITE;
	mapping.object = vm_object_reference(segment->object); /* which keeps the segment too */
	result = vm_map_insert(current_thread->map, &mapping);
	if (result >= 0) {
		segment->status.attached_at = seconds_now();
		segment->status.last_user = process_current()->pid;
	}
	vm_object_release(mapping.object);
	shm_collect();
	return result == -EEXIST ? -EINVAL : result;
}

/* The first range at or above `from` that is a piece of a segment attached at `base`. */
static struct vm_range *find_piece(vaddr_t base, vaddr_t from)
{
	struct vm_range *range = vm_map_find(current_thread->map, from);

	while (range && !(range->object && range->object->type == VM_OBJECT_SHARED &&
			  range->object->owner && range->start - base == range->offset * PAGE_SIZE))
		range = vm_range_next(range);
	return range;
}

/* munmap() and mprotect() may have cut the attachment into pieces. */
long sys_shmdt(vaddr_t base)
{
	struct vm_range *piece = find_piece(base, base);
	struct vm_object *object;
	struct segment *segment;
	int error = 0;

	if (!piece)
		return -EINVAL;
	object = vm_object_reference(piece->object);
	segment = object->owner;
	segment->status.detached_at = seconds_now();
	segment->status.last_user = process_current()->pid;
	while (!error && piece && piece->object == object) {
		vaddr_t end = piece->end;

		error = vm_map_remove(current_thread->map, piece->start, end);
		piece = end - base < object->size ? find_piece(base, end) : NULL;
	}
	vm_object_release(object);
	shm_collect();
	return error;
}

/* IPC_INFO and SHM_INFO. Returns the highest index in use. */
static long describe_all(int command, vaddr_t to)
{
	struct segment_limits limits = {
		page_limit() * PAGE_SIZE, 1, SEGMENTS_MAX, SEGMENTS_MAX, page_limit(), {0}};
	struct segment_usage usage = {.segments = segment_count};

	list_for_each(segment, &segments, struct segment, link) {
		usage.pages += segment->object->size / PAGE_SIZE;
		usage.resident += segment->object->resident;
		usage.swapped += segment->object->entry_count - segment->object->resident;
	}
	int error = command == IPC_INFO ? user_write(to, &limits, sizeof(limits))
					: user_write(to, &usage, sizeof(usage));

	return error ? error : (long)MAX(usage.segments, 1) - 1;
}

long sys_shmctl(int id, int command, vaddr_t status_at)
{
	struct segment_status status;
	struct segment *segment;

	shm_collect();
	if (command == IPC_SET && user_read(&status, status_at, sizeof(status)) < 0)
		return -EFAULT;
	if (command == IPC_INFO || command == SHM_INFO)
		return describe_all(command, status_at);
	segment = command == SHM_STAT ? find_by_index(id) : find_by_id(id);
	if (!segment)
		return -EINVAL;
	switch (command) {
	case IPC_STAT:
	case SHM_STAT:
		status = segment->status;
		status.attachments = segment->object->references - 1;
		id = command == SHM_STAT ? segment->id : 0;
		return user_write(status_at, &status, sizeof(status)) < 0 ? -EFAULT : id;
	case IPC_SET:
		segment->status.uid = status.uid;
		segment->status.gid = status.gid;
		segment->status.mode &= ~SHM_PERMISSIONS;
		segment->status.mode |= status.mode & SHM_PERMISSIONS;
		segment->status.changed_at = seconds_now();
		return 0;
	case IPC_RMID:
		segment_remove(segment);
		shm_collect();
		return 0;
	default:
		return -EINVAL;
	}
}
