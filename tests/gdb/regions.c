/* Sends a different, known number of pages of each kind of region to swap and back, for
 * tests/test_explain.py. The two mappings adjoin, so the kernel makes one range of them. */
#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#define PAGE 4096

_Alignas(PAGE) char array[40 * PAGE];

static void out_and_in(volatile char *start, int pages)
{
	for (int page = 0; page < pages; page++)
		start[page * PAGE] = 1;
	madvise((char *)start, pages * PAGE, MADV_PAGEOUT);
	for (int page = 0; page < pages; page++)
		start[page * PAGE]++;
}

static char *map(int pages, int flags, int file)
{
	return mmap(NULL, pages * PAGE, PROT_READ | PROT_WRITE, flags, file, 0);
}

int main(void)
{
	_Alignas(PAGE) char stack[30 * PAGE];
	char *heap = (char *)syscall(SYS_brk, 0);
	char *first = map(60, MAP_PRIVATE | MAP_ANONYMOUS, -1);
	char *second = map(70, MAP_PRIVATE | MAP_ANONYMOUS, -1);
	int file = open("/data", O_RDWR | O_CREAT, 0600);

	syscall(SYS_brk, heap + 50 * PAGE);
	if (ftruncate(file, 90 * PAGE))
		return 1;
	out_and_in(stack, 30);
	out_and_in(array, 40);
	out_and_in(heap, 50);
	out_and_in(first, 60);
	out_and_in(second, 70);
	out_and_in(map(80, MAP_SHARED | MAP_ANONYMOUS, -1), 80);
	out_and_in(map(90, MAP_SHARED, file), 90);
	printf("%p %p\n", (void *)first, (void *)second);
	return 0;
}
