/* The PC's two clocks: the 8254 interval timer (PIT) and the battery-backed calendar (RTC). */
#ifndef DRIVERS_TIMER_H
#define DRIVERS_TIMER_H

#include "lib/types.h"

/* How fast cpu_rdtsc() counts. Takes a few milliseconds, and stops the timer interrupt. */
uint64_t pit_measure_cpu_hz(void);
/* Raise IRQ_TIMER once, in `ns` or in 55 ms, whichever is sooner. Replaces any earlier order. */
void pit_interrupt_after(uint64_t ns);

/* Seconds since 1970, taking the calendar to show UTC. */
uint64_t rtc_read_seconds(void);

#endif
