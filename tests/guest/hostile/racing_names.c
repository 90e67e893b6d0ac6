/* Processes make, move and remove the same few names at once. Any call may fail; e2fsck judges. */
#include <dirent.h>

#include "tests/guest/hostile/hostile.h"

enum {
	RACERS = 4,
	PATH_SIZE = 32
};

/* From the root of the shared tree, or from wherever this process has wandered in it. */
static void pick_path(char *path)
{
	path += sprintf(path, "%s", random() % 4 ? "/race" : ".");
	for (long depth = random() % 3; depth >= 0; depth--)
		path += sprintf(path, "/%c", (char)('a' + random() % 3));
}

static void use_file(const char *path)
{
	static char data[5 * PAGE];
	int fd = open(path, O_RDWR | O_CREAT | (random() % 4 ? 0 : O_TRUNC), 0600);

	pwrite(fd, data, random() % sizeof(data), random() % (30 * PAGE));
	if (random() % 8 == 0)
		fsync(fd);
	dup2(fd, 10 + (int)(random() % 4)); /* keep a few open, so that they outlive their names */
	close(fd);
}

static void list(const char *path)
{
	DIR *directory = opendir(path);

	while (directory && readdir(directory))
		continue;
	if (directory)
		closedir(directory);
}

static void race(long steps)
{
	char path[PATH_SIZE];
	char other[PATH_SIZE];

	while (steps-- > 0) {
		long draw = random() % 16;

		pick_path(path);
		pick_path(other);
		if (draw < 3)
			mkdir(path, 0700);
		else if (draw < 7)
			remove(path);
		else if (draw < 11)
			rename(path, other);
		else if (draw == 11)
			(random() % 2 ? link : symlink)(path, other);
		else if (draw == 12)
			chdir(path);
		else if (draw == 13)
			list(path);
		else
			use_file(path);
	}
}

TEST(racing_names)
{
	pid_t racers[RACERS];

	CHECK_OK(mkdir("/race", 0700));
	for (unsigned i = 0; i < RACERS; i++) {
		racers[i] = (pid_t)CHECK_OK(fork());
		if (racers[i] == 0) {
			srandom((unsigned)parameter("seed") * RACERS + i);
			race(parameter("steps"));
			_exit(0);
		}
	}
	for (unsigned i = 0; i < RACERS; i++)
		CHECK_EXITS(racers[i], 0);
	audit();
}
