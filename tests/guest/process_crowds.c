/* Many of a thing at once: each must still be found, and in the right order. */
#include <dirent.h>
#include <poll.h>
#include <sys/file.h>
#include <sys/shm.h>

#include "tests/guest/harness.h"

enum {
	CROWD = 12
};

static pid_t start(void (*body)(int), int argument)
{
	pid_t child = (pid_t)CHECK_OK(fork());

	if (child == 0) {
		body(argument);
		_exit(0);
	}
	return child;
}

static void reap_crowd(void)
{
	for (int i = 0; i < CROWD; i++)
		CHECK_EXITS(-1, 0);
}

static void idle(int unused)
{
	(void)unused;
	for (;;)
		pause();
}

TEST(wait_selects_by_group_and_by_news)
{
	pid_t child[CROWD];
	int status;

	for (int i = 0; i < CROWD; i++) {
		child[i] = start(idle, 0);
		CHECK_OK(setpgid(child[i], child[i % 3]));
	}
	CHECK_OK(kill(-child[1], SIGSTOP));
	CHECK_OK(kill(-child[2], SIGKILL));
	for (int i = 0; i < CROWD / 3; i++) {
		CHECK_EQ(getpgid(waitpid(-child[1], &status, WUNTRACED)), child[1]);
		CHECK(WIFSTOPPED(status));
		CHECK_EQ(waitpid(-child[0], &status, WNOHANG | WUNTRACED), 0);
		CHECK_KILLED(-child[2], SIGKILL);
	}
	CHECK_ERR(waitpid(-child[2], NULL, WNOHANG), ECHILD);
	CHECK_ERR(kill(-child[2], 0), ESRCH);
	CHECK_OK(kill(child[4], SIGCONT));
	CHECK_EQ(waitpid(-1, &status, WCONTINUED | WUNTRACED), child[4]);
	CHECK_OK(kill(-child[0], SIGKILL));
	CHECK_OK(kill(-child[1], SIGKILL));
	for (int i = 0; i < CROWD / 3 * 2; i++)
		CHECK_KILLED(-1, SIGKILL);
}

static void read_a_byte(int from)
{
	CHECK_EQ(read(from, &(char){0}, 1), 1);
}

static void write_a_page(int to)
{
	static char page[PAGE];

	CHECK_EQ(write(to, page, PAGE), PAGE);
}

TEST(one_write_serves_every_reader_and_one_read_every_writer)
{
	static char bytes[16 * PAGE];
	int ends[2];

	CHECK_OK(pipe(ends));
	for (int i = 0; i < CROWD; i++)
		start(read_a_byte, ends[0]);
	usleep(20000);
	CHECK_EQ(write(ends[1], bytes, CROWD), CROWD);
	reap_crowd();
	CHECK_EQ(write(ends[1], bytes, sizeof(bytes)), sizeof(bytes));
	for (int i = 0; i < CROWD; i++)
		start(write_a_page, ends[1]);
	usleep(20000);
	CHECK_EQ(read(ends[0], bytes, sizeof(bytes)), sizeof(bytes));
	reap_crowd();
}

static void poll_for_input(int from)
{
	CHECK_EQ(poll((struct pollfd[]){{from, POLLIN, 0}, {from, POLLIN, 0}}, 2, -1), 2);
}

TEST(every_poller_of_a_pipe_hears_of_it)
{
	int ends[2][2];

	for (int i = 0; i < CROWD; i++) {
		if (i < 2)
			CHECK_OK(pipe(ends[i]));
		start(poll_for_input, ends[i % 2][0]);
	}
	usleep(20000);
	CHECK_EQ(write(ends[0][1], "", 1), 1);
	CHECK_EQ(write(ends[1][1], "", 1), 1);
	reap_crowd();
}

static void lock_briefly(int unused)
{
	(void)unused;
	CHECK_OK(flock((int)CHECK_OK(open("file", O_RDWR)), LOCK_EX));
	CHECK_OK(mkdir("alone", 0700));
	usleep(1000);
	CHECK_OK(rmdir("alone"));
}

