/* The memory system calls. They check arguments as Linux does; mm/space/map.h does the work. */
#include "kernel/base/layout.h"
#include "kernel/fs/file.h"
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/user.h"
#include "mm/probe.h"
#include "mm/space/range.h"

#define PROT_ALL (VM_READ | VM_WRITE | VM_EXECUTE)
#define PROT_GROWSDOWN 0x1000000U

#define MAP_SHARED 0x1U
#define MAP_PRIVATE 0x2U
#define MAP_SHARED_VALIDATE 0x3U
#define MAP_TYPE 0xfU
#define MAP_FIXED 0x10U
#define MAP_ANONYMOUS 0x20U
#define MAP_32BIT 0x40U
#define MAP_GROWSDOWN 0x100U
#define MAP_LOCKED 0x2000U
#define MAP_POPULATE 0x8000U
#define MAP_NONBLOCK 0x10000U
#define MAP_HUGETLB 0x40000U
#define MAP_FIXED_NOREPLACE 0x100000U
#define MAP_VALIDATED 0x7f973U /* all that MAP_SHARED_VALIDATE accepts */

#define MS_ASYNC 1U
#define MS_INVALIDATE 2U
#define MS_SYNC 4U

#define MLOCK_ONFAULT 1U
#define MCL_CURRENT 1U
#define MCL_FUTURE 2U
#define MCL_ONFAULT 4U

static bool is_aligned(uint64_t value)
{
	return value % PAGE_SIZE == 0;
}

/* The end of the pages that cover a span, or 0 if they reach outside user memory. */
static vaddr_t span_end(vaddr_t start, size_t length)
{
	return start <= USER_END && length <= USER_END - start ? ROUND_UP(start + length, PAGE_SIZE)
							       : 0;
}

/* The current map, locked until changed() passes the call's result on. */
static struct vm_map *to_change(void)
{
	vm_map_begin_change(current_thread->map);
	return current_thread->map;
}

static long changed(long result)
{
	vm_map_end_change(current_thread->map);
	return result;
}

/* The same for a new mapping, which the trace must tell from the neighbours that it has joined. */
static long mapped(long result, size_t length)
{
	if (result >= 0)
		VM_TRACE(mapping, current_thread->map, result, length);
	return changed(result);
}

/* Does RLIMIT_DATA allow `length` more bytes of private, writable memory? */
static bool data_limit_allows(size_t length)
{
	return current_thread->map->data_size + length <= process_limit(RLIMIT_DATA);
}

/* Returns the break, new or old: that is how this call reports failure. */
static long move_break(struct vm_map *map, vaddr_t brk)
{
	struct process *self = process_current();
	vaddr_t old_end = ROUND_UP(self->brk, PAGE_SIZE), end = span_end(brk, 0);
	struct vm_mapping growth = {.address = old_end,
				    .length = end - old_end,
				    .placement = VM_PLACE_EXACT,
				    .protection = VM_READ | VM_WRITE};

	if (brk < map->heap_start || end == 0)
		return self->brk;
	if (end > old_end && (!data_limit_allows(growth.length) || vm_map_insert(map, &growth) < 0))
		return self->brk;
	if (end < old_end && vm_map_remove(map, end, old_end) < 0)
		return self->brk;
	self->brk = brk;
	return brk;
}

long sys_brk(vaddr_t brk)
{
	return changed(move_break(to_change(), brk));
}

static int choose_placement(struct vm_mapping *mapping, vaddr_t address, unsigned flags)
{
	if (flags & (MAP_FIXED | MAP_FIXED_NOREPLACE)) {
		if (!span_end(address, mapping->length))
			return -ENOMEM;
		if (!is_aligned(address))
			return -EINVAL;
		mapping->address = address;
		mapping->placement =
			flags & MAP_FIXED_NOREPLACE ? VM_PLACE_EXACT : VM_PLACE_REPLACE;
	} else if (flags & MAP_32BIT) {
		mapping->placement = VM_PLACE_LOW;
	} else if (address >= USER_START && span_end(address, mapping->length)) {
		mapping->address = ROUND_DOWN(address, PAGE_SIZE);
	}
	return 0;
}

static int choose_kind(struct vm_mapping *mapping, unsigned flags, bool is_file)
{
	unsigned type = flags & MAP_TYPE;

	if (type == MAP_SHARED_VALIDATE && is_file && (flags & ~MAP_VALIDATED))
		return -EOPNOTSUPP;
	if (type == MAP_SHARED || (type == MAP_SHARED_VALIDATE && is_file))
		mapping->flags |= VM_RANGE_SHARED;
	else if (type != MAP_PRIVATE)
		return -EINVAL;
	if ((flags & MAP_GROWSDOWN) && (is_file || type != MAP_PRIVATE))
		return -EINVAL;
	if (flags & MAP_HUGETLB)
		return is_file ? -EINVAL : -ENOMEM;
	if (type == MAP_PRIVATE && (mapping->protection & VM_WRITE) &&
	    !data_limit_allows(mapping->length))
		return -ENOMEM;
	mapping->flags |= (flags & MAP_GROWSDOWN ? VM_RANGE_STACK : 0) |
			  (flags & MAP_LOCKED ? VM_RANGE_LOCKED : 0);
	mapping->populate =
		(flags & MAP_LOCKED) || (flags & (MAP_POPULATE | MAP_NONBLOCK)) == MAP_POPULATE;
	return 0;
}

