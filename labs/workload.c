#include "labs/workload.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>

#define WORDS (PAGE_BYTES / sizeof(uint64_t))
#define MAGIC 0x6b72616d65646974 /* "tidemark"; tools/lablib/bench.py looks for it */
#define EXPECT_STRIDE 31         /* words; odd, so that both halves of a stamp are seen */
#define VMSTAT_BYTES 8192
#define NAP_MICROSECONDS 20000
#define QUIET_NAPS 3
#define MOST_NAPS 200
#define STRAY_PAGES 8 /* reading the counters itself takes and frees a few */
#define HOLES_BYTES (1 << 30)
#define FLUSH_PAGES 40 /* to unmap so many at once, the kernel flushes the whole TLB */

static bool graded;
static struct child parent; /* in a child, its own ends of the pipes */
static char counters_before[VMSTAT_BYTES];

void require(bool condition, const char *format, ...)
{
	va_list arguments;

	if (condition)
		return;
	va_start(arguments, format);
	vprintf(format, arguments);
	va_end(arguments);
	putchar('\n');
	exit(1);
}

struct page *map_with(size_t count, int flags, int file)
{
	struct page *pages = mmap(NULL, count * PAGE_BYTES, PROT_READ | PROT_WRITE,
				  flags | (file < 0 ? MAP_ANONYMOUS : 0), file, 0);

	require(pages != MAP_FAILED, "mmap: %s", strerror(errno));
	return pages;
}

struct page *map_pages(size_t count)
{
	return map_with(count, MAP_PRIVATE, -1);
}

static uint64_t word_of(size_t index, size_t word, uint32_t tag)
{
	if (tag == ZEROS)
		return 0;
	return word % 2 ? index << 32 | tag : MAGIC;
}

static void fill_one(struct page *page, size_t index, uint32_t tag)
{
	uint64_t even = word_of(index, 0, tag), odd = word_of(index, 1, tag);

	for (size_t word = 0; word < WORDS; word += 2) {
		page->words[word] = even;
		page->words[word + 1] = odd;
	}
}

void fill(struct page *pages, size_t first, size_t count, uint32_t tag)
{
	for (size_t index = first; index < first + count; index++)
		fill_one(&pages[index], index, tag);
}

static void expect_word(const struct page *pages, size_t index, size_t word, uint32_t tag,
			const char *what)
{
	uint64_t found = ((const volatile uint64_t *)pages[index].words)[word];

	if (found != word_of(index, word, tag))
		require(false, "%s: word %zu of page %zu is %#lx, and should be %#lx", what, word,
			index, found, word_of(index, word, tag));
}

void expect(const struct page *pages, size_t first, size_t count, uint32_t tag, const char *what)
{
	for (size_t index = first; index < first + count; index++) {
		for (size_t word = 0; word < WORDS; word += EXPECT_STRIDE)
			expect_word(pages, index, word, tag, what);
		expect_word(pages, index, WORDS - 1, tag, what);
	}
}

int open_data(size_t count)
{
	static struct page buffer;
	int file = open("/data", O_RDWR | O_CREAT, 0600);

	require(file >= 0, "/data: %s", strerror(errno));
	for (size_t index = lseek(file, 0, SEEK_END) / PAGE_BYTES; index < count; index++) {
		fill_one(&buffer, index, DATA_TAG);
		require(write(file, &buffer, PAGE_BYTES) == PAGE_BYTES, "cannot write /data");
	}
	fsync(file);
	posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED);
	return file;
}

void lock_program(void)
{
	require(mlockall(MCL_CURRENT) == 0, "mlockall: %s", strerror(errno));
}

struct page *map_singly(size_t count, int file)
{
	struct page *pages = map_with(count, MAP_PRIVATE, file);

	advise(pages, count, MADV_RANDOM);
	return pages;
}

void read_holes(size_t count)
{
	static int file = -1;
	static off_t position;
	char byte;

	if (file < 0) {
		file = open("/holes", O_RDWR | O_CREAT, 0600);
		require(ftruncate(file, HOLES_BYTES) == 0, "/holes: %s", strerror(errno));
		fsync(file);
		posix_fadvise(file, 0, 0, POSIX_FADV_RANDOM);
	}
	for (; count > 0; count--, position += PAGE_BYTES)
		require(pread(file, &byte, 1, position) == 1 && !byte, "cannot read /holes");
}

void advise(struct page *pages, size_t count, int advice)
{
	require(madvise(pages, count * PAGE_BYTES, advice) == 0, "madvise(%d) failed", advice);
}

/* Knuth's MMIX generator, of which only the high bits are good. */
size_t random_below(size_t limit)
{
	static uint64_t state;

	state = state * 6364136223846793005 + 1442695040888963407;
	return (state >> 33) % limit;
}

unsigned *shuffled(size_t count)
{
	unsigned *order = calloc(count, sizeof(*order));

	require(order, "out of memory");
	for (size_t i = 0; i < count; i++) {
		size_t place = random_below(i + 1);

		order[i] = order[place];
		order[place] = i;
	}
	return order;
}

struct child held_child(void (*function)(void))
{
	int go[2], done[2];
	char byte;

	require(pipe(go) == 0 && pipe(done) == 0, "pipe: %s", strerror(errno));

	pid_t pid = fork();

	require(pid >= 0, "fork: %s", strerror(errno));
	if (pid == 0) {
		parent = (struct child){.go = go[0], .done = done[1]};
		require(read(parent.go, &byte, 1) == 1, "a child was never released");
		function();
		exit(write(done[1], &byte, 1) != 1);
	}
	close(go[0]);
	close(done[1]);
	return (struct child){pid, go[1], done[0]};
}

