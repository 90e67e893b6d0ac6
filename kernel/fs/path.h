/* Path names. These may sleep, and return 0 or a negative errno. */
#pragma once

#include "kernel/fs/inode.h"

/* Where a path led. It holds a reference to each inode that it has. */
struct path {
	struct inode *directory; /* in which the last name was looked for */
	struct inode *inode;     /* NULL if that name does not exist */
	bool trailing_slash;
	char name[NAME_MAX + 1]; /* "" if the path ended without one, like "/" */
};

enum path_flag {
	PATH_FOLLOW = 1 << 0,       /* follow a symbolic link that comes last */
	PATH_ENTRY = 1 << 1,        /* never do, even before a slash: the entry itself is meant */
	PATH_MUST_EXIST = 1 << 2,   /* and be a directory, if a slash follows */
	PATH_MAY_BE_EMPTY = 1 << 3, /* "" means the descriptor's own inode */
};

/* Walk `text` from descriptor `start`, or AT_FDCWD. After success, call path_release(). */
int path_walk(int start, const char *text, unsigned flags, struct path *path);
int path_walk_user(int start, vaddr_t text, unsigned flags, struct path *path);
void path_release(struct path *path);

/* The inode that a user's path names, with a reference. `at_flags` may have
 * AT_SYMLINK_NOFOLLOW and AT_EMPTY_PATH. */
int path_find_user(int start, vaddr_t text, unsigned at_flags, struct inode **found);
/* Make the last name of a path that lacks it; path->inode becomes the new inode. */
int path_create(struct path *path, const struct inode_template *template);
/* Copy a user's path into PATH_MAX bytes from kmalloc(). */
int path_read_user(vaddr_t text, char **copy);
/* A copy of the last name from kmalloc(), or NULL. */
char *path_copy_name(const struct path *path);
