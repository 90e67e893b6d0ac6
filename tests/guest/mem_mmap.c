/* mmap, munmap, mprotect and brk on anonymous memory. */
#include <sys/syscall.h>
#include <sys/sysinfo.h>

#include <sys/resource.h>

#include "tests/guest/probe.h"

static char initialised[3 * PAGE] = {1, 2, 3};
static char uninitialised[3 * PAGE];

TEST(anonymous_memory_starts_zero_and_survives_pageout)
{
	const int kinds[] = {MAP_PRIVATE, MAP_SHARED, MAP_PRIVATE | MAP_NORESERVE};
	const size_t size = 40 * PAGE;

	for (size_t i = 0; i < sizeof(kinds) / sizeof(*kinds); i++) {
		char *memory = map_anonymous(size, kinds[i]);

		CHECK_EQ(resident_pages(memory, size), 0);
		CHECK_ZERO(memory, size);
		page_out(memory, size);
		CHECK_ZERO(memory, size);
		for (unsigned seed = 1; seed <= 2; seed++) {
			fill(memory, size, seed);
			page_out(memory, size);
			CHECK_FILLED(memory, size, seed);
			page_out(memory, size); /* clean this time */
			CHECK_FILLED(memory, size, seed);
		}
	}
}

TEST(data_and_bss_survive_pageout)
{
	CHECK_EQ(*(volatile char *)&initialised[2], 3);
	CHECK_ZERO(initialised + 3, sizeof(initialised) - 3);
	CHECK_ZERO(uninitialised, sizeof(uninitialised));
	fill(initialised, sizeof(initialised), 1);
	fill(uninitialised, sizeof(uninitialised), 9);
	page_out(initialised + PAGE, 1);
	page_out(uninitialised + PAGE, 1);
	CHECK_FILLED(initialised, sizeof(initialised), 1);
	CHECK_FILLED(uninitialised, sizeof(uninitialised), 9);
}

TEST(mmap_refuses_bad_arguments)
{
	const int fixed = PRIVATE_ANONYMOUS | MAP_FIXED;
	char *hole = find_hole(2 * PAGE);

	CHECK_ERR(mmap(NULL, 0, PROT_RW, PRIVATE_ANONYMOUS, -1, 0), EINVAL);
	CHECK_ERR(mmap(NULL, PAGE, PROT_RW, MAP_ANONYMOUS, -1, 0), EINVAL);
	CHECK_ERR(mmap(NULL, PAGE, PROT_RW, MAP_PRIVATE, 99, 0), EBADF);
	CHECK_ERR(mmap(hole + 1, PAGE, PROT_RW, fixed, -1, 0), EINVAL);
	CHECK_ERR(mmap(KERNEL_ADDRESS, PAGE, PROT_RW, fixed, -1, 0), ENOMEM);
	CHECK_ERR(mmap(NULL, 1UL << 60, PROT_NONE, PRIVATE_ANONYMOUS, -1, 0), ENOMEM);
	CHECK_ERR(syscall(SYS_mmap, 0L, -1L, PROT_RW, PRIVATE_ANONYMOUS, -1, 0L), ENOMEM);
	CHECK_ERR(syscall(SYS_mmap, 0L, PAGE, PROT_RW, PRIVATE_ANONYMOUS, -1, 1L), EINVAL);
}

TEST(a_hint_is_taken_only_when_free)
{
	char *hole = find_hole(4 * PAGE);

	CHECK_EQ(mmap(hole + PAGE, 1, PROT_RW, PRIVATE_ANONYMOUS, -1, 0), hole + PAGE);
	fill(hole + PAGE, PAGE, 1);
	CHECK_NE(CHECK_OK(mmap(hole + PAGE, PAGE, PROT_RW, PRIVATE_ANONYMOUS, -1, 0)), hole + PAGE);
	CHECK_OK(mmap(KERNEL_ADDRESS, PAGE, PROT_RW, PRIVATE_ANONYMOUS, -1, 0));
	CHECK_ERR(mmap(hole, 2 * PAGE, PROT_RW, PRIVATE_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0),
		  EEXIST);
	CHECK_FILLED(hole + PAGE, PAGE, 1);
}

