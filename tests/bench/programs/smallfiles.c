/* Write files of one to three pages, one and a half times memory in all, and read them twice. */
#include "tests/bench/workload/workload.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#define LONGEST_BYTES 12000
#define MEAN_PAGES 2
#define LENGTH_PRIME 7919 /* multiplying by it scatters the lengths */
#define FILES_PER_DIRECTORY 100
#define READINGS 2
#define PATH_BYTES 64

static unsigned char text[LONGEST_BYTES];

static ssize_t length_of(size_t file)
{
	return (ssize_t)(1 + file * LENGTH_PRIME % LONGEST_BYTES);
}

static void make_directory(size_t directory)
{
	char path[PATH_BYTES];

	snprintf(path, sizeof(path), "tmp/%zu", directory);
	if (mkdir(path, 0755) != 0)
		die(path);
}

static int open_numbered(size_t file, int flags)
{
	char path[PATH_BYTES];

	snprintf(path, sizeof(path), "tmp/%zu/%zu", file / FILES_PER_DIRECTORY, file);
	return file_open(path, flags);
}

static void write_one(size_t file)
{
	int fd = open_numbered(file, O_WRONLY | O_CREAT);

	text[0] = (unsigned char)file;
	if (write(fd, text, (size_t)length_of(file)) != length_of(file))
		die("write");
	close(fd);
}

static void read_one(size_t file)
{
	int fd = open_numbered(file, O_RDONLY);

	if (read(fd, text, sizeof(text)) != length_of(file))
		die("read");
	digest_add(text[0]);
	digest_add(text[length_of(file) - 1]);
	close(fd);
}

static void small_files(const struct plan *plan)
{
	size_t files = plan->memory_pages * 3 / 2 / MEAN_PAGES;

	for (size_t i = 0; i < sizeof(text); i++)
		text[i] = (unsigned char)('a' + random_below(26));
	for (size_t file = 0; file < files; file++) {
		if (file % FILES_PER_DIRECTORY == 0)
			make_directory(file / FILES_PER_DIRECTORY);
		write_one(file);
	}
	for (int reading = 0; reading < READINGS; reading++)
		for (size_t file = 0; file < files; file++)
			read_one(file);
}

const struct workload workload = {.run = small_files};
