/* Directories, links, renaming and the walking of paths. */
#include "tests/guest/harness.h"
#include <dirent.h>
#include <limits.h>
#include <sys/syscall.h>

static void touch(const char *path)
{
	close(CHECK_OK(open(path, O_WRONLY | O_CREAT | O_EXCL, 0644)));
}

static struct stat status(const char *path)
{
	struct stat result;

	CHECK_OK(lstat(path, &result));
	return result;
}

static int count_named(const char *path, const char *prefix)
{
	DIR *directory = opendir(path);
	int count = 0;

	CHECK(directory);
	for (struct dirent *entry; (entry = readdir(directory));)
		count += strncmp(entry->d_name, prefix, strlen(prefix)) == 0;
	closedir(directory);
	return count;
}

TEST(bad_paths_get_their_own_errors)
{
	static char long_name[PATH_MAX + 1];

	touch("file");
	CHECK_OK(mkdir("dir", 0755));
	CHECK_ERR(open("", O_RDONLY), ENOENT);
	CHECK_ERR(open("missing/x", O_RDWR | O_CREAT, 0644), ENOENT);
	CHECK_ERR(open("file/x", O_RDONLY), ENOTDIR);
	CHECK_ERR(open("file/", O_RDONLY), ENOTDIR);
	CHECK_ERR(open("file/.", O_RDONLY), ENOTDIR);
	CHECK_ERR(open("file", O_RDONLY | O_DIRECTORY), ENOTDIR);
	CHECK_ERR(open("file", O_RDWR | O_CREAT | O_EXCL, 0644), EEXIST);
	CHECK_ERR(open("new/", O_RDWR | O_CREAT, 0644), EISDIR);
	CHECK_ERR(open("dir", O_WRONLY), EISDIR);
	CHECK_ERR(openat(99, "file", O_RDONLY), EBADF);
	CHECK_ERR(syscall(SYS_open, 8, O_RDONLY), EFAULT);
	memset(long_name, 'n', NAME_MAX);
	touch(long_name);
	long_name[NAME_MAX] = 'n';
	CHECK_ERR(open(long_name, O_RDONLY), ENAMETOOLONG);
	memset(long_name, '/', PATH_MAX);
	CHECK_ERR(open(long_name, O_RDONLY), ENAMETOOLONG);
}

TEST(directories_count_their_children)
{
	CHECK_OK(mkdir("a", 0755));
	CHECK_OK(mkdir("a/b/", 0755));
	CHECK_ERR(mkdir("a/b", 0755), EEXIST);
	CHECK_ERR(mkdir("a/.", 0755), EEXIST);
	if (on_tidemark()) /* some of Linux's file systems always say 1 */
		CHECK_EQ(status("a").st_nlink, 3);
	CHECK_EQ(status("a/b/..").st_ino, status("a").st_ino);
	CHECK_EQ(status("/..").st_ino, status("/").st_ino);
	CHECK_ERR(rmdir("a"), ENOTEMPTY);
	CHECK_ERR(rmdir("a/b/."), EINVAL);
	CHECK_ERR(unlink("a/b"), EISDIR);
	touch("a/f");
	CHECK_ERR(rmdir("a/f"), ENOTDIR);
	CHECK_OK(rmdir("a/b"));
	CHECK_OK(unlink("a/f"));
	CHECK_OK(rmdir("a"));
	CHECK_ERR(access("a", F_OK), ENOENT);
}

TEST(hard_links_share_a_file)
{
	close(create_file("one", PAGE, 1));
	CHECK_OK(link("one", "two"));
	CHECK_ERR(link("one", "two"), EEXIST);
	CHECK_ERR(link(".", "three"), EPERM);
	CHECK_EQ(status("two").st_ino, status("one").st_ino);
	CHECK_OK(rename("one", "two")); /* does nothing */
	CHECK_EQ(status("one").st_nlink, 2);
	CHECK_OK(unlink("one"));
	CHECK_EQ(status("two").st_nlink, 1);
	CHECK_FILLED(map_file(CHECK_OK(open("two", O_RDWR)), PAGE, MAP_SHARED), PAGE, 1);
}

