#include "kernel/user.h"

#include "kernel/base/cpu.h"
#include "kernel/base/layout.h"
#include "kernel/base/thread.h"
#include "lib/errno.h"
#include "lib/string.h"
#include "mm/space/map.h"

#define CHUNK 256 /* divides the page size, so a chunk never reaches into a further page */

bool user_copy(void *to, const void *from, size_t size);
extern char user_copy_failed[];

bool user_range_ok(vaddr_t start, size_t size)
{
	return start <= USER_END && size <= USER_END - start;
}

vaddr_t user_fault_recovery(vaddr_t rip)
{
	return rip >= (vaddr_t)user_copy && rip < (vaddr_t)user_copy_failed
		       ? (vaddr_t)user_copy_failed
		       : 0;
}

/* Under SMAP the kernel can reach user pages only while RFLAGS.AC is set. */
static int copy(void *to, const void *from, vaddr_t user_address, size_t size)
{
	if (!user_range_ok(user_address, size) || !current_thread->map)
		return -EFAULT;
	thread_may_sleep();
	vm_map_activate(current_thread->map);
	if (cpu_has_smap)
		__asm__ volatile("stac" ::: "memory");

	bool copied = user_copy(to, from, size);

	if (cpu_has_smap)
		__asm__ volatile("clac" ::: "memory");
	return copied ? 0 : -EFAULT;
}

int user_read(void *to, vaddr_t from, size_t size)
{
	return copy(to, (const void *)from, from, size);
}

int user_write(vaddr_t to, const void *from, size_t size)
{
	return copy((void *)to, from, to, size);
}

int user_clear(vaddr_t to, size_t size)
{
	static const char zeros[4 * CHUNK];

	for (size_t done = 0; done < size; done += sizeof(zeros))
		if (user_write(to + done, zeros, MIN(size - done, sizeof(zeros))))
			return -EFAULT;
	return 0;
}

long user_read_string(char *to, vaddr_t from, size_t size)
{
	for (size_t done = 0, chunk; done < size; done += chunk) {
		chunk = MIN(size - done, CHUNK - (from + done) % CHUNK);
		if (user_read(to + done, from + done, chunk))
			return -EFAULT;

		const char *end = memchr(to + done, '\0', chunk);

		if (end)
			return end - to;
	}
	return -ENAMETOOLONG;
}
