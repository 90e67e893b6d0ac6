#include "drivers/swap_header.h"

#include "lib/string.h"

bool swap_header_has_signature(const struct swap_header *header)
{
	return memcmp(header->signature, "SWAPSPACE2", sizeof(header->signature)) == 0;
}

const char *swap_header_check(const struct swap_header *header, uint64_t disk_pages)
{
	if (header->version != 1)
		return "its version is not 1";
	if (header->last_page == 0)
		return "it describes no pages";
	if (header->last_page >= disk_pages)
		return "it describes more pages than the disk has";
	if (header->bad_count > SWAP_HEADER_BAD_MOST)
		return "it lists too many bad pages";
	for (uint32_t i = 0; i < header->bad_count; i++)
		if (header->bad_pages[i] == 0 || header->bad_pages[i] > header->last_page)
			return "it lists a bad page outside the swap area";
	return NULL;
}
