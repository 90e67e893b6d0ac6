/* Runs the cases of a guest test, and the checks and helpers that harness.h declares. */
#include "tests/guest/harness.h"

#include <ftw.h>
#include <limits.h>
#include <stdarg.h>
#include <sys/utsname.h>

enum {
	STATUS_SKIPPED = 77,
	OPEN_DIRECTORIES = 8
};

const char *test_program;
int test_argc;
char **test_argv;

static struct test_case *first_test;
static struct test_case **last_link = &first_test;

void test_register(struct test_case *test)
{
	*last_link = test;
	last_link = &test->next;
}

void test_fail(const char *file, int line, const char *format, ...)
{
	int error = errno;
	va_list arguments;

	fprintf(stderr, "%s:%d: ", file, line);
	va_start(arguments, format);
	vfprintf(stderr, format, arguments);
	va_end(arguments);
	fprintf(stderr, " [errno %d: %s]\n", error, strerror(error));
	_exit(1);
}

long test_check_ok(const char *file, int line, const char *call, long result)
{
	if (result == -1)
		test_fail(file, line, "%s failed", call);
	return result;
}

void test_check_error(const char *file, int line, const char *call, long result, int error)
{
	if (result != -1 || errno != error)
		test_fail(file, line, "%s gave %ld, expected error %d (%s)", call, result, error,
			  strerror(error));
}

void test_check_string(const char *file, int line, const char *left, const char *right)
{
	if (strcmp(left, right) != 0)
		test_fail(file, line, "\"%s\" is not \"%s\"", left, right);
}

void test_check_wait(const char *file, int line, pid_t pid, int expected)
{
	const int core_dumped = 0x80;
	int status;

	while (waitpid(pid, &status, 0) < 0)
		if (errno != EINTR)
			test_fail(file, line, "cannot wait for process %d", pid);
	if ((status & ~core_dumped) != expected)
		test_fail(file, line, "wait status %#x, expected %#x", status, expected);
}

void skip(const char *reason)
{
	fprintf(stderr, "cannot run: %s\n", reason);
	_exit(on_tidemark() ? 1 : STATUS_SKIPPED);
}

bool on_tidemark(void)
{
	struct utsname system;

	return uname(&system) == 0 && strcmp(system.version, "Tidemark") == 0;
}

/* The eight bytes of the pattern at `offset`, a multiple of eight. */
static uint64_t pattern_word(size_t offset, unsigned seed)
{
	if (seed == 0)
		return 0;
	uint64_t word = (seed * PAGE + offset) * 0x9e3779b97f4a7c15;
	return (word ^ word >> 29) | 0x0101010101010101;
}

static uint8_t pattern_byte(size_t offset, unsigned seed)
{
	return (uint8_t)(pattern_word(offset & ~7UL, seed) >> (offset % 8 * 8));
}

typedef uint64_t unaligned_word __attribute__((aligned(1), may_alias));

void fill(void *data, size_t size, unsigned seed)
{
	uint8_t *bytes = data;
	size_t at = 0;

	for (; at + 8 <= size; at += 8)
		*(unaligned_word *)(bytes + at) = pattern_word(at, seed);
	for (; at < size; at++)
		bytes[at] = pattern_byte(at, seed);
}

void test_check_filled(const char *file, int line, const void *data, size_t size, unsigned seed)
{
	const uint8_t *bytes = data;
	size_t at = 0;

	while (at + 8 <= size && *(const unaligned_word *)(bytes + at) == pattern_word(at, seed))
		at += 8;
	for (; at < size; at++)
		if (bytes[at] != pattern_byte(at, seed))
			test_fail(file, line, "byte %zu (page %zu) of %p is %#x, expected %#x", at,
				  at / PAGE, data, bytes[at], pattern_byte(at, seed));
}

char *map_anonymous(size_t size, int flags)
{
	return map_file(-1, size, flags | MAP_ANONYMOUS);
}

char *map_file(int fd, size_t size, int flags)
{
	char *start = mmap(NULL, size, PROT_RW, flags, fd, 0);

	CHECK(start != MAP_FAILED);
	return start;
}

int create_file(const char *path, size_t size, unsigned seed)
{
	int fd = (int)CHECK_OK(open(path, O_RDWR | O_CREAT | O_TRUNC, 0755));
	char page[PAGE];

	for (size_t at = 0; at < size; at += PAGE) {
		size_t length = size - at < PAGE ? size - at : PAGE;

		fill(page, length, seed ? seed + at / PAGE : 0);
		CHECK_EQ(pwrite(fd, page, length, (off_t)at), length);
	}
	return fd;
}

