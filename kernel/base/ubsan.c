/* In the debug build the compiler checks for undefined behaviour, and calls these when it
 * finds some. Every report starts with its place in the source. */
#include "kernel/base/panic.h"

#if DEBUG_BUILD
struct source_location {
	const char *file;
	uint32_t line, column;
};

static void report(const struct source_location *where, const char *meaning, long first,
		   long second)
{
	char text[80];

	snprintf(text, sizeof(text), meaning, first, second);
	panic("%s:%u: undefined behaviour: %s", where->file, where->line, text);
}

/* A check passes as many values as its meaning prints. */
#define UBSAN_HANDLER(check, meaning)                                       \
	void __ubsan_handle_##check(void *where, void *first, void *second) \
	{                                                                   \
		report(where, meaning, (long)first, (long)second);          \
	}

UBSAN_HANDLER(add_overflow_abort, "%ld + %ld overflows")
UBSAN_HANDLER(sub_overflow_abort, "%ld - %ld overflows")
UBSAN_HANDLER(mul_overflow_abort, "%ld * %ld overflows")
UBSAN_HANDLER(divrem_overflow_abort, "%ld / %ld has no result")
UBSAN_HANDLER(shift_out_of_bounds_abort, "%#lx shifted by %ld")
UBSAN_HANDLER(negate_overflow_abort, "%ld cannot be negated")
UBSAN_HANDLER(out_of_bounds_abort, "index %ld is out of bounds")
UBSAN_HANDLER(load_invalid_value_abort, "%ld is no value of its type")
UBSAN_HANDLER(builtin_unreachable, "reached unreachable code")
UBSAN_HANDLER(invalid_builtin_abort, "counted the zero bits of 0")
#endif
