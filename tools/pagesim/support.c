/* Errors and memory. */
#include <stdarg.h>
#include <stdlib.h>

#include "tools/pagesim/pagesim.h"

#define EXIT_ERROR 2

void die(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	fputs("pagesim: ", stderr);
	vfprintf(stderr, format, arguments);
	fputc('\n', stderr);
	va_end(arguments);
	fflush(stdout);
	_Exit(EXIT_ERROR); /* unlike exit(), runs no leak check on what the caller still held */
}

static void *checked(void *memory, size_t bytes)
{
	if (!memory)
		die("out of memory, asking for %zu bytes; try a shorter trace", bytes);
	return memory;
}

void *allocate(size_t count, size_t size)
{
	return checked(calloc(MAX(count, 1), size), count * size);
}

void *reallocate(void *memory, size_t count, size_t size)
{
	return checked(realloc(memory, count * size), count * size);
}
