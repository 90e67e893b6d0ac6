/* A PS/2 keyboard with the US layout, behind an 8042 that the firmware has set to scan code set 1.
 */
#include "drivers/console.h"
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
static const char *unsent = ""; /* of a cursor key's sequence */

/* The byte that the key sends, or -1 for none but what it leaves `unsent`. */
static int press(unsigned key)
{
	if (key < sizeof(plain) && plain[key]) {
		bool letter = plain[key] >= 'a' && plain[key] <= 'z';
		const char *layout = shift != (caps_lock && letter) ? shifted : plain;

		return control && layout[key] >= '@' ? layout[key] & CONTROL_MASK : layout[key];
	}
	if (key - KEY_HOME >= ARRAY_SIZE(cursor_keys))
		return -1;
	if (extended)
		unsent = cursor_keys[key - KEY_HOME];
	return extended ? -1 : keypad[key - KEY_HOME];
}

static int decode(uint8_t code)
{
	unsigned key = code & ~CODE_RELEASED;
	bool down = !(code & CODE_RELEASED);
	int byte = -1;

	if (key == KEY_LEFT_SHIFT || key == KEY_RIGHT_SHIFT)
		shift = extended ? shift : down; /* cursor keys send false, extended shifts */
	else if (key == KEY_CONTROL)
		control = down;
	else if (key == KEY_CAPS_LOCK)
		caps_lock ^= down;
	else if (down)
		byte = press(key);
	extended = code == CODE_EXTENDED;
	return byte;
}

int keyboard_read(void)
{
	while (!*unsent) {
		uint8_t status = port_read8(I8042_STATUS);

		if (status == STATUS_ABSENT || !(status & STATUS_OUTPUT_FULL))
			return -1;
		uint8_t code = port_read8(I8042_DATA);
		int byte = status & STATUS_FROM_MOUSE ? -1 : decode(code);

		if (byte >= 0)
			return byte;
	}
	return *unsent++;
}
