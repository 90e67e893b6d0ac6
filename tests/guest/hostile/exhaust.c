/* Run out of everything. Each case ends in an error or in one killed offender, and the process
 * that stands by, as a shell would, keeps its data and can start another program. */
#include <sys/shm.h>
#include <sys/syscall.h>

#include "tests/guest/hostile/hostile.h"

#define TERABYTE (1UL << 40)
#define BYSTANDER_SIZE (32 * PAGE)

enum outcome {
	REFUSED,
	KILLED,
	EITHER
};

HELPER(nothing)
{
}

static void run_a_program(void)
{
	CHECK_OK(execl(test_program, test_program, "--helper", "nothing", NULL));
}

static void survive(void (*offender)(void), enum outcome outcome)
{
	char *data = map_anonymous(BYSTANDER_SIZE, MAP_PRIVATE);
	long kills = counter("oom_kill");
	int status;

	fill(data, BYSTANDER_SIZE, 1);
	pid_t child = (pid_t)CHECK_OK(fork());
	if (child == 0) {
		offender();
		raise(SIGSTOP); /* refused, but keeping all that it got */
		_exit(0);
	}
	CHECK_OK(waitpid(child, &status, WUNTRACED));
	CHECK_FILLED(data, BYSTANDER_SIZE, 1);
	CHECK_EQ(in_child(run_a_program), 0);
	if (WIFSTOPPED(status)) {
		CHECK_OK(kill(child, SIGCONT));
		CHECK_OK(waitpid(child, &status, 0));
	}

	bool killed = outcome == KILLED || (outcome == EITHER && status != 0);
	CHECK_EQ(status, killed ? SIGKILL : 0);
	CHECK_EQ(counter("oom_kill") - kills, killed);
	audit();
}

static void dirty_for_ever(char *memory, size_t stride)
{
	for (;; memory += stride)
		*(volatile char *)memory = 1;
}

static void hog_private(void)
{
	dirty_for_ever(map_anonymous(TERABYTE, MAP_PRIVATE), PAGE);
}

static void hog_shared(void)
{
	dirty_for_ever(map_anonymous(TERABYTE, MAP_SHARED), PAGE);
}

/* The pages belong to the offender although it has none of them mapped. */
static void hog_unmapped(void)
{
	for (char *memory = map_anonymous(TERABYTE, MAP_SHARED);; memory += PAGE) {
		*memory = 1;
		CHECK_OK(madvise(memory, PAGE, MADV_DONTNEED));
	}
}

/* Not zeros, which would be dropped and so hog nothing. */
static void hog_by_system_call(void)
{
	int noise = (int)CHECK_OK(open("/dev/urandom", O_RDONLY));

	for (char *memory = map_anonymous(TERABYTE, MAP_PRIVATE);; memory += 64 * MIB)
		if (read(noise, memory, 64 * MIB) < 0)
			return;
}

static void hog_by_populating(void)
{
	dirty_for_ever(map_anonymous(TERABYTE, MAP_PRIVATE | MAP_POPULATE), PAGE);
}

TEST(memory_hogs)
{
	survive(hog_private, KILLED);
	survive(hog_shared, KILLED);
	survive(hog_unmapped, KILLED);
	survive(hog_by_system_call, EITHER);
	survive(hog_by_populating, KILLED);
}

/* Nobody is killed while memory and swap together have room. */
static void use_most_of_both(void)
{
	struct sysinfo info;

	CHECK_OK(sysinfo(&info));
	size_t size = (info.freeram * 3 / 4 + info.freeswap) * info.mem_unit & -PAGE;
	char *memory = map_anonymous(size, MAP_PRIVATE);
	fill(memory, size, 1);
	CHECK_FILLED(memory, size, 1);
	CHECK_OK(munmap(memory, size));
}

TEST(nearly_full)
{
	survive(use_most_of_both, REFUSED);
}

/* Detached segments belong to no process, so killing one would free nothing. */
static void flood_segments(void)
{
	for (int id; (id = shmget(IPC_PRIVATE, MIB / 4, 0600)) >= 0;) {
		char *memory = shmat(id, NULL, 0);

		CHECK(memory != MAP_FAILED);
		fill(memory, MIB / 4, 1);
		CHECK_OK(shmdt(memory));
	}
	CHECK(errno == ENOSPC || errno == ENOMEM);
}

TEST(segment_flood)
{
	survive(flood_segments, EITHER);
}

static void lock_for_ever(void)
{
	size_t locked = 0;

	while (mlock(map_anonymous(16 * PAGE, MAP_PRIVATE), 16 * PAGE) == 0)
		locked += 16 * PAGE;
	CHECK(errno == ENOMEM || errno == EAGAIN);
	CHECK_GE(locked, total_memory() / 2);
}

static void lock_the_future(void)
{
	CHECK_EQ(mlock(map_anonymous(TERABYTE, MAP_PRIVATE), TERABYTE), -1);
	CHECK_OK(mlockall(MCL_FUTURE));
	while (mmap(NULL, 16 * PAGE, PROT_RW, PRIVATE_ANONYMOUS, -1, 0) != MAP_FAILED)
		continue;
	CHECK(errno == ENOMEM || errno == EAGAIN);
}

