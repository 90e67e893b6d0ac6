/* Interrupt lines, through the PC's pair of 8259 controllers. */
#pragma once

#define IRQ_TIMER 0
#define IRQ_KEYBOARD 1
#define IRQ_COM1 4
#define IRQ_ATA_PRIMARY 14
#define IRQ_ATA_SECONDARY 15

/* Route the lines to the vectors from TRAP_FIRST_IRQ, all masked. */
void irq_init(void);
/* Unmask a line. The handler must not sleep, and must put up with spurious calls. */
void irq_attach(unsigned irq, void (*handler)(void *context), void *context);
void irq_dispatch(unsigned irq);
