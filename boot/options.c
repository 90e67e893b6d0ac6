#include "boot/options.h"
#include "kernel/base/cpu.h"
#include "kernel/base/panic.h"
#include "kernel/base/tunable.h"
#include "lib/string.h"
#include "mm/policy.h"

/* GRUB escapes the first three. Before anything else a backslash is itself, as in "printf a\n". */
#define ESCAPABLE "\\\"' "

static bool is_space(char character)
{
	return character == ' ' || character == '\t' || character == '\n';
}

/* QEMU does not quote the file name, so one with spaces looks like several words. It is taken
 * to end with the last word that has a slash or a dot, before anything that looks like an option.
 */
static char *skip_file_name(char *line)
{
	char *end = line;

	while (*end && *end != ' ')
		end++;
	bool in_path = false;

	for (char *at = end; *at && *at != '=' && strncmp(at, " -- ", 4) != 0; at++) {
		in_path = *at == '/' || *at == '.' || (in_path && *at != ' ');
		if (in_path && (at[1] == ' ' || !at[1]))
			end = at + 1;
	}
	return end;
}

/* Cut the next word out of *line, unquoting it in place. NULL at the end. */
static char *next_word(char **line)
{
	char *in = *line;
	bool quoted = false;

	while (is_space(*in))
		in++;
	if (!*in)
		return NULL;
	char *word = in, *out = in;

	for (; *in && (quoted || !is_space(*in)); in++) {
		if (*in == '"')
			quoted = !quoted;
		else if (*in == '\\' && in[1] && strchr(ESCAPABLE, in[1]))
			*out++ = *++in;
		else
			*out++ = *in;
	}
	*line = *in ? in + 1 : in;
	*out = '\0';
	if (quoted)
		boot_stop("the command line lacks a closing quote after '%s'", word);
	return word;
}

static const struct policy *find_policy(const char *name)
{
	for (size_t i = 0; policies[i]; i++)
		if (!strcmp(policies[i]->name, name))
			return policies[i];
	kprintf("boot stopped: unknown policy '%s'. The policies are:\n", name);
	for (size_t i = 0; policies[i]; i++)
		kprintf("  %-10s %s\n", policies[i]->name, policies[i]->summary);
	power_off();
}

static _Noreturn void refuse_option(const char *name)
{
	kprintf("boot stopped: unknown option '%s'. The options are:\n", name);
	kprintf("  init=PROGRAM, with its arguments after --\n  env.NAME=VALUE\n  policy=");
	for (size_t i = 0; policies[i]; i++)
		kprintf("%s%s", policies[i]->name, policies[i + 1] ? "|" : "\n");
	for (const struct tunable *t = tunable_table; t < tunable_table + tunable_count; t++)
		kprintf("  %s=%lu..%lu: %s\n", t->name, t->low, t->high, t->help);
	power_off();
}

/* Put NAME=VALUE in init's environment, in place of any other value. */
static void set_variable(const char *assignment, struct boot_options *options)
{
	size_t name_length = strchr(assignment, '=') - assignment, i = 0;

	while (options->environment[i] &&
	       strncmp(options->environment[i], assignment, name_length + 1) != 0)
		i++;
	if (i == BOOT_MAX_VARIABLES)
		boot_stop("init's environment may have at most %d variables", BOOT_MAX_VARIABLES);
	options->environment[i] = assignment;
}

static void apply_option(char *name, struct boot_options *options)
{
	char *equals = strchr(name, '=');
	char *value = equals ? equals + 1 : "";

	if (equals && !strncmp(name, "env.", strlen("env."))) {
		set_variable(name + strlen("env."), options);
		return;
	}
	if (equals)
		*equals = '\0';
	const struct tunable *tunable = tunable_find(name);

	if (!strcmp(name, "init")) {
		if (!*value)
			boot_stop("init needs a program, as in init=/bin/sh");
		options->argv[0] = value;
	} else if (!strcmp(name, "policy")) {
		options->policy = find_policy(value);
	} else if (!tunable) {
		refuse_option(name);
	} else if (tunable_set(tunable, value)) {
		boot_stop("bad value '%s' for %s (%s). Valid values are %lu to %lu", value, name,
			  tunable->help, tunable->low, tunable->high);
	}
}

void boot_options_parse(char *line, bool names_kernel, struct boot_options *options)
{
	size_t count = 0;
	char *word;

	options->policy = policies[0];
	options->argv[0] = "/sbin/init";
	set_variable("PATH=/bin:/usr/bin:/sbin:/usr/sbin", options);
	set_variable("HOME=/root", options);
	set_variable("TERM=linux", options);
	if (names_kernel)
		line = skip_file_name(line);
	while ((word = next_word(&line)) && strcmp(word, "--") != 0)
		apply_option(word, options);
	while ((word = next_word(&line))) {
		if (count == BOOT_MAX_ARGUMENTS)
			boot_stop("init may have at most %d arguments", BOOT_MAX_ARGUMENTS);
		options->argv[++count] = word;
	}
	options->argv[count + 1] = NULL;
}
