#include "kernel/thread_create.h"

#include "kernel/process.h"
#include "kernel/trap.h"
#include "lib/string.h"
#include "mm/page/kmalloc.h"

/* What switch_stacks() leaves on the stack of a thread that is not running. */
struct switch_frame {
	uint64_t r15, r14, r13, r12, rbx, rbp, rip;
};

void thread_entry(void); /* in switch.S */

struct thread *thread_create(const char *name, void (*entry)(void *), void *argument)
{
	thread_free_dead();

	struct thread *thread = kmalloc(sizeof(struct task)); /* which begins with one */

	if (!thread)
		return NULL;
	thread->stack = vm_kstack_alloc();
	if (!thread->stack) {
		kfree(thread);
		return NULL;
	}
	strlcpy(thread->name, name, sizeof(thread->name));
	thread->share = &kernel_share;
	list_init(&thread->link);
	list_init(&thread->all_link);

	/* Make it look as if it had switched away just before thread_entry. */
	struct switch_frame *frame = (struct switch_frame *)trap_user_frame(thread) - 1;

	*frame = (struct switch_frame){
		.rip = (vaddr_t)thread_entry, .r12 = (vaddr_t)entry, .r13 = (vaddr_t)argument};
	thread->saved_rsp = (vaddr_t)frame;
	return thread;
}

void thread_free_dead(void)
{
	list_for_each(thread, &dead_threads, struct thread, all_link) {
		list_remove(&thread->all_link);
		vm_kstack_free(thread->stack);
		kfree(thread);
	}
}
