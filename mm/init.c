/* Taking over the machine's memory at boot, and checking that it all came back at the end. */
#include "mm/page/aging.h"
#include "mm/page/kmalloc.h"
#include "mm/page/swap.h"
#include "mm/space/range.h"
#include "mm/vm.h"

void vm_init(const struct vm_ram *ram, size_t count, const struct policy *policy)
{
	size_t frames = vm_boot_init(ram, count);

	kmalloc_init();
	vm_policy = policy;
	policy->init(frames);
	vm_trace_init();
	vm_boot_finish(ram, count);
}

void vm_start(void)
{
	vm_trace_start();
	kinfo("vm: %lu KiB of memory, %lu KiB of it the kernel's; policy %s\n",
	      vm_total_pages * PAGE_SIZE / KIB, vm_queue_length[VM_QUEUE_KERNEL] * PAGE_SIZE / KIB,
	      vm_policy->name);
	vm_swap_init();
}

/* System V segments outlive processes, so only they may still hold anonymous memory. */
void vm_shutdown(void)
{
	vm_trace_stop();

	const char *problem = vm_check();

	if (problem)
		panic("vm check: %s", problem);
	list_for_each(map, &vm_maps, struct vm_map, link)
		panic("vm check: the map of process %d leaked", map->pid);
	vm_object_for_each(object)
		if (object->type == VM_OBJECT_SHARED && !object->owner)
			panic("vm check: shared object %lu leaked", object->policy.id);
}
