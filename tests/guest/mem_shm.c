/* System V shared memory, and memfd_create(). */
#include <sys/shm.h>

#include "tests/guest/probe.h"

#define SIZE (10 * PAGE)

static char *attach(int id, void *address, int flags)
{
	return (char *)CHECK_OK(shmat(id, address, flags));
}

static struct shmid_ds describe(int id)
{
	struct shmid_ds status;

	CHECK_OK(shmctl(id, IPC_STAT, &status));
	return status;
}

static int create(size_t size)
{
	return (int)CHECK_OK(shmget(IPC_PRIVATE, size, 0600));
}

TEST(a_segment_keeps_its_data_while_nobody_is_attached)
{
	int id = create(SIZE);

	pid_t child = fork();
	if (child == 0) {
		char *memory = attach(id, NULL, 0);

		CHECK_ZERO(memory, SIZE);
		fill(memory, SIZE, 1);
		page_out(memory, SIZE / 2);
		_exit(0);
	}
	CHECK_EXITS(child, 0);
	CHECK_EQ(describe(id).shm_nattch, 0);
	char *memory = attach(id, NULL, 0);
	CHECK_OK(shmctl(id, IPC_RMID, NULL));
	CHECK_FILLED(memory, SIZE, 1);
}

TEST(a_removed_segment_lives_until_the_last_detach)
{
	struct shmid_ds status;
	int id = create(SIZE - 5);
	char *first = attach(id, NULL, 0);
	char *second = attach(id, NULL, SHM_RDONLY);

	CHECK_OK(shmctl(id, IPC_RMID, NULL));
	CHECK_EQ(describe(id).shm_segsz, SIZE - 5);
	CHECK_EQ(describe(id).shm_cpid, getpid());
	CHECK_EQ(describe(id).shm_nattch, 2);
	pid_t child = fork();
	if (child == 0) {
		CHECK_EQ(describe(id).shm_nattch, 4);
		fill(first, SIZE, 1);
		_exit(0);
	}
	CHECK_EXITS(child, 0);
	CHECK_OK(shmdt(first));
	CHECK_UNMAPPED(first);
	page_out(second, SIZE);
	CHECK_FILLED(second, SIZE, 1);
	CHECK_DENIED(second, WRITE);
	CHECK_ERR(mprotect(second, PAGE, PROT_RW), EACCES);
	CHECK_OK(shmdt(second));
	CHECK_ERR(shmctl(id, IPC_STAT, &status), EINVAL);
}

TEST(a_key_finds_its_segment)
{
	key_t key = 0x54000000 + getpid();

	CHECK_ERR(shmget(key, SIZE, 0600), ENOENT);
	int id = (int)CHECK_OK(shmget(key, SIZE, IPC_CREAT | IPC_EXCL | 0600));
	CHECK_EQ(shmget(key, 0, 0), id);
	CHECK_EQ(shmget(key, SIZE, IPC_CREAT | 0600), id);
	CHECK_ERR(shmget(key, SIZE, IPC_CREAT | IPC_EXCL | 0600), EEXIST);
	CHECK_ERR(shmget(key, SIZE + 1, 0600), EINVAL);
	attach(id, NULL, 0);
	CHECK_OK(shmctl(id, IPC_RMID, NULL));
	CHECK_ERR(shmget(key, SIZE, 0600), ENOENT);
}

TEST(a_segment_attaches_at_a_chosen_address)
{
	int id = create(SIZE);
	char *hole = find_hole(SIZE);

	CHECK_EQ(attach(id, hole + 5, SHM_RND), hole);
	CHECK_OK(shmctl(id, IPC_RMID, NULL));
	CHECK_ERR(shmat(id, hole + 5, 0), EINVAL);
	CHECK_ERR(shmat(id, hole, 0), EINVAL); /* occupied */
	CHECK_ERR(shmdt(hole + PAGE), EINVAL);
	CHECK_OK(mprotect(hole + PAGE, PAGE, PROT_READ)); /* shmdt takes all the pieces */
	CHECK_OK(shmdt(hole));
	CHECK_UNMAPPED(hole + SIZE - 1);
}

TEST(shm_calls_refuse_bad_arguments)
{
	CHECK_ERR(shmget(IPC_PRIVATE, 0, 0600), EINVAL);
	CHECK_ERR(shmat(-1, NULL, 0), EINVAL);
	CHECK_ERR(shmctl(-1, IPC_RMID, NULL), EINVAL);
	CHECK_ERR(shmdt(map_anonymous(PAGE, MAP_SHARED)), EINVAL);
}

TEST(segments_can_be_listed)
{
	int id = create(SIZE);
	struct shm_info usage;
	struct shminfo limits;
	struct shmid_ds status;
	bool listed = false;

	fill(attach(id, NULL, 0), SIZE, 1);
	CHECK_OK(shmctl(id, IPC_RMID, NULL));
	CHECK_OK(shmctl(0, IPC_INFO, (void *)&limits));
	CHECK(limits.shmmin == 1 && limits.shmmax >= SIZE);
	for (int index = CHECK_OK(shmctl(0, SHM_INFO, (void *)&usage)); index >= 0; index--)
		listed |= shmctl(index, SHM_STAT, &status) == id && status.shm_segsz == SIZE;
	CHECK(listed);
	CHECK_GE(usage.shm_tot, SIZE / PAGE);
	CHECK_GE(usage.shm_rss + usage.shm_swp, SIZE / PAGE);
}

TEST(a_memfd_is_shared_memory_with_a_descriptor)
{
	int fd = CHECK_OK(memfd_create("pages", MFD_CLOEXEC));
	char name[32], target[64] = "";

	CHECK_OK(ftruncate(fd, SIZE));
	char *first = map_file(fd, SIZE, MAP_SHARED), *second = map_file(fd, SIZE, MAP_SHARED);

	snprintf(name, sizeof(name), "/proc/self/fd/%d", fd);
	CHECK_OK(readlink(name, target, sizeof(target) - 1));
	CHECK_STR(target, "/memfd:pages (deleted)");
	CHECK_EQ(fcntl(fd, F_GETFD), FD_CLOEXEC);
	close(fd);
	fill(first, SIZE, 1);
	page_out(first, SIZE);
	CHECK_FILLED(second, SIZE, 1);
	CHECK_ERR(memfd_create("flags", 1U << 20), EINVAL);
}