TEST(a_line_for_a_lock_outlives_one_who_leaves_it)
{
	int file = create_file("file", 0, 1);
	pid_t leaver = 0;

	CHECK_OK(flock(file, LOCK_EX));
	for (int i = 0; i <= CROWD; i++) {
		pid_t child = start(lock_briefly, 0);

		leaver = i == CROWD / 2 ? child : leaver;
		usleep(2000);
	}
	CHECK_OK(kill(leaver, SIGKILL));
	CHECK_KILLED(leaver, SIGKILL);
	CHECK_OK(flock(file, LOCK_UN));
	reap_crowd();
}

TEST(random_locks_of_three_owners_match_a_model)
{
	enum {
		BYTES = 200,
		OWNERS = 3
	};
	static short held[OWNERS][BYTES];
	static const short types[] = {F_UNLCK, F_RDLCK, F_WRLCK}; /* by strength */
	int files[OWNERS];

	for (int i = 0; i < OWNERS; i++)
		files[i] = (int)CHECK_OK(open("file", O_RDWR | O_CREAT, 0600));
	for (int step = 0; step < 5000; step++) {
		long owner = random() % OWNERS, strength = random() % 3, first = random() % BYTES;
		long length = 1 + random() % (BYTES - first) % 12;
		struct flock lock = {.l_type = types[strength], .l_start = first, .l_len = length};
		bool barred = false;

		for (int other = 0; other < OWNERS; other++)
			for (long i = first; other != owner && i < first + length; i++)
				barred |= held[other][i] + strength > 2;
		CHECK_EQ(fcntl(files[owner], F_OFD_SETLK, &lock), -barred);
		for (long i = first; !barred && i < first + length; i++)
			held[owner][i] = (short)strength;
	}
}

TEST(queued_signals_keep_their_order)
{
	siginfo_t info;
	sigset_t set;

	sigfillset(&set);
	CHECK_OK(sigprocmask(SIG_BLOCK, &set, NULL));
	for (int i = 0; i < 90; i++)
		CHECK_OK(sigqueue(getpid(), SIGRTMIN + 2 - i % 3,
				  (union sigval){.sival_int = i / 3}));
	for (int i = 0; i < 90; i++) {
		CHECK_EQ(sigwaitinfo(&set, &info), SIGRTMIN + i / 30);
		CHECK_EQ(info.si_value.sival_int, i % 30);
	}
}

TEST(a_removed_segment_ends_when_it_is_mapped_over)
{
	int id = (int)CHECK_OK(shmget(IPC_PRIVATE, PAGE, 0600));
	void *at = (void *)CHECK_OK(shmat(id, NULL, 0));
	struct shmid_ds status;

	CHECK_OK(shmctl(id, IPC_RMID, NULL));
	CHECK_OK(shmctl(id, IPC_STAT, &status));
	CHECK_EQ(status.shm_nattch, 1);
	CHECK_OK(mmap(at, PAGE, PROT_RW, MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
	CHECK_ERR(shmat(id, NULL, 0), EINVAL);
}

/* Twice, so that the second directory may get the number of the first. */
TEST(a_large_directory_matches_a_model)
{
	enum {
		NAMES = 2000
	};
	char name[64];

	close(create_file("file", 0, 1));
	for (int round = 0; round < 2; round++) {
		bool exists[NAMES] = {false};
		long count = 0;

		CHECK_OK(mkdir("big", 0700));
		for (int step = 0; step < 3 * NAMES; step++) {
			int i = (int)(step < 2 * NAMES ? random() % NAMES : step % NAMES);

			snprintf(name, sizeof(name), "big/%0*d", 1 + (i + round) % 30, i);
			if (step == 2 * NAMES) {
				DIR *listing = opendir("big");

				while (readdir(listing))
					count--;
				closedir(listing);
				CHECK_EQ(count, -2);
			}
			CHECK_EQ(access(name, F_OK), exists[i] - 1);
			if (exists[i] || step < 2 * NAMES)
				CHECK_OK(exists[i] ? unlink(name) : link("file", name));
			exists[i] = !exists[i];
			count += exists[i] ? 1 : -1;
		}
		CHECK_OK(rmdir("big"));
		sync();
	}
}
