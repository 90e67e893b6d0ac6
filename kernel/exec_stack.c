/* A new program's arguments, and the stack on which it finds them. From the top down:
 *
 *	the program's path
 *	the environment's strings, and below them the arguments'
 *	the platform's name and 16 random bytes
 *	the auxiliary vector: what the C library needs to know about the program
 *	envp[] and argv[], each ending in NULL
 *	argc, where the stack pointer starts, on a 16-byte boundary */
#include "kernel/base/layout.h"
#include "kernel/elf.h"
#include "kernel/exec.h"
#include "kernel/process.h"
#include "kernel/random.h"
#include "kernel/user.h"
#include "lib/errno.h"
#include "lib/string.h"
#include "mm/page/kmalloc.h"
#include "mm/space/map.h"

/* Linux's limits. All strings and pointers may take a quarter of the stack, within bounds. */
#define STRING_MAX (128 * KIB)
#define ARGUMENTS_LIMIT_LOW (128 * KIB)
#define ARGUMENTS_LIMIT_HIGH (2 * MIB)

#define STACK_HEADROOM (128 * KIB) /* the stack's first size, beyond what is written here */
#define COPY_STEP 128UL            /* most strings are short, and their length is not known */

enum auxiliary_type {
	AT_NULL = 0,
	AT_PHDR = 3,
	AT_PHENT,
	AT_PHNUM,
	AT_PAGESZ,
	AT_BASE,
	AT_FLAGS,
	AT_ENTRY,
	AT_UID = 11,
	AT_EUID,
	AT_GID,
	AT_EGID,
	AT_PLATFORM,
	AT_CLKTCK = 17,
	AT_SECURE = 23,
	AT_RANDOM = 25,
	AT_EXECFN = 31
};

#define AUXILIARY_ENTRIES 17

struct extras {
	uint8_t random[16];
	char platform[8];
};

/* The heap gives at most a page, so the strings run on from one page to the next. */
struct chunk {
	struct list link;
	size_t used;
	char bytes[];
};

#define CHUNK_CAPACITY (PAGE_SIZE - sizeof(struct chunk))

static struct chunk *chunk_with_room(struct arguments *arguments)
{
	struct chunk *chunk = CONTAINER_OF(arguments->chunks.prev, struct chunk, link);

	if (!list_is_empty(&arguments->chunks) && chunk->used < CHUNK_CAPACITY)
		return chunk;
	chunk = kmalloc(PAGE_SIZE);
	if (chunk)
		list_append(&arguments->chunks, &chunk->link);
	return chunk;
}

static int fetch(void *to, vaddr_t from, size_t size, bool in_kernel)
{
	if (!in_kernel)
		return user_read(to, from, size);
	memcpy(to, (const void *)from, size);
	return 0;
}

int arguments_add(struct arguments *arguments, vaddr_t string, bool in_kernel)
{
	size_t limit =
		CLAMP(process_limit(RLIMIT_STACK) / 4, ARGUMENTS_LIMIT_LOW, ARGUMENTS_LIMIT_HIGH);
	size_t length = 0;

	arguments->count++;
	for (bool ended = false; !ended;) {
		struct chunk *chunk = chunk_with_room(arguments);
		vaddr_t from = string + length;
		/* Never into the next page: the string may end before it, and it be unmapped. */
		size_t step = MIN(COPY_STEP, PAGE_SIZE - from % PAGE_SIZE), found;

		if (!chunk)
			return -ENOMEM;
		step = MIN(step, CHUNK_CAPACITY - chunk->used);
		if (fetch(chunk->bytes + chunk->used, from, step, in_kernel) < 0)
			return -EFAULT;
		found = strnlen(chunk->bytes + chunk->used, step);
		ended = found < step;
		chunk->used += found + ended;
		arguments->size += found + ended;
		length += found + ended;
		if (length > STRING_MAX ||
		    arguments->size + arguments->count * sizeof(vaddr_t) > limit)
			return -E2BIG;
	}
	return 0;
}

int arguments_add_list(struct arguments *arguments, struct string_list list, size_t first)
{
	int error = 0;

	for (size_t i = 0; list.pointers && !error; i++) {
		vaddr_t string;

		error = fetch(&string, list.pointers + i * sizeof(string), sizeof(string),
			      list.in_kernel);
		if (error || !string)
			break;
		if (i >= first)
			error = arguments_add(arguments, string, list.in_kernel);
	}
	return error;
}

