/* A PS/2 keyboard with the US layout, behind an 8042 that the firmware has set to scan code set 1.
 */
#include "drivers/console_devices.h"
#include "kernel/base/cpu.h"

#define I8042_DATA 0x60
#define I8042_STATUS 0x64
#define STATUS_OUTPUT_FULL 0x01
#define STATUS_FROM_MOUSE 0x20
#define STATUS_ABSENT 0xff

#define CODE_EXTENDED 0xe0
#define CODE_RELEASED 0x80
#define KEY_CONTROL 0x1d
#define KEY_LEFT_SHIFT 0x2a
#define KEY_RIGHT_SHIFT 0x36
#define KEY_CAPS_LOCK 0x3a
#define KEY_HOME 0x47 /* the first of the keypad */

#define CONTROL_MASK 0x1f

/* By scan code. */
static const char plain[] =
	"\0\0331234567890-=\177\tqwertyuiop[]\r\0asdfghjkl;'`\0\\zxcvbnm,./\0*\0 ";
static const char shifted[] =
	"\0\033!@#$%^&*()_+\177\tQWERTYUIOP{}\r\0ASDFGHJKL:\"~\0|ZXCVBNM<>?\0*\0 ";
static const char keypad[] = "789-456+1230.";
/* The keys between the letters and the keypad send a keypad code, marked as extended. */
static const char *const cursor_keys[sizeof(keypad) - 1] = {
	"\033[H", "\033[A", "\033[5~", "",        "\033[D",  "",        "\033[C",
	"",       "\033[F", "\033[B",  "\033[6~", "\033[2~", "\033[3~",
};

static bool shift, control, caps_lock, extended;
static char typed[64];
static size_t typed_in, typed_out;

static void put(char byte)
{
	if (typed_in - typed_out < sizeof(typed))
		typed[typed_in++ % sizeof(typed)] = byte;
}

static void press(unsigned key)
{
	if (key < sizeof(plain) && plain[key]) {
		bool letter = plain[key] >= 'a' && plain[key] <= 'z';
		const char *layout = shift != (caps_lock && letter) ? shifted : plain;

		put((char)(control && layout[key] >= '@' ? layout[key] & CONTROL_MASK
							 : layout[key]));
	} else if (key - KEY_HOME < ARRAY_SIZE(cursor_keys)) {
		if (!extended)
			put(keypad[key - KEY_HOME]);
		for (const char *byte = cursor_keys[key - KEY_HOME]; extended && *byte; byte++)
			put(*byte);
	}
}

static void decode(uint8_t code)
{
	unsigned key = code & ~CODE_RELEASED;
	bool down = !(code & CODE_RELEASED);

	if (key == KEY_LEFT_SHIFT || key == KEY_RIGHT_SHIFT)
		shift = extended ? shift : down; /* cursor keys send false, extended shifts */
	else if (key == KEY_CONTROL)
		control = down;
	else if (key == KEY_CAPS_LOCK)
		caps_lock ^= down;
	else if (down)
		press(key);
	extended = code == CODE_EXTENDED;
}

void keyboard_interrupt(void)
{
	uint8_t status;

	while ((status = port_read8(I8042_STATUS)) != STATUS_ABSENT &&
	       status & STATUS_OUTPUT_FULL) {
		uint8_t code = port_read8(I8042_DATA);

		if (!(status & STATUS_FROM_MOUSE))
			decode(code);
	}
}

/* The firmware has enabled the interrupt, but a code left unread would block the next. */
void keyboard_enable_input(void)
{
	keyboard_interrupt();
}

int keyboard_read(void)
{
	return typed_out == typed_in ? -1 : typed[typed_out++ % sizeof(typed)];
}
