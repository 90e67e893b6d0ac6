/* Putting the file tree together at boot, and taking it apart at the end. */
#include "drivers/disk.h"
#include "kernel/base/panic.h"
#include "kernel/fs/ext2/ext2.h"
#include "kernel/fs/fs.h"
#include "lib/errno.h"
#include "lib/string.h"

struct inode *fs_root, *fs_overlays[FS_OVERLAYS];

struct inode *fs_overlay_find(const struct inode *directory, const char *name)
{
	for (size_t i = 0; directory == fs_root && i < FS_OVERLAYS; i++) {
		if (!strcmp(name, fs_overlays[i]->name))
			return fs_overlays[i];
	}
	return NULL;
}

static int mount_root(void)
{
	for (size_t i = 0; i < disk_count; i++) {
		struct inode *root;
		int error = ext2_mount(disks[i], &root);

		if (!error) {
			fs_root = root;
			kinfo("%s: root file system, ext2 with %u-byte blocks, %lu MiB free\n",
			      disks[i]->name, ext2.block_size,
			      (uint64_t)ext2.super.free_blocks * ext2.block_size / MIB);
			return 0;
		}
		if (error != -ENODEV)
			kprintf("%s: not mounted (error %d), and left untouched\n", disks[i]->name,
				-error);
	}
	return -ENODEV;
}

int fs_start(void)
{
	int error = mount_root();

	if (error)
		return error;
	fs_overlays[0] = devices_root();
	fs_overlays[0]->name = "dev";
	fs_overlays[1] = proc_root();
	fs_overlays[1]->name = "proc";
	fs_overlays[0]->parent = fs_overlays[1]->parent = fs_root;
	terminal_start();
	return 0;
}

void fs_shutdown(void)
{
	if (!fs_root)
		return;
	inode_release(fs_root);
	fs_root = NULL;
	if (ext2_unmount())
		kprintf("%s: write errors: some data is not on the disk; check it with e2fsck\n",
			ext2.disk->name);
}
