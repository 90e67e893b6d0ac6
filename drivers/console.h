/* The console: COM1, and VGA text and the keyboard where the machine has them. */
#ifndef DRIVERS_CONSOLE_H
#define DRIVERS_CONSOLE_H

#include "lib/types.h"

/* Find the devices. Output works from here on; input needs interrupts. */
void console_init(void);

/* Write bytes as they are, with no newline translation. Never sleeps. */
void console_write(const char *bytes, size_t length);

/* The next input byte, or -1. Unread serial input stays in the UART, which holds the sender back.
 */
int console_read(void);
/* Have `ready` called, from an interrupt, when input arrives. If it leaves some
 * unread it may not be called again until console_read() has returned -1. */
void console_on_input(void (*ready)(void));

#endif
