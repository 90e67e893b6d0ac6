/* /dev: a fixed directory of character devices. */
#include "kernel/fs/file.h"
#include "kernel/fs/fs.h"
#include "kernel/random.h"
#include "kernel/syscall.h"
#include "kernel/user.h"
#include "lib/string.h"
#include "mm/page/kmalloc.h"
#include "mm/page/object.h"

#define VGA_WINDOW_START 0xa0000UL
#define VGA_WINDOW_END 0xc0000UL
#define DEVICE_MODE (S_IFCHR | 0666)
#define LINK_MODE (S_IFLNK | 0777)
#define DIRECTORY_MODE (S_IFDIR | 0755)
#define DIRECTORY_NUMBER 1
#define FIRST_NODE_NUMBER 2
#define RANDOM_CHUNK 256
#define GRND_CONTRADICTORY 6 /* RANDOM with INSECURE */
#define GRND_ALL 7           /* NONBLOCK, RANDOM and INSECURE, none of which changes anything */
#define SHM_DIRECTORY "/tmp" /* where shm_open() and sem_open() keep their files */

/* A transfer could go on for gigabytes. */
static bool should_go_on(const struct io *io)
{
	return io->remaining && !(io->done && thread_should_stop());
}

static int read_nothing(struct file *file, struct io *io)
{
	return 0;
}

static int read_zeros(struct file *file, struct io *io)
{
	int error = 0;

	while (!error && should_go_on(io)) {
		error = io_next_piece(io);
		size_t length =
			MIN(MIN(io->piece, io->remaining), PAGE_SIZE - io->address % PAGE_SIZE);

		if (!error)
			error = user_clear(io->address, length);
		if (!error)
			io_advance(io, length);
	}
	return error;
}

static int read_random(struct file *file, struct io *io)
{
	char bytes[RANDOM_CHUNK];
	int error = 0;

	while (!error && should_go_on(io)) {
		random_fill(bytes, sizeof(bytes));
		error = io_put(io, bytes, sizeof(bytes));
	}
	return error;
}

long sys_getrandom(vaddr_t buffer, size_t length, unsigned flags)
{
	struct io io;

	if ((flags & ~GRND_ALL) || (flags & GRND_CONTRADICTORY) == GRND_CONTRADICTORY)
		return -EINVAL;
	int error = io_for_user(&io, buffer, length) ?: read_random(NULL, &io);

	return io.done ? (long)io.done : error;
}

static int write_nowhere(struct file *file, struct io *io)
{
	io->done = io->remaining;
	io->remaining = 0;
	return 0;
}

static int write_no_space(struct file *file, struct io *io)
{
	return -ENOSPC;
}

static int map_zeros(pgoff_t offset, size_t length, struct vm_object **object)
{
	*object = NULL;
	return 0;
}

/* Of physical memory only the VGA window may be mapped: the rest is other people's. */
static int map_memory(pgoff_t offset, size_t length, struct vm_object **object)
{
	if (offset < VGA_WINDOW_START / PAGE_SIZE || offset >= VGA_WINDOW_END / PAGE_SIZE ||
	    length > VGA_WINDOW_END - offset * PAGE_SIZE)
		return -EPERM;
	*object = vm_object_create(VM_OBJECT_DEVICE, VGA_WINDOW_END);
	return *object ? 0 : -ENOMEM;
}

static const struct inode_operations
	null_operations = {.read = read_nothing, .write = write_nowhere},
	zero_operations = {.read = read_zeros, .write = write_nowhere, .mapping_object = map_zeros},
	full_operations = {.read = read_zeros, .write = write_no_space},
	random_operations = {.read = read_random, .write = write_nowhere},
	memory_operations = {.mapping_object = map_memory};

/* A device, with Linux's number for it, or a symbolic link. */
static const struct node {
	const char *name;
	uint32_t device;
	const struct inode_operations *operations;
	const char *target;
} nodes[] = {
	{"console", DEVICE_NUMBER(5, 1), &terminal_operations, NULL},
	{"tty", DEVICE_NUMBER(5, 0), &terminal_operations, NULL},
	{"mem", DEVICE_NUMBER(1, 1), &memory_operations, NULL},
	{"null", DEVICE_NUMBER(1, 3), &null_operations, NULL},
	{"zero", DEVICE_NUMBER(1, 5), &zero_operations, NULL},
	{"full", DEVICE_NUMBER(1, 7), &full_operations, NULL},
	{"random", DEVICE_NUMBER(1, 8), &random_operations, NULL},
	{"urandom", DEVICE_NUMBER(1, 9), &random_operations, NULL},
	{"fd", .target = "/proc/self/fd"},
	{"stdin", .target = "/proc/self/fd/0"},
	{"stdout", .target = "/proc/self/fd/1"},
	{"stderr", .target = "/proc/self/fd/2"},
	{"shm", .target = SHM_DIRECTORY},
};

int device_open(struct file *file)
{
	struct stat stat;

	inode_stat(file->inode, &stat);
	for (size_t i = 0; i < ARRAY_SIZE(nodes); i++) {
		if (nodes[i].operations && nodes[i].device == stat.special_device) {
			file->operations = nodes[i].operations;
			file->stream = file->operations == &terminal_operations;
			return 0;
		}
	}
	return -ENXIO;
}

static const struct node *node_of(const struct inode *inode)
{
	return &nodes[inode->number - FIRST_NODE_NUMBER];
}

static void stat_node(struct inode *inode, struct stat *stat)
{
	stat->special_device = node_of(inode)->device;
	stat->size = node_of(inode)->target ? strlen(node_of(inode)->target) : 0;
}

/* Shared memory must work on a bare disk too, so there /dev/shm leads to the root. */
static int read_link(struct inode *link, char *target)
{
	struct inode *found = NULL;

	strlcpy(target, node_of(link)->target, PATH_MAX);
	if (!strcmp(target, SHM_DIRECTORY) &&
	    fs_root->operations->lookup(fs_root, target + 1, &found))
		target[1] = '\0';
	else
		inode_release(found);
	return 0;
}

static const struct inode_operations node_operations = {.stat = stat_node, .read_link = read_link};

static int lookup(struct inode *directory, const char *name, struct inode **found)
{
	for (size_t i = 0; i < ARRAY_SIZE(nodes); i++) {
		if (strcmp(name, nodes[i].name) != 0)
			continue;
		*found = kmalloc(sizeof(**found));
		if (!*found)
			return -ENOMEM;
		inode_init(*found, &node_operations, FS_DEVICES, FIRST_NODE_NUMBER + i,
			   nodes[i].target ? LINK_MODE : DEVICE_MODE);
		return 0;
	}
	return -ENOENT;
}

static int read_directory(struct inode *directory, uint64_t *position,
			  struct directory_entry *entry)
{
	if (*position >= ARRAY_SIZE(nodes))
		return 0;
	entry->number = FIRST_NODE_NUMBER + *position;
	entry->mode = nodes[*position].target ? LINK_MODE : DEVICE_MODE;
	strlcpy(entry->name, nodes[(*position)++].name, sizeof(entry->name));
	return 1;
}

struct inode *devices_root(void)
{
	static const struct inode_operations operations = {.lookup = lookup,
							   .read_directory = read_directory};
	static struct inode root;

	inode_init(&root, &operations, FS_DEVICES, DIRECTORY_NUMBER, DIRECTORY_MODE);
	return &root;
}
