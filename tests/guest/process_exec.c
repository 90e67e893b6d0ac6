/* execve: arguments, scripts, what survives, and files that cannot run. */
#include "tests/guest/harness.h"

#include <elf.h>
#include <stddef.h>
#include <sys/auxv.h>

#define LONG_STRING (128 * 1024UL) /* with its NUL: the longest that is allowed */

static void write_program(const char *path, const void *bytes, size_t size)
{
	int fd = CHECK_OK(open(path, O_WRONLY | O_CREAT | O_TRUNC, 0755));

	CHECK_EQ(write(fd, bytes, size), size);
	CHECK_OK(close(fd));
}

static void write_script(const char *path, const char *text)
{
	write_program(path, text, strlen(text));
}

static void check_runs(const char *path, char *const argv[], char *const envp[], int status)
{
	pid_t pid = CHECK_OK(fork());

	if (pid == 0)
		CHECK_OK(execve(path, argv, envp));
	CHECK_EXITS(pid, status);
}

static int try_exec(const char *path)
{
	return execl(path, "x", NULL);
}

HELPER(check_long_arguments)
{
	CHECK_EQ(test_argc, 1004);
	CHECK_EQ(strspn(test_argv[3], "a"), LONG_STRING - 1);
	for (int i = 4; i < test_argc; i++)
		CHECK_STR(test_argv[i], i % 2 ? "" : "even");
	CHECK_STR(getenv("NAME"), "value");
	CHECK_EQ(getauxval(AT_PAGESZ), PAGE);
	CHECK_STR(strrchr((char *)getauxval(AT_EXECFN), '/'), "/process_exec");
}

TEST(long_arguments_arrive_whole)
{
	char *argv[1005] = {"x", "--helper", "check_long_arguments"};
	char *envp[] = {"NAME=value", NULL};

	argv[3] = memset(map_anonymous(LONG_STRING + 1, MAP_PRIVATE), 'a', LONG_STRING - 1);
	for (int i = 4; i < 1004; i++)
		argv[i] = i % 2 ? "" : "even";
	page_out(argv[3], LONG_STRING);
	check_runs(test_program, argv, envp, 0);
	argv[3][LONG_STRING - 1] = 'a';
	CHECK_ERR(execve(test_program, argv, envp), E2BIG);
	argv[3] = (char *)1;
	CHECK_ERR(execve(test_program, argv, envp), EFAULT);
}

/* Named after the script, since a script's path follows the interpreter's one argument. */
HELPER(inner)
{
	CHECK_EQ(test_argc, 6);
	CHECK_STR(test_argv[3], "two  words");
	CHECK_STR(test_argv[4], "outer");
	CHECK_STR(test_argv[5], "last");
}

TEST(scripts_nest)
{
	CHECK_OK(symlink(test_program, "self"));
	write_script("inner", "#!self --helper\nignored");
	write_script("outer", "#! \tinner  two  words \n");
	check_runs("outer", (char *[]){"dropped", "last", NULL}, NULL, 0);
	write_script("loop", "#!loop\n");
	CHECK_ERR(try_exec("loop"), ELOOP);
}

HELPER(check_inheritance)
{
	sigset_t blocked;

	CHECK(signal(SIGUSR1, SIG_DFL) == SIG_DFL && signal(SIGUSR2, SIG_DFL) == SIG_IGN);
	CHECK(sigprocmask(SIG_BLOCK, NULL, &blocked) == 0 && sigismember(&blocked, SIGTERM));
	CHECK_OK(fcntl(20, F_GETFD));
	CHECK_ERR(fcntl(21, F_GETFD), EBADF);
}

TEST(exec_keeps_what_it_should)
{
	signal(SIGUSR1, _exit);
	signal(SIGUSR2, SIG_IGN);
	CHECK_OK(sighold(SIGTERM));
	CHECK_OK(dup3(1, 20, 0));
	CHECK_OK(dup3(1, 21, O_CLOEXEC));
	check_runs(test_program, (char *[]){"x", "--helper", "check_inheritance", NULL}, NULL, 0);
	CHECK(signal(SIGUSR1, SIG_DFL) == _exit);
}

