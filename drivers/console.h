/* The console: COM1, and VGA text and the keyboard where the machine has them. */
#pragma once

#include "lib/types.h"

/* Find the devices. Output works from here on; input needs interrupts. */
void console_init(void);

/* Write bytes as they are, with no newline translation. Never sleeps. */
void console_write(const char *bytes, size_t length);

/* The next input byte, or -1. Unread input stays in its device, which holds the sender back. */
int console_read(void);
/* Have `ready` called, from an interrupt, when input arrives. While any is unread, even from
 * before this call, it may not be called until console_read() has returned -1. */
void console_on_input(void (*ready)(void *unused));

/* For console.c. Each does nothing on a machine that lacks the device. */
void vga_init(void);
void vga_write(const char *bytes, size_t length);
/* The next of the bytes that a terminal would send for the keys, or -1. */
int keyboard_read(void);
