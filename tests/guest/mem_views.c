/* What a program can see of its own memory and its paging: smaps, pagemap and the accounts. */
#include <sys/resource.h>

#include "tests/guest/harness.h"

#define PAGEMAP_PRESENT (1UL << 63)
#define PAGEMAP_EXCLUSIVE (1UL << 56)

/* A figure of the mapping that begins at `start`, in pages. */
static long smaps(const void *start, const char *label)
{
	FILE *file = fopen("/proc/self/smaps", "r");
	char line[1024], heading[32];
	bool inside = false;

	snprintf(heading, sizeof(heading), "%08lx-", (unsigned long)start);
	while (fgets(line, sizeof(line), file)) {
		inside |= strncmp(line, heading, strlen(heading)) == 0;
		if (inside && strncmp(line, label, strlen(label)) == 0) {
			fclose(file);
			return atol(line + strlen(label)) / 4;
		}
	}
	FAIL("smaps has no %s for %p", label, start);
}

static uint64_t pagemap(const void *page)
{
	int file = (int)CHECK_OK(open("/proc/self/pagemap", O_RDONLY));
	uint64_t word;

	CHECK_EQ(pread(file, &word, sizeof(word), (off_t)((uintptr_t)page / PAGE * 8)), 8);
	close(file);
	return word;
}

static char *map_apart(size_t pages)
{
	char *fence = mmap(NULL, (pages + 2) * PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	CHECK_OK(mprotect(fence + PAGE, pages * PAGE, PROT_RW));
	return fence + PAGE;
}

TEST(smaps_counts_private_pages)
{
	char *memory = map_apart(20);

	fill(memory, 6 * PAGE, 1);
	CHECK_EQ(smaps(memory, "Size:"), 20);
	CHECK_EQ(smaps(memory, "Rss:"), 6);
	CHECK_EQ(smaps(memory, "Pss:"), 6);
	CHECK_EQ(smaps(memory, "Private_Dirty:"), 6);
	CHECK_EQ(smaps(memory, "Anonymous:"), 6);
	CHECK(pagemap(memory) & PAGEMAP_EXCLUSIVE);
	page_out(memory, 2 * PAGE);
	CHECK_EQ(smaps(memory, "Rss:") + smaps(memory, "Swap:"), 6);
	if (on_tidemark())
		CHECK_EQ(smaps(memory, "Swap:"), 2);
	CHECK_GE(read_number("/proc/self/smaps_rollup", "Anonymous:"), 4 * 4);
}

TEST(smaps_divides_shared_pages)
{
	int file = create_file("file", 8 * PAGE, 1);
	char *first = map_file(file, 8 * PAGE, MAP_SHARED),
	     *second = map_file(file, 8 * PAGE, MAP_SHARED);

	CHECK_FILLED(first, 8 * PAGE, 1);
	CHECK_FILLED(second, 8 * PAGE, 1);
	CHECK_EQ(smaps(first, "Rss:"), 8);
	CHECK_EQ(smaps(first, "Pss:"), 4);
	CHECK_EQ(smaps(first, "Shared_Clean:") + smaps(first, "Shared_Dirty:"), 8);
	CHECK_EQ(smaps(first, "Anonymous:"), 0);
	CHECK_EQ(pagemap(first) & (PAGEMAP_PRESENT | PAGEMAP_EXCLUSIVE), PAGEMAP_PRESENT);
}

HELPER(tell_and_wait)
{
	CHECK_EQ(write(9, "", 1), 1);
	pause();
}

TEST(environ_shows_another_process)
{
	static char big[6000] = "BIG=", text[8192];
	char *environment[] = {"A=1", big, NULL}, path[64];
	int ends[2];

	memset(big + 4, 'x', sizeof(big) - 5);
	CHECK_OK(pipe(ends));

	pid_t child = (pid_t)CHECK_OK(fork());

	if (child == 0) {
		dup2(ends[1], 9);
		execle(test_program, "x", "--helper", "tell_and_wait", NULL, environment);
	}
	CHECK_EQ(read(ends[0], text, 1), 1);
	snprintf(path, sizeof(path), "/proc/%d/environ", child);
	CHECK_EQ(fread(text, 1, sizeof(text), fopen(path, "r")), 4 + sizeof(big));
	CHECK_STR(text, "A=1");
	CHECK_STR(text + 4, big);
	kill(child, SIGKILL);
	CHECK_KILLED(child, SIGKILL);
}

TEST(the_mounts_include_proc)
{
	static char text[65536];

	CHECK(fread(text, 1, sizeof(text) - 1, fopen("/proc/self/mounts", "r")) > 0);
	CHECK(strstr(text, " /proc proc "));
}

/* A host's temporary directory may be in memory, and then moves no blocks. */
TEST(disk_traffic_and_switches_are_counted)
{
	long in = read_number("/proc/vmstat", "pgpgin"),
	     out = read_number("/proc/vmstat", "pgpgout");
	long switches = read_number("/proc/stat", "ctxt"),
	     interrupts = read_number("/proc/stat", "intr");
	struct rusage before, after;

	CHECK_OK(getrusage(RUSAGE_SELF, &before));

	int file = create_file("file", MIB, 1);

	page_out_file(file);
	CHECK_FILLED(map_file(file, MIB, MAP_SHARED), MIB, 1);
	usleep(20000);
	CHECK_OK(getrusage(RUSAGE_SELF, &after));
	CHECK_GE(after.ru_nvcsw, before.ru_nvcsw + 1);
	if (!on_tidemark())
		return;
	CHECK_GE(read_number("/proc/stat", "ctxt"), switches + after.ru_nvcsw - before.ru_nvcsw);
	CHECK_GE(read_number("/proc/stat", "intr"), interrupts + 2);
	CHECK_GE(after.ru_inblock - before.ru_inblock, MIB / 512);
	CHECK_LE(after.ru_inblock - before.ru_inblock, 2 * MIB / 512);
	CHECK_GE(after.ru_oublock - before.ru_oublock, MIB / 512);
	CHECK_LE(after.ru_oublock - before.ru_oublock, 2 * MIB / 512);
	CHECK_GE(read_number("/proc/vmstat", "pgpgin") - in, 1024);
	CHECK_GE(read_number("/proc/vmstat", "pgpgout") - out, 1024);
}
