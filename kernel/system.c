/* Small system calls: about the machine, the one user, and the calling process. */
#include "kernel/system.h"

#include "kernel/base/layout.h"
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/user.h"
#include "mm/stats.h"

#define LOAD_PERIOD (5 * NS_PER_SECOND)

#define ARCH_SET_FS 0x1002
#define ARCH_GET_FS 0x1003

#define PR_SET_PDEATHSIG 1
#define PR_GET_PDEATHSIG 2
#define PR_SET_NAME 15
#define PR_GET_NAME 16
#define PR_SET_CHILD_SUBREAPER 36
#define PR_GET_CHILD_SUBREAPER 37

#define SCHED_OTHER 0 /* the only policy here; its one priority is 0 */

#define ID_UNCHANGED (-1)

#define CAPABILITY_VERSION_1 0x19980330 /* has only the first 32 capabilities */
#define CAPABILITY_VERSION_2 0x20071026
#define CAPABILITY_VERSION_3 0x20080522
#define CAPABILITY_WORDS 6 /* effective, permitted and inheritable, of 64 bits each */

struct sysinfo {
	uint64_t uptime, loads[3];
	uint64_t total_ram, free_ram, shared_ram, buffer_ram, total_swap, free_swap;
	uint16_t processes, padding[3];
	uint64_t total_high, free_high;
	uint32_t unit, end_padding;
};

uint64_t load_averages[3];

char thread_state_letter(const struct thread *thread)
{
	if (thread->process->state == PROCESS_STOPPED)
		return 'T';
	if (thread->state == THREAD_RUNNABLE)
		return 'R';
	return thread->sleep_mode == SLEEP_INTERRUPTIBLE ? 'S' : 'D';
}

size_t threads_in_state(char letter)
{
	size_t count = 0;

	list_for_each(thread, &all_threads, struct thread, all_link)
		count += thread->process && thread_state_letter(thread) == letter;
	return count;
}

static void sample_load(struct timer *timer)
{
	/* What is left of each average after one period: e^(-5/60), e^(-5/300) and e^(-5/900). */
	static const uint64_t kept[] = {60296, 64453, 65173};
	uint64_t busy = threads_in_state('R') + threads_in_state('D');

	for (size_t i = 0; i < ARRAY_SIZE(kept); i++)
		load_averages[i] =
			load_averages[i] * kept[i] / LOAD_ONE + busy * (LOAD_ONE - kept[i]);
	load_average_start();
}

void load_average_start(void)
{
	static struct timer timer;

	timer_start(&timer, clock_now() + LOAD_PERIOD, sample_load);
}

long sys_sysinfo(vaddr_t info_at)
{
	struct sysinfo info = {
		.uptime = DIV_ROUND_UP(clock_now(), NS_PER_SECOND),
		.loads = {load_averages[0], load_averages[1], load_averages[2]},
		.total_ram = vm_total_pages * PAGE_SIZE,
		.free_ram = vm_available_pages() * PAGE_SIZE,
		.total_swap = vm_swap_total * PAGE_SIZE,
		.free_swap = (vm_swap_total - vm_swap_used) * PAGE_SIZE,
		.processes = process_count,
		.unit = 1,
	};

	return user_write(info_at, &info, sizeof(info));
}

long sys_uname(vaddr_t names_at)
{
	/* System, host, release, version, machine and domain. Programs ask
	 * for the system's name to learn which interface they have. */
	static const char names[6][65] = {"Linux",    "tidemark", SYSTEM_RELEASE,
					  "Tidemark", "x86_64",   "(none)"};

	return user_write(names_at, names, sizeof(names));
}

/* There is one CPU. */

long sys_sched_yield(void)
{
	thread_yield();
	return 0;
}

long sys_sched_getaffinity(int pid, unsigned size, vaddr_t mask_at)
{
	const uint64_t mask = 1;

	if (size == 0 || size % sizeof(mask) != 0)
		return -EINVAL;
	if (!process_find_or_current(pid))
		return -ESRCH;
	return user_write(mask_at, &mask, sizeof(mask)) < 0 ? -EFAULT : (long)sizeof(mask);
}

long sys_sched_setaffinity(int pid, unsigned size, vaddr_t mask_at)
{
	uint8_t first_cpus = 0;

	if (size > 0 && user_read(&first_cpus, mask_at, sizeof(first_cpus)) < 0)
		return -EFAULT;
	if (!process_find_or_current(pid))
		return -ESRCH;
	return first_cpus & 1 ? 0 : -EINVAL;
}

long sys_sched_getscheduler(int pid)
{
	return process_find_or_current(pid) ? SCHED_OTHER : -ESRCH;
}

long sys_sched_getparam(int pid, vaddr_t priority_at)
{
	return process_find_or_current(pid) ? user_clear(priority_at, sizeof(int)) : -ESRCH;
}

