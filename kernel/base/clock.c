/* Time is read from the CPU's cycle counter, so it stays right when timer interrupts are late.
 * Each interrupt is ordered singly: for the next tick, or for a timer that is due before it. */
#include "kernel/base/clock.h"
#include "kernel/base/cpu.h"
#include "kernel/base/scheduler.h"

#define SCALE_SHIFT 32
/* Interrupts are ordered this late, so that none comes early and close timers share one. */
#define SLACK_NS 50000

static uint64_t boot_cycles, boot_wall_ns;
static uint64_t ns_per_cycle; /* times 2^SCALE_SHIFT */
static uint64_t ticks_charged;
static uint64_t interrupt_due;
static void (*interrupt_after)(uint64_t ns);
static struct tree timers;

uint64_t clock_now(void)
{
	return (unsigned __int128)(cpu_rdtsc() - boot_cycles) * ns_per_cycle >> SCALE_SHIFT;
}

uint64_t clock_wall(void)
{
	return boot_wall_ns + clock_now();
}

static void order_interrupt(uint64_t deadline)
{
	uint64_t now = clock_now();

	interrupt_due = deadline;
	interrupt_after(MAX(deadline, now) - now + SLACK_NS);
}

void timer_start(struct timer *timer, uint64_t deadline, void (*expired)(struct timer *timer))
{
	timer_cancel(timer);
	timer->expired = expired;
	tree_add(&timers, &timer->deadline, 0, deadline);
	if (deadline < interrupt_due)
		order_interrupt(deadline);
}

void timer_cancel(struct timer *timer)
{
	tree_remove(&timers, &timer->deadline.node);
}

void clock_interrupt(void *unused)
{
	uint64_t now = clock_now(), ticks = now / NS_PER_TICK;
	struct tree_item *next;

	if (ticks > ticks_charged)
		scheduler_tick(ticks - ticks_charged);
	ticks_charged = ticks;
	while ((next = tree_seek(&timers, 0, 0)) && next->minor <= now) {
		struct timer *timer = CONTAINER_OF(next, struct timer, deadline);

		timer_cancel(timer);
		timer->expired(timer);
	}
	order_interrupt(MIN((ticks + 1) * NS_PER_TICK, next ? next->minor : UINT64_MAX));
}

void clock_init(uint64_t cpu_hz, uint64_t wall_seconds, void (*order)(uint64_t ns))
{
	ns_per_cycle = (NS_PER_SECOND << SCALE_SHIFT) / cpu_hz;
	boot_wall_ns = wall_seconds * NS_PER_SECOND;
	boot_cycles = cpu_rdtsc();
	interrupt_after = order;
	order_interrupt(NS_PER_TICK);
}