size_t resident_pages(const void *start, size_t size)
{
	unsigned char present[256];
	size_t pages = (size + PAGE - 1) / PAGE;
	size_t count = 0;

	for (size_t done = 0; done < pages; done += sizeof(present)) {
		size_t batch = pages - done < sizeof(present) ? pages - done : sizeof(present);

		CHECK_OK(mincore((char *)start + done * PAGE, batch * PAGE, present));
		for (size_t i = 0; i < batch; i++)
			count += present[i] & 1;
	}
	return count;
}

static void check_gone(const char *file, int line, const void *start, size_t size)
{
	size_t left = on_tidemark() ? resident_pages(start, size) : 0;

	if (left)
		test_fail(file, line, "%zu pages of %zu bytes at %p stayed in memory", left, size,
			  start);
}

void test_page_out(const char *file, int line, const void *start, size_t size)
{
	size_t slack = (uintptr_t)start % PAGE;
	char *first = (char *)start - slack;

	test_check_ok(file, line, "MADV_PAGEOUT", madvise(first, size + slack, MADV_PAGEOUT));
	check_gone(file, line, first, size + slack);
}

void test_page_out_file(const char *file, int line, int fd)
{
	struct stat status;

	test_check_ok(file, line, "fsync", fsync(fd));
	CHECK_EQ(posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED), 0);
	CHECK_OK(fstat(fd, &status));
	if (status.st_size == 0 || (fcntl(fd, F_GETFL) & O_ACCMODE) == O_WRONLY)
		return;

	/* fadvise spares mapped pages; a mapping of our own reaches those too. */
	size_t size = (size_t)status.st_size;
	void *view = mmap(NULL, size, PROT_READ, MAP_SHARED, fd, 0);
	CHECK(view != MAP_FAILED);
	test_page_out(file, line, view, size);
	CHECK_OK(munmap(view, size));
}

long read_number(const char *path, const char *name)
{
	FILE *file = fopen(path, "r");
	size_t length = strlen(name);
	char line[256];

	CHECK(file != NULL);
	while (fgets(line, sizeof(line), file)) {
		if (strncmp(line, name, length) == 0 && (!length || strchr(" :\t", line[length]))) {
			fclose(file);
			return strtol(line + length + (line[length] == ':'), NULL, 10);
		}
	}
	FAIL("%s has no line for %s", path, name);
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
	(void)status, (void)type, (void)walk;
	return remove(path);
}

/* Run one case in a child and print its verdict. Returns false if it failed. */
static bool run_case(const struct test_case *test)
{
	const char *parent = getenv("TMPDIR");
	char directory[PATH_MAX];
	int status;

	snprintf(directory, sizeof(directory), "%s/case-XXXXXX", parent ? parent : "/tmp");
	CHECK(mkdtemp(directory) != NULL);
	pid_t child = (pid_t)CHECK_OK(fork());
	if (child == 0) {
		CHECK_OK(chdir(directory));
		test->run();
		exit(0);
	}
	while (CHECK_OK(wait(&status)) != child)
		continue; /* as init, we inherit orphans */
	nftw(directory, remove_entry, OPEN_DIRECTORIES, FTW_DEPTH | FTW_PHYS);

	if (status == 0 || status == STATUS_SKIPPED << 8) {
		printf("%s %s\n", status ? "skip" : "ok", test->name);
		return true;
	}
	if (WIFSIGNALED(status))
		printf("FAIL %s (signal %d)\n", test->name, WTERMSIG(status));
	else
		printf("FAIL %s (status %d)\n", test->name, WEXITSTATUS(status));
	return false;
}

static const struct test_case *find_case(const char *name)
{
	for (const struct test_case *test = first_test; test; test = test->next)
		if (strcmp(test->name, name) == 0)
			return test;
	fprintf(stderr, "no case is called %s; --list names them\n", name);
	exit(2);
}

int main(int argc, char **argv)
{
	const char *option = argc > 1 ? argv[1] : "";
	int failed = 0;

	setvbuf(stdout, NULL, _IOLBF, 0);
	test_argc = argc;
	test_argv = argv;
	test_program = realpath("/proc/self/exe", NULL);
	if (argc > 2 && strcmp(option, "--helper") == 0) {
		find_case(argv[2])->run();
		return 0;
	}
	if (strcmp(option, "--list") == 0) {
		for (const struct test_case *test = first_test; test; test = test->next)
			if (!test->is_helper)
				puts(test->name);
		return 0;
	}

	while (argc > 1 && strchr(argv[argc - 1], '='))
		putenv(argv[--argc]);
	for (int i = 1; i < argc; i++)
		failed += !run_case(find_case(argv[i]));
	for (const struct test_case *test = first_test; test && argc == 1; test = test->next)
		if (!test->is_helper)
			failed += !run_case(test);
	printf("%d failed\n", failed);
	return failed != 0;
}
