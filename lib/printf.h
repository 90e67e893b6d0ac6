/* Formatting: %d %u %x %o %c %s %p %%, with l, ll, z, width, precision, `*`, `-`, `0` and `#`. */
#pragma once

#include "lib/types.h"
#include <stdarg.h>

#define PRINTF_LIKE(at) __attribute__((format(printf, at, (at) + 1)))

/* Format, handing each character to `sink`. */
typedef void format_sink(char character, void *context);
void format_to(format_sink *sink, void *context, const char *format, va_list arguments);

int vsnprintf(char *buffer, size_t size, const char *format, va_list arguments);
int snprintf(char *buffer, size_t size, const char *format, ...) PRINTF_LIKE(3);
