#include "mm/page/boot.h"

#include "lib/string.h"
#include "mm/page/frame.h"

/* 24 GiB, and the hole that a PC has below 4 GiB. The records must fit in BOOT_MAPPED. */
#define RAM_LIMIT (25 * GIB)

/* Boot allocations take [boot_start, boot_next) of the largest piece of RAM within reach. */
static paddr_t boot_start, boot_next, boot_end;

static void consider_for_boot(const struct vm_ram *ram)
{
	paddr_t start = ROUND_UP(MAX(ram->start, virt_to_phys(kernel_end)), PAGE_SIZE);
	paddr_t end = ROUND_DOWN(MIN(ram->end, BOOT_MAPPED), PAGE_SIZE);

	if (!ram->on_loan && end > start && end - start > boot_end - boot_start) {
		boot_start = boot_next = start;
		boot_end = end;
	}
}

void *vm_boot_alloc(size_t bytes)
{
	paddr_t start = boot_next;

	boot_next += ROUND_UP(bytes, PAGE_SIZE);
	if (boot_next > boot_end)
		panic("no room for %lu KiB of tables at boot: give the machine 8 MiB or more",
		      bytes / KIB);
	return memset(phys_to_virt(start), 0, boot_next - start);
}

/* Frame 0 stays out of use, so that a physical address of 0 can mean "none". */
static bool is_kernel_memory(paddr_t address)
{
	return address == 0 || (address >= boot_start && address < boot_next) ||
	       (address >= virt_to_phys(kernel_start) && address < virt_to_phys(kernel_end));
}

/* Frames are freed from the top down, so that the lowest, which DMA can reach, go first. */
void vm_boot_add(const struct vm_ram *ram)
{
	pfn_t first = DIV_ROUND_UP(ram->start, PAGE_SIZE);

	for (pfn_t frame = MIN(ram->end / PAGE_SIZE, vm_frame_count); frame-- > first;) {
		struct vm_page *page = &vm_pages[frame];

		if (page->queue != VM_QUEUE_ABSENT)
			continue;
		vm_total_pages++;
		if (is_kernel_memory(frame << PAGE_SHIFT)) {
			vm_queue_move(page, VM_QUEUE_KERNEL);
			continue;
		}
		/* GRUB ran here, and our first stacks will. QEMU makes every write to a frame slow
		 * for as long as any code that it has translated is left in it. */
		if (frame < MIB / PAGE_SIZE)
			page_clear(vm_page_data(page));
		vm_frame_add(page);
	}
	vm_watermarks_update();
}

size_t vm_boot_init(const struct vm_ram *ram, size_t count)
{
	paddr_t ram_end = 0;
	size_t ram_bytes = 0;

	for (size_t i = 0; i < count; i++) {
		ram_end = MAX(ram_end, MIN(ram[i].end, RAM_LIMIT));
		ram_bytes += MIN(ram[i].end, RAM_LIMIT) - MIN(ram[i].start, RAM_LIMIT);
		if (ram[i].end > RAM_LIMIT)
			kprintf("warning: memory above address %#lx is not used\n", RAM_LIMIT);
		consider_for_boot(&ram[i]);
	}
	vm_frame_count = ram_end / PAGE_SIZE;
	kernel_map_init(ram_end);
	vm_queues_init();
	vm_frames_init();
	return ram_bytes / PAGE_SIZE;
}

void vm_boot_finish(const struct vm_ram *ram, size_t count)
{
	vm_pages = vm_boot_alloc(vm_frame_count * sizeof(struct vm_page));
	for (pfn_t frame = 0; frame < vm_frame_count; frame++) {
		vm_pages[frame].queue = VM_QUEUE_ABSENT;
		list_init(&vm_pages[frame].policy.link);
	}
	vm_queue_length[VM_QUEUE_ABSENT] = vm_frame_count;
	for (size_t i = count; i-- > 0;)
		if (!ram[i].on_loan)
			vm_boot_add(&ram[i]);
}
