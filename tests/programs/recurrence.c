/* For tcc -run: fill 40 MiB with a recurrence, and sum it. No headers, so none need copying in. */
int printf(const char *format, ...);
void *malloc(unsigned long bytes);

enum {
	WORDS = 5 << 20
};

int main(void)
{
	unsigned long *words = malloc(WORDS * sizeof(*words)), sum = 0;

	words[0] = 1;
	for (int i = 1; i < WORDS; i++)
		words[i] = words[i - 1] * 31 + words[i / 2];
	for (int i = 0; i < WORDS; i++)
		sum += words[i];
	printf("%lu\n", sum);
	return 0;
}
