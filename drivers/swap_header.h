/* The first page of a disk, as mkswap writes it. Free of hardware. */
#pragma once

#include "lib/types.h"

#define SWAP_HEADER_BAD_MOST 637 /* as many as fit before the signature */

struct swap_header {
	uint8_t boot_block[1024];
	uint32_t version;
	uint32_t last_page;
	uint32_t bad_count;
	uint8_t uuid[16], label[16], padding[468];
	uint32_t bad_pages[SWAP_HEADER_BAD_MOST];
	uint8_t unused[2];
	char signature[10];
};

_Static_assert(sizeof(struct swap_header) == PAGE_SIZE, "the header is one page");

bool swap_header_has_signature(const struct swap_header *header);
/* NULL if the header can be trusted on a disk of `disk_pages` pages, else what is wrong. */
const char *swap_header_check(const struct swap_header *header, uint64_t disk_pages);
