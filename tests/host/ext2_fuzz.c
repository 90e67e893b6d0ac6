/* Random operations on ext2. On a sound disk they must leave e2fsck content. On a damaged one
 * they must stay within their blocks, end, and leak nothing. Usage: ext2_fuzz [ROUNDS] */
#include "tests/host/ext2_host.h"

#define TOOLS "PATH=$PATH:/sbin:/usr/sbin; "
#define DEFAULT_ROUNDS 200
#define NAMES 24
#define MAX_DEPTH 3

static uint64_t state;
static uint8_t sound_image[IMAGE_SIZE], buffer[300 * KIB];
static size_t successes;

static uint64_t below(uint64_t limit)
{
	state = state * 6364136223846793005UL + 1442695040888963407UL;
	return (state >> 24) % limit;
}

static void copy_image(bool save)
{
	FILE *file = fopen("fuzz.img", save ? "wb" : "rb");

	ASSERT(file);
	ASSERT((save ? fwrite(image, IMAGE_SIZE, 1, file) : fread(image, IMAGE_SIZE, 1, file)) ==
	       1);
	ASSERT(fclose(file) == 0);
}

/* A place in a tree of directories. */
struct place {
	struct inode *directory, *inode; /* `inode` is NULL if the name is free */
	char name[NAME_MAX + 1];
};

static struct place choose_place(struct inode *root)
{
	struct place place = {.directory = inode_hold(root)};

	for (int depth = 0;; depth++) {
		uint64_t number = below(NAMES);

		snprintf(place.name, sizeof(place.name), "%0*lu", (int)(1 + number * 11), number);
		if (place.directory->operations->lookup(place.directory, place.name, &place.inode))
			place.inode = NULL;
		if (!place.inode || !S_ISDIR(place.inode->mode) || depth == MAX_DEPTH || !below(4))
			return place;
		inode_release(place.directory);
		place.directory = place.inode;
	}
}

static void leave(struct place *place)
{
	inode_release(place->inode);
	inode_release(place->directory);
}

static int create_something(struct place *place)
{
	static const uint32_t types[] = {S_IFREG, S_IFREG, S_IFREG, S_IFDIR, S_IFLNK, S_IFCHR};
	char target[200];

	snprintf(target, sizeof(target), "%0*d", (int)below(120), 1);
	struct inode_template template = {types[below(ARRAY_SIZE(types))] | 0644, 0x103, target};
	struct inode *inode;
	int error = place->directory->operations->create(place->directory, place->name, &template,
							 &inode);

	if (!error)
		place->inode = inode;
	return error;
}

static int use_file(struct inode *inode)
{
	struct file file = {.inode = inode};
	struct io io = io_for_kernel(buffer, 1 + below(below(4) ? 9000 : sizeof(buffer)));
	int error = inode->operations->open(&file);

	io.position = below(1UL << (10 + below(25))); /* every level of indirection */
	if (error)
		return error;
	if (!below(4))
		return inode->operations->truncate(inode, io.position);
	return below(4) ? inode->operations->write(&file, &io)
			: inode->operations->read(&file, &io);
}

static int use(struct inode *inode)
{
	struct directory_entry entry;
	struct stat stat;
	uint64_t position = 0;
	int result = 0;

	inode_stat(inode, &stat);
	if (S_ISREG(inode->mode))
		return use_file(inode);
	if (S_ISLNK(inode->mode))
		return inode->operations->read_link(inode, (char *)buffer);
	while (S_ISDIR(inode->mode) && (result = ext2_read_directory(inode, &position, &entry)) > 0)
		ASSERT(entry.name[0] && !strchr(entry.name, '/'));
	return result;
}

/* Rename or link, within what the VFS would let through. */
static int add_name(const struct place *from, struct inode *root)
{
	struct place to = choose_place(root);
	const struct inode_operations *operations = root->operations;
	bool directory = S_ISDIR(from->inode->mode);
	int error = -EINVAL;

	if (!directory && !to.inode && below(2))
		error = operations->link(to.directory, to.name, from->inode);
	else if (to.inode != from->inode && (!to.inode || S_ISDIR(to.inode->mode) == directory) &&
		 (!directory || to.directory == root))
		error = operations->rename(from->directory, from->name, from->inode, to.directory,
					   to.name, to.inode);
	leave(&to);
	return error;
}

