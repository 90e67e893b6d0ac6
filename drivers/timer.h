/* The PC's two clocks: the 8254 interval timer (PIT) and the battery-backed calendar (RTC). */
#pragma once

/* Measure the CPU's clock, read the date and start the kernel's clock. Takes a few milliseconds. */
void timer_init(void);
/* A device is likely to interrupt soon. */
void timer_expect_device(void);
