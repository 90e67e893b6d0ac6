#include "drivers/console.h"
#include "drivers/console_devices.h"
#include "drivers/irq.h"
#include "kernel/base/panic.h"

static void (*input_ready)(void);

void console_init(void)
{
	serial_init();
	vga_init();
	kprintf_attach(console_write);
}

void console_write(const char *bytes, size_t length)
{
	if (length)
		console_mid_line = bytes[length - 1] != '\n';
	serial_write(bytes, length);
	vga_write(bytes, length);
}

int console_read(void)
{
	int byte = keyboard_read();

	return byte >= 0 ? byte : serial_read();
}

static void on_serial(void *unused)
{
	input_ready();
}

static void on_keyboard(void *unused)
{
	keyboard_interrupt();
	input_ready();
}

void console_on_input(void (*ready)(void))
{
	input_ready = ready;
	irq_attach(IRQ_COM1, on_serial, NULL);
	irq_attach(IRQ_KEYBOARD, on_keyboard, NULL);
	serial_enable_input();
	keyboard_enable_input();
}
