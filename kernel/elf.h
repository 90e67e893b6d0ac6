/* Checking an ELF executable and working out where it goes. Free of hardware and of the rest
 * of the kernel, so that the host can fuzz it. */
#pragma once

#include "lib/types.h"

struct elf_header {
	uint8_t magic[4], class, encoding, identity[10];
	uint16_t type, machine;
	uint32_t version;
	uint64_t entry, table_offset, sections_offset;
	uint32_t flags;
	uint16_t header_size, table_entry_size, table_entries;
	uint16_t section_size, section_count, section_names;
};

/* An entry of the program header table. */
struct elf_segment {
	uint32_t type, flags;
	uint64_t offset, address, physical_address, file_size, memory_size, alignment;
};

#define ET_EXEC 2
#define ET_DYN 3

#define PT_LOAD 1
#define PT_INTERP 3
#define PT_GNU_STACK 0x6474e551

#define PF_X 1
#define PF_W 2
#define PF_R 4

#define ELF_MAX_SEGMENTS 64
#define ELF_MAX_INTERPRETER 4096 /* bytes in its path */

/* Addresses are as linked. A relocatable image may be moved by any number of pages. */
struct elf_image {
	struct elf_header header;
	struct elf_segment segments[ELF_MAX_SEGMENTS];
	vaddr_t start, end;    /* the pages that hold every loadable segment */
	vaddr_t table_address; /* where the program headers will be, or 0 */
	const struct elf_segment *interpreter;
	bool executable_stack;
};

/* Read exactly `size` bytes of the file. 0 or a negative errno. */
typedef int elf_reader(void *file, uint64_t position, void *to, size_t size);

/* Fill in a zeroed `image`. 0, -ENOEXEC or the reader's error. On success every loadable
 * segment lies within the file and within [start, end), itself below USER_END; segments ascend
 * without overlap; and the reader was never asked for a byte past `file_size`. */
int elf_parse(struct elf_image *image, elf_reader *read, void *file, uint64_t file_size);

static inline bool elf_is_loadable(const struct elf_segment *segment)
{
	return segment->type == PT_LOAD && segment->memory_size > 0;
}