TEST(fixed_replaces_what_was_there)
{
	char *memory = map_anonymous(4 * PAGE, MAP_PRIVATE);

	fill(memory, 4 * PAGE, 1);
	page_out(memory, 2 * PAGE);
	CHECK_OK(mmap(memory + PAGE, 2 * PAGE, PROT_RW, PRIVATE_ANONYMOUS | MAP_FIXED, -1, 0));
	CHECK_FILLED(memory, PAGE, 1);
	CHECK_ZERO(memory + PAGE, 2 * PAGE);
	CHECK_FILLED(memory + 3 * PAGE, PAGE, 4);
}

TEST(populate_makes_pages_resident)
{
	char *memory = map_anonymous(50 * PAGE, MAP_PRIVATE | MAP_POPULATE);

	CHECK_EQ(resident_pages(memory, 50 * PAGE), 50);
	CHECK_ZERO(memory, 50 * PAGE);
}

TEST(munmap_takes_head_middle_and_tail)
{
	char *memory = map_anonymous(5 * PAGE, MAP_PRIVATE);

	fill(memory, 5 * PAGE, 1);
	page_out(memory + 2 * PAGE, 2 * PAGE);
	for (size_t page = 0; page < 5; page += 2) {
		CHECK_OK(munmap(memory + page * PAGE, 1));
		CHECK_UNMAPPED(memory + page * PAGE + 7);
	}
	CHECK_FILLED(memory + PAGE, PAGE, 2);
	CHECK_FILLED(memory + 3 * PAGE, PAGE, 4);
	CHECK_OK(munmap(memory, 5 * PAGE)); /* across the holes */
	CHECK_UNMAPPED(memory + 3 * PAGE);
	CHECK_OK(munmap(memory, 5 * PAGE)); /* nothing left */
}

TEST(munmap_refuses_bad_arguments)
{
	char *memory = map_anonymous(PAGE, MAP_PRIVATE);

	CHECK_ERR(munmap(memory + 1, PAGE), EINVAL);
	CHECK_ERR(munmap(memory, 0), EINVAL);
	CHECK_ERR(munmap(memory, -PAGE), EINVAL);
	CHECK_ERR(munmap(KERNEL_ADDRESS, PAGE), EINVAL);
	CHECK_ZERO(memory, PAGE);
}

TEST(mprotect_splits_a_range_and_keeps_its_data)
{
	char *memory = map_anonymous(4 * PAGE, MAP_PRIVATE);

	fill(memory, 4 * PAGE, 1);
	CHECK_OK(mprotect(memory + PAGE, PAGE, PROT_READ));
	CHECK_OK(mprotect(memory + 2 * PAGE, PAGE, PROT_NONE));
	for (int pass = 0; pass < 2; pass++) {
		CHECK_EQ(probe(memory, WRITE), 0);
		CHECK_EQ(probe(memory + PAGE, READ), 0);
		CHECK_DENIED(memory + PAGE + 9, WRITE);
		CHECK_DENIED(memory + 2 * PAGE, READ);
		CHECK_EQ(probe(memory + 3 * PAGE, WRITE), 0);
		page_out(memory, 4 * PAGE);
	}
	CHECK_OK(mprotect(memory, 4 * PAGE, PROT_RW));
	CHECK_EQ(probe(memory + 2 * PAGE, WRITE), 0);
	CHECK_FILLED(memory, 4 * PAGE, 1);
}

/* The page has a copy in swap, so only the PTE's dirty bit says that the copy is stale. */
TEST(a_write_before_mprotect_is_not_forgotten)
{
	char *page = map_anonymous(PAGE, MAP_PRIVATE);

	for (int protection = PROT_NONE; protection <= PROT_READ; protection++) {
		fill(page, PAGE, 1);
		page_out(page, PAGE);
		CHECK_FILLED(page, PAGE, 1);
		fill(page, PAGE, 2);
		CHECK_OK(mprotect(page, PAGE, protection));
		page_out(page, PAGE);
		CHECK_OK(mprotect(page, PAGE, PROT_RW));
		CHECK_FILLED(page, PAGE, 2);
	}
}

TEST(mprotect_refuses_bad_arguments)
{
	char *memory = map_anonymous(3 * PAGE, MAP_PRIVATE);

	CHECK_OK(munmap(memory + PAGE, PAGE));
	CHECK_ERR(syscall(SYS_mprotect, memory + 1, PAGE, PROT_READ), EINVAL);
	CHECK_ERR(mprotect(memory, PAGE, 0x100), EINVAL);
	CHECK_ERR(mprotect(memory, 3 * PAGE, PROT_READ), ENOMEM);
	CHECK_ERR(mprotect(KERNEL_ADDRESS, PAGE, PROT_READ), ENOMEM);
	CHECK_OK(mprotect(memory, 0, PROT_NONE));
	CHECK_ZERO(memory, PAGE);
	CHECK_ERR(read(open("/dev/zero", O_RDONLY), memory, 1), EFAULT); /* before the hole */
	CHECK_OK(mprotect(memory + 2 * PAGE, PAGE, PROT_NONE));
	CHECK_ERR(mlock(memory + 2 * PAGE, PAGE), ENOMEM);
}