TEST(what_cannot_run_says_why)
{
	CHECK_ERR(try_exec("absent"), ENOENT);
	CHECK_ERR(try_exec("."), EACCES);
	write_script("file", "");
	CHECK_ERR(try_exec("file"), ENOEXEC);
	write_script("file", "#!\n");
	CHECK_ERR(try_exec("file"), ENOEXEC);
	write_script("file", "#!absent\n");
	CHECK_ERR(try_exec("file"), ENOENT);
	CHECK_OK(chmod("file", 0644));
	CHECK_ERR(try_exec("file"), EACCES);
}

/* The smallest of programs. It exits with 7 plus a byte of its bss, where the file has 0xff. */
struct tiny {
	Elf64_Ehdr header;
	Elf64_Phdr load, interpreter;
	char code[20], path[8];
	unsigned char beyond[4];
};

static struct tiny tiny_program(int type)
{
	const size_t base = type == ET_EXEC ? 0x400000 : 0, size = offsetof(struct tiny, beyond);

	return (struct tiny){
		.header = {.e_ident = "\177ELF\2\1\1",
			   .e_type = type,
			   .e_machine = EM_X86_64,
			   .e_entry = base + offsetof(struct tiny, code),
			   .e_phoff = offsetof(struct tiny, load),
			   .e_phentsize = sizeof(Elf64_Phdr),
			   .e_phnum = 1},
		.load = {PT_LOAD, PF_R | PF_W | PF_X, 0, base, base, size, 2 * PAGE, PAGE},
		.interpreter = {PT_INTERP, PF_R, offsetof(struct tiny, path), .p_filesz = 8},
		/* movzbl beyond(%rip), %edi; add $7, %edi; mov $SYS_exit, %eax; syscall */
		.code = "\x0f\xb6\x3d\x15\0\0\0\x83\xc7\x07\xb8\x3c\0\0\0\x0f\x05",
		.path = "linker",
		.beyond = {0xff, 0xff, 0xff, 0xff}};
}

TEST(fixed_and_movable_programs_and_interpreters_run)
{
	char *argv[] = {"x", NULL};
	struct tiny tiny = tiny_program(ET_EXEC);

	write_program("fixed", &tiny, sizeof(tiny));
	check_runs("fixed", argv, NULL, 7);
	tiny = tiny_program(ET_DYN);
	tiny.header.e_phnum = 2;
	write_program("dynamic", &tiny, sizeof(tiny));
	CHECK_ERR(try_exec("dynamic"), ENOENT);
	write_program("linker", tiny.code, sizeof(tiny.code));
	CHECK_EQ(try_exec("dynamic"), -1);

	tiny.header.e_phnum = 1;
	*strchr(tiny.code + 7, 7) = 8;
	write_program("linker", &tiny, sizeof(tiny));
	check_runs("linker", argv, NULL, 8);
	check_runs("dynamic", argv, NULL, 8);
}

#define CHECK_REFUSED(field, value)                              \
	do {                                                     \
		struct tiny damaged = tiny_program(ET_EXEC);     \
		damaged.field = (value);                         \
		write_program("bad", &damaged, sizeof(damaged)); \
		CHECK_ERR(try_exec("bad"), ENOEXEC);             \
	} while (0)

TEST(a_damaged_program_leaves_the_caller_intact)
{
	char *memory = map_anonymous(4 * PAGE, MAP_PRIVATE);

	fill(memory, 4 * PAGE, 1);
	CHECK_REFUSED(header.e_ident[1], 'e');
	CHECK_REFUSED(header.e_type, ET_REL);
	CHECK_REFUSED(header.e_machine, EM_NONE);
	CHECK_REFUSED(header.e_phentsize, 8);
	CHECK_REFUSED(header.e_phnum, 0);
	CHECK_REFUSED(header.e_phnum, 60);
	CHECK_REFUSED(header.e_phoff, -8);
	/* Linux finds these only after it has let go of the caller, and kills it. */
	if (on_tidemark()) {
		CHECK_REFUSED(load.p_filesz, PAGE);
		CHECK_REFUSED(load.p_memsz, 1);
		CHECK_REFUSED(load.p_memsz, -PAGE);
		CHECK_REFUSED(load.p_vaddr, 0);
		CHECK_REFUSED(load.p_vaddr, 0x400001);
		CHECK_REFUSED(load.p_vaddr, 0xffffffff80000000);
		CHECK_REFUSED(header.e_entry, 1UL << 62);
	}
	CHECK_FILLED(memory, 4 * PAGE, 1);
}
