/* Fuzzes the check of a swap header: whatever it accepts is safe to act on. */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/swap_header.h"

enum {
	ROUNDS = 100000,
	DISK_PAGES = 1000,
	FIELDS_AT = 1024,
	BAD_LIST_AT = 1536
};

/* Laid out by offset, as mkswap does it, so that a wrong structure shows. */
static void make_header(struct swap_header *header, uint32_t bad_count)
{
	uint32_t fields[] = {1, DISK_PAGES - 1, bad_count};
	char *bytes = memset(header, 0, sizeof(*header));

	memcpy(bytes + FIELDS_AT, fields, sizeof(fields));
	for (uint32_t page = 1; page <= bad_count; page++)
		memcpy(bytes + BAD_LIST_AT + (page - 1) * sizeof(page), &page, sizeof(page));
	memcpy(bytes + PAGE_SIZE - 10, "SWAPSPACE2", sizeof(header->signature));
}

static void damage(struct swap_header *header)
{
	const uint32_t edges[] = {0,
				  1,
				  DISK_PAGES - 1,
				  DISK_PAGES,
				  SWAP_HEADER_BAD_MOST,
				  SWAP_HEADER_BAD_MOST + 1,
				  INT32_MAX,
				  UINT32_MAX,
				  (uint32_t)random()};
	uint32_t *places[] = {&header->version, &header->last_page, &header->bad_count,
			      &header->bad_pages[random() % SWAP_HEADER_BAD_MOST]};

	if (random() % 4)
		*places[random() % ARRAY_SIZE(places)] = edges[random() % ARRAY_SIZE(edges)];
	else
		((uint8_t *)header)[random() % sizeof(*header)] ^= 1 << random() % 8;
}

/* Do what the kernel does with a sound header. ASan objects to any step outside the disk. */
static void use(const struct swap_header *header, size_t disk_pages)
{
	volatile char *usable = malloc(disk_pages);

	assert(header->version == 1 && header->last_page > 0);
	usable[header->last_page] = true;
	for (uint32_t i = 0; i < header->bad_count; i++) {
		assert(header->bad_pages[i] > 0);
		usable[header->bad_pages[i]] = false;
	}
	free((void *)usable);
}

int main(void)
{
	struct swap_header *header = malloc(sizeof(*header));
	unsigned accepted = 0;

	for (unsigned round = 0; round < ROUNDS; round++) {
		size_t disk_pages = random() % 4 ? DISK_PAGES : 1 + random() % DISK_PAGES;

		make_header(header, round % 16 ? random() % 4 : SWAP_HEADER_BAD_MOST);
		assert(swap_header_has_signature(header) && !swap_header_check(header, DISK_PAGES));
		for (long blows = random() % 3; blows >= 0; blows--)
			damage(header);
		if (swap_header_has_signature(header) && !swap_header_check(header, disk_pages)) {
			use(header, disk_pages);
			accepted++;
		}
	}
	printf("%u of %d damaged headers were still sound\n", accepted, ROUNDS);
	assert(accepted > ROUNDS / 20 && accepted < ROUNDS / 2);
	free(header);
	return 0;
}
