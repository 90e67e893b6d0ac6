/* The structures are those of the Multiboot Specification 0.6.96, section 3.3. */
#include "boot/multiboot.h"
#include "kernel/base/layout.h"
#include "kernel/base/panic.h"
#include "lib/string.h"

#define HAS_CMDLINE (1 << 2)
#define HAS_MODS (1 << 3)
#define HAS_MMAP (1 << 6)
#define HAS_LOADER_NAME (1 << 9)

#define MMAP_AVAILABLE 1

struct multiboot_info {
	uint32_t flags, mem_lower, mem_upper, boot_device, cmdline, mods_count, mods_addr, syms[4];
	uint32_t mmap_length, mmap_addr, drives_length, drives_addr, config_table, boot_loader_name;
};

struct multiboot_mmap_entry {
	uint32_t size; /* of the fields that follow */
	uint64_t base_addr, length;
	uint32_t type;
} __attribute__((packed));

struct multiboot_module {
	uint32_t mod_start, mod_end, string, reserved;
};

static void add_ram(struct boot_info *boot, paddr_t start, paddr_t end)
{
	start = ROUND_UP(start, PAGE_SIZE);
	end = ROUND_DOWN(end, PAGE_SIZE);
	if (start >= end || boot->ram_count == BOOT_RAM_RANGES)
		return;
	boot->ram[boot->ram_count++] = (struct vm_ram){.start = start, .end = end};
	boot->ram_top = MAX(boot->ram_top, end);
}

/* Add the RAM on either side of the module. */
static void read_memory_map(const struct multiboot_info *info, struct boot_info *boot)
{
	for (size_t offset = 0; offset < info->mmap_length;) {
		const struct multiboot_mmap_entry *entry = phys_to_virt(info->mmap_addr + offset);
		paddr_t start = entry->base_addr, end = start + entry->length;

		if (entry->type == MMAP_AVAILABLE) {
			add_ram(boot, start, MIN(end, boot->module.start));
			add_ram(boot, MAX(start, boot->module.end), end);
		}
		offset += sizeof(entry->size) + entry->size;
	}
}

void multiboot_read(paddr_t address, struct boot_info *boot)
{
	const struct multiboot_info *info = phys_to_virt(address);

	if (!(info->flags & HAS_MMAP))
		boot_stop("the boot loader gave no memory map; use GRUB or qemu -kernel");
	if (info->flags & HAS_MODS && info->mods_count) {
		const struct multiboot_module *module = phys_to_virt(info->mods_addr);

		boot->module = (struct vm_ram){.start = module->mod_start, .end = module->mod_end};
		if (module->string && !strcmp(phys_to_virt(module->string), "spare")) {
			boot->module.on_loan = true;
			boot->ram[boot->ram_count++] = boot->module;
		}
	}
	read_memory_map(info, boot);

	if (info->flags & HAS_LOADER_NAME)
		boot->line_names_kernel = !strcmp(phys_to_virt(info->boot_loader_name), "qemu");
	if (info->flags & HAS_CMDLINE) {
		size_t length = strlcpy(boot->line, phys_to_virt(info->cmdline), BOOT_LINE_SIZE);

		if (length >= BOOT_LINE_SIZE)
			boot_stop("the command line has %zu bytes, and the limit is %d", length,
				  BOOT_LINE_SIZE - 1);
	}
}

paddr_t boot_reserve(struct boot_info *boot, size_t size)
{
	for (struct vm_ram *ram = boot->ram; ram < boot->ram + boot->ram_count; ram++) {
		if (ram->on_loan || ram->end > 4 * GIB ||
		    ram->end < MAX(ram->start, virt_to_phys(kernel_end)) + size)
			continue;
		ram->end -= size;
		return ram->end;
	}
	boot_stop("no room for %zu KiB of disk buffers below 4 GiB", size / KIB);
}