TEST(only_executable_pages_execute)
{
	const char ret = (char)0xc3;
	char *code = map_anonymous(PAGE, MAP_PRIVATE);
	char on_stack[] = {ret};

	*code = ret;
	CHECK_DENIED(code, EXECUTE);
	CHECK_DENIED(on_stack, EXECUTE);
	CHECK_OK(mprotect(code, PAGE, PROT_READ | PROT_EXEC));
	CHECK_EQ(probe(code, EXECUTE), 0);
	page_out(code, PAGE);
	CHECK_EQ(probe(code, EXECUTE), 0);
	CHECK_OK(mprotect(code, PAGE, PROT_READ));
	CHECK_DENIED(code, EXECUTE);
}

TEST(wild_accesses_are_reported)
{
	CHECK_UNMAPPED((char *)8);
	CHECK_UNMAPPED(KERNEL_ADDRESS);
	CHECK_DENIED((char *)fill, WRITE);
	CHECK_EQ(probe((char *)(1UL << 62), READ), SIGSEGV); /* not canonical */
}

static void unprotect(int signal, siginfo_t *info, void *context)
{
	(void)signal, (void)context;
	mprotect(info->si_addr, 1, PROT_RW);
}

TEST(a_handler_repairs_the_fault_and_the_access_resumes)
{
	struct sigaction action = {.sa_sigaction = unprotect, .sa_flags = SA_SIGINFO};
	char *memory = (char *)CHECK_OK(mmap(NULL, 8 * PAGE, PROT_NONE, PRIVATE_ANONYMOUS, -1, 0));

	CHECK_OK(sigaction(SIGSEGV, &action, NULL));
	fill(memory, 8 * PAGE, 1);
	CHECK_FILLED(memory, 8 * PAGE, 1);
}

TEST(brk_grows_shrinks_and_grows_zeroed)
{
	char *start = (char *)((syscall(SYS_brk, 0L) + PAGE) & -PAGE);

	CHECK_EQ(syscall(SYS_brk, start + 8 * PAGE), start + 8 * PAGE);
	CHECK_ZERO(start, 8 * PAGE);
	fill(start, 8 * PAGE, 1);
	page_out(start, 6 * PAGE);
	CHECK_EQ(syscall(SYS_brk, start + 4 * PAGE), start + 4 * PAGE);
	CHECK_UNMAPPED(start + 4 * PAGE);
	CHECK_EQ(syscall(SYS_brk, start + 8 * PAGE), start + 8 * PAGE);
	CHECK_FILLED(start, 4 * PAGE, 1);
	CHECK_ZERO(start + 4 * PAGE, 4 * PAGE);

	/* A refusal returns the break as it is. */
	CHECK_OK(mmap(start + 16 * PAGE, PAGE, PROT_RW, PRIVATE_ANONYMOUS | MAP_FIXED, -1, 0));
	CHECK_EQ(syscall(SYS_brk, start + 20 * PAGE), start + 8 * PAGE);
	CHECK_EQ(syscall(SYS_brk, KERNEL_ADDRESS), start + 8 * PAGE);
	CHECK_EQ(syscall(SYS_brk, PAGE), start + 8 * PAGE);
}

/* Use `frames` times 64 KiB of stack. */
static void recurse(unsigned frames)
{
	char frame[16 * PAGE];

	fill(frame, 64, frames);
	if (frames > 1)
		recurse(frames - 1);
	CHECK_FILLED(frame, 64, frames);
}

TEST(the_stack_grows_to_its_limit_and_no_further)
{
	recurse(120);
	pid_t child = fork();
	if (child == 0) {
		recurse(on_tidemark() ? 130 : 1 << 14); /* a host's limit may be raised */
		_exit(0);
	}
	CHECK_KILLED(child, SIGSEGV);
}

