/* Workloads for the lab on page tables and accessed and dirty bits. */
#include <signal.h>

#include "labs/workload.h"

#define BASE 0x100000000000UL /* far from everything else */
#define RETURN_INSTRUCTION 0xc3
#define HOT_PAGES 400
#define FEW_PAGES 16

enum {
	OLD = 2,
	NEW
};

static struct page *subject;

static struct page *map_at(uintptr_t address)
{
	struct page *page = mmap((void *)address, PAGE_BYTES, PROT_READ | PROT_WRITE,
				 MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);

	require(page != MAP_FAILED, "cannot map %#lx", address);
	return page;
}

static void tour(void)
{
	struct page *page = map_at(BASE);

	stop_here(page);
	expect(page, 0, 1, ZEROS, "a new page");
	stop_here(page);
	fill(page, 0, 1, NEW);
	stop_here(page);
}

/* Addresses that differ in one bit each, so that a wrong index makes two of them collide. */
static void scattered(void)
{
	begin("touch");
	for (unsigned bit = 12; bit < 44; bit++)
		fill(map_at(BASE | 1UL << bit), 0, 1, bit);
	end("touch");
	for (unsigned bit = 12; bit < 44; bit++) {
		expect((struct page *)(BASE | 1UL << bit), 0, 1, bit, "a scattered page");
		munmap((void *)(BASE | 1UL << bit), PAGE_BYTES);
	}
}

static void write_read_only(void)
{
	subject = map_pages(1);
	fill(subject, 0, 1, OLD);
	mprotect(subject, PAGE_BYTES, PROT_READ);
	fill(subject, 0, 1, NEW);
}

/* The read maps the page, so that only the PTE can stop the jump. */
static void execute(void)
{
	require(subject->words[0] == RETURN_INSTRUCTION, "the child cannot see the code");
	((void (*)(void))subject)();
}

static void rights(void)
{
	require_signal(SIGSEGV, write_read_only, "a write to a read-only page did not fault");
	subject = map_pages(1);
	subject->words[0] = RETURN_INSTRUCTION;
	require_signal(SIGSEGV, execute, "a jump into a page without PROT_EXEC did not fault");
	mprotect(subject, PAGE_BYTES, PROT_READ | PROT_EXEC);
	in_child(execute);
}

/* The neighbour keeps the page table alive, so that only unmap() can tell the TLB. */
static void stale(void)
{
	struct page *pages = map_pages(2);

	for (int i = 0; i < 8; i++) {
		fill(pages, 0, 2, OLD);
		advise(pages, 1, MADV_DONTNEED);
		expect(pages, 0, 1, ZEROS, "a page that was thrown away is still in the TLB");
	}
}

/* Each address needs three new tables, and each allocation on the way fails once. */
static void no_memory(void)
{
	for (uintptr_t nth = 1; nth <= 8; nth++) {
		struct page *page = map_at(BASE + (nth << 39));

		set_tunable("fail_allocation", nth);
		fill(page, 0, 1, NEW);
		set_tunable("fail_allocation", 0);
		expect(page, 0, 1, NEW, "a page whose table could not be had at first");
		munmap(page, PAGE_BYTES);
	}
}

/* mmap maps the pages of a file that are in memory. If that fails, nobody tries again. */
static void abandon_tables(void)
{
	int file = open_data(1);

	expect(map_with(1, MAP_PRIVATE, file), 0, 1, DATA_TAG, "a file's page");
	for (uintptr_t nth = 1; nth <= 8; nth++) {
		set_tunable("fail_allocation", nth);
		mmap((void *)(BASE + (nth << 39)), PAGE_BYTES, PROT_READ, MAP_PRIVATE | MAP_FIXED,
		     file, 0);
		set_tunable("fail_allocation", 0);
	}
}

/* A locked mapping, one of the frame of zeros, and tables that were built for nothing. */
static void odd_ends(void)
{
	struct page *pages = map_pages(2);

	require(mlock(pages, PAGE_BYTES) == 0, "mlock failed");

	struct child child = held_child(rest);

	fill(pages, 0, 1, NEW); /* the copy takes the place of a locked mapping */
	release(child);
	set_tunable("zero_frame", 1);
	expect(pages, 1, 1, ZEROS, "a new page");
	munmap(pages, 2 * PAGE_BYTES);
	in_child(abandon_tables);
}

