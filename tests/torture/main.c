/* Starts the workers of the torture program and gives the verdict. See torture.h. */
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/torture/torture.h"

#define PROT_RW (PROT_READ | PROT_WRITE)

enum {
	MAX_STEPS = 16000000
}; /* a stamp has 24 bits for the step */

struct options options = {.seed = 1, .workers = 4, .siblings = 2, .steps = 300, .pages = 768};
struct board *board;

static _Noreturn void usage(int status)
{
	printf("usage: torture [--seed N] [--workers 1..%d] [--steps N] [--pages %d..%d]\n"
	       "               [--siblings 0..%d] [--sweeps PERCENT]\n"
	       "Each worker takes --steps random steps in an arena of --pages pages, and checks\n"
	       "every byte that it reads, while --siblings more threads get in its way.\n"
	       "--sweeps is how many of the steps are followed by a pass over the whole arena.\n"
	       "Files go in $TMPDIR or /tmp.\n",
	       MAX_WORKERS, MAX_RUN, MAX_PAGES, MAX_SIBLINGS);
	exit(status);
}

static unsigned parse_number(const char *text, unsigned lowest, unsigned highest)
{
	char *end;
	unsigned long value = strtoul(text, &end, 10);

	if (end == text || *end || value < lowest || value > highest) {
		printf("torture: %s is not a number from %u to %u\n", text, lowest, highest);
		usage(2);
	}
	return (unsigned)value;
}

static void parse_options(int argc, char **argv)
{
	static const struct option names[] = {{"seed", required_argument, NULL, 's'},
					      {"workers", required_argument, NULL, 'w'},
					      {"steps", required_argument, NULL, 'n'},
					      {"pages", required_argument, NULL, 'p'},
					      {"siblings", required_argument, NULL, 't'},
					      {"sweeps", required_argument, NULL, 'a'},
					      {"help", no_argument, NULL, 'h'},
					      {0}};

	for (int option; (option = getopt_long(argc, argv, "", names, NULL)) != -1;) {
		if (option == 's')
			options.seed = parse_number(optarg, 0, UINT32_MAX);
		else if (option == 'w')
			options.workers = parse_number(optarg, 1, MAX_WORKERS);
		else if (option == 't')
			options.siblings = parse_number(optarg, 0, MAX_SIBLINGS);
		else if (option == 'a')
			options.sweeps = parse_number(optarg, 0, 100);
		else if (option == 'n')
			options.steps = parse_number(optarg, 1, MAX_STEPS);
		else if (option == 'p')
			options.pages = parse_number(optarg, MAX_RUN, MAX_PAGES);
		else
			usage(option == 'h' ? 0 : 2);
	}
	if (optind != argc)
		usage(2);
}

static void open_commons(void)
{
	const size_t size = COMMON_PAGES * PAGE;
	int id = (int)MUST(shmget(IPC_PRIVATE, size, 0600));

	board->common_fd = (int)MUST(open("commons", O_RDWR | O_CREAT, 0600));
	MUST(ftruncate(board->common_fd, (off_t)size));
	board->common[0] = (char *)MUST(mmap(NULL, size, PROT_RW, MAP_SHARED, board->common_fd, 0));
	board->common[1] = (char *)MUST(shmat(id, NULL, 0));
	MUST(shmctl(id, IPC_RMID, NULL));
}

static void check_files(void)
{
	stamp_t page[PAGE / sizeof(stamp_t)];

	for (const struct store *store = self.stores; store < self.stores + FILES; store++) {
		size_t cells = 0;

		for (long got; (got = MUST(pread(store->fd, page, PAGE, (off_t)(cells * CELL))));)
			for (size_t at = 0; at < (size_t)got; at += CELL)
				check_cell((char *)page + at, store->cells[cells++], false);
		if (cells != store->size)
			fail("a file has %zu cells, expected %zu", cells, store->size);
	}
}

static _Noreturn void run_worker(unsigned worker)
{
	close(board->measured[1]);
	self.worker = worker;
	self.random = (uint64_t)options.seed << 8 | worker;
	open_stores();
	MUST(mmap(ARENA, options.pages * PAGE, PROT_RW, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1,
		  0));
	for (unsigned page = 0; page < options.pages; page++)
		self.slots[page] = (struct slot){.kind = ANONYMOUS, .protection = PROT_RW};

	start_siblings();
	run_steps(options.steps);
	join_siblings();
	note("last check", 0, 0);
	for (unsigned page = 0; page < options.pages; page++)
		check_page(page);
	check_files();
	board->finished[worker] = true;
	keep_a_little();
}

/* Returns once every descendant has ended: each holds the pipe open, orphans included. */
static void run_workers(void)
{
	int alive[2];
	char byte;
	long before = memory_in_use();

	MUST(pipe(alive));
	MUST(pipe(board->settled));
	MUST(pipe(board->measured));
	for (unsigned worker = 0; worker < options.workers; worker++)
		if (MUST(fork()) == 0)
			run_worker(worker);
	close(alive[1]);
	close(board->settled[1]);
	MUST(read(board->settled[0], &byte, 1));
	check_memory_in_use(before);
	close(board->measured[1]);
	for (int status; wait(&status) > 0;) {
		/* We may inherit a child that was killed by a parent that was then killed too. */
		if (status != 0 && status != SIGKILL && !board->failed) {
			printf("torture: a process ended with wait status %#x\n", status);
			board->failed = true;
		}
	}
	MUST(read(alive[0], &byte, 1));
	for (unsigned worker = 0; worker < options.workers; worker++) {
		if (!board->finished[worker] && !board->failed) {
			printf("torture: worker %u vanished\n", worker);
			board->failed = true;
		}
	}
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
	(void)status, (void)type, (void)walk;
	return remove(path);
}

int main(int argc, char **argv)
{
	const char *parent = getenv("TMPDIR");
	char directory[] = "torture-XXXXXX";

	parse_options(argc, argv);
	setvbuf(stdout, NULL, _IOLBF, 0);
	board = mmap(NULL, sizeof(*board), PROT_RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (board == MAP_FAILED) {
		perror("torture: mmap");
		return 1;
	}
	MUST(chdir(parent ? parent : "/tmp"));
	MUST(mkdtemp(directory) ? chdir(directory) : -1);
	catch_faults();
	open_commons();
	run_workers();
	MUST(chdir(".."));
	MUST(nftw(directory, remove_entry, 2, FTW_DEPTH | FTW_PHYS));

	printf("%s: torture --seed %u --workers %u --siblings %u --steps %u --pages %u --sweeps "
	       "%u\n",
	       board->failed ? "FAILED" : "passed", options.seed, options.workers, options.siblings,
	       options.steps, options.pages, options.sweeps);
	return board->failed;
}
