/* The torture program: processes that mix every memory and file call at random, each checking
 * every byte that it reads against a model of what it should be.
 *
 * The model divides a page into cells. A cell holds one stamp, from which all its bytes follow;
 * stamp 0 is zeros. A stamp names the process and the step that wrote it, so a wrong word tells
 * where it came from. Each process owns an arena of addresses and a few stores (two files and a
 * piece of shared memory) that it maps there. A forked child goes on checking the anonymous memory
 * that it inherited. Its parent's stores keep changing, so it touches those only to race with the
 * parent, who checks them.
 *
 * Each process has further threads, its siblings. At every step one of them is roused to read the
 * very pages that the step is changing, to page them out or in, to change memory of its own, or to
 * fork. None of that changes what the model expects.
 *
 * The model also bounds the memory in use. Some children are keepers: they give up all but a few
 * pages at once, and stay. In the end the workers do the same, and no more may then be in use
 * than those few pages and what any process needs. */
#ifndef TESTS_TORTURE_TORTURE_H
#define TESTS_TORTURE_TORTURE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#define PAGE 4096UL
#define CELL 512UL
#define PROT_RW (PROT_READ | PROT_WRITE)
#define ARENA ((char *)0x200000000000) /* far from anything that a kernel places by itself */

enum {
	CELLS = PAGE / CELL,
	MAX_WORKERS = CELLS, /* each has one cell in every page of the commons */
	MAX_PAGES = 8192,
	MAX_RUN = 96, /* pages in one step: several clusters */
	STORE_PAGES = 192,
	FILES = 2,
	SHARED_MEMORY = FILES, /* the store after the files */
	STORES,
	COMMON_PAGES = 64,
	MAX_SIBLINGS = 8,
	MAX_KEEPERS = 3, /* for each worker */
	MAX_KEPT = 4,    /* pages of each */
};

typedef uint64_t stamp_t;

enum kind {
	HOLE,
	ANONYMOUS,
	SHARED,
	PRIVATE_FILE,
	FOREIGN
};

/* One page of the arena. */
struct slot {
	enum kind kind;
	int protection;
	unsigned range;        /* neighbours with the same number are one range to the kernel */
	unsigned store, index; /* the page behind SHARED and PRIVATE_FILE */
	bool copied;           /* PRIVATE_FILE: written, so `cells` holds its data */
	bool freed;            /* ANONYMOUS: given to MADV_FREE, so it may turn to zeros */
	bool foreign_shared;   /* FOREIGN: a write would reach the owner */
	stamp_t cells[CELLS];
};

/* Consecutive pages of the arena. */
struct run {
	unsigned first, count;
};

#define for_each_page(page, run) \
	for (unsigned page = (run).first; (page) < (run).first + (run).count; (page)++)
#define BYTES(run) address_of((run).first), ((run).count * PAGE)

struct store {
	int fd;      /* a file */
	char *base;  /* shared memory */
	size_t size; /* in cells */
	stamp_t cells[STORE_PAGES * CELLS];
};

/* What all processes share. */
struct board {
	bool failed;
	bool finished[MAX_WORKERS];
	char *common[2]; /* a mapped file and System V memory, written by all workers at once */
	int common_fd;
	unsigned keepers, kept; /* processes, and the pages that the model leaves them */
	int settled[2];         /* a pipe that ends when every process keeps, or is gone */
	int measured[2];        /* one that ends when they may go */
};

struct options {
	unsigned seed, workers, siblings, steps, pages, sweeps;
};

/* This process. */
struct self {
	unsigned worker, depth, step, keepers;
	uint64_t random;
	pid_t child;
	struct store stores[STORES];
	stamp_t common[2][COMMON_PAGES];
	struct slot slots[MAX_PAGES];
};

extern struct options options;
extern struct board *board;
extern struct self self;

static inline size_t smaller(size_t a, size_t b)
{
	return a < b ? a : b;
}

/* model.c */
unsigned pick_from(uint64_t *random, unsigned limit);
unsigned pick(unsigned limit);
void note(const char *action, unsigned first, unsigned count);
_Noreturn void fail(const char *format, ...) __attribute__((format(printf, 1, 2)));
long must(long result, const char *call);
#define MUST(call) must((long)(call), #call)
void catch_faults(void);
int touch(char *address, bool write);
stamp_t peek(const stamp_t *word);
bool is_stamp_of_word(stamp_t found, unsigned word);
char *address_of(unsigned page);
stamp_t *cells_of(unsigned page);
int signal_for(unsigned page, bool write);
void prepare_write(unsigned page);
stamp_t write_cell(char *address);
void check_cell(const char *address, stamp_t stamp, bool may_be_zero);
void check_page(unsigned page);

/* keep.c */
long memory_in_use(void);
_Noreturn void keep_a_little(void);
void check_memory_in_use(long before);

/* siblings.c. A child of fork has none, and starts its own. */
void start_siblings(void);
void rouse_sibling(unsigned first, unsigned count);
void join_siblings(void);
void forget_siblings(void); /* unmaps their memory */

/* steps.c */
struct run pick_range(void);
unsigned writable_cells(unsigned page);
void run_steps(unsigned last);

/* stores.c */
void open_stores(void);
void step_transfer(void);
void step_dribble(void);
void step_truncate(void);
void step_punch(void);
void step_sync(void);
void step_commons(void);

#endif
