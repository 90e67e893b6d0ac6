/* The boot, from the first C code to the first program. */
#include "boot/multiboot.h"
#include "boot/options.h"
#include "drivers/ata.h"
#include "drivers/console.h"
#include "drivers/irq.h"
#include "drivers/ramdisk.h"
#include "kernel/base/cpu.h"
#include "kernel/base/panic.h"
#include "kernel/base/scheduler.h"
#include "kernel/process.h"

_Noreturn void kernel_main(paddr_t multiboot_info);

static struct boot_info boot;
static struct boot_options options;
static paddr_t bounce_memory;

/* The rest of the boot needs to sleep, so it runs in a thread. */
static void first_thread(void *unused)
{
	if (boot.module.end)
		ramdisk_init(boot.module.start, boot.module.end - boot.module.start);
	ata_init(bounce_memory);
	vm_start();
	process_run_init(options.argv);
}

/* Called by boot/entry.S. */
void kernel_main(paddr_t multiboot_info)
{
	cpu_init();
	irq_init();
	console_init();
	multiboot_read(multiboot_info, &boot);
	boot_options_parse(boot.line, boot.line_names_kernel, &options);
	kinfo("Tidemark\n");
	clock_init();

	if (boot.ram_top > ATA_DMA_LIMIT)
		bounce_memory = boot_reserve(&boot, ATA_BOUNCE_SIZE);
	vm_init(boot.ram, boot.ram_count, options.policy);

	struct thread *thread = thread_create("boot", first_thread, NULL);

	if (!thread)
		boot_stop("no memory for the first thread");
	thread_start(thread);
	scheduler_idle();
}
