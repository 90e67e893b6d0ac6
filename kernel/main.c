/* The boot, from the first C code to the first program. */
#include "boot/multiboot.h"
#include "boot/options.h"
#include "drivers/ata.h"
#include "drivers/console.h"
#include "drivers/irq.h"
#include "drivers/timer.h"
#include "kernel/base/cpu.h"
#include "kernel/base/panic.h"
#include "kernel/base/scheduler.h"
#include "kernel/fs/fs.h"
#include "kernel/process.h"
#include "kernel/system.h"
#include "kernel/thread_create.h"
#include "kernel/trap.h"
#include "mm/daemon/daemon.h"
#include "mm/page/frame.h"
#include "mm/pager/writeback.h"

_Noreturn void kernel_main(paddr_t multiboot_info);

static struct boot_info boot;
static struct boot_options options;
static paddr_t bounce_memory;

uint64_t idle_ns;

static void start_thread(const char *name, void (*entry)(void *), bool urgent)
{
	struct thread *thread = thread_create(name, entry, NULL);

	if (!thread)
		boot_stop("no memory for the %s thread", name);
	thread->urgent = urgent;
	thread_start(thread);
}

/* What is left of the boot becomes the idle thread. */
static _Noreturn void idle(void)
{
	for (;;) {
		uint64_t start = clock_now();

		thread_free_dead();
		while (!scheduler_has_work()) {
			if (vm_zero_idle() || vm_zero_pool_refill())
				cpu_take_interrupts();
			else
				cpu_await_interrupt();
		}
		idle_ns += clock_now() - start;
		scheduler_switch();
	}
}

/* A spare root is used if no disk will do. Otherwise the VM gets its memory. */
static void start_file_system(void)
{
	int error = fs_start();

	if (boot.module.on_loan && error) {
		ramdisk_init(boot.module.start, boot.module.end);
		error = fs_start();
	} else if (boot.module.on_loan) {
		vm_boot_add(&boot.module);
	}
	if (error)
		boot_stop("no root file system: none of the %zu ATA disks holds a usable ext2",
			  disk_count);
}

/* The rest of the boot needs to sleep, so it runs in a thread. */
static void first_thread(void *unused)
{
	if (boot.module.end && !boot.module.on_loan) /* first, so that it is the root */
		ramdisk_init(boot.module.start, boot.module.end);
	ata_init(bounce_memory);
	vm_start();
	start_thread("kpageout", vm_pageout_thread, true);
	start_thread("update", vm_update_thread, false);
	start_file_system();
	process_run_init(&options);
}

/* Called by boot/entry.S. */
void kernel_main(paddr_t multiboot_info)
{
	trap_init();
	console_init();
	irq_init();
	multiboot_read(multiboot_info, &boot);
	boot_options_parse(boot.line, boot.line_names_kernel, &options);
	kinfo("Tidemark\n");
	timer_init();

	if (boot.ram_top > ATA_DMA_LIMIT)
		bounce_memory = boot_reserve(&boot, ATA_BOUNCE_SIZE);
	vm_init(boot.ram, boot.ram_count, options.policy);
	start_thread("boot", first_thread, false);
	idle();
}
