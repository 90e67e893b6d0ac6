/* The constants and structures of Linux's file system calls that several files here share. */
#pragma once

#include "kernel/time.h"

#define NAME_MAX 255
#define PATH_MAX 4096 /* with the NUL */

#define S_IFMT 0170000
#define S_IFSOCK 0140000
#define S_IFLNK 0120000
#define S_IFREG 0100000
#define S_IFBLK 0060000
#define S_IFDIR 0040000
#define S_IFCHR 0020000
#define S_IFIFO 0010000
#define S_PERMISSIONS 07777
#define S_ANY_EXECUTE 0111
#define S_ISREG(mode) (((mode)&S_IFMT) == S_IFREG)
#define S_ISDIR(mode) (((mode)&S_IFMT) == S_IFDIR)
#define S_ISLNK(mode) (((mode)&S_IFMT) == S_IFLNK)
#define S_ISCHR(mode) (((mode)&S_IFMT) == S_IFCHR)
#define S_ISBLK(mode) (((mode)&S_IFMT) == S_IFBLK)
#define S_ISFIFO(mode) (((mode)&S_IFMT) == S_IFIFO)

#define O_RDONLY 0
#define O_WRONLY 1
#define O_RDWR 2
#define O_ACCMODE 3
#define O_CREAT 0100
#define O_EXCL 0200
#define O_NOCTTY 0400
#define O_TRUNC 01000
#define O_APPEND 02000
#define O_NONBLOCK 04000
#define O_DSYNC 010000 /* O_SYNC includes it */
#define O_LARGEFILE 0100000
#define O_DIRECTORY 0200000
#define O_NOFOLLOW 0400000
#define O_CLOEXEC 02000000
#define O_PATH 010000000
#define O_TMPFILE 020000000

#define AT_FDCWD (-100)
#define AT_SYMLINK_NOFOLLOW 0x100
#define AT_REMOVEDIR 0x200
#define AT_SYMLINK_FOLLOW 0x400
#define AT_NO_AUTOMOUNT 0x800
#define AT_EMPTY_PATH 0x1000

#define POLLIN 0x1
#define POLLPRI 0x2
#define POLLOUT 0x4
#define POLLERR 0x8
#define POLLHUP 0x10
#define POLLNVAL 0x20
#define POLLRDNORM 0x40
#define POLLWRNORM 0x100
#define POLLRDHUP 0x2000
#define POLL_READABLE (POLLIN | POLLRDNORM)
#define POLL_WRITABLE (POLLOUT | POLLWRNORM)

#define SEEK_SET 0
#define SEEK_CUR 1
#define SEEK_END 2

#define FIONREAD 0x541b

#define DEVICE_NUMBER(major, minor) ((major) << 8 | (minor))

struct iovec {
	vaddr_t base;
	size_t length;
};

struct stat {
	uint64_t device, number, links;
	uint32_t mode, uid, gid, padding;
	uint64_t special_device, size, block_size, sectors;
	struct timespec accessed, modified, changed;
	uint64_t unused[3];
};

struct statfs {
	uint64_t type, block_size, blocks, free_blocks, available_blocks, inodes, free_inodes;
	uint64_t id, name_max, fragment_size, flags, unused[4];
};
