#include "lib/printf.h"
#include "lib/string.h"

/* One % conversion, and where its output goes. */
struct conversion {
	format_sink *sink;
	void *context;
	bool left, zeros, alternate, is_long;
	int width, precision; /* precision is negative if none was given */
};

static void repeat(const struct conversion *conversion, char character, int count)
{
	while (count-- > 0)
		conversion->sink(character, conversion->context);
}

static void emit(const struct conversion *conversion, const char *text, int length)
{
	for (int i = 0; i < length; i++)
		conversion->sink(text[i], conversion->context);
}

/* Output `prefix`, `zeros` zeros and `text`, padded to the field's width. */
static void emit_field(const struct conversion *conversion, const char *prefix, int zeros,
		       const char *text, int length)
{
	int prefix_length = (int)strlen(prefix);
	int padding = conversion->width - prefix_length - zeros - length;

	repeat(conversion, ' ', conversion->left ? 0 : padding);
	emit(conversion, prefix, prefix_length);
	repeat(conversion, '0', zeros);
	emit(conversion, text, length);
	repeat(conversion, ' ', conversion->left ? padding : 0);
}

static void emit_number(const struct conversion *conversion, const char *prefix, uint64_t value,
			unsigned base)
{
	char digits[sizeof("1777777777777777777777")];
	char *end = digits + sizeof(digits), *start = end;
	int least = conversion->precision < 0 ? 1 : conversion->precision;

	for (; value; value /= base)
		*--start = "0123456789abcdef"[value % base];
	int length = (int)(end - start);

	if (conversion->zeros && !conversion->left && conversion->precision < 0)
		least = MAX(least, conversion->width - (int)strlen(prefix));
	if (conversion->alternate && base == 8)
		least = MAX(least, length + 1);
	emit_field(conversion, prefix, MAX(least - length, 0), start, length);
}

/* A width or precision: digits, or `*` for the next argument. */
static int parse_amount(const char **format, va_list *arguments)
{
	int amount = 0;

	if (**format == '*') {
		++*format;
		return va_arg(*arguments, int);
	}
	while (**format >= '0' && **format <= '9')
		amount = amount * 10 + *(*format)++ - '0';
	return amount;
}

/* Read what lies between a % and its letter, and return the letter's address. */
static const char *parse_conversion(struct conversion *conversion, const char *format,
				    va_list *arguments)
{
	for (; *format == '-' || *format == '0' || *format == '#'; format++) {
		conversion->left |= *format == '-';
		conversion->zeros |= *format == '0';
		conversion->alternate |= *format == '#';
	}
	conversion->width = parse_amount(&format, arguments);
	if (conversion->width < 0) {
		conversion->left = true;
		conversion->width = -conversion->width;
	}
	if (*format == '.') {
		format++;
		conversion->precision = parse_amount(&format, arguments);
	}
	for (; *format == 'l' || *format == 'z'; format++)
		conversion->is_long = true;
	return format;
}

static void convert(const struct conversion *conversion, char letter, va_list *arguments)
{
	if (letter == 'd' || letter == 'i') {
		int64_t value =
			conversion->is_long ? va_arg(*arguments, long) : va_arg(*arguments, int);

		emit_number(conversion, value < 0 ? "-" : "",
			    value < 0 ? -(uint64_t)value : (uint64_t)value, 10);
	} else if (letter == 'u' || letter == 'x' || letter == 'o') {
		uint64_t value = conversion->is_long ? va_arg(*arguments, unsigned long)
						     : va_arg(*arguments, unsigned);
		unsigned base = letter == 'u' ? 10 : letter == 'x' ? 16 : 8;

		emit_number(conversion, conversion->alternate && base == 16 && value ? "0x" : "",
			    value, base);
	} else if (letter == 'p') {
		emit_number(conversion, "0x", (uintptr_t)va_arg(*arguments, void *), 16);
	} else if (letter == 's') {
		const char *text = va_arg(*arguments, const char *);
		size_t limit = conversion->precision < 0 ? SIZE_MAX : (size_t)conversion->precision;

		text = text ? text : "(null)";
		emit_field(conversion, "", 0, text, (int)strnlen(text, limit));
	} else {
		if (letter == 'c')
			letter = (char)va_arg(*arguments, int);
		emit_field(conversion, "", 0, &letter, 1);
	}
}

void format_to(format_sink *sink, void *context, const char *format, va_list arguments)
{
	va_list remaining;

	va_copy(remaining, arguments);
	for (; *format; format++) {
		if (*format != '%') {
			sink(*format, context);
			continue;
		}
		struct conversion conversion = {.sink = sink, .context = context, .precision = -1};

		format = parse_conversion(&conversion, format + 1, &remaining);
		if (!*format)
			break;
		convert(&conversion, *format, &remaining);
	}
	va_end(remaining);
}

struct text_buffer {
	char *bytes;
	size_t size, length; /* the length counts what did not fit, too */
};

static void append(char character, void *context)
{
	struct text_buffer *buffer = context;

	if (buffer->length + 1 < buffer->size)
		buffer->bytes[buffer->length] = character;
	buffer->length++;
}

int vsnprintf(char *buffer, size_t size, const char *format, va_list arguments)
{
	struct text_buffer text = {buffer, size, 0};

	format_to(append, &text, format, arguments);
	if (size)
		buffer[MIN(text.length, size - 1)] = '\0';
	return (int)text.length;
}

int snprintf(char *buffer, size_t size, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	int length = vsnprintf(buffer, size, format, arguments);
	va_end(arguments);
	return length;
}