/* Locked while inaccessible, so that the pages are asked for only later. */
static void lock_then_unprotect(void)
{
	char *memory = (char *)CHECK_OK(mmap(NULL, TERABYTE, PROT_NONE, PRIVATE_ANONYMOUS, -1, 0));

	mlock(memory, TERABYTE);
	if (mprotect(memory, TERABYTE, PROT_RW) == 0)
		dirty_for_ever(memory, PAGE);
}

TEST(endless_mlock)
{
	survive(lock_for_ever, REFUSED);
	survive(lock_the_future, REFUSED);
	survive(lock_then_unprotect, EITHER);
}

#define ON_FAULT 1 /* of mlock2 */

static void move_what_mlock_refused(void)
{
	size_t size = 320 * PAGE;
	char *spare = map_anonymous(size / 4, MAP_PRIVATE);

	CHECK_OK(mlock(spare, size / 4));
	lock_for_ever();
	CHECK_OK(munlock(spare, size / 4));

	char *memory = map_anonymous(size, MAP_PRIVATE), *target = find_hole(size);

	fill(memory, size, 1);
	CHECK_ERR(syscall(SYS_mlock2, memory, size, ON_FAULT), EAGAIN);

	long wired = counter("nr_wired");

	CHECK_OK(mremap(memory, size, size, MREMAP_MAYMOVE | MREMAP_FIXED, target));
	CHECK_EQ(counter("nr_wired"), wired);
	CHECK_OK(munlockall());
	CHECK_FILLED(target, size, 1);
}

/* Room to wire runs out in the middle of a copy on write, or just before one. */
static void copy_locked_pages(void)
{
	size_t size = total_memory() / 4;
	char *shared = map_anonymous(size, MAP_PRIVATE);
	char *fresh = map_anonymous(4 * size, MAP_PRIVATE);
	int ends[2];

	fill(shared, size, 1);
	CHECK_OK(syscall(SYS_mlock2, shared, size, ON_FAULT));
	CHECK_OK(pipe(ends));
	if (CHECK_OK(fork()) == 0) {
		close(ends[1]);
		_exit((int)read(ends[0], fresh, 1));
	}
	CHECK_OK(syscall(SYS_mlock2, fresh, 4 * size, ON_FAULT));
	for (size_t at = 0;; at += PAGE) {
		*(volatile char *)(fresh + at) = 1;
		if (at >= size && at < 2 * size)
			*(volatile char *)(shared + at - size) = 2;
	}
}

TEST(locks_at_the_limit)
{
	survive(move_what_mlock_refused, REFUSED);
	survive(copy_locked_pages, KILLED);
}

/* Two page tables for every mapping of one and the same page. */
static void flood_tables_with_one_page(void)
{
	int fd = create_file("page", PAGE, 1);
	size_t mappings = total_memory() / PAGE;

	for (size_t i = 0; i < mappings; i++) {
		char *page = mmap((char *)TERABYTE + (i << 30), PAGE, PROT_READ,
				  MAP_SHARED | MAP_FIXED, fd, 0);

		if (page == MAP_FAILED)
			return;
		CHECK_FILLED(page, 8, 1);
	}
}

static void flood_tables_with_data(void)
{
	dirty_for_ever(map_anonymous(64 * TERABYTE, MAP_PRIVATE), 1UL << 30);
}

TEST(page_table_flood)
{
	survive(flood_tables_with_one_page, EITHER);
	survive(flood_tables_with_data, KILLED);
}

static void flood_ranges(void)
{
	for (int i = 0; mmap(NULL, PAGE, i % 2, PRIVATE_ANONYMOUS, -1, 0) != MAP_FAILED; i++)
		continue;
	CHECK_EQ(errno, ENOMEM);
}

static char *split_until_refused(void)
{
	char *memory = map_anonymous(TERABYTE, MAP_PRIVATE);

	for (char *page = memory; mprotect(page, PAGE, PROT_READ) == 0; page += 2 * PAGE)
		continue;
	CHECK_EQ(errno, ENOMEM);
	return memory;
}

static void flood_splits(void)
{
	CHECK_OK(munmap(split_until_refused(), TERABYTE));
}

/* Few ranges and few tables, but a reverse-map entry for each of very many PTEs. */
static void flood_aliases(void)
{
	int fd = create_file("data", MIB, 1);

	for (size_t i = 0; i < total_memory() / PAGE / 2; i++)
		if (mmap(NULL, MIB, PROT_READ, MAP_SHARED | MAP_POPULATE, fd, 0) == MAP_FAILED)
			return;
}

/* As many mappings as there may be, all of one page, removed in the order that they came. */
static void flood_one_reverse_map(void)
{
	int fd = create_file("page", PAGE, 1);
	char *page = (char *)TERABYTE;

	while (mmap(page, PAGE, PROT_READ, MAP_SHARED | MAP_FIXED | MAP_POPULATE, fd, 0) == page)
		page += PAGE;
}

TEST(reverse_map_flood)
{
	survive(flood_one_reverse_map, EITHER);
}

