/* Futexes: sleeping on a word of memory. C libraries build all their locks on this. */
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/time.h"
#include "kernel/user.h"
#include "mm/space/range.h"

#define FUTEX_WAIT 0
#define FUTEX_WAKE 1
#define FUTEX_REQUEUE 3
#define FUTEX_CMP_REQUEUE 4
#define FUTEX_WAIT_BITSET 9
#define FUTEX_WAKE_BITSET 10
#define FUTEX_PRIVATE_FLAG 128
#define FUTEX_CLOCK_REALTIME 256
#define FUTEX_BITSET_MATCH_ANY UINT32_MAX

/* The word of a robust futex. */
#define FUTEX_WAITERS 0x80000000
#define FUTEX_OWNER_DIED 0x40000000
#define FUTEX_TID_MASK 0x3fffffff
#define ROBUST_LIST_LIMIT 2048 /* as in Linux: a program can make the list a circle */

/* Each entry of the list begins with the address of the next; the last leads back here. */
struct robust_list_head {
	vaddr_t first;
	int64_t offset;  /* from an entry to its word */
	vaddr_t pending; /* an entry that is being added or removed */
};

/* A word's name. It must not depend on a frame, since the page may be paged out meanwhile. */
struct futex_key {
	uintptr_t space; /* the object if it is shared, otherwise the map */
	uint64_t position;
};

struct futex_waiter {
	struct tree_item item; /* in `waiters`, by its word's key, until it is woken */
	bool woken;
	uint32_t bits;
	struct wait_queue queue;
};

static struct tree waiters;

static struct futex_key key_of(vaddr_t address)
{
	const struct vm_map *map = current_thread->map;
	const struct vm_range *range = vm_range_at(map, address);

	if (range && (range->flags & VM_RANGE_SHARED))
		return (struct futex_key){(uintptr_t)range->object,
					  range->offset * PAGE_SIZE + address - range->start};
	return (struct futex_key){(uintptr_t)map, address};
}

/* Reading may sleep, but not after it has the value: so it still holds when this returns 0. */
static int expect(vaddr_t address, uint32_t expected)
{
	uint32_t value;

	if (user_read(&value, address, sizeof(value)) < 0)
		return -EFAULT;
	return value == expected ? 0 : -EAGAIN;
}

static void file_waiter(struct futex_waiter *waiter, vaddr_t address)
{
	struct futex_key key = key_of(address);

	tree_add(&waiters, &waiter->item, key.space, key.position);
}

static long futex_wait(vaddr_t address, uint32_t expected, uint32_t bits, uint64_t deadline)
{
	struct futex_waiter waiter = {.bits = bits};
	int error = expect(address, expected);

	if (error)
		return error;
	wait_queue_init(&waiter.queue);
	file_waiter(&waiter, address);
	/* No sleep but this one, or a stopped thread could swallow a wake-up. */
	error = thread_sleep(&waiter.queue, "futex", SLEEP_INTERRUPTIBLE, deadline);
	if (waiter.woken)
		return 0;
	tree_remove(&waiters, &waiter.item.node);
	if (error != -EINTR)
		return error;
	/* A restart would move the deadline. Unless a handler is to run, this is a spurious
	 * wake-up. */
	return deadline == NO_DEADLINE ? -ERESTART_CALL : signal_interruption();
}

/* Wake up to `to_wake` waiters, and move up to `to_move` more to the word at `target`. */
static long futex_wake(vaddr_t address, uint32_t bits, int to_wake, int to_move, vaddr_t target)
{
	struct futex_key key = key_of(address), new_key = key_of(target);
	long count = 0;

	for (struct tree_item *item = tree_find(&waiters, key.space, key.position), *next;
	     item && item->minor == key.position && count < (long)to_wake + to_move; item = next) {
		struct futex_waiter *waiter = CONTAINER_OF(item, struct futex_waiter, item);

		next = tree_after(item);
		if (!(waiter->bits & bits))
			continue;
		if (count++ < to_wake) {
			tree_remove(&waiters, &item->node);
			waiter->woken = true;
			thread_wake_all(&waiter->queue);
		} else if (new_key.space != key.space || new_key.position != key.position) {
			tree_remove(&waiters, &item->node);
			file_waiter(waiter, target);
		}
	}
	return count;
}

