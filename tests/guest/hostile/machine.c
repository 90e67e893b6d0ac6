/* Cases that need a particular machine: a large one, a crowded one, one with a screen. */
#include "tests/guest/hostile/hostile.h"

#define FIRST_HIGH_FRAME ((1UL << 32) / PAGE)
#define PAGEMAP_FRAME_MASK ((1UL << 55) - 1)
#define VGA_TEXT 0xb8000

TEST(five_hundred_processes)
{
	enum {
		PROCESSES = 500,
		SIZE = 20 * PAGE
	};
	static pid_t children[PROCESSES];
	int ready[2];
	int go[2];
	char byte;

	CHECK_OK(pipe(ready));
	CHECK_OK(pipe(go));
	for (unsigned i = 0; i < PROCESSES; i++) {
		children[i] = (pid_t)CHECK_OK(fork());
		if (children[i] != 0)
			continue;
		char *memory = map_anonymous(SIZE, MAP_PRIVATE);
		close(go[1]);
		fill(memory, SIZE, 1 + i * 100);
		CHECK_EQ(write(ready[1], "", 1), 1);
		CHECK_EQ(read(go[0], &byte, 1), 0);
		CHECK_FILLED(memory, SIZE, 1 + i * 100);
		_exit(0);
	}
	for (unsigned i = 0; i < PROCESSES; i++)
		CHECK_EQ(read(ready[0], &byte, 1), 1);
	CHECK_GE(counter("pswpout"), PROCESSES * (SIZE / PAGE) / 4);
	audit();
	close(go[1]);
	for (unsigned i = 0; i < PROCESSES; i++)
		CHECK_EXITS(children[i], 0);
}

static uint64_t frame_of(int pagemap, const char *address)
{
	uint64_t entry;

	CHECK_EQ(pread(pagemap, &entry, sizeof(entry), (uintptr_t)address / PAGE * sizeof(entry)),
		 sizeof(entry));
	return entry & PAGEMAP_FRAME_MASK;
}

/* Take memory until it comes from above 4 GiB, then move data between there and both disks. */
TEST(memory_above_4_gib)
{
	int pagemap = (int)CHECK_OK(open("/proc/self/pagemap", O_RDONLY));
	char *memory;

	CHECK_GE(total_memory(), 5000 * MIB);
	do
		memory = map_anonymous(MIB, MAP_PRIVATE | MAP_POPULATE);
	while (frame_of(pagemap, memory) < FIRST_HIGH_FRAME);
	fill(memory, MIB, 1);
	page_out(memory, MIB);
	CHECK_FILLED(memory, MIB, 1);

	int fd = create_file("data", MIB, 2);
	page_out_file(fd);
	CHECK_FILLED(map_file(fd, MIB, MAP_SHARED), MIB, 2);
	CHECK_GE(counter("disk_bounces"), 2);
}

/* Write a word at the top left of the screen and wait; the test reads it from outside. */
TEST(screen)
{
	const uint16_t white = 0x0f00;
	const char *word = "MAPPED";
	int fd = (int)CHECK_OK(open("/dev/mem", O_RDWR));
	uint16_t *cells = (uint16_t *)CHECK_OK(mmap(NULL, PAGE, PROT_RW, MAP_SHARED, fd, VGA_TEXT));
	uint16_t *unseen = (uint16_t *)CHECK_OK(
		mmap(NULL, PAGE, PROT_RW, MAP_SHARED, fd, VGA_TEXT + 7 * PAGE));

	pid_t child = fork();
	if (child == 0) { /* device memory stays shared across fork */
		*unseen = white | 'c';
		_exit(0);
	}
	CHECK_EXITS(child, 0);
	madvise(unseen, PAGE, MADV_PAGEOUT);
	CHECK_EQ(*unseen, white | 'c');
	audit();
	puts("drawing");
	for (;; usleep(10000))
		for (size_t i = 0; word[i]; i++)
			cells[i] = white | word[i];
}