void hand_back(void)
{
	char byte = 0;

	require(write(parent.done, &byte, 1) == 1 && read(parent.go, &byte, 1) == 1,
		"a child lost its parent");
}

void let_run(struct child child)
{
	char byte = 0;

	require(write(child.go, &byte, 1) == 1 && read(child.done, &byte, 1) == 1,
		"a child ended before it had done its work");
}

void release(struct child child)
{
	int status;
	char byte = 0;

	require(write(child.go, &byte, 1) == 1, "cannot release a child");
	require(waitpid(child.pid, &status, 0) == child.pid, "waitpid failed");
	require(!WIFSIGNALED(status), "a child was killed by signal %d", WTERMSIG(status));
	if (status)
		exit(1); /* it has said why */
	require(read(child.done, &byte, 1) == 1, "a child ended before it had done its work");
	close(child.go);
	close(child.done);
}

void in_child(void (*function)(void))
{
	release(held_child(function));
}

void require_signal(int signal, void (*function)(void), const char *complaint)
{
	int status;
	pid_t child = fork();

	require(child >= 0, "fork: %s", strerror(errno));
	if (child == 0) {
		function();
		exit(0);
	}
	require(waitpid(child, &status, 0) == child, "waitpid failed");
	require(WIFSIGNALED(status) && WTERMSIG(status) == signal, "%s", complaint);
}

void set_tunable(const char *name, unsigned value)
{
	char path[64];

	snprintf(path, sizeof(path), "/proc/sys/vm/%s", name);
	/* Twice, since fail_allocation may strike here. */
	for (int tries = 0; tries < 2; tries++) {
		int file = open(path, O_WRONLY);
		bool written = file >= 0 && dprintf(file, "%u\n", value) > 0;

		close(file);
		if (written)
			return;
	}
	require(false, "cannot set %s", path);
}

static void read_counters(char *text)
{
	int file = open("/proc/vmstat", O_RDONLY);
	ssize_t length = read(file, text, VMSTAT_BYTES - 1);

	require(length > 0, "cannot read /proc/vmstat");
	text[length] = '\0';
	close(file);
}

long counter(const char *name)
{
	static char text[VMSTAT_BYTES];

	read_counters(text);
	return atol(strstr(text, name) + strlen(name));
}

/* Until little has happened for a while, so that a slow disk only makes the rest longer. */
void rest(void)
{
	for (int naps = 0, quiet = 0; quiet < QUIET_NAPS && naps < MOST_NAPS; naps++) {
		long zeroed = counter("nr_zeroed ");

		usleep(NAP_MICROSECONDS);
		while (counter("nr_writeback "))
			usleep(NAP_MICROSECONDS);
		quiet = counter("nr_zeroed ") > zeroed + STRAY_PAGES ? 0 : quiet + 1;
	}
}

void flush_tlb(void)
{
	struct page *pages = map_pages(FLUSH_PAGES);

	expect(pages, 0, FLUSH_PAGES, ZEROS, "new memory");
	munmap(pages, FLUSH_PAGES * PAGE_BYTES);
}

/* The grader answers each request with a newline. */
static void ask_grader(const char *request, const char *name, const char *suffix)
{
	char answer;

	printf("@%s %s%s\n", request, name, suffix);
	require(read(STDIN_FILENO, &answer, 1) == 1, "the grader did not answer");
}

void begin(const char *phase)
{
	if (graded)
		ask_grader("sync", phase, ".begin");
	else
		read_counters(counters_before);
}

void end(const char *phase)
{
	static char counters_after[VMSTAT_BYTES];
	char name[64];
	long before, after;

	if (graded) {
		ask_grader("sync", phase, ".end");
		return;
	}
	read_counters(counters_after);
	for (const char *old = counters_before, *new = counters_after;
	     sscanf(old, "%*s %ld", &before) == 1 && sscanf(new, "%63s %ld", name, &after) == 2;
	     old = strchr(old, '\n') + 1, new = strchr(new, '\n') + 1)
		if (after != before && strncmp(name, "nr_", 3) != 0)
			printf("%s: %s %ld\n", phase, name, after - before);
}

void look(const char *name)
{
	if (graded)
		ask_grader("look", name, "");
}

void look_at_file(const char *name)
{
	if (graded)
		ask_grader("file", name, "");
}

void look_at_swap(const char *name)
{
	if (graded)
		ask_grader("swap", name, "");
}

void stop_here(struct page *pages)
{
	__asm__ volatile("" : : "r"(pages) : "memory");
}

static void switch_off_distractions(void)
{
	static const char *const names[] = {
		/* Short cuts for zeros would take the workloads past the student's code. */
		"zero_frame", "zero_drop", "zero_pool",
		/* What these do depends on how long a case takes. */
		"background_aging", "update_seconds", "idle_swap_seconds", "load_control"};

	if (access("/proc/sys/vm/zero_frame", F_OK) != 0)
		return; /* another kernel */
	for (size_t i = 0; i < sizeof(names) / sizeof(*names); i++)
		set_tunable(names[i], 0);
}

int main(int argc, char **argv)
{
	setvbuf(stdout, NULL, _IOLBF, 0);
	graded = argc == 3 && strcmp(argv[2], "--graded") == 0;
	for (const struct workload_case *each = cases; argc == 2 + graded && each->name; each++) {
		if (strcmp(argv[1], each->name) == 0) {
			switch_off_distractions();
			each->run();
			printf("%s: passed\n", each->name);
			return 0;
		}
	}
	fprintf(stderr, "usage: %s CASE\ncases:", argv[0]);
	for (const struct workload_case *each = cases; each->name; each++)
		fprintf(stderr, " %s", each->name);
	fputc('\n', stderr);
	return 2;
}
