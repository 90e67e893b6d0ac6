/* Time. */
#ifndef KERNEL_BASE_CLOCK_H
#define KERNEL_BASE_CLOCK_H

#include "lib/tree.h"

#define NS_PER_US 1000UL
#define NS_PER_MS 1000000UL
#define NS_PER_SECOND 1000000000UL
#define CLOCK_HZ 100 /* ticks a second: the unit of time slices and of CPU time */
#define NS_PER_TICK (NS_PER_SECOND / CLOCK_HZ)

/* For the timer's driver: start the clock. `order` arranges one call of clock_interrupt(), in at
 * most `ns`, in place of any arranged before. */
void clock_init(uint64_t cpu_hz, uint64_t wall_seconds, void (*order)(uint64_t ns));
void clock_interrupt(void *unused);

/* Nanoseconds since boot. */
uint64_t clock_now(void);
/* Nanoseconds since 1970. */
uint64_t clock_wall(void);

/* A call made from the timer interrupt, once, when its deadline has passed. Starts zeroed. */
struct timer {
	struct tree_item deadline; /* the minor, on clock_now()'s scale */
	void (*expired)(struct timer *timer);
};

void timer_start(struct timer *timer, uint64_t deadline, void (*expired)(struct timer *timer));
/* Harmless on a timer that is not running. */
void timer_cancel(struct timer *timer);

#endif
