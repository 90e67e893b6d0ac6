/* No process sees old data or kernel memory. The test fills both disks with SECRET beforehand. */
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/shm.h>
#include <sys/syscall.h>

#include "tests/guest/hostile/hostile.h"

#define SECRET 0xa5

static void spread_through_memory_and_swap(void)
{
	size_t size = total_memory() * 3 / 2;

	memset(map_anonymous(size, MAP_PRIVATE), SECRET, size);
}

TEST(by_frame_or_slot)
{
	size_t size = total_memory() * 3 / 2 & -PAGE;

	for (int flags = MAP_SHARED; flags <= MAP_PRIVATE; flags++) {
		CHECK_EQ(in_child(spread_through_memory_and_swap), 0);
		usleep(50000); /* lets the idle thread zero some frames, so that both kinds are used
				*/
		char *memory = map_anonymous(size, flags);

		/* Every other page goes to swap, with never-written ones between for read-around.
		 */
		for (size_t at = 0; at < size; at += 2 * PAGE)
			memory[at] = 0;
		CHECK_OK(madvise(memory, size / 2, MADV_PAGEOUT));
		CHECK_ZERO(memory, size);
		CHECK_OK(munmap(memory, size));
	}
}

static void check_only_marks(int fd, size_t size)
{
	static char data[MIB];

	page_out_file(fd);
	CHECK_EQ(pread(fd, data, size, 0), size);
	for (size_t at = 0; at < size; at++)
		if (data[at] != 0 && data[at] != 'm')
			FAIL("byte %zu of the file is %#x", at, (unsigned char)data[at]);
}

TEST(by_disk_block)
{
	const size_t stride = 5 * PAGE + 1111;
	char *unreadable = (char *)CHECK_OK(mmap(NULL, PAGE, PROT_NONE, PRIVATE_ANONYMOUS, -1, 0));

	CHECK_EQ(in_child(spread_through_memory_and_swap), 0);
	for (int how = 0; how < 4; how++) {
		int fd = create_file("file", 0, 0);
		char *memory = map_file(fd, MIB, MAP_SHARED);

		if (how >= 2)
			CHECK_OK(ftruncate(fd, MIB));
		for (size_t at = 0; at < MIB - PAGE; at += stride) {
			if (how == 0) {
				CHECK_EQ(pwrite(fd, "m", 1, (off_t)at), 1);
				CHECK_OK(fsync(fd));
			} else if (how == 2) {
				memory[at] = 'm';
			} else { /* a block may be allocated for data that never arrives */
				CHECK_ERR(pwrite(fd, unreadable, PAGE, (off_t)(at & -PAGE)),
					  EFAULT);
			}
		}
		CHECK_OK(ftruncate(fd, MIB));
		check_only_marks(fd, MIB);
		CHECK_OK(munmap(memory, MIB));
		close(fd);
	}
}

/* Old bytes would show as SECRET, and the kernel's stack as its addresses. */
static void check_harmless(const char *what, const void *data, size_t size)
{
	const uint64_t secret = 0x0101010101010101UL * SECRET;

	for (size_t at = 0; at + 8 <= size; at += 8) {
		uint64_t word;

		memcpy(&word, (const char *)data + at, 8);
		bool kernel = word >> 47 == 0x1ffff && word < (uint64_t)-MIB;
		if (kernel || word == secret)
			FAIL("%s shows %#lx at offset %zu", what, word, at);
	}
}

#define CHECK_CALL(...)                                         \
	do {                                                    \
		memset(out, 0, sizeof(out));                    \
		CHECK_OK(syscall(__VA_ARGS__));                 \
		check_harmless(#__VA_ARGS__, out, sizeof(out)); \
	} while (0)

static void check_signal_frame(int signal, siginfo_t *info, void *context)
{
	const ucontext_t *state = context;

	(void)signal;
	check_harmless("siginfo", info, sizeof(*info));
	check_harmless("the registers", &state->uc_mcontext, sizeof(state->uc_mcontext));
}

TEST(by_system_call)
{
	struct sigaction action = {.sa_sigaction = check_signal_frame, .sa_flags = SA_SIGINFO};
	int id = (int)CHECK_OK(shmget(IPC_PRIVATE, PAGE, 0600));
	static char out[PAGE];

	CHECK_EQ(in_child(spread_through_memory_and_swap), 0);
	CHECK_CALL(SYS_stat, "/", out);
	CHECK_CALL(SYS_stat, "/proc/vmstat", out);
	CHECK_CALL(SYS_statfs, "/", out);
	CHECK_CALL(SYS_getdents64, open("/", O_RDONLY), out, sizeof(out));
	CHECK_CALL(SYS_getcwd, out, sizeof(out));
	CHECK_CALL(SYS_uname, out);
	CHECK_CALL(SYS_sysinfo, out);
	CHECK_CALL(SYS_getrusage, RUSAGE_SELF, out);
	CHECK_CALL(SYS_rt_sigaction, SIGUSR1, NULL, out, 8);
	CHECK_CALL(SYS_sigaltstack, NULL, out);
	CHECK_CALL(SYS_ioctl, STDIN_FILENO, TCGETS, out);
	CHECK_CALL(SYS_shmctl, id, IPC_STAT, out);
	CHECK_OK(shmctl(id, IPC_RMID, NULL));
	CHECK_OK(sigaction(SIGUSR1, &action, NULL));
	CHECK_OK(raise(SIGUSR1));
}

TEST(by_address)
{
	int memory = (int)CHECK_OK(open("/dev/mem", O_RDWR));
	int ends[2];

	CHECK_OK(pipe(ends));
	for (uintptr_t top = 0xffff800000000000; top; top += 1UL << 39) {
		CHECK_UNMAPPED((char *)top + MIB);
		CHECK_ERR(write(ends[1], (char *)top + MIB, 8), EFAULT);
	}
	CHECK_UNMAPPED(KERNEL_ADDRESS);

	/* /dev/mem gives devices, never RAM, even to a mapping that starts at a device. */
	CHECK_EQ(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, memory, MIB), MAP_FAILED);
	CHECK_EQ(mmap(NULL, MIB, PROT_READ, MAP_SHARED, memory, 0xb8000), MAP_FAILED);
	char *screen = (char *)CHECK_OK(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, memory, 0xb8000));
	char *grown = mremap(screen, PAGE, MIB, MREMAP_MAYMOVE);
	if (grown != MAP_FAILED)
		CHECK_NE(probe(grown + MIB - PAGE, READ), 0);
}