/* Leaves mapping->object with a reference, or NULL for private zero-fill. */
static int choose_object(struct vm_mapping *mapping, struct file *file, uint64_t position)
{
	bool shared = mapping->flags & VM_RANGE_SHARED;

	if (file) {
		int error;

		if (position > INT64_MAX - mapping->length)
			return -EOVERFLOW;
		if (shared && !file->writable && (mapping->protection & VM_WRITE))
			return -EACCES;
		if (shared && !file->writable)
			mapping->flags |= VM_RANGE_NEVER_WRITE;
		error = file_mapping_object(file, position / PAGE_SIZE, mapping->length,
					    &mapping->object);
		if (error)
			return error;
	}
	if (mapping->object) {
		mapping->offset = position / PAGE_SIZE;
	} else if (shared) {
		mapping->object = vm_object_create(VM_OBJECT_SHARED, mapping->length);
		if (!mapping->object)
			return -ENOMEM;
	}
	return 0;
}

long sys_mmap(vaddr_t address, size_t length, unsigned protection, unsigned flags, int descriptor,
	      uint64_t position)
{
	struct vm_mapping mapping = {.length = span_end(0, length),
				     .protection = protection & PROT_ALL};
	struct file *file = flags & MAP_ANONYMOUS ? NULL : descriptor_file(descriptor);
	long result;

	if (!is_aligned(position))
		return -EINVAL;
	if (!file && !(flags & MAP_ANONYMOUS))
		return -EBADF;
	if (mapping.length == 0)
		return length == 0 ? -EINVAL : -ENOMEM;
	result = choose_placement(&mapping, address, flags);
	if (result == 0)
		result = choose_kind(&mapping, flags, file != NULL);
	if (result == 0)
		result = choose_object(&mapping, file, position);
	if (result < 0)
		return result;
	result = mapped(vm_map_insert(to_change(), &mapping), mapping.length);
	vm_object_release(mapping.object);
	return result;
}

long sys_munmap(vaddr_t start, size_t length)
{
	vaddr_t end = span_end(start, length);

	if (!is_aligned(start) || length == 0 || end == 0)
		return -EINVAL;
	return changed(vm_map_remove(to_change(), start, end));
}

long sys_mprotect(vaddr_t start, size_t length, unsigned protection)
{
	vaddr_t end = span_end(start, length);

	if (!is_aligned(start))
		return -EINVAL;
	if (length == 0)
		return 0;
	if (protection & ~(PROT_ALL | PROT_GROWSDOWN))
		return -EINVAL;
	if (end == 0)
		return -ENOMEM;
	if (protection & PROT_GROWSDOWN) {
		const struct vm_range *stack = vm_map_find(current_thread->map, start);

		if (!stack || stack->start >= end)
			return -ENOMEM;
		if (!(stack->flags & VM_RANGE_STACK))
			return -EINVAL;
		start = stack->start;
	}
	return changed(vm_map_protect(to_change(), start, end, protection & PROT_ALL));
}

static int check_remap(vaddr_t start, size_t length, size_t new_length, unsigned flags,
		       vaddr_t target)
{
	if (flags & ~(MREMAP_MAYMOVE | MREMAP_FIXED | MREMAP_DONTUNMAP) ||
	    (flags && !(flags & MREMAP_MAYMOVE)))
		return -EINVAL;
	if (!new_length || (flags & MREMAP_DONTUNMAP && length != new_length))
		return -EINVAL;
	if (!(flags & MREMAP_FIXED))
		return 0;
	if (target % PAGE_SIZE || target > USER_END || new_length > USER_END - target)
		return -EINVAL;
	if (target < start + length && start < target + new_length)
		return -EINVAL;
	return target < USER_START ? -EPERM : 0;
}

long sys_mremap(vaddr_t start, size_t length, size_t new_length, unsigned flags, vaddr_t target)
{
	if (!is_aligned(start))
		return -EINVAL;
	if (!span_end(start, length))
		return -EFAULT;
	length = ROUND_UP(length, PAGE_SIZE);
	new_length = ROUND_UP(new_length, PAGE_SIZE);
	if (new_length > USER_END ||
	    (new_length > length && !data_limit_allows(new_length - length)))
		return -ENOMEM;

	int error = check_remap(start, length, new_length, flags, target);

	if (error)
		return error;
	return mapped(vm_map_remap(to_change(), start, length, new_length, flags, target),
		      new_length);
}

