/* Child processes. */
#include "tests/bench/workload/workload.h"

#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

pid_t fork_or_die(void)
{
	fflush(NULL);
	pid_t child = fork();
	if (child < 0)
		die("fork");
	return child;
}

void wait_for_success(pid_t child)
{
	int status;

	if (waitpid(child, &status, 0) != child)
		die("waitpid");
	if (status != 0) {
		fprintf(stderr, "a child ended with wait status %#x\n", (unsigned)status);
		exit(1);
	}
}