TEST(system_calls_fault_pages_in_and_respect_protection)
{
	char *memory = map_anonymous(4 * PAGE, MAP_PRIVATE);
	int fd = create_file("data", 2 * PAGE, 5);

	fill(memory, 4 * PAGE, 1);
	page_out(memory, 4 * PAGE);
	CHECK_FILLED(memory, 4 * PAGE, 1);
	CHECK_EQ(pread(fd, memory, 2 * PAGE, 0), 2 * PAGE); /* must dirty the clean pages */
	page_out(memory, 4 * PAGE);
	CHECK_EQ(pwrite(fd, memory + 2 * PAGE, PAGE, 0), PAGE);
	CHECK_FILLED(memory, 2 * PAGE, 5);
	CHECK_FILLED(map_file(fd, PAGE, MAP_SHARED), PAGE, 3);

	CHECK_OK(mprotect(memory, PAGE, PROT_READ));
	CHECK_ERR(pread(fd, memory, 1, 0), EFAULT);
	CHECK_OK(mprotect(memory, PAGE, PROT_NONE));
	CHECK_ERR(pwrite(fd, memory, 1, 0), EFAULT);
	CHECK_ERR(pwrite(fd, KERNEL_ADDRESS, 1, 0), EFAULT);
	CHECK_ERR(pread(fd, KERNEL_ADDRESS, 1, 0), EFAULT);
	CHECK_FILLED(map_file(fd, PAGE, MAP_SHARED), PAGE, 3);
}

TEST(dev_zero_maps_as_anonymous_memory)
{
	int fd = (int)CHECK_OK(open("/dev/zero", O_RDWR));
	char *private = map_file(fd, PAGE, MAP_PRIVATE);
	char *shared = map_file(fd, PAGE, MAP_SHARED);

	pid_t child = fork();
	if (child == 0) {
		fill(private, PAGE, 1);
		fill(shared, PAGE, 2);
		_exit(0);
	}
	CHECK_EXITS(child, 0);
	page_out(shared, PAGE);
	CHECK_ZERO(private, PAGE);
	CHECK_FILLED(shared, PAGE, 2);
	CHECK_ZERO(map_file(fd, PAGE, MAP_SHARED), PAGE);
}

TEST(sysinfo_is_consistent)
{
	struct sysinfo info;

	CHECK_OK(sysinfo(&info));
	CHECK(info.freeram > 0 && info.freeram < info.totalram);
	CHECK_LE(info.freeswap, info.totalswap);
	CHECK_EQ(info.totalram * info.mem_unit / 1024, read_number("/proc/meminfo", "MemTotal"));
}

TEST(an_invalid_type_is_invalid_at_any_address)
{
	CHECK_ERR(mmap(NULL, PAGE, PROT_READ, MAP_ANONYMOUS, -1, 0), EINVAL);
	CHECK_ERR(mmap(find_hole(PAGE), PAGE, PROT_READ, MAP_ANONYMOUS | MAP_FIXED | 0xf, -1, 0),
		  EINVAL);
	if (on_tidemark()) /* where everyone is root */
		CHECK_ERR(mmap(NULL, PAGE, PROT_READ, MAP_ANONYMOUS | MAP_FIXED, -1, 0), EINVAL);
}

TEST(low_mappings_lie_in_the_second_gib)
{
	for (int i = 0; i < 100; i++) {
		long at = CHECK_OK(mmap(NULL, MIB, i % 2, PRIVATE_ANONYMOUS | MAP_32BIT, -1, 0));

		CHECK_GE(at, 1024 * MIB);
		CHECK_LE(at + MIB, 2048 * MIB);
	}
	CHECK_ERR(mmap(NULL, 1024 * MIB, 0, PRIVATE_ANONYMOUS | MAP_32BIT, -1, 0), ENOMEM);
}

TEST(the_data_limit_follows_protection)
{
	const rlim_t limit = read_number("/proc/self/status", "VmData") * 1024 + 3 * MIB;

	CHECK_OK(setrlimit(RLIMIT_DATA, &(struct rlimit){limit, limit}));
	char *memory = map_anonymous(2 * MIB, MAP_PRIVATE);
	CHECK_ERR(mmap(NULL, 2 * MIB, PROT_RW, PRIVATE_ANONYMOUS, -1, 0), ENOMEM);
	CHECK_OK(mprotect(memory, MIB, PROT_READ));
	CHECK_OK(munmap(memory + MIB, MIB / 2));
	map_anonymous(2 * MIB, MAP_PRIVATE);
	CHECK_ERR(mmap(NULL, MIB, PROT_RW, PRIVATE_ANONYMOUS, -1, 0), ENOMEM);
}
