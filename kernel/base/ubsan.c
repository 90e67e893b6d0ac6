/* In the debug build the compiler checks for undefined behaviour, and calls these when it
 * finds some. Every report starts with its place in the source. */
#include "kernel/base/panic.h"

#if DEBUG_BUILD
struct source_location {
	const char *file;
	uint32_t line, column;
};

#define UBSAN_HANDLER(check, meaning)                                                   \
	_Noreturn void __ubsan_handle_##check(void *report, void *first, void *second)  \
	{                                                                               \
		const struct source_location *where = report;                           \
		panic("%s:%u: undefined behaviour: " meaning, where->file, where->line, \
		      (long)first, (long)second);                                       \
	}

UBSAN_HANDLER(add_overflow_abort, "%ld + %ld overflows")
UBSAN_HANDLER(sub_overflow_abort, "%ld - %ld overflows")
UBSAN_HANDLER(mul_overflow_abort, "%ld * %ld overflows")
UBSAN_HANDLER(divrem_overflow_abort, "%ld / %ld has no result")
UBSAN_HANDLER(shift_out_of_bounds_abort, "%#lx shifted by %ld")

#define UBSAN_UNARY_HANDLER(check, meaning)                                             \
	_Noreturn void __ubsan_handle_##check(void *report, void *value)                \
	{                                                                               \
		const struct source_location *where = report;                           \
		panic("%s:%u: undefined behaviour: " meaning, where->file, where->line, \
		      (long)value);                                                     \
	}

UBSAN_UNARY_HANDLER(negate_overflow_abort, "%ld cannot be negated")
UBSAN_UNARY_HANDLER(out_of_bounds_abort, "index %ld is out of bounds")
UBSAN_UNARY_HANDLER(load_invalid_value_abort, "%ld is no value of its type")

#define UBSAN_PLAIN_HANDLER(check, meaning)                                              \
	_Noreturn void __ubsan_handle_##check(void *report)                              \
	{                                                                                \
		const struct source_location *where = report;                            \
		panic("%s:%u: undefined behaviour: " meaning, where->file, where->line); \
	}

UBSAN_PLAIN_HANDLER(builtin_unreachable, "reached unreachable code")
UBSAN_PLAIN_HANDLER(invalid_builtin_abort, "counted the zero bits of 0")
#endif
