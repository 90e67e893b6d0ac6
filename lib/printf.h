/* Formatting: %d %u %x %o %c %s %p %%, with l, ll and z, width, precision, `*`, `-`, `0` and `#`.
 */
#ifndef LIB_PRINTF_H
#define LIB_PRINTF_H

#include "lib/types.h"
#include <stdarg.h>

#define PRINTF_LIKE(at) __attribute__((format(printf, at, (at) + 1)))

int vsnprintf(char *buffer, size_t size, const char *format, va_list arguments);
int snprintf(char *buffer, size_t size, const char *format, ...) PRINTF_LIKE(3);

#endif