TEST(mapping_flood)
{
	survive(flood_ranges, EITHER);
	survive(flood_splits, EITHER);
	survive(flood_aliases, EITHER);
}

static void flood_descriptors(void)
{
	while (open(".", O_RDONLY) >= 0)
		continue;
	CHECK(errno == EMFILE || errno == ENFILE);
}

static void flood_pipes(void)
{
	static char data[PAGE];

	for (int ends[2]; pipe2(ends, O_NONBLOCK) == 0;)
		while (write(ends[1], data, sizeof(data)) > 0)
			continue;
	CHECK(errno == EMFILE || errno == ENFILE || errno == ENOMEM);
}

TEST(descriptor_flood)
{
	survive(flood_descriptors, REFUSED);
	survive(flood_pipes, EITHER);
}

/* With memory to spare, each refusal comes at the limit that docs/reliability.md states. */
TEST(stated_limits)
{
	enum {
		RANGES = 65530,
		DESCRIPTORS = 1024,
		PAGES_PER_PROCESS = 12,
		OURS = 20
	};
	long processes = counter("nr_total_pages") / PAGES_PER_PROCESS;
	long count = 0;

	for (pid_t child; (child = vfork()) >= 0; count++) /* NOLINT: zombies count too */
		if (child == 0)
			_exit(0);
	CHECK_EQ(errno, EAGAIN);
	CHECK(count <= processes && count > processes - OURS);
	while (wait(NULL) > 0)
		continue;

	while (open(".", O_RDONLY) >= 0)
		continue;
	CHECK_EQ(errno, EMFILE);
	CHECK_OK(close(DESCRIPTORS - 1));
	CHECK_ERR(close(DESCRIPTORS), EBADF);

	for (count = 0; mmap(NULL, PAGE, count % 2, PRIVATE_ANONYMOUS, -1, 0) != MAP_FAILED;)
		count++;
	CHECK_EQ(errno, ENOMEM);
	CHECK(count <= RANGES && count > RANGES - OURS);
}

/* Every process forks until it is refused. The bomb is then ended as a shell would end it. */
TEST(fork_bomb)
{
	volatile long *refusals = (long *)map_anonymous(PAGE, MAP_SHARED);
	int alive[2];
	char byte;

	CHECK_OK(pipe(alive));
	pid_t bomb = (pid_t)CHECK_OK(fork());
	setpgid(bomb, bomb);
	while (bomb == 0) {
		if (fork() < 0) {
			CHECK(errno == EAGAIN || errno == ENOMEM);
			++*refusals;
			usleep(20000);
		}
	}
	close(alive[1]);
	while (*refusals < 500)
		usleep(10000);
	CHECK_OK(kill(-bomb, SIGKILL));
	CHECK_KILLED(bomb, SIGKILL);
	CHECK_EQ(read(alive[0], &byte, 1), 0);
	audit();
}

/* After the bomb, whose orphans init has reaped by then. */
TEST(a_program_still_runs)
{
	CHECK_EQ(in_child(run_a_program), 0);
}

static int fill_disk(void)
{
	static char data[16 * PAGE];
	int fd = create_file("filler", 0, 0);
	size_t size = 0;

	for (ssize_t done = 0; done >= 0; done = pwrite(fd, data, sizeof(data), (off_t)size)) {
		size += (size_t)done;
		fill(data, sizeof(data), 1 + size / PAGE);
	}
	CHECK_EQ(errno, ENOSPC);

	/* Whatever write() accepted has its place on the disk. */
	page_out_file(fd);
	char *memory = map_file(fd, size, MAP_SHARED);
	CHECK_FILLED(memory, size & -PAGE, 1);
	CHECK_OK(munmap(memory, size));
	return fd;
}

TEST(disk_full)
{
	int sparse = create_file("sparse", PAGE, 1);

	CHECK_OK(ftruncate(sparse, MIB));
	char *memory = map_file(sparse, MIB, MAP_SHARED);
	int filler = fill_disk();

	/* A store into a hole is refused when it is made, not lost when it is paged out. */
	size_t stored = PAGE;
	CHECK_ZERO(memory + PAGE, MIB - PAGE);
	for (; stored < MIB && probe(memory + stored, WRITE) == 0; stored += PAGE)
		fill(memory + stored, PAGE, 1 + stored / PAGE);
	CHECK_BUS_ERROR(memory + stored, WRITE);
	fill(memory, stored, 50);
	page_out_file(sparse);
	CHECK_FILLED(memory, stored, 50);

	CHECK_OK(ftruncate(filler, 0));
	fill(memory, MIB, 70);
	page_out_file(sparse);
	CHECK_FILLED(memory, MIB, 70);
	audit();
}

TEST(inodes_full)
{
	char name[16];

	for (int fd = 0, count = 0; fd >= 0; count++) {
		snprintf(name, sizeof(name), "%d", count);
		fd = open(name, O_WRONLY | O_CREAT, 0600);
		if (fd >= 0)
			close(fd);
	}
	CHECK_EQ(errno, ENOSPC);
	CHECK_OK(unlink("0"));
	CHECK_OK(open(name, O_WRONLY | O_CREAT, 0600));
}