/* The fourth argument is the address of a time-out, or a second count. */
long sys_futex(vaddr_t address, int operation, int value, uint64_t fourth, vaddr_t target,
	       uint32_t sixth)
{
	int command = operation & ~(FUTEX_PRIVATE_FLAG | FUTEX_CLOCK_REALTIME);
	int clock = operation & FUTEX_CLOCK_REALTIME ? CLOCK_REALTIME : CLOCK_MONOTONIC;
	uint32_t bits = command < FUTEX_WAIT_BITSET ? FUTEX_BITSET_MATCH_ANY : sixth;
	uint64_t deadline = NO_DEADLINE;
	int error = address % sizeof(value) != 0 || bits == 0 ? -EINVAL : 0;

	switch (command) {
	case FUTEX_WAIT:
	case FUTEX_WAIT_BITSET:
		if (!error && fourth)
			error = deadline_read(clock, command == FUTEX_WAIT_BITSET, fourth,
					      &deadline);
		return error ? error : futex_wait(address, value, bits, deadline);
	case FUTEX_WAKE:
	case FUTEX_WAKE_BITSET:
		return error ? error : futex_wake(address, bits, MAX(value, 1), 0, 0);
	case FUTEX_REQUEUE:
	case FUTEX_CMP_REQUEUE:
		if (error || value < 0 || (int)fourth < 0 || target % sizeof(value) != 0)
			return -EINVAL;
		error = command == FUTEX_CMP_REQUEUE ? expect(address, sixth) : 0;
		return error ? error : futex_wake(address, bits, value, (int)fourth, target);
	default:
		return -ENOSYS;
	}
}

/* Others may set FUTEX_WAITERS between our read and our write, so all are woken to set it again. */
static void abandon(vaddr_t address)
{
	uint32_t word;

	if (user_read(&word, address, sizeof(word)) < 0)
		return;
	if ((word & FUTEX_TID_MASK) == (uint32_t)current_thread->id)
		user_write(address, &(uint32_t){(word & FUTEX_WAITERS) | FUTEX_OWNER_DIED},
			   sizeof(word));
	futex_wake(address, FUTEX_BITSET_MATCH_ANY, INT32_MAX, 0, 0);
}

/* The lowest bit of a link marks a kind of futex that we do not have. */
static void abandon_all(vaddr_t head_at)
{
	struct robust_list_head head;
	vaddr_t entry, next;

	if (user_read(&head, head_at, sizeof(head)) < 0)
		return;
	entry = head.first;
	for (int left = ROBUST_LIST_LIMIT; left && entry != head_at; left--, entry = next) {
		if (user_read(&next, ROUND_DOWN(entry, 2), sizeof(next)) < 0)
			break;
		abandon(ROUND_DOWN(entry, 2) + head.offset);
	}
	if (head.pending)
		abandon(ROUND_DOWN(head.pending, 2) + head.offset);
}

void futex_leave_map(void)
{
	struct task *self = task_current();
	bool watched = process_current()->task_count > 1 || process_current()->holds_parent;

	if (self->robust_list)
		abandon_all(self->robust_list);
	if (self->clear_id_at && watched && user_clear(self->clear_id_at, sizeof(int)) == 0)
		futex_wake(self->clear_id_at, FUTEX_BITSET_MATCH_ANY, 1, 0, 0);
	self->robust_list = self->clear_id_at = 0;
}

long sys_set_robust_list(vaddr_t head_at, size_t size)
{
	if (size != sizeof(struct robust_list_head))
		return -EINVAL;
	task_current()->robust_list = head_at;
	return 0;
}

long sys_get_robust_list(int id, vaddr_t head_at, vaddr_t size_at)
{
	const struct task *task = id ? task_find(id) : task_current();

	if (!task)
		return -ESRCH;
	if (user_write(head_at, &(vaddr_t){task->robust_list}, sizeof(vaddr_t)) < 0)
		return -EFAULT;
	return user_write(size_at, &(size_t){sizeof(struct robust_list_head)}, sizeof(size_t));
}
