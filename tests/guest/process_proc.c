/* /proc: each file agrees with what the process knows by other means. */
#include "tests/guest/harness.h"

#include <dirent.h>
#include <sys/prctl.h>
#include <sys/sysinfo.h>

static char text[256 * 1024];

/* Read a whole file into `text`, in awkward bites. Its length. */
static size_t slurp(const char *format, long number)
{
	char path[64];
	size_t length = 0, got;
	int fd;

	snprintf(path, sizeof(path), format, number);
	fd = CHECK_OK(open(path, O_RDONLY));
	while ((got = CHECK_OK(read(fd, text + length, 333))) > 0)
		length += got;
	text[length] = '\0';
	close(fd);
	return length;
}

static bool directory_has(const char *path, long number)
{
	DIR *directory = opendir(path);
	const struct dirent *entry;

	CHECK(directory);
	while ((entry = readdir(directory)) && atol(entry->d_name) != number)
		continue;
	closedir(directory);
	return entry != NULL;
}

static const char *link_text(const char *path)
{
	text[CHECK_OK(readlink(path, text, 4096))] = '\0';
	return text;
}

TEST(meminfo_agrees_with_sysinfo)
{
	struct sysinfo info;

	CHECK_OK(sysinfo(&info));
	CHECK_EQ(read_number("/proc/meminfo", "MemTotal:"), info.totalram * info.mem_unit / 1024);
	CHECK_EQ(read_number("/proc/meminfo", "SwapTotal:"), info.totalswap * info.mem_unit / 1024);
	CHECK_LE(read_number("/proc/meminfo", "MemAvailable:"),
		 info.totalram * info.mem_unit / 1024);
	slurp("/proc/swaps", 0);
	CHECK_EQ(strncmp(text, "Filename\t", 9), 0);
}

TEST(stat_has_all_its_fields)
{
	int pid, parent, group, fields = 1;

	CHECK_OK(prctl(PR_SET_NAME, "a-name-that-is-too-long"));
	slurp("/proc/self/stat", 0);
	CHECK_EQ(sscanf(text, "%d (a-name-that-is-) R %d %d", &pid, &parent, &group), 3);
	CHECK(pid == getpid() && parent == getppid() && group == getpgrp());
	for (const char *space = text; (space = strchr(space + 1, ' '));)
		fields++;
	CHECK_EQ(fields, 52);
}

TEST(status_follows_memory)
{
	long size = read_number("/proc/self/status", "VmSize:");
	long resident = read_number("/proc/self/status", "VmRSS:");

	fill(map_anonymous(2 * MIB, MAP_PRIVATE), 2 * MIB, 1);
	CHECK_GE(read_number("/proc/self/status", "VmSize:"), size + 2048);
	CHECK_GE(read_number("/proc/self/status", "VmRSS:"), resident + 1024);
	CHECK_GE(read_number("/proc/self/status", "RssAnon:"), 1024);
	CHECK_LE(read_number("/proc/self/status", "RssShmem:"), 0);
	fill(map_anonymous(2 * MIB, MAP_SHARED), 2 * MIB, 1);
	CHECK_GE(read_number("/proc/self/status", "RssShmem:"), 1024);
	CHECK_GE(read_number("/proc/meminfo", "Shmem:"), 1024);
}

HELPER(stop)
{
	raise(SIGSTOP);
}

