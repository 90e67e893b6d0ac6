/* The standard string functions, and whole-page versions that are faster. */
#pragma once

#include "lib/types.h"

void *memcpy(void *to, const void *from, size_t size);
void *memmove(void *to, const void *from, size_t size);
void *memset(void *to, int byte, size_t size);
int memcmp(const void *a, const void *b, size_t size);
void *memchr(const void *bytes, int byte, size_t size);
size_t strlen(const char *string);
size_t strnlen(const char *string, size_t limit);
int strcmp(const char *a, const char *b);
int strncmp(const char *a, const char *b, size_t limit);
char *strchr(const char *string, int character);
char *strrchr(const char *string, int character);
size_t strlcpy(char *to, const char *from, size_t size);

/* Parse all of `text` as a decimal or 0x number. False on anything else, or overflow. */
bool parse_number(const char *text, uint64_t *value);

void page_clear(void *page);
void page_copy(void *to, const void *from);
bool page_is_zeros(const void *page);