TEST(symbolic_links_of_every_length_come_back)
{
	for (size_t length = 1; length < 1000; length += length < 70 ? 1 : 101) {
		char target[1000] = "", found[1000];

		memset(target, 't', length);
		CHECK_OK(symlink(target, "link"));
		CHECK_EQ(status("link").st_size, length);
		CHECK_EQ(readlink("link", found, sizeof(found)), length);
		CHECK(memcmp(found, target, length) == 0);
		CHECK_EQ(readlink("link", found, 1), 1);
		CHECK_OK(unlink("link"));
	}
}

TEST(symbolic_links_are_followed)
{
	char text[8];

	CHECK_OK(mkdir("a", 0755));
	CHECK_OK(mkdir("a/b", 0755));
	CHECK_OK(symlink("a/b", "deep"));
	CHECK_OK(symlink("../made", "a/b/dangling"));
	CHECK_ERR(open("deep/dangling", O_RDWR | O_CREAT | O_EXCL, 0644), EEXIST);
	CHECK_OK(open("deep/dangling", O_RDWR | O_CREAT, 0644));
	CHECK_EQ(status("deep/../made").st_ino, status("a/made").st_ino);
	CHECK(S_ISLNK(status("deep").st_mode) && S_ISDIR(status("deep/").st_mode));
	CHECK_ERR(open("deep", O_RDONLY | O_NOFOLLOW), ELOOP);
	CHECK_ERR(rmdir("deep/"), ENOTDIR);
	CHECK_ERR(readlink("a", text, sizeof(text)), EINVAL);
	CHECK_OK(symlink("loop", "loop"));
	CHECK_ERR(open("loop", O_RDONLY), ELOOP);
}

TEST(rename_replaces_and_refuses)
{
	int old = create_file("old", PAGE, 1);

	close(create_file("new", 2 * PAGE, 2));
	CHECK_OK(rename("new", "old"));
	CHECK_EQ(status("old").st_size, 2 * PAGE);
	CHECK_FILLED(map_file(old, PAGE, MAP_SHARED), PAGE, 1);
	CHECK_ERR(rename("new", "old"), ENOENT);
	CHECK_OK(mkdir("a", 0755));
	CHECK_OK(mkdir("a/b", 0755));
	CHECK_OK(mkdir("c", 0755));
	CHECK_ERR(rename("old", "a"), EISDIR);
	CHECK_ERR(rename("a", "old"), ENOTDIR);
	CHECK_ERR(rename("a", "a/b/c"), EINVAL);
	CHECK_ERR(rename("c", "a"), ENOTEMPTY);
	CHECK_ERR(syscall(SYS_renameat2, AT_FDCWD, "a/b", AT_FDCWD, "c", 1 /* NOREPLACE */),
		  EEXIST);
	CHECK_OK(rename("a/b", "c"));
	CHECK_EQ(status("c/..").st_ino, status(".").st_ino);
	CHECK_OK(rmdir("a"));
}

TEST(the_working_directory_follows_renames)
{
	char base[PATH_MAX], now[PATH_MAX];
	int top = CHECK_OK(open(".", O_PATH));

	CHECK(getcwd(base, sizeof(base)));
	CHECK_OK(mkdir("a", 0755));
	CHECK_OK(mkdir("a/b", 0755));
	CHECK_OK(chdir("a/b"));
	CHECK_OK(renameat(top, "a", top, "z"));
	CHECK(getcwd(now, sizeof(now)));
	CHECK_STR(now + strlen(base), "/z/b");
	CHECK_ERR(syscall(SYS_getcwd, now, 3), ERANGE);
	CHECK_OK(unlinkat(top, "z/b", AT_REMOVEDIR));
	CHECK_ERR(syscall(SYS_getcwd, now, sizeof(now)), ENOENT);
	CHECK_ERR(mkdir("x", 0755), ENOENT);
	CHECK_OK(fchdir(top));
	CHECK_OK(rmdir("z"));
}

