/* fork, vfork, wait, exit, groups and limits. */
#include "tests/guest/harness.h"

#include <semaphore.h>
#include <spawn.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <sys/utsname.h>

static pid_t fork_exiting(int status)
{
	pid_t pid = CHECK_OK(fork());

	if (pid == 0)
		_exit(status);
	return pid;
}

static pid_t fork_pausing(void)
{
	pid_t pid = CHECK_OK(fork());

	while (pid == 0)
		pause();
	return pid;
}

TEST(wait_reports_each_child_once)
{
	pid_t first = fork_exiting(3), second = fork_exiting(256 + 4);

	CHECK_EXITS(second, 4);
	CHECK_EXITS(first, 3);
	CHECK_ERR(wait(NULL), ECHILD);
	CHECK_ERR(waitpid(-1, NULL, 0x100), EINVAL);
}

TEST(waitid_can_look_without_reaping)
{
	pid_t pid = fork_pausing();
	siginfo_t info = {.si_pid = 1};

	CHECK_OK(waitid(P_ALL, 0, &info, WEXITED | WNOHANG));
	CHECK_EQ(info.si_pid, 0);
	CHECK_OK(kill(pid, SIGTERM));
	CHECK_OK(waitid(P_PID, pid, &info, WEXITED | WNOWAIT));
	CHECK(info.si_pid == pid && info.si_code == CLD_KILLED && info.si_status == SIGTERM);
	CHECK_OK(kill(pid, 0));
	CHECK_KILLED(pid, SIGTERM);
	CHECK_ERR(kill(pid, 0), ESRCH);
}

TEST(stop_and_continue_are_reported)
{
	pid_t pid = fork_pausing();
	int status;

	CHECK_OK(kill(pid, SIGSTOP));
	CHECK_EQ(waitpid(pid, &status, WUNTRACED), pid);
	CHECK(WIFSTOPPED(status) && WSTOPSIG(status) == SIGSTOP);
	CHECK_EQ(waitpid(pid, &status, WUNTRACED | WNOHANG), 0);
	CHECK_OK(kill(pid, SIGCONT));
	CHECK_EQ(waitpid(pid, &status, WCONTINUED), pid);
	CHECK(WIFCONTINUED(status));
	CHECK_OK(kill(pid, SIGSTOP));
	CHECK_EQ(waitpid(pid, &status, WUNTRACED), pid);
	CHECK_OK(kill(pid, SIGKILL));
	CHECK_KILLED(pid, SIGKILL);
}

TEST(ignoring_sigchld_leaves_no_zombies)
{
	signal(SIGCHLD, SIG_IGN);
	fork_exiting(0);
	CHECK_ERR(wait(NULL), ECHILD);
}

TEST(an_orphan_is_adopted_and_told)
{
	int ready[2], status;
	pid_t orphan, middle;

	CHECK_OK(prctl(PR_SET_CHILD_SUBREAPER, 1));
	CHECK_OK(pipe(ready));
	middle = CHECK_OK(fork());
	if (middle == 0) {
		if (fork() == 0) {
			CHECK_OK(prctl(PR_SET_PDEATHSIG, SIGUSR1));
			CHECK_OK(write(ready[1], "", 1));
			pause();
		}
		CHECK_OK(read(ready[0], &status, 1));
		_exit(0);
	}
	CHECK_EXITS(middle, 0);
	orphan = CHECK_OK(wait(&status));
	CHECK(orphan != middle && WTERMSIG(status) == SIGUSR1);
}

TEST(vfork_shares_memory_and_holds_the_parent)
{
	static volatile int written;
	pid_t pid = vfork();

	if (pid == 0) {
		syscall(SYS_sched_yield);
		written = 1;
		_exit(0);
	}
	CHECK_EQ(written, 1);
	CHECK_EXITS(pid, 0);
}

HELPER(exit_9)
{
	_exit(9);
}

TEST(posix_spawn_runs_or_reports)
{
	char *argv[] = {"x", "--helper", "exit_9", NULL};
	pid_t pid;

	CHECK_EQ(posix_spawn(&pid, test_program, NULL, NULL, argv, NULL), 0);
	CHECK_EXITS(pid, 9);
	CHECK_EQ(posix_spawn(&pid, "absent", NULL, NULL, argv, NULL), ENOENT);
}

TEST(groups_and_sessions)
{
	pid_t leader = fork_pausing(), member = fork_pausing(), other;

	CHECK_OK(setpgid(leader, 0));
	CHECK_OK(setpgid(member, leader));
	CHECK_EQ(getpgid(member), leader);
	CHECK_ERR(setpgid(getppid(), 0), ESRCH);
	CHECK_OK(kill(-leader, SIGTERM));
	CHECK_KILLED(leader, SIGTERM);
	CHECK_EQ(waitpid(-leader, NULL, 0), member);
	CHECK_ERR(setpgid(0, leader), EPERM);

	other = CHECK_OK(fork());
	if (other == 0) {
		CHECK_EQ(setsid(), getpid());
		CHECK(getsid(0) == getpid() && getpgrp() == getpid());
		CHECK_ERR(setsid(), EPERM);
		CHECK_OK(raise(SIGTSTP)); /* an orphaned group does not stop */
		_exit(0);
	}
	CHECK_EXITS(other, 0);
}

