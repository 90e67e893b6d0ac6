#include "drivers/timer.h"
#include "drivers/irq.h"
#include "kernel/base/clock.h"
#include "kernel/base/cpu.h"
#include "kernel/base/panic.h"
#include "kernel/base/tunable.h"

#define PIT_HZ 1193182
#define PIT_COUNTER0 0x40
#define PIT_CONTROL 0x43
#define PIT_ONE_SHOT 0x30  /* counter 0, low byte then high, mode 0 */
#define PIT_READ_BACK 0xc2 /* latch counter 0's status and count */
#define PIT_STATUS_OUT 0x80

#define LEAST_COUNTS 2400 /* 2 ms, in which one count is 0.04% */
#define PRECISION 1000    /* the interval must be this many times its uncertainty */
#define SAMPLE_TRIES 8
#define STOPPED_SAMPLES 10000 /* they take milliseconds, and a count under a microsecond */

#define HURRY_NS (10 * NS_PER_US) /* less than any device takes to answer */

#define CMOS_INDEX 0x70
#define CMOS_DATA 0x71
#define RTC_SECONDS 0x00
#define RTC_MINUTES 0x02
#define RTC_HOURS 0x04
#define RTC_DAY 0x07
#define RTC_MONTH 0x08
#define RTC_YEAR 0x09
#define RTC_REGISTER_B 0x0b
#define RTC_B_BINARY 0x04

/* Both clocks at one moment. */
struct sample {
	uint64_t cycles, uncertainty;
	uint16_t count;
	bool ran_out; /* the count has passed zero, and means nothing */
};

static void pit_load(uint16_t count)
{
	port_write8(PIT_CONTROL, PIT_ONE_SHOT);
	port_write8(PIT_COUNTER0, (uint8_t)count);
	port_write8(PIT_COUNTER0, count >> 8);
}

/* A busy host may stop a virtual machine between any two instructions. So the PIT is read
 * between two readings of the cycle counter, and the tightest of several tries is kept. */
static struct sample take_sample(void)
{
	struct sample best = {.uncertainty = UINT64_MAX};

	for (int try = 0; try < SAMPLE_TRIES; try++) {
		struct sample sample = {.cycles = cpu_rdtsc()};

		port_write8(PIT_CONTROL, PIT_READ_BACK);
		sample.uncertainty = cpu_rdtsc() - sample.cycles;
		sample.ran_out = port_read8(PIT_COUNTER0) & PIT_STATUS_OUT;
		sample.count = port_read8(PIT_COUNTER0);
		sample.count |= port_read8(PIT_COUNTER0) << 8;
		if (sample.uncertainty < best.uncertainty)
			best = sample;
	}
	return best;
}

/* Some PCs have no PIT, and some have one whose clock the firmware has stopped. */
static bool pit_is_counting(void)
{
	pit_load(UINT16_MAX);
	uint16_t first = take_sample().count;

	for (int samples = 0; samples < STOPPED_SAMPLES; samples++)
		if (take_sample().count != first)
			return true;
	return false;
}

static uint64_t pit_measure_cpu_hz(void)
{
	if (!pit_is_counting())
		boot_stop("this machine has no working 8254 timer (PIT); turn it on");
	/* Each round lasts 55 ms at most. On a machine too slow to be precise, ask for less. */
	for (unsigned precision = PRECISION;; precision /= 2) {
		pit_load(UINT16_MAX);
		struct sample first = take_sample();

		for (struct sample last = first; !last.ran_out; last = take_sample()) {
			uint64_t cycles = last.cycles - first.cycles;
			int counts = first.count - last.count;

			if (counts >= LEAST_COUNTS &&
			    cycles >= (first.uncertainty + last.uncertainty) * precision)
				return cycles * PIT_HZ / counts;
		}
	}
}

/* Raise IRQ_TIMER once, in `ns` or in 55 ms, whichever is sooner. Replaces any earlier order. */
static void pit_interrupt_after(uint64_t ns)
{
	pit_load(CLAMP(ns * PIT_HZ / NS_PER_SECOND, 1, UINT16_MAX));
}

/* While QEMU records, a device's interrupt is held back until the timer's next one. So when one
 * is expected we ask for a few, at intervals that double until the tick serves as well. */
static uint64_t hurried_at;

static void hurry(struct timer *timer)
{
	uint64_t now = clock_now(), wait = MAX(now - hurried_at, HURRY_NS);

	if (wait < NS_PER_TICK)
		timer_start(timer, now + wait, hurry);
}

void timer_expect_device(void)
{
	static struct timer timer;

	if (tunables.recorded) {
		hurried_at = clock_now();
		hurry(&timer);
	}
}

static uint8_t cmos_read(uint8_t index)
{
	port_write8(CMOS_INDEX, index);
	return port_read8(CMOS_DATA);
}

static unsigned rtc_field(uint8_t index)
{
	uint8_t value = cmos_read(index);

	return cmos_read(RTC_REGISTER_B) & RTC_B_BINARY ? value : (value >> 4) * 10 + (value & 0xf);
}

/* The calendar has two digits for the year: 2000 to 2099, where every fourth is a leap year. */
static uint64_t rtc_read_once(void)
{
	static const uint16_t days_before[] = {0,   31,  59,  90,  120, 151,
					       181, 212, 243, 273, 304, 334};
	unsigned years = 2000 - 1970 + rtc_field(RTC_YEAR);
	unsigned month = (rtc_field(RTC_MONTH) - 1) % ARRAY_SIZE(days_before);
	unsigned leap_days = (years + 1 + (month >= 2)) / 4;
	uint64_t days = years * 365 + leap_days + days_before[month] + rtc_field(RTC_DAY) - 1;

	return ((days * 24 + rtc_field(RTC_HOURS)) * 60 + rtc_field(RTC_MINUTES)) * 60 +
	       rtc_field(RTC_SECONDS);
}

/* Seconds since 1970, taking the calendar to show UTC. */
static uint64_t rtc_read_seconds(void)
{
	uint64_t seconds;

	do /* the calendar may move on between two fields */
		seconds = rtc_read_once();
	while (seconds != rtc_read_once());
	return seconds;
}

void timer_init(void)
{
	irq_attach(IRQ_TIMER, clock_interrupt, NULL);
	clock_init(pit_measure_cpu_hz(), rtc_read_seconds(), pit_interrupt_after);
}