TEST(a_deep_tree_is_entered_and_left)
{
	int top = CHECK_OK(open(".", O_RDONLY)), depth = 400;

	for (int i = 0; i < depth; i++) {
		CHECK_OK(mkdir("d", 0755));
		CHECK_OK(chdir("d"));
	}
	CHECK_OK(fchdir(top)); /* lets go of every level at once */
	for (int i = 0; i < depth; i++)
		CHECK_OK(chdir("d"));
	for (int i = 0; i < depth; i++) {
		CHECK_OK(chdir(".."));
		CHECK_OK(rmdir("d"));
	}
}

TEST(a_listing_survives_removing_what_it_lists)
{
	int files = 300, seen = 0;

	for (int i = 0; i < files; i++) {
		char name[64];

		snprintf(name, sizeof(name), "f%0*d", 1 + i % 50, i);
		touch(name);
	}
	DIR *directory = opendir(".");

	CHECK_EQ(count_named(".", "."), 2);
	for (struct dirent *entry; (entry = readdir(directory));) {
		if (entry->d_name[0] != 'f')
			continue;
		CHECK_EQ(entry->d_type, DT_REG);
		CHECK_OK(unlink(entry->d_name));
		seen++;
	}
	CHECK_EQ(seen, files);
	CHECK_EQ(count_named(".", "f"), 0);
}

TEST(dev_and_proc_hang_from_the_root)
{
	CHECK_EQ(count_named("/", "proc"), 1);
	CHECK_EQ(count_named("/dev", "urandom"), 1);
	CHECK_EQ(status("/dev/..").st_ino, status("/").st_ino);
	CHECK_EQ(status("/proc/self/../..").st_ino, status("/").st_ino);
	CHECK(S_ISCHR(status("/dev/null").st_mode));
	CHECK_ERR(link("/dev/null", "null"), EXDEV);
}

TEST(racing_processes_agree_on_names)
{
	pid_t children[3];

	for (int child = 0; child < 3; child++) {
		if ((children[child] = CHECK_OK(fork())))
			continue;
		for (int i = 0; i < 60; i++) {
			int fd = CHECK_OK(open("a", O_RDWR | O_CREAT, 0644));

			CHECK_EQ(write(fd, "x", 1), 1);
			CHECK(rename("a", "b") == 0 || errno == ENOENT);
			CHECK(unlink("b") == 0 || errno == ENOENT);
			CHECK(mkdir("d", 0755) == 0 || errno == EEXIST);
			CHECK(rmdir("d") == 0 || errno == ENOENT);
			close(fd);
		}
		_exit(0);
	}
	for (int child = 0; child < 3; child++)
		CHECK_EXITS(children[child], 0);
	CHECK_EQ(count_named(".", ""), 2);
}

TEST(a_file_made_without_a_name_can_get_one_once)
{
	int fd = open(".", O_TMPFILE | O_RDWR, 0600);
	struct stat status;
	char self[32];

	if (fd < 0 && errno == EOPNOTSUPP)
		skip("this file system lacks O_TMPFILE");
	CHECK_EQ(write(fd, "kept", 4), 4);
	CHECK(fstat(fd, &status) == 0 && status.st_nlink == 0);
	snprintf(self, sizeof(self), "/proc/self/fd/%d", fd);
	CHECK_OK(linkat(AT_FDCWD, self, AT_FDCWD, "named", AT_SYMLINK_FOLLOW));
	CHECK(stat("named", &status) == 0 && status.st_nlink == 1 && status.st_size == 4);
	CHECK_OK(unlink("named"));
	CHECK_ERR(linkat(AT_FDCWD, self, AT_FDCWD, "again", AT_SYMLINK_FOLLOW), ENOENT);
	close(fd);
	CHECK_EQ(open(".", O_TMPFILE | O_RDWR | O_EXCL, 0600), fd);
	CHECK_ERR(linkat(AT_FDCWD, self, AT_FDCWD, "never", AT_SYMLINK_FOLLOW), ENOENT);
	CHECK_ERR(open(".", O_TMPFILE | O_RDONLY, 0600), EINVAL);
}
