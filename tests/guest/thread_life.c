/* Threads: their beginnings and ends, their locks, and fork and exec beside them. */
#include <dirent.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <time.h>

#include "tests/guest/threads.h"

#define FUTEX_WAIT 0
#define FUTEX_WAKE 1
#define FUTEX_CMP_REQUEUE 4

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static long total, waiting;
static bool go;
static _Thread_local long own;
static atomic_long spins;

static void *add(void *step)
{
	for (int i = 0; i < 2000; i++) {
		pthread_mutex_lock(&lock);

		long seen = total;

		if (i % 16 == 0)
			sched_yield();
		total = seen + 1;
		pthread_mutex_unlock(&lock);
		own += (long)step;
	}
	CHECK_NE(thread_id(), getpid());
	return (void *)own;
}

TEST(a_mutex_excludes_and_each_has_its_own_variables)
{
	pthread_t threads[4];

	for (long i = 0; i < 4; i++)
		threads[i] = spawn(add, (void *)(i + 1));
	for (long i = 0; i < 4; i++)
		CHECK_EQ(join(threads[i]), 2000 * (i + 1));
	CHECK_EQ(total, 8000);
	CHECK_EQ(own, 0);
}

static void *await_go(void *result)
{
	pthread_mutex_lock(&lock);
	waiting++;
	while (!go)
		pthread_cond_wait(&changed, &lock);
	pthread_mutex_unlock(&lock);
	return result;
}

TEST(a_thousand_live_at_once)
{
	static pthread_t threads[1000];

	for (long i = 0; i < 1000; i++)
		threads[i] = spawn(await_go, (void *)i);
	CHECK_EQ(read_number("/proc/self/status", "Threads:"), 1001);
	pthread_mutex_lock(&lock);
	go = true;
	pthread_cond_broadcast(&changed);
	pthread_mutex_unlock(&lock);
	for (long i = 0; i < 1000; i++)
		CHECK_EQ(join(threads[i]), i);
	CHECK_EQ(waiting, 1000);
}

static atomic_int first_word, second_word;

static void *wait_on_first_word(void *id)
{
	*(atomic_int *)id = thread_id();
	return (void *)syscall(SYS_futex, &first_word, FUTEX_WAIT, 0, NULL);
}

TEST(waiters_move_to_another_word)
{
	atomic_int ids[4] = {0};
	pthread_t threads[4];

	for (int i = 0; i < 4; i++) {
		threads[i] = spawn(wait_on_first_word, &ids[i]);
		await_sleep(&ids[i]);
	}
	CHECK_ERR(syscall(SYS_futex, &first_word, FUTEX_CMP_REQUEUE, 1, 2, &second_word, 7),
		  EAGAIN);
	CHECK_EQ(syscall(SYS_futex, &first_word, FUTEX_CMP_REQUEUE, 1, 2, &second_word, 0), 3);
	CHECK_EQ(syscall(SYS_futex, &first_word, FUTEX_WAKE, 9), 1);
	CHECK_EQ(syscall(SYS_futex, &second_word, FUTEX_WAKE, 9), 2);
	for (int i = 0; i < 4; i++)
		CHECK_EQ(join(threads[i]), 0);
}

static atomic_int *locked;

static void *lock_and_die(void *mutex)
{
	CHECK_EQ(pthread_mutex_lock(mutex), 0);
	*locked = true;
	usleep(20000); /* the parent is then most likely asleep on it */
	madvise(mutex, PAGE, MADV_PAGEOUT);
	raise(SIGKILL);
	return NULL;
}

TEST(a_robust_mutex_outlives_a_killed_owner)
{
	pthread_mutex_t *mutex = (void *)map_anonymous(PAGE, MAP_SHARED);
	pthread_mutexattr_t kind;

	locked = (void *)map_anonymous(PAGE, MAP_SHARED);
	pthread_mutexattr_init(&kind);
	pthread_mutexattr_setpshared(&kind, PTHREAD_PROCESS_SHARED);
	CHECK_EQ(pthread_mutexattr_setrobust(&kind, PTHREAD_MUTEX_ROBUST), 0);
	CHECK_EQ(pthread_mutex_init(mutex, &kind), 0);

	pid_t child = (pid_t)CHECK_OK(fork());

	if (child == 0)
		join(spawn(lock_and_die, mutex));
	while (!*locked)
		usleep(1000);
	CHECK_EQ(pthread_mutex_lock(mutex), EOWNERDEAD);
	CHECK_KILLED(child, SIGKILL);
}

/* Run `body` in a thread of a child that has others asleep and at work. */
static pid_t in_busy_child(void *(*body)(void *))
{
	pid_t child = (pid_t)CHECK_OK(fork());

	if (child == 0) {
		spawn(sleep_for_ever, NULL);
		spawn(spin_for_ever, &spins);
		spawn(body, NULL);
		sleep_for_ever(NULL);
	}
	return child;
}

