/* The system calls that read and set a file's attributes. Owners and modes are kept, but every
 * process is root, so only a missing execute bit ever denies anything. */
#include "kernel/fs/ext2/ext2.h"
#include "kernel/fs/path.h"
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/user.h"

#define X_OK 1
#define ACCESS_MODES 7
#define AT_EACCESS 0x200
#define UTIME_NOW ((1L << 30) - 1)
#define UTIME_OMIT ((1L << 30) - 2)
#define NO_OWNER UINT32_MAX
#define ST_VALID 0x20
#define PROC_MAGIC 0x9fa0
#define PIPEFS_MAGIC 0x50495045
#define TMPFS_MAGIC 0x01021994

static int put_stat(struct inode *inode, vaddr_t buffer)
{
	struct stat stat;

	inode_stat(inode, &stat);
	return user_write(buffer, &stat, sizeof(stat));
}

static int put_statfs(struct inode *inode, vaddr_t buffer)
{
	struct statfs statfs = {.type = TMPFS_MAGIC,
				.block_size = PAGE_SIZE,
				.id = inode->device,
				.name_max = NAME_MAX,
				.fragment_size = PAGE_SIZE,
				.flags = ST_VALID};

	if (inode->device == FS_ROOT)
		ext2_statfs(&statfs);
	else if (inode->device != FS_DEVICES)
		statfs.type = inode->device == FS_PROC ? PROC_MAGIC : PIPEFS_MAGIC;
	return user_write(buffer, &statfs, sizeof(statfs));
}

/* What a call does to the inode that its path or descriptor leads to. */
typedef int inode_action(struct inode *inode, uint64_t argument);

static int at_path(int directory, vaddr_t path, unsigned flags, inode_action *act,
		   uint64_t argument)
{
	struct inode *inode;
	int error = path_find_user(directory, path, flags, &inode);

	if (error)
		return error;
	error = act(inode, argument);
	inode_release(inode);
	return error;
}

static int at_descriptor(int descriptor, inode_action *act, vaddr_t buffer)
{
	struct file *file = file_table_get(process_current()->files, descriptor);

	return file ? act(file->inode, buffer) : -EBADF;
}

long sys_newfstatat(int directory, vaddr_t path, vaddr_t buffer, unsigned flags)
{
	return at_path(directory, path, flags, put_stat, buffer);
}

long sys_fstat(int descriptor, vaddr_t buffer)
{
	return at_descriptor(descriptor, put_stat, buffer);
}

long sys_statfs(vaddr_t path, vaddr_t buffer)
{
	return at_path(AT_FDCWD, path, 0, put_statfs, buffer);
}

long sys_fstatfs(int descriptor, vaddr_t buffer)
{
	return at_descriptor(descriptor, put_statfs, buffer);
}

/* Extended attributes are not kept. ls -l and Python take only one error to mean that: the one
 * that Linux gives on a file system without them. */
static int no_extended_attributes(struct inode *inode, vaddr_t buffer)
{
	return -EOPNOTSUPP;
}

long sys_getxattr(vaddr_t path)
{
	return at_path(AT_FDCWD, path, 0, no_extended_attributes, 0);
}

long sys_lgetxattr(vaddr_t path)
{
	return at_path(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, no_extended_attributes, 0);
}

static int check_access(struct inode *inode, uint64_t mode)
{
	return (mode & X_OK) && !S_ISDIR(inode->mode) && !(inode->mode & S_ANY_EXECUTE) ? -EACCES
											: 0;
}

long sys_faccessat2(int directory, vaddr_t path, unsigned mode, unsigned flags)
{
	if (mode & ~ACCESS_MODES)
		return -EINVAL;
	return at_path(directory, path, flags & ~AT_EACCESS, check_access, mode);
}

/* Some of a file's attributes, and new values for them. */
struct change {
	unsigned which;
	struct stat values;
};

static int change_inode(struct inode *inode, uint64_t change_at)
{
	const struct change *change = (const struct change *)change_at;

	if (!inode->operations->set_attributes)
		return -EPERM;
	return inode->operations->set_attributes(inode, &change->values, change->which);
}

static int change_path(int directory, vaddr_t path, unsigned flags, struct change change)
{
	return at_path(directory, path, flags, change_inode, (uintptr_t)&change);
}

static int change_descriptor(int descriptor, struct change change)
{
	struct file *file = descriptor_file(descriptor);

	return file ? change_inode(file->inode, (uintptr_t)&change) : -EBADF;
}

long sys_fchmodat(int directory, vaddr_t path, unsigned mode)
{
	return change_path(directory, path, 0, (struct change){ATTRIBUTE_MODE, {.mode = mode}});
}

long sys_fchmod(int descriptor, unsigned mode)
{
	return change_descriptor(descriptor, (struct change){ATTRIBUTE_MODE, {.mode = mode}});
}

static struct change new_owner(unsigned uid, unsigned gid)
{
	return (struct change){(uid == NO_OWNER ? 0 : ATTRIBUTE_UID) |
				       (gid == NO_OWNER ? 0 : ATTRIBUTE_GID),
			       {.uid = uid, .gid = gid}};
}

long sys_fchownat(int directory, vaddr_t path, unsigned uid, unsigned gid, unsigned flags)
{
	return change_path(directory, path, flags, new_owner(uid, gid));
}

long sys_fchown(int descriptor, unsigned uid, unsigned gid)
{
	return change_descriptor(descriptor, new_owner(uid, gid));
}

long sys_utimensat(int directory, vaddr_t path, vaddr_t times_at, unsigned flags)
{
	struct timespec times[2] = {{0, UTIME_NOW}, {0, UTIME_NOW}}; /* accessed, modified */
	unsigned which = 0;

	if (times_at && user_read(times, times_at, sizeof(times)))
		return -EFAULT;
	for (size_t i = 0; i < ARRAY_SIZE(times); i++) {
		if (times[i].nanoseconds == UTIME_OMIT)
			continue;
		if (times[i].nanoseconds == UTIME_NOW)
			times[i] = file_time_now();
		if ((uint64_t)times[i].nanoseconds >= NS_PER_SECOND)
			return -EINVAL;
		which |= i == 0 ? ATTRIBUTE_ACCESSED : ATTRIBUTE_MODIFIED;
	}
	struct change change = {which, {.accessed = times[0], .modified = times[1]}};

	if (!which)
		return 0;
	if (!path && directory != AT_FDCWD)
		return flags ? -EINVAL : change_descriptor(directory, change);
	return change_path(directory, path, flags, change);
}