const char *arguments_beginning(const struct arguments *arguments, size_t *length)
{
	*length = MIN(arguments->argument_size, CHUNK_CAPACITY);
	return CONTAINER_OF(arguments->chunks.next, struct chunk, link)->bytes;
}

void arguments_free(struct arguments *arguments)
{
	list_for_each(chunk, &arguments->chunks, struct chunk, link)
		kfree(chunk);
	list_init(&arguments->chunks);
}

/* Copy the strings to `to`, and point argv[] and envp[] at them. A fresh stack is all zeros,
 * so the NULL that ends each array is there already. */
static int write_strings(const struct arguments *arguments, vaddr_t to, vaddr_t argv)
{
	vaddr_t string = to;
	size_t index = 0;

	list_for_each(chunk, &arguments->chunks, struct chunk, link) {
		if (user_write(to, chunk->bytes, chunk->used) < 0)
			return -EFAULT;
		for (size_t i = 0; i < chunk->used; i++) {
			size_t slot = index < arguments->argument_count ? index : index + 1;

			if (chunk->bytes[i] != '\0')
				continue;
			if (user_write(argv + slot * sizeof(string), &string, sizeof(string)) < 0)
				return -EFAULT;
			string = to + i + 1;
			index++;
		}
		to += chunk->used;
	}
	return 0;
}

static int write_auxiliary_vector(vaddr_t to, const struct loaded_image *loaded, vaddr_t extras_at,
				  vaddr_t path_at)
{
	const uint64_t vector[AUXILIARY_ENTRIES][2] = {
		{AT_PHDR, loaded->table_address},
		{AT_PHENT, sizeof(struct elf_segment)},
		{AT_PHNUM, loaded->table_entries},
		{AT_PAGESZ, PAGE_SIZE},
		{AT_BASE, loaded->interpreter_base},
		{AT_FLAGS, 0},
		{AT_ENTRY, loaded->entry},
		{AT_UID, 0},
		{AT_EUID, 0},
		{AT_GID, 0},
		{AT_EGID, 0},
		{AT_PLATFORM, extras_at + offsetof(struct extras, platform)},
		{AT_CLKTCK, CLOCK_HZ},
		{AT_SECURE, 0},
		{AT_RANDOM, extras_at + offsetof(struct extras, random)},
		{AT_EXECFN, path_at},
		{AT_NULL, 0},
	};

	return user_write(to, vector, sizeof(vector));
}

static int map_stack(vaddr_t rsp, bool executable)
{
	size_t needed = USER_END - ROUND_DOWN(rsp, PAGE_SIZE);
	size_t allowed = ROUND_DOWN(current_thread->map->stack_limit, PAGE_SIZE);
	size_t size = CLAMP(allowed, needed, needed + STACK_HEADROOM);
	struct vm_mapping stack = {.address = USER_END - size,
				   .length = size,
				   .placement = VM_PLACE_EXACT,
				   .protection = VM_READ | VM_WRITE | (executable ? VM_EXECUTE : 0),
				   .flags = VM_RANGE_STACK};

	return vm_map_insert(current_thread->map, &stack) < 0 ? -ENOMEM : 0;
}

vaddr_t exec_strings_end(const char *path)
{
	return USER_END - sizeof(vaddr_t) - (strlen(path) + 1);
}

int exec_build_stack(const struct arguments *arguments, const char *path,
		     const struct loaded_image *loaded, vaddr_t *rsp)
{
	struct extras extras = {.platform = "x86_64"};
	size_t pointers_size =
		(1 + arguments->count + 2) * sizeof(vaddr_t); /* argc, and two NULLs */
	vaddr_t path_at = exec_strings_end(path);
	vaddr_t strings_at = path_at - arguments->size;
	vaddr_t extras_at = ROUND_DOWN(strings_at - sizeof(extras), 16);

	*rsp = ROUND_DOWN(extras_at - sizeof(uint64_t[AUXILIARY_ENTRIES][2]) - pointers_size, 16);
	random_fill(extras.random, sizeof(extras.random));
	if (map_stack(*rsp, loaded->executable_stack) < 0 ||
	    user_write(path_at, path, strlen(path)) < 0 ||
	    write_strings(arguments, strings_at, *rsp + sizeof(uint64_t)) < 0 ||
	    user_write(extras_at, &extras, sizeof(extras)) < 0 ||
	    write_auxiliary_vector(*rsp + pointers_size, loaded, extras_at, path_at) < 0 ||
	    user_write(*rsp, &arguments->argument_count, sizeof(uint64_t)) < 0)
		return -ENOMEM;
	return 0;
}