static void do_something(struct inode *root)
{
	struct place place = choose_place(root);
	int error;

	if (!place.inode)
		error = create_something(&place);
	else if (below(4))
		error = use(place.inode);
	else if (below(2))
		error = add_name(&place, root);
	else
		error = root->operations->remove(place.directory, place.name, place.inode);
	successes += !error;
	leave(&place);
}

/* Mount, work and unmount. False if the disk was refused. */
static bool exercise(int operations)
{
	struct inode *root;

	disk_writes = 0;
	bool mounted = ext2_mount(&host_disk, &root) == 0;

	ASSERT(disk_writes == 0);
	if (mounted) {
		while (operations--)
			do_something(root);
		inode_release(root);
		ext2_unmount();
	}
	ASSERT(live_allocations == 0 && !ext2.freed_blocks.count && !ext2.freed_inodes.count);
	return mounted;
}

/* Spoil a few words. File data is zero, so nearly every word that is not belongs to metadata. */
static void damage(void)
{
	uint32_t *words = (uint32_t *)image;

	for (uint64_t count = 1 + below(below(2) ? 4 : 200); count > 0; count--) {
		size_t at = below(50) ? below(IMAGE_SIZE / 4) : EXT2_SUPER_OFFSET / 4 + below(26);

		for (int tries = 0; !words[at] && tries < 10000; tries++)
			at = below(IMAGE_SIZE / 4);
		if (below(2))
			words[at] ^= 1U << below(32);
		else
			words[at] = below(2) ? below(ARRAY_SIZE(pages)) : ~below(3);
	}
}

static void make_sound_image(const char *options)
{
	char command[200];

	memset(image, 0, IMAGE_SIZE);
	copy_image(true);
	snprintf(command, sizeof(command), TOOLS "mke2fs -qF -t ext2 -N 256 %s fuzz.img", options);
	ASSERT(system(command) == 0);
	copy_image(false);
	for (int mounts = 0; mounts < 3; mounts++) {
		successes = 0;
		ASSERT(exercise(3000) && !ext2.damaged && successes > 500);
		copy_image(true);
		ASSERT(system(TOOLS
			      "e2fsck -fn fuzz.img >fsck.txt 2>&1 && ! grep -q '? no' fsck.txt "
			      "|| ! cat fsck.txt") == 0);
	}
	memcpy(sound_image, image, IMAGE_SIZE);
}

/* mke2fs has two ways to ask for revision 0, and each version takes only one. */
static const char *revision_0(void)
{
	memset(image, 0, IMAGE_SIZE);
	copy_image(true);
	if (system(TOOLS "mke2fs -nqF -E revision=0 fuzz.img >/dev/null 2>&1") == 0)
		return "-b 1024 -E revision=0";
	return "-b 1024 -r 0";
}

/* Not counted as live, since lib/radix.c keeps a few nodes in stock. */
static void *radix_alloc(size_t size)
{
	return calloc(1, size);
}

int main(int argc, char **argv)
{
	const char *const formats[] = {"-b 1024 -g 1024", "-b 2048 -I 128", "-b 4096",
				       revision_0()};
	unsigned rounds = DEFAULT_ROUNDS, refused = 0, noticed = 0;

	radix_use_heap(radix_alloc, free);
	ASSERT(argc == 1 || sscanf(argv[1], "%u", &rounds) == 1); /* NOLINT(cert-err34-c) */
	for (size_t i = 0; i < ARRAY_SIZE(formats); i++) {
		state = i;
		make_sound_image(formats[i]);
		for (unsigned round = 0; round < rounds / ARRAY_SIZE(formats); round++) {
			memcpy(image, sound_image, IMAGE_SIZE);
			damage();
			if (exercise(200))
				noticed += ext2.damaged;
			else
				refused++;
		}
	}
	printf("%u damaged disks: %u refused, %u found out in use\n", rounds, refused, noticed);
	ASSERT(refused > 0 && noticed > 0);
	return 0;
}
