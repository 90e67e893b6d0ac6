/* The kernel's command line: `name=value ... -- argument ...`.
 *
 * Spaces separate words. Double quotes group, so that a word may hold spaces or be empty,
 * and a backslash makes a quote, space or backslash literal. GRUB passes words on this way. */
#pragma once

#include "lib/types.h"

#define BOOT_MAX_ARGUMENTS 512
#define BOOT_MAX_VARIABLES 64

struct boot_options {
	const struct policy *policy;
	char *argv[1 + BOOT_MAX_ARGUMENTS + 1]; /* init, its arguments, NULL */
	const char *environment[BOOT_MAX_VARIABLES + 1];
};

/* Set the tunables and fill in `options`, which will point into `line`. A mistake stops the
 * boot with a message. `names_kernel` says that the line starts with the kernel's file name. */
void boot_options_parse(char *line, bool names_kernel, struct boot_options *options);
