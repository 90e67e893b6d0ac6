/* Run a real program with its output going to a file, which then makes the checksum. */
#include "tests/bench/workload/workload.h"

#include <fcntl.h>
#include <unistd.h>

static void run_command(const struct plan *plan)
{
	static char *const environment[] = {"LC_ALL=C", "HOME=/nonexistent", "PYTHONHASHSEED=0",
					    "PERL_HASH_SEED=0", NULL};
	pid_t child = fork_or_die();

	if (child == 0) {
		dup2(file_open("/dev/null", O_RDONLY), STDIN_FILENO);
		dup2(file_open(OUTPUT_FILE, O_WRONLY | O_CREAT | O_TRUNC), STDOUT_FILENO);
		execve(plan->command[0], plan->command, environment);
		die(plan->command[0]);
	}
	wait_for_success(child);
}

static void digest_output(const struct plan *plan)
{
	static uint64_t words[CHUNK_PAGES * PAGE_WORDS];
	int fd = file_open(OUTPUT_FILE, O_RDONLY);
	ssize_t bytes;

	(void)plan;
	while ((bytes = read(fd, words, sizeof(words))) > 0) {
		digest_add((uint64_t)bytes);
		for (size_t i = 0; i * sizeof(*words) < (size_t)bytes; i++)
			digest_add(words[i]);
	}
	if (bytes < 0)
		die(OUTPUT_FILE);
	close(fd);
}

const struct workload workload = {.run = run_command, .check = digest_output};
