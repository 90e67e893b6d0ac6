/* Futexes: sleeping on a word of memory. There are no threads, but C libraries call this anyway,
 * and processes that share memory build their semaphores and mutexes on it. */
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/time.h"
#include "kernel/user.h"
#include "mm/space/map.h"

#define FUTEX_WAIT 0
#define FUTEX_WAKE 1
#define FUTEX_WAIT_BITSET 9
#define FUTEX_WAKE_BITSET 10
#define FUTEX_PRIVATE_FLAG 128
#define FUTEX_CLOCK_REALTIME 256
#define FUTEX_BITSET_MATCH_ANY UINT32_MAX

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
	const struct vm_range *range = vm_map_find(map, address);

	if (range && range->start <= address && (range->flags & VM_RANGE_SHARED))
		return (struct futex_key){(uintptr_t)range->object,
					  range->offset * PAGE_SIZE + address - range->start};
	return (struct futex_key){(uintptr_t)map, address};
}

static long futex_wait(vaddr_t address, uint32_t expected, uint32_t bits, uint64_t deadline)
{
	struct futex_key key = key_of(address);
	struct futex_waiter waiter = {.bits = bits};
	uint32_t value;
	int error;

	/* Join the waiters first: reading the word may sleep, and a wake-up then must count. */
	wait_queue_init(&waiter.queue);
	tree_add(&waiters, &waiter.item, key.space, key.position);
	error = user_read(&value, address, sizeof(value));
	if (!error && value != expected)
		error = -EAGAIN;
	while (!error && !waiter.woken)
		error = signal_sleep(&waiter.queue, "futex", deadline);
	if (waiter.woken)
		return 0;
	tree_remove(&waiters, &waiter.item.node);
	return error == -EINTR && deadline == NO_DEADLINE ? -ERESTART_CALL : error;
}

static long futex_wake(vaddr_t address, int limit, uint32_t bits)
{
	struct futex_key key = key_of(address);
	int woken = 0;

	for (struct tree_item *item = tree_find(&waiters, key.space, key.position), *next;
	     item && item->minor == key.position; item = next) {
		struct futex_waiter *waiter = CONTAINER_OF(item, struct futex_waiter, item);

		next = tree_after(item);
		if (!(waiter->bits & bits))
			continue;
		tree_remove(&waiters, &item->node);
		waiter->woken = true;
		thread_wake_all(&waiter->queue);
		if (++woken >= limit)
			break;
	}
	return woken;
}

long sys_futex(vaddr_t address, int operation, uint32_t value, vaddr_t timeout_at,
	       vaddr_t second_address, uint32_t bits)
{
	int command = operation & ~(FUTEX_PRIVATE_FLAG | FUTEX_CLOCK_REALTIME);
	int clock = operation & FUTEX_CLOCK_REALTIME ? CLOCK_REALTIME : CLOCK_MONOTONIC;
	uint64_t deadline = NO_DEADLINE;
	int error = 0;

	if (command == FUTEX_WAIT || command == FUTEX_WAKE)
		bits = FUTEX_BITSET_MATCH_ANY;
	else if (command != FUTEX_WAIT_BITSET && command != FUTEX_WAKE_BITSET)
		return -ENOSYS;
	if (address % sizeof(value) != 0 || bits == 0)
		return -EINVAL;
	if (command == FUTEX_WAKE || command == FUTEX_WAKE_BITSET)
		return futex_wake(address, (int)value, bits);
	if (timeout_at)
		error = deadline_read(clock, command == FUTEX_WAIT_BITSET, timeout_at, &deadline);
	return error ? error : futex_wait(address, value, bits, deadline);
}
