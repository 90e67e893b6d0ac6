#include "drivers/irq.h"
#include "kernel/base/cpu.h"
#include "kernel/base/panic.h"
#include "kernel/base/trap_frame.h"

#define MASTER_COMMAND 0x20
#define MASTER_DATA 0x21
#define SLAVE_COMMAND 0xa0
#define SLAVE_DATA 0xa1

#define ICW1_INIT 0x11 /* edge-triggered, cascaded, ICW4 follows */
#define ICW4_8086 0x01
#define ICW4_AUTO_EOI 0x02
#define OCW2_EOI 0x20

#define LINES_PER_CHIP 8
#define IRQ_CASCADE 2 /* the master's line that the slave is wired to */

static struct {
	void (*handler)(void *context);
	void *context;
} lines[2 * LINES_PER_CHIP];

static uint16_t unmasked = 1 << IRQ_CASCADE;

static void write_masks(void)
{
	port_write8(MASTER_DATA, (uint8_t)~unmasked);
	port_write8(SLAVE_DATA, (uint8_t)(~unmasked >> LINES_PER_CHIP));
}

/* Handlers never nest, so the master may end each interrupt by itself. The slave may not: with
 * two lines raised its output would never fall, and the master would miss the second. */
void irq_init(void)
{
	port_write8(MASTER_COMMAND, ICW1_INIT);
	port_write8(MASTER_DATA, TRAP_FIRST_IRQ);
	port_write8(MASTER_DATA, 1 << IRQ_CASCADE);
	port_write8(MASTER_DATA, ICW4_8086 | ICW4_AUTO_EOI);
	port_write8(SLAVE_COMMAND, ICW1_INIT);
	port_write8(SLAVE_DATA, TRAP_FIRST_IRQ + LINES_PER_CHIP);
	port_write8(SLAVE_DATA, IRQ_CASCADE);
	port_write8(SLAVE_DATA, ICW4_8086);
	write_masks();
	if (port_read8(MASTER_DATA) != (uint8_t)~unmasked)
		boot_stop("this machine has no 8259 interrupt controller (PIC); turn it on");
}

void irq_attach(unsigned irq, void (*handler)(void *context), void *context)
{
	lines[irq].handler = handler;
	lines[irq].context = context;
	unmasked |= 1 << irq;
	write_masks();
}

void irq_dispatch(unsigned irq)
{
	if (irq >= LINES_PER_CHIP)
		port_write8(SLAVE_COMMAND, OCW2_EOI);
	if (lines[irq].handler)
		lines[irq].handler(lines[irq].context);
}
