/* The guest's half of growth.py: `growth CASE N` makes N of something, uses each of them, and
 * ends them. It reports the time for which the CPU was busy. */
#include "user/lib/probe.h"

#include <err.h>
#include <fcntl.h>
#include <glob.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/shm.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#define PAGE STRESS_PAGE_SIZE
#define RW (PROT_READ | PROT_WRITE)
#define MOST 100000
#define ROUNDS 5     /* of using each thing, so that making it does not hide that cost */
#define SCATTER 7919 /* a prime */
#define FUTEX_WAIT 0
#define FUTEX_WAKE 1

#define MUST(call) must((long)(call), #call)
#define EACH(i) for (long i = 0; i < n; i++)
#define EACH_OFTEN(i) for (long k = 0, i = 0; k < ROUNDS * n; i = ++k * SCATTER % n)

static long n, self; /* which of the n children this is */
static long things[MOST];
static int answers[2]; /* a pipe from the children */
static int shared_pipe[2];
static int *words;

static long must(long result, const char *call)
{
	if (result == -1)
		err(1, "%s", call);
	return result;
}

static const char *name_of(const char *prefix, long i)
{
	static char names[2][40];
	static int turn;

	snprintf(names[turn ^= 1], sizeof(names[0]), "%s%ld", prefix, i);
	return names[turn];
}

static void put_byte(int descriptor)
{
	MUST(write(descriptor, "", 1));
}

static void get_byte(int descriptor)
{
	MUST(read(descriptor, &(char){0}, 1));
}

static void idle(void)
{
	for (;;)
		pause();
}

/* Start n children, each of which has got as far as `body` when this returns. */
static void spawn(void (*body)(void))
{
	EACH(i) {
		things[i] = probe_fork();
		if (things[i] == 0) {
			put_byte(answers[1]);
			self = i;
			body();
			_exit(0);
		}
		get_byte(answers[0]);
	}
}

static void end_children(void)
{
	EACH(i) {
		MUST(kill(things[n - 1 - i], SIGKILL));
		MUST(wait(NULL));
	}
}

static void children(void)
{
	spawn(idle);
	EACH_OFTEN(i) {
		MUST(waitpid(-1, NULL, WNOHANG));
		MUST(waitpid(things[i], NULL, WNOHANG));
		MUST(setpriority(PRIO_PROCESS, things[i], 1));
	}
	end_children();
}

static void groups(void)
{
	spawn(idle);
	EACH(i)
		MUST(setpgid(things[i], 0));
	EACH_OFTEN(i) {
		MUST(kill(-things[i], 0));
		MUST(waitpid(-things[i], NULL, WNOHANG));
	}
	end_children();
}

static void stopped(void)
{
	spawn(idle);
	EACH(i)
		MUST(kill(things[i], SIGSTOP));
	EACH(i)
		MUST(waitpid(things[i], NULL, WUNTRACED));
	EACH(i) {
		MUST(kill(things[i], SIGCONT));
		MUST(kill(things[i], SIGSTOP));
		MUST(waitpid(things[i], NULL, WUNTRACED));
	}
	end_children();
}

static void proc(void)
{
	char text[1024];
	glob_t found;

	spawn(idle);
	if (glob("/proc/[0-9]*/stat", GLOB_NOSORT, NULL, &found))
		errx(1, "no processes in /proc");
	for (size_t i = 0; i < found.gl_pathc; i++) {
		int file = MUST(open(found.gl_pathv[i], O_RDONLY));

		MUST(read(file, text, sizeof(text)));
		close(file);
	}
	end_children();
}

static void sleep_long(void)
{
	sleep(100000 + self);
}

static void timers(void)
{
	spawn(sleep_long);
	EACH_OFTEN(i)
		alarm(200000 + i);
	end_children();
}

static void wait_on_word(void)
{
	for (;;)
		syscall(SYS_futex, &words[self], FUTEX_WAIT, 0, NULL);
}

static void futexes(void)
{
	words = (int *)MUST(mmap(NULL, MOST * sizeof(int), RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0));
	spawn(wait_on_word);
	EACH_OFTEN(i)
		MUST(syscall(SYS_futex, &words[n + i], FUTEX_WAKE, 1));
	end_children();
}

