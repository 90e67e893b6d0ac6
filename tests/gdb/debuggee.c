/* A few pages with simple lives, for tests/test_gdb.py and docs/debugging.md to look at. */
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define PAGE 4096

char *pages;

static void touch(char *page)
{
	*page += 1;
}

static void after_swapping(void)
{
}

static void in_child(void)
{
}

int main(void)
{
	pages = mmap(NULL, 4 * PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	touch(pages);
	touch(pages + PAGE);
	madvise(pages, PAGE, MADV_PAGEOUT);
	after_swapping();
	touch(pages);
	if (fork() == 0) {
		touch(pages);
		if (pages[PAGE] == 1)
			in_child();
		return 0;
	}
	wait(NULL);
	return 0;
}
