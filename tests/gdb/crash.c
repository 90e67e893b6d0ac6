/* Ways to die, chosen by the argument, for tests/test_gdb.py. Built with LIBRARY defined, this is
 * the shared library that the program calls. */
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

void store(char *where);

#ifdef LIBRARY
void store(char *where)
{
	*where = 1;
}
#else
static sigjmp_buf recovery;

static void recover(int signal)
{
	siglongjmp(recovery, signal);
}

static void *wait_for_ever(void *barrier)
{
	pthread_barrier_wait(barrier);
	pthread_barrier_wait(barrier);
	return NULL;
}

static void *divide(void *divisor)
{
	return (void *)(100 / (long)divisor);
}

static void crash_among_threads(void)
{
	pthread_barrier_t barrier;
	pthread_t thread;

	pthread_barrier_init(&barrier, NULL, 2);
	pthread_create(&thread, NULL, wait_for_ever, &barrier);
	pthread_barrier_wait(&barrier);
	usleep(1000);
	pthread_create(&thread, NULL, divide, NULL);
	pthread_join(thread, NULL);
}

int main(int argc, char **argv)
{
	const char *how = argc > 1 ? argv[1] : "";
	char *page = mmap(NULL, 8192, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	munmap(page + 4096, 4096);
	if (!strcmp(how, "null"))
		store(NULL);
	if (!strcmp(how, "read-only"))
		*page = 2;
	if (!strcmp(how, "beyond"))
		return page[4096 + 2];
	if (!strcmp(how, "threads"))
		crash_among_threads();
	signal(SIGSEGV, recover);
	if (!sigsetjmp(recovery, 1))
		store(NULL);
	if (!strcmp(how, "abort"))
		abort();
	return 0;
}
#endif