static void poll_own_pipe(void)
{
	MUST(pipe(shared_pipe));
	poll(&(struct pollfd){.fd = shared_pipe[0], .events = POLLIN}, 1, -1);
}

static void pollers(void)
{
	spawn(poll_own_pipe);
	end_children();
}

static void echo(void)
{
	for (;;) {
		get_byte(shared_pipe[0]);
		put_byte(answers[1]);
	}
}

static void pipe_readers(void)
{
	MUST(pipe(shared_pipe));
	spawn(echo);
	EACH(i) {
		put_byte(shared_pipe[1]);
		get_byte(answers[0]);
	}
	end_children();
}

static void lock_in_turn(void)
{
	MUST(flock(MUST(open("lock", O_RDWR)), LOCK_EX));
	put_byte(answers[1]);
	get_byte(shared_pipe[0]);
}

static void lock_waiters(void)
{
	int file = MUST(open("lock", O_RDWR | O_CREAT, 0600));

	MUST(pipe(shared_pipe));
	MUST(flock(file, LOCK_EX));
	spawn(lock_in_turn);
	MUST(flock(file, LOCK_UN));
	EACH(i) {
		get_byte(answers[0]);
		put_byte(shared_pipe[1]);
		MUST(wait(NULL));
	}
}

static void lock_byte(int file, int command, short type, long at)
{
	MUST(fcntl(file, command, &(struct flock){.l_type = type, .l_start = at, .l_len = 1}));
}

static void locks(void)
{
	int file = MUST(open("lock", O_RDWR | O_CREAT, 0600));

	EACH(i)
		lock_byte(file, F_SETLK, i % 2 ? F_RDLCK : F_WRLCK, 2 * i);
	EACH_OFTEN(i) {
		lock_byte(file, F_OFD_GETLK, F_WRLCK, 2 * i + 1);
		close(MUST(dup(0)));
	}
	EACH(i)
		lock_byte(file, F_SETLK, F_UNLCK, 2 * i);
}

static void descriptors(void)
{
	EACH(i)
		things[i] = MUST(dup(0));
	for (int round = 0; round < ROUNDS; round++) {
		EACH_OFTEN(i) {
			MUST(close(things[i]));
			MUST(dup(0));
			close(MUST(dup(0)));
		}
	}
}

static void signals(void)
{
	sigset_t set;

	sigfillset(&set);
	sigprocmask(SIG_BLOCK, &set, NULL);
	EACH(i)
		MUST(sigqueue(getpid(), SIGRTMAX, (union sigval){0}));
	EACH_OFTEN(i) {
		MUST(sigqueue(getpid(), SIGRTMIN, (union sigval){.sival_int = i}));
		MUST(sigwaitinfo(&set, NULL));
	}
}

static void segments(void)
{
	EACH(i) {
		int id = MUST(shmget(i + 1, PAGE, IPC_CREAT | 0600));

		things[i] = MUST(shmat(id, NULL, 0));
	}
	EACH(i)
		MUST(shmctl(MUST(shmget(n - i, PAGE, 0)), IPC_RMID, NULL));
	EACH(i)
		MUST(shmdt((void *)things[n - 1 - i]));
}

static void names(void)
{
	glob_t found;

	close(MUST(creat("file", 0600)));
	EACH(i)
		MUST(link("file", name_of("old", i)));
	EACH(i)
		MUST(rename(name_of("old", i * SCATTER % n), name_of("new", i)));
	if (glob("old*", GLOB_NOSORT, NULL, &found) != GLOB_NOMATCH)
		errx(1, "a name has stayed");
	EACH(i)
		MUST(unlink(name_of("new", i * SCATTER % n)));
}

static void files(void)
{
	EACH(i) {
		int file = MUST(creat(name_of("file", i), 0600));

		put_byte(file);
		close(file);
	}
	EACH(i)
		MUST(unlink(name_of("file", i * SCATTER % n)));
}

static void synced_files(void)
{
	EACH(i) {
		int file = MUST(creat(name_of("file", i), 0600));

		put_byte(file);
		close(file);
		sync();
	}
}

