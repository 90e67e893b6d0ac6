/* System V shared memory. A segment is a name for a shared anonymous object, and holds one
 * reference to it until it is removed. Every other reference is an attachment, so fork and exit
 * need not count them, and a segment that has been removed ends with its object. */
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
	struct tree_item by_index, by_key;
	int id; /* its index, plus a multiple of SEGMENTS_MAX */
	struct vm_object *object;
	struct segment_status status;
};

static struct tree segments, keys;
static size_t segment_count;
static uint64_t kept_bytes; /* in segments not yet removed: the rest die with their users */

static uint64_t seconds_now(void)
{
	return clock_wall() / NS_PER_SECOND;
}

static struct segment *find_by_index(int index)
{
	return TREE_OWNER(tree_find(&segments, 0, index), struct segment, by_index);
}

static struct segment *find_by_id(int id)
{
	struct segment *segment = find_by_index(id % SEGMENTS_MAX);

	return segment && segment->id == id ? segment : NULL;
}

void shm_object_freed(struct vm_object *object)
{
	struct segment *segment = object->owner;

	tree_remove(&segments, &segment->by_index.node);
	segment_count--;
	kfree(segment);
}

static void segment_remove(struct segment *segment)
{
	if (segment->status.mode & SHM_DEST)
		return;
	segment->status.mode |= SHM_DEST;
	segment->status.key = IPC_PRIVATE;
	tree_remove(&keys, &segment->by_key.node);
	kept_bytes -= segment->object->size;
	vm_object_release(segment->object);
}

void shm_shutdown(void)
{
	for (int index = 0; index < SEGMENTS_MAX && segment_count; index++) {
		if (find_by_index(index))
			segment_remove(find_by_index(index));
	}
}

/* A segment outlives its users, so killing them could not get its memory back. Together, segments
 * must therefore leave room to run in. */
static size_t page_limit(void)
{
	return vm_swap_total + vm_total_pages / 2;
}

static long segment_create(int key, size_t size, unsigned flags)
{
	static int last_id;
	struct segment *segment;

	if (size == 0 || size > USER_END)
		return -EINVAL;
	if (segment_count == SEGMENTS_MAX ||
	    DIV_ROUND_UP(kept_bytes + size, PAGE_SIZE) > page_limit())
		return -ENOSPC;
	segment = flags & SHM_HUGETLB ? NULL : kmalloc(sizeof(*segment));
	if (!segment)
		return -ENOMEM;
	segment->object = vm_object_create(VM_OBJECT_SHARED, ROUND_UP(size, PAGE_SIZE));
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
	while (find_by_index(last_id % SEGMENTS_MAX));
	segment->id = last_id;
	tree_add(&segments, &segment->by_index, 0, last_id % SEGMENTS_MAX);
	if (key != IPC_PRIVATE)
		tree_add(&keys, &segment->by_key, 0, key);
	kept_bytes += segment->object->size;
	segment_count++;
	return segment->id;
}

static long segment_get(int key, size_t size, unsigned flags)
{
	const struct segment *segment =
		TREE_OWNER(tree_find(&keys, 0, key), struct segment, by_key);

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
	vm_map_begin_change(current_thread->map);
	result = vm_map_insert(current_thread->map, &mapping);
	vm_map_end_change(current_thread->map);
	if (result >= 0) {
		segment->status.attached_at = seconds_now();
		segment->status.last_user = process_current()->pid;
	}
	vm_object_release(mapping.object);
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
static int detach(vaddr_t base)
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
	return error;
}

long sys_shmdt(vaddr_t base)
{
	vm_map_begin_change(current_thread->map);

	int error = detach(base);

	vm_map_end_change(current_thread->map);
	return error;
}

/* IPC_INFO and SHM_INFO. Returns the highest index in use. */
static long describe_all(int command, vaddr_t to)
{
	struct segment_limits limits = {
		page_limit() * PAGE_SIZE, 1, SEGMENTS_MAX, SEGMENTS_MAX, page_limit(), {0}};
	struct segment_usage usage = {.segments = segment_count};
	int highest = 0;

	for (struct tree_item *item = tree_seek(&segments, 0, 0); item; item = tree_after(item)) {
		const struct segment *segment = TREE_OWNER(item, struct segment, by_index);

		highest = segment->id % SEGMENTS_MAX;
		usage.pages += segment->object->size / PAGE_SIZE;
		usage.resident += segment->object->resident;
		usage.swapped += segment->object->entry_count - segment->object->resident;
	}
	int error = command == IPC_INFO ? user_write(to, &limits, sizeof(limits))
					: user_write(to, &usage, sizeof(usage));

	return error ? error : highest;
}

long sys_shmctl(int id, int command, vaddr_t status_at)
{
	struct segment_status status;
	struct segment *segment;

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
		status.attachments = segment->object->references - !(status.mode & SHM_DEST);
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
		return 0;
	default:
		return -EINVAL;
	}
}
