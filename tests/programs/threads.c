/* Four threads fill and check their parts of a buffer larger than memory, under one mutex's count.
 * One more is cancelled, for which glibc opens a library that no program lists. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
	THREADS = 4,
	WORDS_EACH = 10 << 17,
	WORDS_A_STEP = 64
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static unsigned long total;

static void *work(void *seed)
{
	unsigned long *words = malloc(WORDS_EACH * sizeof(*words));

	for (long i = 0; i < WORDS_EACH; i += WORDS_A_STEP)
		words[i] = (i + 1) * (unsigned long)seed;
	for (long i = 0; i < WORDS_EACH; i += WORDS_A_STEP) {
		pthread_mutex_lock(&lock);
		total += words[i] ^ i;
		pthread_mutex_unlock(&lock);
	}
	return words;
}

static void *idle(void *unused)
{
	(void)unused;
	for (;;)
		pause();
}

int main(void)
{
	pthread_t threads[THREADS], idler;
	void *parts[THREADS], *ending;

	pthread_create(&idler, NULL, idle, NULL);
	for (long i = 0; i < THREADS; i++)
		pthread_create(&threads[i], NULL, work, (void *)(i + 3));
	for (int i = 0; i < THREADS; i++)
		pthread_join(threads[i], &parts[i]);
	for (int i = 0; i < THREADS; i++)
		free(parts[i]);
	pthread_cancel(idler);
	pthread_join(idler, &ending);
	printf("%lu %d\n", total, ending == PTHREAD_CANCELED);
	return 0;
}
