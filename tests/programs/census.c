/* usage: census PROGRAM [ARG...]
 *
 * Print /proc/vmstat, run the program, and print it again. This process is locked in memory, so
 * any anonymous frame or swap slot that differs between the two was left behind by the program. */
#include <err.h>
#include <fcntl.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

static void print_counters(void)
{
	static char text[16384];
	int file = open("/proc/vmstat", O_RDONLY);
	ssize_t size = read(file, text, sizeof(text));

	if (size <= 0 || write(1, "===\n", 4) < 0 || write(1, text, size) != size)
		err(1, "/proc/vmstat");
	close(file);
}

int main(int argc, char **argv)
{
	pid_t child;
	int status;

	if (argc < 2 || mlockall(MCL_CURRENT | MCL_FUTURE) < 0)
		errx(1, "no program, or no right to lock memory");
	print_counters();
	if (posix_spawn(&child, argv[1], NULL, NULL, argv + 1, environ) != 0 || wait(&status) < 0)
		errx(1, "cannot run %s", argv[1]);
	print_counters();
	return status != 0;
}
