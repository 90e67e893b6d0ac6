/* Starting programs. */
#pragma once

#include "lib/list.h"

struct file;
struct vm_map;

/* What exec leaves for /proc. It never changes, so fork shares it. */
struct program {
	unsigned references;
	struct file *executable;
	vaddr_t code_start, code_end, stack_start;
	vaddr_t environment_start, environment_end;
	/* The first arguments. With a copy, `ps` need not page anybody in. */
	size_t command_length;
	char command[];
};

static inline struct program *program_hold(struct program *program)
{
	program->references++;
	return program;
}

/* May sleep. NULL is harmless. */
void program_release(struct program *program);

/* An argv or envp: pointers to strings, ending in NULL. */
struct string_list {
	vaddr_t pointers; /* 0 for an empty list */
	bool in_kernel;
};

/* Replace the current process's program, ready for the return to user mode.
 * 0, or a negative errno with the process just as it was. May sleep. */
int exec_program(const char *path, struct string_list argv, struct string_list envp);

/* Its two helpers: exec_load.c and exec_stack.c. These may sleep, and return 0 or an errno. */

/* What the loader tells the new program about itself. */
struct loaded_image {
	vaddr_t first_instruction; /* the interpreter's entry, if there is one */
	vaddr_t entry, interpreter_base, table_address;
	size_t table_entries;
	vaddr_t code_start, code_end, end;
	bool executable_stack;
};

/* Map an executable and its interpreter into the current thread's map. */
int exec_load(struct file *file, struct loaded_image *loaded);

/* Arguments and environment, held in the kernel between the old map and the new. */
struct arguments {
	struct list chunks;
	size_t size; /* of all the strings, with their NULs */
	size_t count, argument_count, argument_size;
};

int arguments_add(struct arguments *arguments, vaddr_t string, bool in_kernel);
/* Add the strings of `list` from number `first` on. */
int arguments_add_list(struct arguments *arguments, struct string_list list, size_t first);
/* The first bytes of the argument strings: as many as were kept together. */
const char *arguments_beginning(const struct arguments *arguments, size_t *length);
void arguments_free(struct arguments *arguments);

/* Where the strings will end, and the program's path begin. */
vaddr_t exec_strings_end(const char *path);
/* Make the stack in the current thread's map, and fill it. Sets *rsp. */
int exec_build_stack(const struct arguments *arguments, const char *path,
		     const struct loaded_image *loaded, vaddr_t *rsp);