long sys_sched_get_priority_max(int policy)
{
	return policy == SCHED_OTHER ? 0 : -EINVAL;
}

long sys_getcpu(vaddr_t cpu_at, vaddr_t node_at)
{
	if (cpu_at && user_clear(cpu_at, sizeof(unsigned)) < 0)
		return -EFAULT;
	return node_at ? user_clear(node_at, sizeof(unsigned)) : 0;
}

/* There is one user, root, in one group, and nobody can become anyone else. */

long sys_getuid(void)
{
	return 0;
}

long sys_getgroups(int size, vaddr_t groups_at)
{
	return size < 0 ? -EINVAL : 0;
}

long sys_getresuid(vaddr_t real_at, vaddr_t effective_at, vaddr_t saved_at)
{
	bool failed = user_clear(real_at, sizeof(int)) < 0 ||
		      user_clear(effective_at, sizeof(int)) < 0 ||
		      user_clear(saved_at, sizeof(int)) < 0;

	return failed ? -EFAULT : 0;
}

static bool stays_root(int id)
{
	return id == 0 || id == ID_UNCHANGED;
}

long sys_setresuid(int real, int effective, int saved)
{
	return stays_root(real) && stays_root(effective) && stays_root(saved) ? 0 : -EPERM;
}

long sys_setuid(int id)
{
	return id == 0 ? 0 : -EPERM;
}

/* Nothing here asks for a capability, so nobody holds one and none can be gained. */

/* How many words the caller's three sets fill, or an error. */
static int capability_words(vaddr_t header_at)
{
	struct {
		int version, pid;
	} header;

	if (user_read(&header, header_at, sizeof(header)) < 0)
		return -EFAULT;
	if (header.version != CAPABILITY_VERSION_1 && header.version != CAPABILITY_VERSION_2 &&
	    header.version != CAPABILITY_VERSION_3) { /* the way to ask which version we speak */
		header.version = CAPABILITY_VERSION_3;
		return user_write(header_at, &header, sizeof(header)) < 0 ? -EFAULT : -EINVAL;
	}
	if (!process_find_or_current(header.pid))
		return -ESRCH;
	return header.version == CAPABILITY_VERSION_1 ? CAPABILITY_WORDS / 2 : CAPABILITY_WORDS;
}

long sys_capget(vaddr_t header_at, vaddr_t sets_at)
{
	int words = capability_words(header_at);

	if (!sets_at)
		return words == -EFAULT ? words : 0;
	return words < 0 ? words : user_clear(sets_at, words * sizeof(uint32_t));
}

long sys_capset(vaddr_t header_at, vaddr_t sets_at)
{
	uint32_t sets[CAPABILITY_WORDS];
	int words = capability_words(header_at);
	int error = words < 0 ? words : user_read(sets, sets_at, words * sizeof(uint32_t));

	for (int i = 0; !error && i < words; i++)
		error = sets[i] ? -EPERM : 0;
	return error;
}

/* The calling process. */

long sys_arch_prctl(int operation, vaddr_t address)
{
	thread_save_user_state();
	if (operation == ARCH_GET_FS)
		return user_write(address, &current_thread->fs_base, sizeof(vaddr_t));
	if (operation != ARCH_SET_FS)
		return -EINVAL;
	if (address >= USER_END)
		return -EPERM;
	current_thread->fs_base = address;
	thread_load_user_state();
	return 0;
}

static int set_name(vaddr_t name_at)
{
	char name[THREAD_NAME_SIZE] = {0};

	for (size_t i = 0; i < sizeof(name) - 1 && (i == 0 || name[i - 1]); i++) {
		if (user_read(&name[i], name_at + i, 1) < 0)
			return -EFAULT;
	}
	task_set_name(name);
	return 0;
}

long sys_prctl(int operation, uint64_t argument)
{
	struct process *self = process_current();

	switch (operation) {
	case PR_SET_PDEATHSIG:
		if (argument > SIGRTMAX)
			return -EINVAL;
		self->orphan_signal = argument;
		return 0;
	case PR_GET_PDEATHSIG:
		return user_write(argument, &self->orphan_signal, sizeof(self->orphan_signal));
	case PR_SET_NAME:
		return set_name(argument);
	case PR_GET_NAME:
		return user_write(argument, current_thread->name, THREAD_NAME_SIZE);
	case PR_SET_CHILD_SUBREAPER:
		self->adopts_orphans = argument || self->pid == INIT_PID;
		process_any_subreaper |= argument && self->pid != INIT_PID;
		return 0;
	case PR_GET_CHILD_SUBREAPER:
		return user_write(argument, &(int){self->adopts_orphans}, sizeof(int));
	default:
		return -EINVAL;
	}
}
