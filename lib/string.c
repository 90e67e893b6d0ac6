/* Copies move eight words a turn. Under emulation that beats `rep movs`, which goes round the
 * emulator's loop once for every element. */
#include "lib/string.h"

typedef uint64_t word_t __attribute__((aligned(1), may_alias));

#define BLOCK_SIZE (8 * sizeof(word_t))

#define ALWAYS_INLINE inline __attribute__((always_inline))

/* All the loads come first. QEMU's TLB is direct-mapped, and if the two pages share an entry,
 * each change from one to the other is a miss. */
static ALWAYS_INLINE void copy_block(word_t *to, const word_t *from)
{
	uint64_t a = from[0], b = from[1], c = from[2], d = from[3];
	uint64_t e = from[4], f = from[5], g = from[6], h = from[7];

	__asm__ volatile("" : : : "memory");
	to[0] = a, to[1] = b, to[2] = c, to[3] = d, to[4] = e, to[5] = f, to[6] = g, to[7] = h;
}

static ALWAYS_INLINE void fill_block(word_t *to, uint64_t value)
{
	to[0] = to[1] = to[2] = to[3] = to[4] = to[5] = to[6] = to[7] = value;
}

void page_clear(void *page)
{
#pragma GCC unroll 8
	for (size_t done = 0; done < PAGE_SIZE; done += BLOCK_SIZE)
		fill_block((word_t *)((char *)page + done), 0);
}

void page_copy(void *to, const void *from)
{
#pragma GCC unroll 4
	for (size_t done = 0; done < PAGE_SIZE; done += BLOCK_SIZE)
		copy_block((word_t *)((char *)to + done), (const word_t *)((char *)from + done));
}

bool page_is_zeros(const void *page)
{
	const uint64_t *words = page;

	for (size_t i = 0; i < PAGE_SIZE / sizeof(*words); i += 4)
		if (words[i] | words[i + 1] | words[i + 2] | words[i + 3])
			return false;
	return true;
}

/* Copies in ascending order, which memmove() relies on. */
void *memcpy(void *to, const void *from, size_t size)
{
	char *out = to;
	const char *in = from;

	for (; size >= BLOCK_SIZE; size -= BLOCK_SIZE, out += BLOCK_SIZE, in += BLOCK_SIZE)
		copy_block((word_t *)out, (const word_t *)in);
	for (; size >= sizeof(word_t); size -= sizeof(word_t)) {
		*(word_t *)out = *(const word_t *)in;
		out += sizeof(word_t);
		in += sizeof(word_t);
	}
	while (size--)
		*out++ = *in++;
	return to;
}

void *memmove(void *to, const void *from, size_t size)
{
	char *out = to;
	const char *in = from;

	if ((uintptr_t)to - (uintptr_t)from >= size)
		return memcpy(to, from, size);
	while (size >= sizeof(word_t)) {
		size -= sizeof(word_t);
		*(word_t *)(out + size) = *(const word_t *)(in + size);
	}
	while (size--)
		out[size] = in[size];
	return to;
}

void *memset(void *to, int byte, size_t size)
{
	uint64_t pattern = (uint8_t)byte * (UINT64_MAX / UINT8_MAX);
	char *out = to;

	for (; size >= BLOCK_SIZE; size -= BLOCK_SIZE, out += BLOCK_SIZE)
		fill_block((word_t *)out, pattern);
	for (; size >= sizeof(word_t); size -= sizeof(word_t), out += sizeof(word_t))
		*(word_t *)out = pattern;
	while (size--)
		*out++ = (char)byte;
	return to;
}

int memcmp(const void *a, const void *b, size_t size)
{
	const uint8_t *left = a, *right = b;

	for (size_t i = 0; i < size; i++)
		if (left[i] != right[i])
			return left[i] - right[i];
	return 0;
}

void *memchr(const void *bytes, int byte, size_t size)
{
	for (const uint8_t *at = bytes; size--; at++)
		if (*at == (uint8_t)byte)
			return (void *)at;
	return NULL;
}

size_t strnlen(const char *string, size_t limit)
{
	size_t length = 0;

	while (length < limit && string[length])
		length++;
	return length;
}

size_t strlen(const char *string)
{
	return strnlen(string, SIZE_MAX);
}

int strncmp(const char *a, const char *b, size_t limit)
{
	for (; limit; limit--, a++, b++)
		if (*a != *b || !*a)
			return (uint8_t)*a - (uint8_t)*b;
	return 0;
}

int strcmp(const char *a, const char *b)
{
	return strncmp(a, b, SIZE_MAX);
}

char *strchr(const char *string, int character)
{
	return memchr(string, character, strlen(string) + 1);
}

char *strrchr(const char *string, int character)
{
	for (size_t i = strlen(string) + 1; i--;)
		if (string[i] == (char)character)
			return (char *)string + i;
	return NULL;
}

size_t strlcpy(char *to, const char *from, size_t size)
{
	size_t length = strlen(from);

	if (size) {
		size_t kept = MIN(length, size - 1);

		memcpy(to, from, kept);
		to[kept] = '\0';
	}
	return length;
}

bool parse_number(const char *text, uint64_t *value)
{
	static const char digits[] = "0123456789abcdef";
	uint64_t total = 0;
	unsigned base = 10;

	if (text[0] == '0' && (text[1] == 'x' || text[1] == 'X')) {
		base = 16;
		text += 2;
	}
	do {
		int lower_case = *text >= 'A' && *text <= 'Z' ? *text - 'A' + 'a' : *text;
		const char *digit = memchr(digits, lower_case, base);

		if (!digit || total > (UINT64_MAX - (digit - digits)) / base)
			return false;
		total = total * base + (digit - digits);
	} while (*++text);
	*value = total;
	return true;
}