long sys_madvise(vaddr_t start, size_t length, int advice)
{
	vaddr_t end = span_end(start, length);

	if (!is_aligned(start) || (length && start + ROUND_UP(length, PAGE_SIZE) <= start))
		return -EINVAL;
	if (length == 0)
		start = end = 0; /* only the advice is checked */
	return end || !length ? changed(vm_map_advise(to_change(), start, end, advice)) : -ENOMEM;
}

/* Write what [start, end) shows of a range, if that is a file's own pages. */
static int sync_range(const struct vm_range *range, vaddr_t start, vaddr_t end)
{
	if (!(range->flags & VM_RANGE_SHARED) || range->object->type != VM_OBJECT_FILE)
		return 0;

	struct vm_object *file = vm_object_reference(range->object); /* a sibling may unmap it */
	int error =
		file_sync_object(file, vm_range_offset(range, start), vm_range_offset(range, end));

	vm_object_release(file);
	return error;
}

/* With one page cache, MS_ASYNC and MS_INVALIDATE have nothing to do. */
long sys_msync(vaddr_t start, size_t length, unsigned flags)
{
	vaddr_t end = span_end(start, length);
	bool has_hole = length > 0 && end == 0;

	if (!is_aligned(start) || (flags & ~(MS_ASYNC | MS_INVALIDATE | MS_SYNC)) ||
	    ((flags & MS_ASYNC) && (flags & MS_SYNC)))
		return -EINVAL;
	while (start < end) {
		const struct vm_range *range = vm_map_find(current_thread->map, start);

		if (!range || range->start >= end)
			return -ENOMEM;
		has_hole |= range->start > start;
		if ((flags & MS_INVALIDATE) && (range->flags & VM_RANGE_LOCKED))
			return -EBUSY;

		vaddr_t from = MAX(start, range->start);

		start = MIN(end, range->end);

		int error = flags & MS_SYNC ? sync_range(range, from, start) : 0;

		if (error)
			return error;
	}
	return has_hole ? -ENOMEM : 0;
}

/* The frame of zeros and a device's frames are mapped, but in no object. */
static bool is_resident(const struct vm_range *range, vaddr_t address)
{
	const struct vm_page *page =
		vm_shadow_lookup(range->object, vm_range_offset(range, address)).page;

	return page ? page->busy != VM_FILLING
		    : pmap_lookup(&current_thread->map->pmap, address, NULL);
}

long sys_mincore(vaddr_t start, size_t length, vaddr_t vector_at)
{
	vaddr_t end = span_end(start, length);
	uint8_t vector[256];

	if (!is_aligned(start))
		return -EINVAL;
	if (length > 0 && end == 0)
		return -ENOMEM;
	while (start < end && !current_thread->killed) {
		size_t count = MIN((end - start) / PAGE_SIZE, sizeof(vector));

		for (size_t i = 0; i < count; i++, start += PAGE_SIZE) {
			const struct vm_range *range = vm_range_at(current_thread->map, start);

			if (!range)
				return -ENOMEM;
			vector[i] = is_resident(range, start);
		}
		if (user_write(vector_at, vector, count) < 0)
			return -EFAULT;
		vector_at += count;
		thread_preempt_point();
	}
	return 0;
}

/* The locking calls take any byte as their start. 1, 0 if there are no pages, or an error. */
static int pages_to_lock(vaddr_t *start, size_t length, vaddr_t *end)
{
	if (*start + length < *start)
		return -EINVAL;
	if (length == 0)
		return 0;
	*end = span_end(*start, length);
	*start = ROUND_DOWN(*start, PAGE_SIZE);
	return *end && *start >= USER_START ? 1 : -ENOMEM;
}

static unsigned lock_flags(bool on_fault)
{
	return on_fault ? VM_RANGE_LOCKS : VM_RANGE_LOCKED;
}

long sys_mlock2(vaddr_t start, size_t length, unsigned flags)
{
	vaddr_t end;
	int result = flags & ~MLOCK_ONFAULT ? -EINVAL : pages_to_lock(&start, length, &end);

	return result <= 0 ? result
			   : changed(vm_map_lock(to_change(), start, end,
						 lock_flags(flags & MLOCK_ONFAULT)));
}

long sys_munlock(vaddr_t start, size_t length)
{
	vaddr_t end;
	int result = pages_to_lock(&start, length, &end);

	return result <= 0 ? result : changed(vm_map_unlock(to_change(), start, end));
}

long sys_mlockall(unsigned flags)
{
	unsigned locks = lock_flags(flags & MCL_ONFAULT);

	if (!(flags & (MCL_CURRENT | MCL_FUTURE)) ||
	    (flags & ~(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT)))
		return -EINVAL;

	struct vm_map *map = to_change();
	int error = flags & MCL_CURRENT ? vm_map_lock(map, 0, USER_END, locks) : 0;

	if (!error)
		map->future_locks = flags & MCL_FUTURE ? locks : 0;
	return changed(error);
}

long sys_munlockall(void)
{
	current_thread->map->future_locks = 0;
	return changed(vm_map_unlock(to_change(), 0, USER_END));
}
