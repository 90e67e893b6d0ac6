/* COM1, a 16550 UART, is driven here. The other devices have a file each. */
#include "drivers/console.h"
#include "drivers/irq.h"
#include "drivers/timer.h"
#include "kernel/base/cpu.h"
#include "kernel/base/panic.h"
#include "kernel/base/tunable.h"

#define COM1 0x3f8
#define UART_DATA (COM1 + 0)
#define UART_IER (COM1 + 1)
#define UART_FCR (COM1 + 2)
#define UART_LCR (COM1 + 3)
#define UART_MCR (COM1 + 4)
#define UART_LSR (COM1 + 5)
#define UART_DLL (COM1 + 0) /* while LCR_DLAB is set */
#define UART_DLM (COM1 + 1)

#define IER_RECEIVED 0x01
#define FCR_ENABLE_TRIGGER_14 0xc1
#define LCR_8N1 0x03
#define LCR_DLAB 0x80
#define MCR_DTR_RTS_OUT2 0x0b /* OUT2 connects the interrupt line */
#define LSR_DATA_READY 0x01
#define LSR_THR_EMPTY 0x20

#define DIVISOR_115200_BAUD 1

#define FIFO_TRIGGER 14
#define CREDIT_PORT 0xea /* a debug console of QEMU's */

static bool has_uart;
static uint8_t credit;

/* While QEMU records, it hands the UART input whether there is room or not. So the launcher sends
 * only as many bytes as we have told it that there is room for. */
static void give_credit(void)
{
	if (tunables.recorded && credit) {
		port_write8(CREDIT_PORT, credit);
		timer_expect_device();
	}
	credit = 0;
}

/* The FIFO is left as it is: switching it would discard input that is already waiting. */
void console_init(void)
{
	port_write8(UART_LCR, LCR_DLAB);
	port_write8(UART_DLL, DIVISOR_115200_BAUD);
	port_write8(UART_DLM, 0);
	port_write8(UART_LCR, LCR_8N1);
	port_write8(UART_IER, 0);
	port_write8(UART_MCR, MCR_DTR_RTS_OUT2);
	has_uart = port_read8(UART_LCR) == LCR_8N1;
	vga_init();
	kprintf_attach(console_write);
}

void console_write(const char *bytes, size_t length)
{
	if (length)
		console_mid_line = bytes[length - 1] != '\n';
	for (size_t i = 0; has_uart && i < length; i++) {
		while (!(port_read8(UART_LSR) & LSR_THR_EMPTY))
			continue;
		port_write8(UART_DATA, bytes[i]);
	}
	vga_write(bytes, length);
}

int console_read(void)
{
	if (has_uart && port_read8(UART_LSR) & LSR_DATA_READY) {
		credit++;
		return port_read8(UART_DATA);
	}
	give_credit();
	return keyboard_read();
}

/* The firmware has enabled the keyboard's interrupt. */
void console_on_input(void (*ready)(void *unused))
{
	irq_attach(IRQ_COM1, ready, NULL);
	irq_attach(IRQ_KEYBOARD, ready, NULL);
	if (tunables.serial_fifo)
		port_write8(UART_FCR, FCR_ENABLE_TRIGGER_14);
	port_write8(UART_IER, IER_RECEIVED);
	credit = tunables.serial_fifo ? FIFO_TRIGGER : 1;
	give_credit();
}
