/* Processes that all make, change, move and remove the same few names, and are killed at random.
 * Any call may lose a race, but none may report damage. e2fsck judges what is left. */
#include "tests/guest/harness.h"

#define WORKERS 5

static char data[40 * PAGE];

static void choose_path(char *path)
{
	path += sprintf(path, "/tmp");
	for (int depth = rand() % 4 ? rand() % 2 : 2; depth >= 0; depth--)
		path += sprintf(path, "/%0*d", rand() % 2 ? 1 : 200, rand() % 3);
}

static long change_contents(const char *path)
{
	int fd = open(path, O_RDWR | O_CREAT | (rand() % 8 ? 0 : O_TRUNC), 0644);
	off_t position = rand() % (rand() % 4 ? 400000 : 90000000);
	size_t size = rand() % sizeof(data);
	long result = fd;

	if (fd >= 0 && rand() % 4 == 0) {
		char *mapped = map_file(fd, sizeof(data), MAP_SHARED);

		result = pread(fd, mapped + size / 2, size / 2, position);
		munmap(mapped, sizeof(data));
	} else if (fd >= 0 && rand() % 8 == 0) {
		result = fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
				   position % 400000, 1 + position);
	} else if (fd >= 0) {
		result = rand() % 4 ? pwrite(fd, data, size, position) : ftruncate(fd, position);
	}
	if (result >= 0 && rand() % 16 == 0)
		result = fsync(fd);
	if (fd >= 0)
		close(fd);
	return result;
}

static long do_something(void)
{
	char path[1024], other[1024];

	choose_path(path);
	choose_path(other);
	switch (rand() % 10) {
	case 0:
		return mkdir(path, 0755);
	case 1:
	case 2:
		return remove(path);
	case 3:
		return rename(path, other);
	case 4:
		return rand() % 4 ? link(path, other) : symlink(path, other);
	case 5:
		return chdir(path);
	default:
		return change_contents(path);
	}
}

static pid_t start_worker(unsigned seed, volatile long *successes)
{
	pid_t worker = CHECK_OK(fork());

	if (worker)
		return worker;
	for (srand(seed);;) {
		if (do_something() >= 0)
			++*successes;
		else
			CHECK(errno != EIO && errno != ENOMEM && errno != ESTALE);
	}
}

/* SEED=n and KILLS=n may follow on the command line. */
TEST(churn)
{
	volatile long *successes = (long *)map_anonymous(PAGE, MAP_SHARED);
	unsigned seed = getenv("SEED") ? atoi(getenv("SEED")) : 1;
	int kills = getenv("KILLS") ? atoi(getenv("KILLS")) : 20;
	pid_t workers[WORKERS];

	if (!on_tidemark())
		skip("it litters /tmp");
	fill(data, sizeof(data), 1);
	for (int i = 0; i < kills + WORKERS; i++) {
		if (i >= WORKERS) {
			for (long goal = *successes + 30; *successes < goal;)
				usleep(1000);
			CHECK_OK(kill(workers[i % WORKERS], SIGKILL));
			CHECK_KILLED(workers[i % WORKERS], SIGKILL);
		}
		workers[i % WORKERS] = start_worker(seed * 100000 + i, successes);
	}
}
