/* The ELF parser, fed a real executable (this one) with seeded damage and truncation.
 * Whatever it accepts must keep the promises in kernel/elf.h, on which exec relies. */
#include "kernel/elf.c"

#include <assert.h>
#include <stdio.h>

#define ROUNDS 200000
#define HEADERS_SIZE 1024 /* the damage goes here; the rest of the file is never read */

struct file {
	uint8_t bytes[HEADERS_SIZE];
	uint64_t size;
};

static uint64_t next_random(void)
{
	static uint64_t state = 1;

	state = state * 6364136223846793005 + 1442695040888963407;
	return state >> 24;
}

static int read_file(void *context, uint64_t position, void *to, size_t size)
{
	const struct file *file = context;

	assert((unsigned __int128)position + size <= file->size);
	for (size_t i = 0; i < size; i++)
		((uint8_t *)to)[i] = position + i < HEADERS_SIZE ? file->bytes[position + i] : 0;
	return 0;
}

/* Overflows hide just around powers of two, so most damage puts a whole field there. */
static void damage(struct file *file)
{
	uint64_t edge = (1UL << next_random() % 64) * (next_random() % 2 ? 1 : -1UL);

	edge += next_random() % 3 * (next_random() % 2 ? 1 : -PAGE_SIZE);
	switch (next_random() % 8) {
	case 0:
		file->size = next_random() % (file->size + 1) >> next_random() % 16;
		break;
	case 1:
	case 2:
		file->bytes[next_random() % HEADERS_SIZE] = next_random();
		break;
	default:
		memcpy(&file->bytes[next_random() % (HEADERS_SIZE / 8) * 8], &edge, sizeof(edge));
	}
}

static void check_promises(const struct elf_image *image, uint64_t file_size)
{
	unsigned __int128 reached = image->start;

	assert(image->start < image->end && image->end <= USER_END);
	assert(image->start % PAGE_SIZE == 0 && image->end % PAGE_SIZE == 0);
	assert(image->header.table_entries <= ELF_MAX_SEGMENTS && image->header.entry < USER_END);
	for (size_t i = 0; i < image->header.table_entries; i++) {
		const struct elf_segment *segment = &image->segments[i];

		if ((elf_is_loadable(segment) || segment == image->interpreter) &&
		    segment->file_size)
			assert((unsigned __int128)segment->offset + segment->file_size <=
			       file_size);
		if (!elf_is_loadable(segment))
			continue;
		assert(segment->address >= reached && segment->file_size <= segment->memory_size);
		assert(!segment->file_size ||
		       (segment->address - segment->offset) % PAGE_SIZE == 0);
		reached = (unsigned __int128)segment->address + segment->memory_size;
		assert(reached <= image->end);
	}
	if (image->interpreter)
		assert(image->interpreter->file_size - 1 < ELF_MAX_INTERPRETER);
}

static bool is_accepted(struct file *file)
{
	struct elf_image image = {0};
	int error = elf_parse(&image, read_file, file, file->size);

	assert(error == 0 || error == -ENOEXEC);
	if (!error)
		check_promises(&image, file->size);
	return !error;
}

int main(int argc, char **argv)
{
	FILE *self = argc > 0 ? fopen(argv[0], "rb") : NULL;
	struct file original;
	unsigned accepted = 0;

	assert(self && fread(original.bytes, HEADERS_SIZE, 1, self) == 1);
	assert(fseek(self, 0, SEEK_END) == 0);
	original.size = ftell(self);
	fclose(self);
	if (!is_accepted(&original)) {
		puts("skipped: this host's programs are not x86-64 ELF");
		return original.bytes[offsetof(struct elf_header, machine)] == EM_X86_64;
	}
	for (unsigned round = 0; round < ROUNDS; round++) {
		struct file file = original;

		for (uint64_t hits = 1 + next_random() % 4; hits > 0; hits--)
			damage(&file);
		accepted += is_accepted(&file);
	}
	printf("%u of %u damaged files accepted\n", accepted, ROUNDS);
	assert(accepted > ROUNDS / 10 && accepted < ROUNDS - ROUNDS / 10);
	return 0;
}