TEST(another_process_can_be_watched_to_its_end)
{
	static const char command[] = "x y\0--helper\0stop";
	char path[64];
	pid_t pid = CHECK_OK(fork());
	int fd;

	if (pid == 0)
		CHECK_OK(execl(test_program, "x y", "--helper", "stop", NULL));
	CHECK_EQ(waitpid(pid, NULL, WUNTRACED), pid);
	CHECK(directory_has("/proc", pid));
	CHECK_EQ(slurp("/proc/%ld/cmdline", pid), sizeof(command));
	CHECK_EQ(memcmp(text, command, sizeof(command)), 0);
	slurp("/proc/%ld/status", pid);
	CHECK(strstr(text, "State:\tT (stopped)\n"));

	CHECK_OK(kill(pid, SIGKILL));
	CHECK_OK(waitid(P_PID, pid, &(siginfo_t){0}, WEXITED | WNOWAIT));
	slurp("/proc/%ld/stat", pid);
	CHECK(strstr(text, ") Z "));
	CHECK_EQ(slurp("/proc/%ld/cmdline", pid), 0);
	snprintf(path, sizeof(path), "/proc/%d/stat", pid);
	fd = CHECK_OK(open(path, O_RDONLY));
	CHECK_KILLED(pid, SIGKILL);
	CHECK_ERR(read(fd, text, 1), ESRCH);
	CHECK_ERR(open(path, O_RDONLY), ENOENT);
}

TEST(links_lead_to_open_files)
{
	int fd = CHECK_OK(dup2(create_file("file", PAGE, 1), 77));

	CHECK_STR(link_text("/proc/self/exe"), test_program);
	CHECK_EQ(atoi(link_text("/proc/self")), getpid());
	CHECK(directory_has("/proc/self/fd", fd) && !directory_has("/proc/self/fd", fd + 1));
	CHECK_OK(unlink("file"));
	CHECK_STR(strrchr(link_text("/proc/self/fd/77"), '/'), "/file (deleted)");
	CHECK_EQ(slurp("/proc/self/fd/%ld", fd), PAGE);
	CHECK_FILLED(text, PAGE, 1);
}

static const char *maps_line(const char *start, size_t size, const char *rest)
{
	char line[128];

	snprintf(line, sizeof(line), "%08lx-%08lx %s", (long)start, (long)start + size, rest);
	return strstr(text, line);
}

TEST(maps_shows_every_range_and_joins_like_ones)
{
	const size_t pages = 401;
	char *memory = map_anonymous(pages * PAGE, MAP_PRIVATE);
	char *file =
		mmap(NULL, PAGE, PROT_READ, MAP_SHARED, create_file("file", 3 * PAGE, 1), 2 * PAGE);

	for (size_t page = 0; page < pages; page += 2)
		CHECK_OK(mprotect(memory + page * PAGE, PAGE, PROT_NONE));
	slurp("/proc/self/maps", 0);
	for (size_t page = 1; page < pages; page += 2)
		CHECK(maps_line(memory + page * PAGE, PAGE, "rw-p 00000000 00:00 0"));
	CHECK(maps_line(file, PAGE, "r--s 00002000") && strstr(text, "/file\n"));
	CHECK(strstr(text, " [stack]\n"));

	CHECK_OK(mprotect(memory + PAGE, (pages - 2) * PAGE, PROT_RW));
	slurp("/proc/self/maps", 0);
	CHECK(maps_line(memory + PAGE, (pages - 2) * PAGE, "rw-p"));
}

static unsigned pagemap_bits(const char *address)
{
	int fd = CHECK_OK(open("/proc/self/pagemap", O_RDONLY));
	uint64_t word;

	CHECK_EQ(pread(fd, &word, sizeof(word), (uintptr_t)address / PAGE * sizeof(word)), 8);
	CHECK_ERR(pread(fd, &word, 3, 0), EINVAL);
	close(fd);
	return word >> 61;
}

TEST(pagemap_follows_a_page)
{
	const unsigned present = 4, swapped = 2, shared = 1;
	char *page = map_anonymous(PAGE, MAP_PRIVATE),
	     *shared_page = map_anonymous(PAGE, MAP_SHARED);

	CHECK_EQ(pagemap_bits(page), 0);
	*page = *shared_page = 1;
	CHECK_EQ(pagemap_bits(page), present);
	CHECK_EQ(pagemap_bits(shared_page), present | shared);
	page_out(page, PAGE);
	CHECK_EQ(pagemap_bits(page), resident_pages(page, PAGE) ? present : swapped);
}