TEST(a_semaphore_wakes_another_process)
{
	sem_t *turns = (sem_t *)map_anonymous(PAGE, MAP_SHARED);
	pid_t pid;

	CHECK(sem_init(&turns[0], 1, 0) == 0 && sem_init(&turns[1], 1, 0) == 0);
	pid = CHECK_OK(fork());
	for (int round = 0; round < 20; round++) {
		CHECK_OK(sem_post(&turns[pid == 0]));
		CHECK_OK(sem_wait(&turns[pid != 0]));
	}
	if (pid == 0)
		_exit(0);
	CHECK_EXITS(pid, 0);
}

TEST(limits_are_kept_and_enforced)
{
	struct rlimit limit = {2, 1};

	CHECK_ERR(setrlimit(RLIMIT_AS, &limit), EINVAL);
	CHECK_ERR(getrlimit(99, &limit), EINVAL);
	CHECK_OK(setrlimit(RLIMIT_DATA, &(struct rlimit){16 * MIB, 16 * MIB}));
	CHECK_ERR(mmap(NULL, 32 * MIB, PROT_RW, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), ENOMEM);
	map_anonymous(32 * MIB, MAP_SHARED);
	CHECK_OK(setrlimit(RLIMIT_AS, &(struct rlimit){64 * MIB, 128 * MIB}));
	CHECK_ERR(mmap(NULL, 64 * MIB, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), ENOMEM);
	CHECK_OK(getrlimit(RLIMIT_AS, &limit));
	CHECK(limit.rlim_cur == 64 * MIB && limit.rlim_max == 128 * MIB);
}

TEST(a_childs_usage_reaches_its_parent)
{
	struct rusage child, children;
	pid_t pid = CHECK_OK(fork());

	if (pid == 0) {
		fill(map_anonymous(MIB, MAP_PRIVATE), MIB, 1);
		_exit(0);
	}
	CHECK_EQ(wait4(pid, NULL, 0, &child), pid);
	CHECK_GE(child.ru_minflt, 1);
	CHECK_GE(child.ru_maxrss, 512);
	CHECK_OK(getrusage(RUSAGE_CHILDREN, &children));
	CHECK_EQ(children.ru_minflt, child.ru_minflt);
}

TEST(the_heap_grows_and_comes_back_zeroed)
{
	char *start = (char *)syscall(SYS_brk, 0);
	char *page = start + -(uintptr_t)start % PAGE;

	CHECK_EQ(syscall(SYS_brk, page + 3 * PAGE), page + 3 * PAGE);
	fill(page, 3 * PAGE, 1);
	CHECK_EQ(syscall(SYS_brk, page + PAGE), page + PAGE);
	CHECK_EQ(syscall(SYS_brk, -PAGE), page + PAGE);
	CHECK_EQ(syscall(SYS_brk, page + 3 * PAGE), page + 3 * PAGE);
	CHECK_FILLED(page, PAGE, 1);
	CHECK_ZERO(page + PAGE, 2 * PAGE);
}

TEST(the_machine_describes_itself)
{
	uint64_t first[2] = {0}, second[2] = {0};
	struct utsname names;
	struct sysinfo info;

	CHECK_OK(uname(&names));
	CHECK_STR(names.machine, "x86_64");
	CHECK_OK(sysinfo(&info));
	CHECK(info.freeram > 0 && info.freeram < info.totalram && info.freeswap <= info.totalswap);
	CHECK_EQ(syscall(SYS_getrandom, first, sizeof(first), 0), sizeof(first));
	CHECK_EQ(syscall(SYS_getrandom, second, sizeof(second), 0), sizeof(second));
	CHECK(first[0] != second[0] && first[1] != second[1]);
	CHECK_ERR(syscall(999), ENOSYS);
}

TEST(capabilities_cannot_be_gained)
{
	uint32_t header[2] = {0}, sets[6];

	CHECK_ERR(syscall(SYS_capget, header, sets), EINVAL);
	CHECK_EQ(header[0], 0x20080522);
	CHECK_OK(syscall(SYS_capget, header, sets));
	CHECK_OK(syscall(SYS_capset, header, (uint32_t[6]){0}));
	CHECK_ERR(syscall(SYS_capset, header, (uint32_t[6]){1, 1}), EPERM);
	CHECK_OK(syscall(SYS_capget, header, sets));
	CHECK_ZERO(sets, sizeof(sets));
	header[1] = INT32_MAX;
	CHECK_ERR(syscall(SYS_capget, header, sets), ESRCH);
}
