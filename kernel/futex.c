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
	const void *space; /* the object if it is shared, otherwise the map */
	uint64_t position;
};

struct futex_waiter {
	struct list link; /* on `waiters` until it is woken */
	struct futex_key key;
	uint32_t bits;
	struct wait_queue queue;
};

static struct list waiters = LIST_INITIALIZER(waiters);

static struct futex_key key_of(vaddr_t address)
{
	const struct vm_map *map = current_thread->map;
	const struct vm_range *range = vm_map_find(map, address);

	if (range && range->start <= address && (range->flags & VM_RANGE_SHARED))
		return (struct futex_key){range->object,
					  range->offset * PAGE_SIZE + address - range->start};
	return (struct futex_key){map, address};
}

static long futex_wait(vaddr_t address, uint32_t expected, uint32_t bits, uint64_t deadline)
{
	struct futex_waiter waiter = {.key = key_of(address), .bits = bits};
	uint32_t value;
	int error;

	/* Join the list first: reading the word may sleep, and a wake-up then must count. */
	wait_queue_init(&waiter.queue);
	list_append(&waiters, &waiter.link);
	error = user_read(&value, address, sizeof(value));
	if (!error && value != expected)
		error = -EAGAIN;
	while (!error && !list_is_empty(&waiter.link))
		error = signal_sleep(&waiter.queue, "futex", deadline);
	if (list_is_empty(&waiter.link))
		return 0;
	list_remove(&waiter.link);
	return error == -EINTR && deadline == NO_DEADLINE ? -ERESTART_CALL : error;
}

static long futex_wake(vaddr_t address, int limit, uint32_t bits)
{
	struct futex_key key = key_of(address);
	int woken = 0;

	list_for_each(waiter, &waiters, struct futex_waiter, link) {
		if (waiter->key.space != key.space || waiter->key.position != key.position ||
		    !(waiter->bits & bits))
			continue;
		list_remove(&waiter->link);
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
