/* Workloads for the lab on page tables and accessed and dirty bits. */
#include <signal.h>
#include <sys/wait.h>

#include "labs/workload.h"

#define BASE 0x100000000000UL /* far from everything else */
#define RETURN_INSTRUCTION 0xc3
#define HOT_PAGES 400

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

static void require_segfault(void (*function)(void), const char *what)
{
	int status = child_status(function);

	require(WIFSIGNALED(status) && WTERMSIG(status) == SIGSEGV, "%s did not fault", what);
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
	require_segfault(write_read_only, "a write to a read-only page");
	subject = map_pages(1);
	subject->words[0] = RETURN_INSTRUCTION;
	require_segfault(execute, "a jump into a page without PROT_EXEC");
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

/* The hot pages are in constant use while three memories' worth of zeros goes by. */
static void hot(void)
{
	struct page *pages = map_pages(HOT_PAGES), *cold = map_pages(3 * MEMORY_PAGES);

	fill(pages, 0, HOT_PAGES, NEW);
	begin("scan");
	for (size_t i = 0; i < 3 * MEMORY_PAGES; i++) {
		require(cold[i].words[0] == 0, "a new page is not zero");
		for (size_t j = 0; j < 4; j++)
			expect(pages, (4 * i + j) % HOT_PAGES, 1, NEW, "a hot page");
	}
	end("scan");
}

const struct workload_case cases[] = {
	{"tour", tour},
	{"scattered", scattered},
	{"rights", rights},
	{"stale", stale},
	{"no-memory", no_memory},
	{"dirty-unmap", dirty_unmap},
	{"dirty-scan", dirty_scan},
	{"dirty-again", dirty_again},
	{"hot", hot},
	{0},
};
