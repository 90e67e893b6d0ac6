/* Signals, to a thread and to a process that has several. */
#include "tests/guest/threads.h"

static atomic_int handled_by;

static void note(int signal)
{
	(void)signal;
	handled_by = thread_id();
}

static void mask(int how, int signal)
{
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, signal);
	CHECK_EQ(pthread_sigmask(how, &set, NULL), 0);
}

static int await_handler(void)
{
	while (!handled_by)
		usleep(1000);
	return atomic_exchange(&handled_by, 0);
}

static bool is_pending(int signal)
{
	sigset_t set;

	CHECK_OK(sigpending(&set));
	return sigismember(&set, signal);
}

TEST(a_signal_goes_to_the_thread_named_or_to_one_that_takes_it)
{
	atomic_int first = 0, second = 0;

	signal(SIGUSR1, note);

	pthread_t named = spawn(sleep_for_ever, &first);

	await_sleep(&first);
	CHECK_EQ(pthread_kill(named, SIGUSR1), 0);
	CHECK_EQ(await_handler(), first);
	mask(SIG_BLOCK, SIGUSR1);
	spawn(sleep_for_ever, &second); /* which inherits the mask */
	await_sleep(&second);
	for (int i = 0; i < 5; i++) {
		CHECK_OK(kill(getpid(), SIGUSR1));
		CHECK_EQ(await_handler(), first);
	}
	CHECK_OK(syscall(SYS_tgkill, getpid(), second, SIGUSR1));
	CHECK(!is_pending(SIGUSR1));
	CHECK_ERR(syscall(SYS_tgkill, getppid(), second, 0), ESRCH);
	CHECK_EQ(handled_by, 0);
}

static void *unblock(void *unused)
{
	(void)unused;
	CHECK(is_pending(SIGUSR1));
	mask(SIG_UNBLOCK, SIGUSR1);
	return (void *)(long)thread_id();
}

TEST(a_signal_that_all_block_waits_for_any)
{
	signal(SIGUSR1, note);
	mask(SIG_BLOCK, SIGUSR1);
	CHECK_OK(kill(getpid(), SIGUSR1));

	long id = join(spawn(unblock, NULL));

	CHECK_EQ(handled_by, id);
	CHECK(!is_pending(SIGUSR1));
}

static void *await_term(void *id)
{
	sigset_t set;
	int signal;

	sigemptyset(&set);
	sigaddset(&set, SIGTERM);
	*(atomic_int *)id = thread_id();
	CHECK_EQ(sigwait(&set, &signal), 0);
	return (void *)(long)signal;
}

TEST(one_thread_waits_for_the_signals_of_all)
{
	atomic_int id = 0;

	mask(SIG_BLOCK, SIGTERM);
	spawn(sleep_for_ever, NULL);

	pthread_t waiter = spawn(await_term, &id);

	await_sleep(&id);
	CHECK_OK(kill(getpid(), SIGTERM));
	CHECK_EQ(join(waiter), SIGTERM);
}

static void *terminate_when_asleep(void *id)
{
	await_sleep(id);
	CHECK_OK(kill(getpid(), SIGTERM));
	return sleep_for_ever(NULL);
}

TEST(the_first_thread_gets_what_it_awaits_though_another_would_die_of_it)
{
	static atomic_int id;

	spawn(terminate_when_asleep, &id);
	mask(SIG_BLOCK, SIGTERM);
	CHECK_EQ(await_term(&id), SIGTERM);
}

static void *nap(void *id)
{
	*(atomic_int *)id = thread_id();
	return (void *)(long)usleep(300000);
}

TEST(a_signal_interrupts_one_call_at_most)
{
	atomic_int ids[4] = {0};
	pthread_t threads[4];
	long interrupted = 0;

	signal(SIGUSR1, note);
	for (int i = 0; i < 4; i++)
		threads[i] = spawn(nap, &ids[i]);
	mask(SIG_BLOCK, SIGUSR1);
	usleep(20000);
	CHECK_OK(kill(getpid(), SIGUSR1));
	for (int i = 0; i < 4; i++)
		interrupted -= join(threads[i]);
	CHECK_LE(interrupted, 1);
	CHECK(handled_by || is_pending(SIGUSR1));
}

static void *write_to_nobody(void *unused)
{
	int ends[2];

	(void)unused;
	CHECK_OK(pipe(ends));
	close(ends[0]);
	CHECK_ERR(write(ends[1], "x", 1), EPIPE);
	return (void *)(long)thread_id();
}

TEST(sigpipe_goes_to_the_writer)
{
	signal(SIGPIPE, note);

	long id = join(spawn(write_to_nobody, NULL));

	CHECK_EQ(handled_by, id);
}

TEST(a_sleeping_thread_can_be_cancelled)
{
	atomic_int id = 0;
	pthread_t thread = spawn(sleep_for_ever, &id);

	await_sleep(&id);
	CHECK_EQ(pthread_cancel(thread), 0);
	CHECK_EQ(join(thread), PTHREAD_CANCELED);
}

TEST(all_stop_and_all_continue)
{
	atomic_long *counts = (void *)map_anonymous(PAGE, MAP_SHARED);
	pid_t child = (pid_t)CHECK_OK(fork());
	int status;

	if (child == 0) {
		spawn(spin_for_ever, &counts[0]);
		spawn(spin_for_ever, &counts[1]);
		sleep_for_ever(NULL);
	}
	for (int round = 0; round < 3; round++) {
		while (!counts[0] || !counts[1])
			usleep(1000);
		CHECK_OK(kill(child, SIGSTOP));
		CHECK_EQ(waitpid(child, &status, WUNTRACED), child);
		CHECK(WIFSTOPPED(status));
		counts[0] = counts[1] = 0;
		usleep(50000);
		CHECK_EQ(counts[0] + counts[1], 0);
		CHECK_OK(kill(child, round < 2 ? SIGCONT : SIGKILL));
	}
	CHECK_KILLED(child, SIGKILL);
}

static void spoil_vectors(int signal)
{
	(void)signal;
	__asm__ volatile("vzeroall");
}

/* Hold a value in all 256 bits of a register, through a signal and a turn of the others. */
static void *keep_vector(void *seed)
{
	uint64_t given[4], found[4];

	fill(given, sizeof(given), (unsigned)(long)seed);
	for (int i = 0; i < 50; i++) {
		long call = SYS_tkill;

		__asm__ volatile("vmovdqu %[given], %%ymm7; syscall; mov %[yield], %%eax; syscall;"
				 "vmovdqu %%ymm7, %[found]"
				 : [found] "=m"(found), "+a"(call)
				 : [given] "m"(given), [yield] "i"(SYS_sched_yield),
				   "D"(thread_id()), "S"(SIGUSR1)
				 : "rcx", "r11", "xmm7", "memory");
		CHECK_EQ(memcmp(given, found, sizeof(given)), 0);
	}
	return NULL;
}

TEST(each_keeps_its_avx_registers)
{
	if (!__builtin_cpu_supports("avx"))
		skip("this CPU has no AVX");
	signal(SIGUSR1, spoil_vectors);

	pthread_t other = spawn(keep_vector, (void *)2);

	keep_vector((void *)1);
	join(other);
}
