/* The devices behind the console. Each does nothing on a machine that lacks it. */
#ifndef DRIVERS_CONSOLE_DEVICES_H
#define DRIVERS_CONSOLE_DEVICES_H

#include "lib/types.h"

void serial_init(void);
void serial_write(const char *bytes, size_t length);
/* Raise IRQ_COM1 when a byte is waiting. */
void serial_enable_input(void);
/* A byte, or -1. */
int serial_read(void);

void vga_init(void);
void vga_write(const char *bytes, size_t length);

/* Raise IRQ_KEYBOARD when a key moves. */
void keyboard_enable_input(void);
/* Turn the waiting key movements into the bytes that a terminal would send. */
void keyboard_interrupt(void);
/* One of those bytes, or -1. */
int keyboard_read(void);

#endif