static void truncations(void)
{
	int file = MUST(open("file", O_RDWR | O_CREAT, 0600));

	MUST(ftruncate(file, PAGE));
	*(volatile char *)MUST(mmap(NULL, PAGE, RW, MAP_PRIVATE, file, 0)) = 1;
	EACH(i) {
		MUST(mmap(NULL, PAGE, RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0));
		MUST(ftruncate(file, PAGE));
	}
}

static void ranges(void)
{
	char *area = (char *)MUST(mmap(NULL, 2 * n * PAGE, RW, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));

	EACH(i)
		MUST(mprotect(area + 2 * (i * SCATTER % n) * PAGE, PAGE, PROT_READ));
	EACH(i)
		area[(2 * i + 1) * PAGE] = 1;
	EACH(i)
		MUST(munmap(area + 2 * (i * SCATTER % n) * PAGE, PAGE));
}

static void mappings(void)
{
	int file = MUST(open("file", O_RDWR | O_CREAT, 0600));

	MUST(ftruncate(file, PAGE));
	EACH(i)
		things[i] = MUST(mmap(NULL, PAGE, RW, MAP_SHARED, file, 0));
	EACH(i) {
		volatile char *page = (char *)things[i * SCATTER % n];

		MUST(madvise((void *)page, PAGE, MADV_DONTNEED));
		++*page;
	}
}

/* Each generation writes a page of its own, and reads the one that the first wrote. */
static void fork_chain(void)
{
	volatile char *area =
		(char *)MUST(mmap(NULL, 64 * PAGE, RW, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));

	area[0] = 1;
	EACH(i) {
		pid_t child = probe_fork();

		if (child) {
			probe_wait(child);
			return;
		}
		area[(1 + i % 63) * PAGE] = area[0];
	}
}

/* The parent writes between forks, so that each child sees another state of the heap. */
static void siblings(void)
{
	volatile char *area =
		(char *)MUST(mmap(NULL, 64 * PAGE, RW, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));

	area[0] = 1;
	EACH(i) {
		area[(1 + i % 63) * PAGE] = 1;
		things[i] = probe_fork();
		if (things[i] == 0) {
			area[PAGE] = area[0];
			put_byte(answers[1]);
			idle();
		}
		get_byte(answers[0]);
	}
	end_children();
}

#define CASE(name)          \
	{                   \
#name, name \
	}

static const struct {
	const char *name;
	void (*run)(void);
} cases[] = {CASE(children),     CASE(groups),  CASE(stopped),     CASE(proc),
	     CASE(timers),       CASE(futexes), CASE(pollers),     CASE(pipe_readers),
	     CASE(lock_waiters), CASE(locks),   CASE(descriptors), CASE(signals),
	     CASE(segments),     CASE(names),   CASE(files),       CASE(synced_files),
	     CASE(truncations),  CASE(ranges),  CASE(mappings),    CASE(fork_chain),
	     CASE(siblings)};

static uint64_t busy_microseconds(void)
{
	FILE *uptime = fopen("/proc/uptime", "r");
	char line[64], *idle_seconds;

	if (!uptime || !fgets(line, sizeof(line), uptime) || !(idle_seconds = strchr(line, ' ')))
		errx(1, "cannot read /proc/uptime");
	fclose(uptime);
	return probe_microseconds() - (uint64_t)(strtod(idle_seconds, NULL) * 1e6);
}

int main(int argc, char **argv)
{
	size_t which = 0;

	while (argc == 3 && which < sizeof(cases) / sizeof(*cases) &&
	       strcmp(argv[1], cases[which].name) != 0)
		which++;
	n = argc == 3 ? strtol(argv[2], NULL, 10) : 0;
	if (which == sizeof(cases) / sizeof(*cases) || n <= 0 || n > MOST / 2)
		errx(2, "usage: growth CASE N, with N from 1 to %d", MOST / 2);
	MUST(mkdir(name_of(argv[1], n), 0700));
	MUST(chdir(name_of(argv[1], n)));
	MUST(pipe(answers));

	uint64_t start = busy_microseconds();
	pid_t child = probe_fork();

	if (child == 0) {
		cases[which].run();
		_exit(0);
	}
	probe_wait(child);
	probe_report(name_of("busy_us_", n), busy_microseconds() - start);
	return 0;
}
