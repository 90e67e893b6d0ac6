/* lib/string.c and lib/printf.c must agree with the host's C library on seeded random input. */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Compile ours beside the host's, under other names. */
#define memcpy our_memcpy
#define memmove our_memmove
#define memset our_memset
#define memcmp our_memcmp
#define memchr our_memchr
#define strlen our_strlen
#define strnlen our_strnlen
#define strcmp our_strcmp
#define strncmp our_strncmp
#define strchr our_strchr
#define strrchr our_strrchr
#define strlcpy our_strlcpy
#undef snprintf
#define snprintf our_snprintf
#define vsnprintf our_vsnprintf
#include "lib/printf.c"
#include "lib/string.c"
#undef memcpy
#undef memmove
#undef memset
#undef memcmp
#undef memchr
#undef strlen
#undef strnlen
#undef strcmp
#undef strncmp
#undef strchr
#undef strrchr
#undef snprintf

#define ROUNDS 20000
#define SPAN 400

static int sign(int value)
{
	return (value > 0) - (value < 0);
}

static void test_memory(void)
{
	unsigned char ours[2 * SPAN], theirs[2 * SPAN], source[2 * SPAN];

	for (size_t i = 0; i < sizeof(source); i++)
		ours[i] = theirs[i] = source[i] = rand();
	for (int round = 0; round < ROUNDS; round++) {
		size_t to = rand() % SPAN, from = rand() % SPAN, size = rand() % SPAN;
		int byte = rand();

		assert(our_memmove(ours + to, ours + from, size) == ours + to);
		memmove(theirs + to, theirs + from, size);
		our_memset(ours + from, byte, size / 2);
		memset(theirs + from, byte, size / 2);
		assert(!memcmp(ours, theirs, sizeof(ours)));
		assert(sign(our_memcmp(ours + to, ours + from, size)) ==
		       sign(memcmp(ours + to, ours + from, size)));
		assert(our_memchr(ours + to, byte, size) == memchr(ours + to, byte, size));
		our_memcpy(ours + from, source + to, size);
		memcpy(theirs + from, source + to, size);
		assert(!memcmp(ours, theirs, sizeof(ours)));
	}
}

static void test_pages(void)
{
	static const char zeros[PAGE_SIZE];
	char *a = malloc(PAGE_SIZE), *b = malloc(PAGE_SIZE);

	for (size_t i = 0; i < PAGE_SIZE; i++)
		a[i] = (char)(rand() | 1);
	page_copy(b, a);
	assert(!memcmp(a, b, PAGE_SIZE));
	page_clear(a);
	assert(!memcmp(a, zeros, PAGE_SIZE));
	free(a);
	free(b);
}

static void random_string(char *text, size_t size)
{
	size_t length = rand() % size;

	for (size_t i = 0; i < length; i++)
		text[i] = "ab\xe9"[rand() % 3];
	text[length] = '\0';
}

static void test_strings(void)
{
	for (int round = 0; round < ROUNDS; round++) {
		char a[6], b[6], copy[8] = "", expected[8] = "", wanted = "ab\xe9"[rand() % 4];
		size_t limit = rand() % 8;

		random_string(a, sizeof(a));
		random_string(b, sizeof(b));
		assert(our_strlen(a) == strlen(a) && our_strnlen(a, limit) == strnlen(a, limit));
		assert(sign(our_strcmp(a, b)) == sign(strcmp(a, b)));
		assert(sign(our_strncmp(a, b, limit)) == sign(strncmp(a, b, limit)));
		assert(our_strchr(a, wanted) == strchr(a, wanted));
		assert(our_strrchr(a, wanted) == strrchr(a, wanted));
		assert((int)our_strlcpy(copy, a, limit) == snprintf(expected, limit, "%s", a));
		assert(!strcmp(copy, expected));
	}
}

static void test_numbers(void)
{
	static const char *const bad[] = {"",
					  "0x",
					  "-1",
					  "1 ",
					  " 1",
					  "12a",
					  "0xg",
					  "18446744073709551616",
					  "0x10000000000000000"};
	uint64_t value;

	assert(parse_number("010", &value) && value == 10);
	assert(parse_number("0xfF", &value) && value == 255);
	assert(parse_number("18446744073709551615", &value) && value == UINT64_MAX);
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		assert(!parse_number(bad[i], &value));
}

#define SAME_FORMAT(size, ...)                                  \
	do {                                                    \
		char ours[64] = "", theirs[64] = "";            \
		assert(our_snprintf(ours, size, __VA_ARGS__) == \
		       snprintf(theirs, size, __VA_ARGS__));    \
		assert(!strcmp(ours, theirs));                  \
	} while (0)

static void test_formats(void)
{
	static const char *const flags[] = {"", "-", "0", "#", "#0", "-#", "-0"};

	for (int round = 0; round < ROUNDS; round++) {
		long value = (long)((uint64_t)rand() << 33 ^ rand()) >> rand() % 64;
		int width = rand() % 50 - 25, precision = rand() % 2 ? rand() % 25 : -1;
		const char *flag = flags[rand() % ARRAY_SIZE(flags)];
		char format[32], letter = "duxo"[rand() % 4];
		size_t size = rand() % 64;

		snprintf(format, sizeof(format), "<%%%s*.*l%c>", flag, letter);
		SAME_FORMAT(size, format, width, precision, value);
		snprintf(format, sizeof(format), "%%%s%d%c", flag, 1 + abs(width), letter);
		SAME_FORMAT(size, format, (int)value);
		SAME_FORMAT(size, "%*.*s|%3c|%%|%zu|%lld|%p", width, precision, "some text", letter,
			    size, (long long)INT64_MIN, (void *)format);
	}
}

int main(void)
{
	srand(1);
	test_memory();
	test_pages();
	test_strings();
	test_numbers();
	test_formats();
	return 0;
}