static void *exit_with_7(void *unused)
{
	(void)unused;
	_exit(7);
}

static void *crash(void *null)
{
	return *(void *volatile *)null;
}

TEST(one_thread_ends_them_all)
{
	CHECK_EXITS(in_busy_child(exit_with_7), 7);
	CHECK_KILLED(in_busy_child(crash), SIGSEGV);

	pid_t child = in_busy_child(sleep_for_ever);

	CHECK_OK(kill(child, SIGTERM));
	CHECK_KILLED(child, SIGTERM);
}

static void *outlive(void *first)
{
	join((pthread_t)first);
	CHECK_OK(kill(getpid(), 0));
	_exit(9);
}

/* In a new program, since after a fork musl does not let the first thread be joined. */
HELPER(leave_first)
{
	spawn(outlive, (void *)pthread_self());
	pthread_exit(NULL);
}

TEST(the_process_outlives_its_first_thread)
{
	pid_t child = (pid_t)CHECK_OK(fork());

	if (child == 0)
		execl(test_program, "x", "--helper", "leave_first", NULL);
	CHECK_EXITS(child, 9);
}

HELPER(alone)
{
	CHECK_EQ(thread_id(), getpid());
	CHECK_EQ(read_number("/proc/self/status", "Threads:"), 1);
	_exit(5);
}

static void *exec_helper(void *unused)
{
	(void)unused;
	execl(test_program, "x", "--helper", "alone", NULL);
	FAIL("exec: %s", strerror(errno));
}

static void *exec_in_a_race(void *unused)
{
	spawn(exec_helper, NULL);
	spawn(exec_helper, NULL);
	return exec_helper(unused);
}

TEST(exec_leaves_one_thread_with_the_pid)
{
	CHECK_EXITS(in_busy_child(exec_helper), 5);
	CHECK_EXITS(in_busy_child(exec_in_a_race), 5);
}

static void *fail_to_exec_and_fork(void *unused)
{
	(void)unused;
	CHECK_ERR(execl("/nowhere", "x", NULL), ENOENT);
	CHECK_EQ(read_number("/proc/self/status", "Threads:"), 4);
	own = 42;

	pid_t child = (pid_t)CHECK_OK(fork());

	if (child == 0) {
		CHECK_EQ(own, 42);
		test_alone();
	}
	CHECK_EXITS(child, 5);
	_exit(0);
}

TEST(fork_copies_only_the_caller)
{
	CHECK_EXITS(in_busy_child(fail_to_exec_and_fork), 0);
}

static void *name_and_sleep(void *id)
{
	CHECK_OK(prctl(PR_SET_NAME, "sleeper"));
	return sleep_for_ever(id);
}

TEST(proc_lists_the_threads)
{
	atomic_int id = 0;
	char path[64], text[32] = {0};
	int count = 0;

	spawn(name_and_sleep, &id);
	await_sleep(&id);

	DIR *tasks = opendir("/proc/self/task");

	for (const struct dirent *entry; (entry = readdir(tasks));)
		count += atoi(entry->d_name) == id || atoi(entry->d_name) == getpid();
	CHECK_EQ(count, 2);
	snprintf(path, sizeof(path), "/proc/self/task/%d/status", id);
	CHECK_EQ(read_number(path, "Pid:"), id);
	CHECK_EQ(read_number(path, "Tgid:"), getpid());
	snprintf(path, sizeof(path), "/proc/self/task/%d/comm", id);
	CHECK_OK(read(open(path, O_RDONLY), text, sizeof(text) - 1));
	CHECK_STR(text, "sleeper\n");
	CHECK_OK(prctl(PR_GET_NAME, text));
	CHECK(strcmp(text, "sleeper") != 0);
	CHECK_EQ(read_number("/proc/thread-self/status", "Pid:"), getpid());
	CHECK_EQ(thread_state(getppid(), id), 0);
}

static long cpu_ms(clockid_t clock)
{
	struct timespec time;

	CHECK_OK(clock_gettime(clock, &time));
	return time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

static void *work(void *unused)
{
	(void)unused;
	for (int page = 0; page < 100; page++)
		*map_anonymous(PAGE, MAP_SHARED) = 1;
	while (cpu_ms(CLOCK_THREAD_CPUTIME_ID) < 100)
		continue;
	for (int i = 0; i < 20; i++)
		usleep(1000);
	return NULL;
}

TEST(usage_is_kept_by_thread_and_summed)
{
	struct rusage all, mine;

	join(spawn(work, NULL));
	CHECK_OK(getrusage(RUSAGE_THREAD, &mine));
	CHECK_OK(getrusage(RUSAGE_SELF, &all));
	CHECK_GE(all.ru_minflt - mine.ru_minflt, 100);
	CHECK_GE(all.ru_nvcsw - mine.ru_nvcsw, 10);
	CHECK_GE(cpu_ms(CLOCK_PROCESS_CPUTIME_ID) - cpu_ms(CLOCK_THREAD_CPUTIME_ID), 80);
}
