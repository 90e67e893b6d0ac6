/* execve(). The new map is built whole beside the old one, so any failure leaves the caller as it
 * was. Nothing of the program is read but its headers: the rest is paged in on demand. */
#include "kernel/exec.h"

#include "kernel/base/cpu.h"
#include "kernel/fpu.h"
#include "kernel/fs/file.h"
#include "kernel/fs/path.h"
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "mm/page/kmalloc.h"
#include "mm/pager/file.h"
#include "mm/space/map.h"

#define SCRIPT_LINE_MAX 256 /* both as in Linux */
#define SCRIPT_DEPTH_MAX 5

/* A "#!interpreter argument" line. */
struct script {
	char line[SCRIPT_LINE_MAX + 1];
	const char *interpreter, *argument;
};

/* An exec in progress. Whatever is still here at the end is released. */
struct exec {
	const char *path;
	struct file *file;
	struct script scripts[SCRIPT_DEPTH_MAX + 1];
	size_t script_count;
	struct arguments arguments;
	struct vm_map *map;
	struct program *program;
	struct loaded_image loaded;
	vaddr_t rsp;
};

void program_release(struct program *program)
{
	if (program && --program->references == 0) {
		file_release(program->executable);
		kfree(program);
	}
}

static bool is_blank(char character)
{
	return character == ' ' || character == '\t';
}

static char *skip_blanks(char *text)
{
	while (is_blank(*text))
		text++;
	return text;
}

/* All that follows the interpreter's name is one argument. */
static int script_parse(struct script *script)
{
	char *name = skip_blanks(script->line + strlen("#!")), *name_end = name;
	char *end = strchr(name, '\n');

	if (!end)
		end = name + strlen(name);
	while (end > name && is_blank(end[-1]))
		end--;
	*end = '\0';
	while (*name_end && !is_blank(*name_end))
		name_end++;
	if (name_end == name || name_end == script->line + SCRIPT_LINE_MAX)
		return -ENOEXEC; /* no name, or one that was cut short */
	script->interpreter = name;
	script->argument = name_end < end ? skip_blanks(name_end) : NULL;
	*name_end = '\0';
	return 0;
}

/* Open the file to load: the one named or, if that is a script, its interpreter. */
static int open_binary(struct exec *exec)
{
	const char *path = exec->path;

	while (exec->script_count <= SCRIPT_DEPTH_MAX) {
		struct script *script = &exec->scripts[exec->script_count];
		struct file *file;
		long result = file_open_executable(AT_FDCWD, path, &file);

		if (result < 0)
			return result;
		exec->file = file;
		result = vm_file_read(file->inode->object, 0, (vaddr_t)script->line,
				      SCRIPT_LINE_MAX, io_to_kernel);
		if (result < 0)
			return result;
		if (strncmp(script->line, "#!", 2) != 0)
			return 0;
		file_release(exec->file);
		exec->file = NULL;
		if (script_parse(script) < 0)
			return -ENOEXEC;
		path = script->interpreter;
		exec->script_count++;
	}
	return -ELOOP;
}

static int add_word(struct exec *exec, const char *word)
{
	return word ? arguments_add(&exec->arguments, (vaddr_t)word, true) : 0;
}

/* For a script, the interpreter's words and the script's path take the place of argv[0]. */
static int gather_arguments(struct exec *exec, struct string_list argv, struct string_list envp)
{
	struct arguments *arguments = &exec->arguments;
	bool is_script = exec->script_count > 0;
	int error = 0;

	for (size_t i = exec->script_count; i-- > 0 && !error;) {
		error = add_word(exec, exec->scripts[i].interpreter);
		if (!error)
			error = add_word(exec, exec->scripts[i].argument);
	}
	if (!error && is_script)
		error = add_word(exec, exec->path);
	if (!error)
		error = arguments_add_list(arguments, argv, is_script);
	if (!error && arguments->count == 0)
		error = add_word(exec, ""); /* programs count on an argv[0] */
	arguments->argument_count = arguments->count;
	arguments->argument_size = arguments->size;
	return error ? error : arguments_add_list(arguments, envp, 0);
}

/* The kernel reaches user memory only through the current map, so this visits the new one. */
static int build_map(struct exec *exec)
{
	const struct process *self = process_current();
	int error;

	exec->map = vm_map_create();
	if (!exec->map)
		return -ENOMEM;
	exec->map->pid = self->pid;
	limits_apply_to_map(self, exec->map);
	current_thread->map = exec->map;
	error = exec_load(exec->file, &exec->loaded);
	if (!error)
		error = exec_build_stack(&exec->arguments, exec->path, &exec->loaded, &exec->rsp);
	current_thread->map = self->map;
	return error;
}

static int create_program(struct exec *exec)
{
	size_t length;
	const char *command = arguments_beginning(&exec->arguments, &length);

	length = MIN(length, PAGE_SIZE - sizeof(struct program));
	exec->program = kmalloc(sizeof(struct program) + length);
	if (!exec->program)
		return -ENOMEM;
	exec->program->references = 1;
	exec->program->executable = file_hold(exec->file);
	exec->program->command_length = length;
	memcpy(exec->program->command, command, length);
	return 0;
}

/* Past the point of no return: nothing here can fail. */
static void commit(struct exec *exec)
{
	struct process *self = process_current();
	const char *last_slash = strrchr(exec->path, '/');

	exec->program->code_start = exec->loaded.code_start;
	exec->program->code_end = exec->loaded.code_end;
	exec->program->stack_start = exec->rsp;
	exec->program->environment_end = exec_strings_end(exec->path);
	exec->program->environment_start = exec->program->environment_end - exec->arguments.size +
					   exec->arguments.argument_size;
	exec->map->heap_start = self->brk = exec->loaded.end;
	self->has_execed = true;
	posix_timers_delete(self);
	futex_leave_map();
	task_set_name(last_slash ? last_slash + 1 : exec->path);
	signal_reset_handlers();

	*trap_user_frame(current_thread) =
		(struct trap_frame){.rip = exec->loaded.first_instruction,
				    .cs = USER_CS,
				    .rflags = RFLAGS_FIXED | RFLAGS_IF,
				    .rsp = exec->rsp,
				    .ss = USER_SS};
	fpu_reset();
	current_thread->fs_base = 0;
	thread_load_user_state();

	process_replace_image(exec->map, exec->program);
	exec->map = NULL;
	exec->program = NULL;
	file_table_close_on_exec(self->files);
}

int exec_program(const char *path, struct string_list argv, struct string_list envp)
{
	struct exec *exec = kmalloc(sizeof(*exec));
	int error;

	if (!exec)
		return -ENOMEM;
	exec->path = path;
	list_init(&exec->arguments.chunks);

	error = open_binary(exec);
	if (!error)
		error = gather_arguments(exec, argv, envp);
	if (!error)
		error = create_program(exec);
	if (!error && signal_ignored_set(process_current()))
		error = signal_unshare_actions();
	if (!error)
		error = build_map(exec);
	if (!error)
		error = task_become_only();
	if (!error)
		commit(exec);

	if (exec->map)
		vm_map_release(exec->map);
	program_release(exec->program);
	arguments_free(&exec->arguments);
	file_release(exec->file);
	kfree(exec);
	return error;
}

long sys_execve(vaddr_t path_at, vaddr_t argv, vaddr_t envp)
{
	char *path;
	int result = path_read_user(path_at, &path);

	if (result)
		return result;
	result = exec_program(path, (struct string_list){argv, false},
			      (struct string_list){envp, false});
	kfree(path);
	if (result == 0)
		trap_return_to_user(); /* with every register as commit() set it */
	return result;
}
