/* The machinery of /proc: its directories, and reading text that is printed on demand.
 * An inode remembers a pid, not a process, so it outlives that process harmlessly. */
#include "kernel/fs/proc.h"

#include "kernel/fs/fs.h"
#include "kernel/process.h"
#include "lib/errno.h"
#include "lib/string.h"
#include "mm/page/kmalloc.h"

#define ROOT_NUMBER 1
#define INDEX_END 65536         /* in any one directory */
#define FIRST_PROCESS_INDEX 256 /* in the root, a process has this index plus its pid */

/* Text. */

void proc_printf(struct proc_text *text, const char *format, ...)
{
	size_t room = sizeof(text->bytes) - text->length;
	va_list arguments;
	size_t length;

	va_start(arguments, format);
	length = vsnprintf(text->bytes + text->length, room, format, arguments);
	va_end(arguments);
	text->length += MIN(length, room - 1);
}

void proc_print_size(struct proc_text *text, const char *label, uint64_t bytes)
{
	proc_printf(text, "%-15s %8lu kB\n", label, bytes / KIB);
}

bool proc_has_room(struct proc_text *text)
{
	text->unfinished = sizeof(text->bytes) - text->length < PROC_LINE_MAX;
	return !text->unfinished;
}

struct process *proc_process(const struct proc_inode *inode)
{
	return inode->pid ? process_find_or_current(inode->pid) : NULL;
}

static int print_next_part(struct proc_text *text)
{
	struct process *process = proc_process(text->inode);

	if (text->inode->pid && !process)
		return -ESRCH;
	text->position += text->length;
	text->length = 0;
	text->unfinished = false;
	text->inode->entry->show(text, process);
	return 0;
}

static void rewind_text(struct proc_text *text)
{
	text->cursor = text->position = text->length = 0;
	text->unfinished = true;
}

/* A reader that takes small bites still sees one moment, since the text is kept between reads. */
static int read_text(struct proc_text *text, struct io *io)
{
	int error = 0;

	if (io->position == 0 || io->position < text->position)
		rewind_text(text);
	while (!error && io->remaining > 0) {
		uint64_t skip = io->position - text->position;

		if (skip < text->length)
			error = io_put(io, text->bytes + skip, text->length - skip);
		else if (text->unfinished)
			error = print_next_part(text);
		else
			break;
	}
	return error;
}

int proc_text_read(struct file *file, struct io *io)
{
	/* Taken from the file while in use: a relative may read it while we sleep. */
	struct proc_text *text = file->private;
	int error;

	file->private = NULL;
	if (!text) {
		text = kmalloc(sizeof(*text));
		if (!text)
			return -ENOMEM;
		text->inode = proc_inode_of(file->inode);
		rewind_text(text);
	}
	error = read_text(text, io);
	kfree(file->private);
	file->private = text;
	return error;
}

void proc_text_close(struct file *file)
{
	kfree(file->private);
}

const struct inode_operations proc_text_operations = {.read = proc_text_read,
						      .close = proc_text_close};

/* Directories. */

/* The indices along its path, as the digits of one number. */
static uint64_t item_number(const struct inode *directory, unsigned index)
{
	return directory->number * INDEX_END + index;
}

int proc_make_inode(struct inode *directory, const struct proc_entry *entry, unsigned index,
		    struct inode **made)
{
	struct proc_inode *inode = kmalloc(sizeof(*inode));

	if (!inode)
		return -ENOMEM;
	inode_init(&inode->inode, entry->operations, FS_PROC, item_number(directory, index),
		   entry->mode);
	inode->entry = entry;
	inode->pid = proc_inode_of(directory)->pid;
	inode->of_thread = proc_inode_of(directory)->of_thread;
	inode->index = index;
	*made = &inode->inode;
	return 0;
}

int proc_list_item(struct inode *directory, const struct proc_entry *entry, unsigned index,
		   uint64_t *position, struct directory_entry *listed)
{
	listed->number = item_number(directory, index);
	listed->mode = entry->mode;
	*position = index + 1;
	return 1;
}

int proc_parse_index(const char *name)
{
	uint64_t value;

	if ((name[0] == '0' && name[1] != '\0') || !parse_number(name, &value) ||
	    value >= INDEX_END)
		return -1;
	return (int)value;
}

static int table_lookup(struct inode *directory, const char *name, struct inode **found)
{
	const struct proc_entry *entries = proc_inode_of(directory)->entry->children;

	for (unsigned i = 0; entries[i].name; i++) {
		if (strcmp(entries[i].name, name) == 0)
			return proc_make_inode(directory, &entries[i], i, found);
	}
	return -ENOENT;
}

static int table_list(struct inode *directory, uint64_t *position, struct directory_entry *listed)
{
	const struct proc_entry *entries = proc_inode_of(directory)->entry->children;

	for (unsigned i = 0; entries[i].name; i++) {
		if (i == *position) {
			strlcpy(listed->name, entries[i].name, sizeof(listed->name));
			return proc_list_item(directory, &entries[i], i, position, listed);
		}
	}
	return 0;
}

const struct inode_operations proc_directory_operations = {.lookup = table_lookup,
							   .read_directory = table_list};

/* The root is a table, followed by the processes. */

static const struct proc_entry process_directory = PROC_DIRECTORY("PID", proc_process_entries);

static int root_lookup(struct inode *root, const char *name, struct inode **found)
{
	int pid = proc_parse_index(name);
	int error;

	if (!process_find(pid) && !task_find(pid))
		return table_lookup(root, name, found);
	error = proc_make_inode(root, &process_directory, FIRST_PROCESS_INDEX + pid, found);
	if (!error)
		proc_inode_of(*found)->pid = pid;
	return error;
}

static int root_list(struct inode *root, uint64_t *position, struct directory_entry *listed)
{
	uint64_t first = MAX(*position, FIRST_PROCESS_INDEX) - FIRST_PROCESS_INDEX;
	const struct process *process = process_from(MIN(first, PID_END));

	if (table_list(root, position, listed))
		return 1;
	if (!process)
		return 0;
	snprintf(listed->name, sizeof(listed->name), "%d", process->pid);
	return proc_list_item(root, &process_directory, FIRST_PROCESS_INDEX + process->pid,
			      position, listed);
}

struct inode *proc_root(void)
{
	static const struct inode_operations operations = {.lookup = root_lookup,
							   .read_directory = root_list};
	static const struct proc_entry entry = PROC_DIRECTORY("proc", proc_system_entries);
	static struct proc_inode root;

	if (!root.entry) {
		inode_init(&root.inode, &operations, FS_PROC, ROOT_NUMBER, entry.mode);
		root.entry = &entry;
	}
	return &root.inode;
}