/* A read maps the page writable, so the write that follows is known to the CPU alone. */
static struct page *write_unnoticed(size_t count)
{
	struct page *pages = map_pages(count);

	for (size_t i = 0; i < count; i++) {
		expect(pages, i, 1, ZEROS, "a new page");
		fill(pages, i, 1, NEW);
	}
	return pages;
}

static void dirty_unmap(void)
{
	struct page *pages = write_unnoticed(16);

	mprotect(pages, 16 * PAGE_BYTES, PROT_NONE); /* removes the PTEs */
	advise(pages, 16, MADV_PAGEOUT);
	mprotect(pages, 16 * PAGE_BYTES, PROT_READ);
	expect(pages, 0, 16, NEW, "a write was forgotten when its PTE went");
}

static void dirty_scan(void)
{
	struct page *pages = write_unnoticed(MEMORY_PAGES);

	expect(pages, 0, MEMORY_PAGES, NEW, "a write was lost in pageout");
	begin("reread");
	expect(pages, 0, MEMORY_PAGES, NEW, "a write was lost in pageout");
	expect(pages, 0, MEMORY_PAGES, NEW, "a write was lost in pageout");
	end("reread");
}

static void write_second_mapping(void)
{
	expect(subject, 0, FEW_PAGES, ZEROS, "a new page");
	fill(subject, 0, FEW_PAGES, NEW);
	read_holes(2 * MEMORY_PAGES);
}

/* Of a page's two PTEs, only the child's gets a dirty bit. */
static void dirty_shared(void)
{
	subject = map_with(FEW_PAGES, MAP_SHARED, -1);
	expect(subject, 0, FEW_PAGES, ZEROS, "a new page");
	in_child(write_second_mapping);
	expect(subject, 0, FEW_PAGES, NEW, "a write through a page's second mapping was lost");
}

/* MADV_FREE collects the dirty bit and calls the page clean. The next write must be noticed. */
static void dirty_again(void)
{
	for (int i = 0; i < 8; i++) {
		struct page *page = write_unnoticed(1);

		advise(page, 1, MADV_FREE);
		fill(page, 0, 1, OLD);
		advise(page, 1, MADV_PAGEOUT);
		expect(page, 0, 1, OLD, "a write just after the dirty bit was cleared is lost");
	}
}

/* The pages are used four times in each turn of the clock, for several turns. */
static void keep_using(const char *phase, struct page *pages, bool unmap)
{
	expect(pages, 0, HOT_PAGES, DATA_TAG, "a hot page");
	begin(phase);
	for (size_t done = 0; done < 3 * MEMORY_PAGES; done += HOT_PAGES) {
		if (unmap)
			advise(pages, HOT_PAGES, MADV_DONTNEED); /* the file keeps the pages */
		read_holes(HOT_PAGES);
		expect(pages, 0, HOT_PAGES, DATA_TAG, "a hot page");
	}
	end(phase);
}

static void hot(void)
{
	lock_program();
	keep_using("scan", map_singly(HOT_PAGES, open_data(HOT_PAGES)), false);
}

/* The evidence of use is in a page's second PTE, then in a PTE that has gone, and then old. */
static void hidden_use(void)
{
	lock_program();

	int file = open_data(HOT_PAGES);
	struct page *first = map_singly(HOT_PAGES, file), *second = map_singly(HOT_PAGES, file);

	expect(first, 0, HOT_PAGES, DATA_TAG, "a hot page");
	keep_using("second", second, false);
	keep_using("unmapped", second, true);
	read_holes(3 * MEMORY_PAGES);
	begin("back");
	expect(second, 0, HOT_PAGES, DATA_TAG, "a page that was hot");
	end("back");
}

const struct workload_case cases[] = {
	{"tour", tour},
	{"scattered", scattered},
	{"rights", rights},
	{"stale", stale},
	{"no-memory", no_memory},
	{"odd-ends", odd_ends},
	{"dirty-unmap", dirty_unmap},
	{"dirty-scan", dirty_scan},
	{"dirty-again", dirty_again},
	{"dirty-shared", dirty_shared},
	{"hot", hot},
	{"hidden-use", hidden_use},
	{0},
};
