/* The first process, and the machine's end when it exits. */
#include "boot/options.h"
#include "kernel/base/cpu.h"
#include "kernel/base/panic.h"
#include "kernel/base/tunable.h"
#include "kernel/exec.h"
#include "kernel/fs/file.h"
#include "kernel/fs/fs.h"
#include "kernel/process.h"
#include "kernel/shm.h"
#include "kernel/system.h"
#include "kernel/trap.h"
#include "lib/errno.h"
#include "mm/page/kmalloc.h"
#include "mm/vm.h"

/* Exit statuses as a shell reports them. */
#define EXIT_CANNOT_RUN 126
#define EXIT_NOT_FOUND 127
#define EXIT_SIGNAL_BASE 128

static struct wait_queue orphan_ended = WAIT_QUEUE_INITIALIZER(orphan_ended);
static int init_status;

static const char *describe_exec_error(int error)
{
	switch (-error) {
	case ENOENT:
	case ENOTDIR:
		return "no such file on the root disk (or its interpreter is missing)";
	case EACCES:
		return "not a file with an execute bit";
	case ENOEXEC:
		return "neither a #! script nor a sound x86-64 ELF executable";
	case ELIBBAD:
		return "its ELF interpreter is damaged";
	case ENOMEM:
		return "not enough memory";
	case ELOOP:
		return "too many levels of symbolic links or #! scripts";
	default:
		return "it could not be read";
	}
}

static void init_start(void *argument)
{
	const struct boot_options *options = argument;
	struct process *self = process_current();
	const char *path = options->argv[0];
	int error = -ENOMEM;

	task_set_name("init");
	self->files = file_table_create();
	if (self->files)
		error = exec_program(path, (struct string_list){(vaddr_t)options->argv, true},
				     (struct string_list){(vaddr_t)options->environment, true});
	if (!error)
		trap_return_to_user();
	kprintf("cannot run init=%s: %s (errno %d)\n", path, describe_exec_error(error), -error);
	process_exit(STATUS_EXITED(error == -ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN));
}

void init_collect(struct process *process)
{
	if (process->pid == INIT_PID)
		init_status = process->status;
	thread_wake_all(&orphan_ended);
}

/* Init's exit status. */
static int run_init(struct boot_options *options)
{
	struct process_group *group = kmalloc(sizeof(*group));
	struct process *init = group ? process_create() : NULL;
	struct task *task = init ? task_create(init_start, options) : NULL;

	if (!task) {
		kprintf("cannot run init=%s: not enough memory\n", options->argv[0]);
		kfree(init);
		kfree(group);
		process_count = 0;
		return EXIT_CANNOT_RUN;
	}
	process_register(init, task, group);
	init->adopts_orphans = true;
	limits_set_defaults(init);
	thread_start(&task->thread);
	while (process_find(INIT_PID))
		thread_sleep(&orphan_ended, "init", SLEEP_UNINTERRUPTIBLE, NO_DEADLINE);
	return init_status == STATUS_EXITED(init_status >> 8) ? init_status >> 8
							      : EXIT_SIGNAL_BASE + init_status;
}

static void end_all_processes(void)
{
	process_for_each(process)
		signal_send(process, SIGKILL);
	while (process_count > 0)
		thread_sleep(&orphan_ended, "shutdown", SLEEP_UNINTERRUPTIBLE, NO_DEADLINE);
}

void process_run_init(struct boot_options *options)
{
	int status;

	load_average_start();
	status = run_init(options);
	end_all_processes();
	shm_shutdown();
	fs_shutdown();
	vm_shutdown();
	if (console_mid_line && tunables.console_tty)
		kprintf("\n");
	kprintf("init exited with status %d\n", status);
	power_off();
}
