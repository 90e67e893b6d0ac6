/* The command line of the stress programs. */
#include "user/lib/stress.h"

#include <assert.h>
#include <ctype.h>
#include <err.h>
#include <errno.h>
#include <getopt.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_OPTIONS 32
#define STATUS_USAGE 2

const char *stress_file;
uint64_t stress_quiet, stress_all_counters;

static const struct stress_option common_options[] = {
	{"counters", STRESS_FLAG, &stress_all_counters, "end with every counter, as `name value`"},
	{"quiet", STRESS_FLAG, &stress_quiet, "show no progress"},
	{0},
};

static void print_options(const struct stress_option *option)
{
	static const char *const value_names[] = {"", "N", "PERCENT", "SIZE"};

	for (; option->name; option++) {
		printf("  --%s %-*s %s", option->name, 16 - (int)strlen(option->name),
		       value_names[option->kind], option->help);
		if (option->kind == STRESS_SIZE)
			printf(" (default %" PRIu64 "M)", *option->value / STRESS_MIB);
		else if (option->kind != STRESS_FLAG)
			printf(" (default %" PRIu64 ")", *option->value);
		printf("\n");
	}
}

static void print_help(const char *purpose, const struct stress_option *options)
{
	printf("usage: %s [options]\n%s\n\n", program_invocation_short_name, purpose);
	print_options(options);
	printf("  --file PATH         page to a new, temporary file instead of to swap\n");
	print_options(common_options);
	printf("\nA SIZE is like 512K, 96M or 1G. The exit status is 1 if any page is wrong.\n");
}

/* Return the bytes that a size's suffix stands for, or 0 if it is not one. */
static uint64_t size_unit(const char *suffix)
{
	static const char letters[] = "KMG";
	const char *letter = strchr(letters, toupper((unsigned char)*suffix));

	if (*suffix == '\0')
		return STRESS_MIB;
	if (!letter || suffix[1] != '\0')
		return 0;
	return UINT64_C(1024) << (10 * (letter - letters));
}

static uint64_t parse_value(const struct stress_option *option, const char *text)
{
	char *end;

	if (option->kind == STRESS_FLAG)
		return 1;
	uint64_t value = strtoull(text, &end, 10);
	bool valid = isdigit((unsigned char)*text) && value <= UINT32_MAX;

	if (option->kind == STRESS_SIZE) {
		value *= size_unit(end);
		if (!valid || value < STRESS_PAGE_SIZE)
			errx(STATUS_USAGE, "--%s %s: give a size of 4K or more, like 96M",
			     option->name, text);
		return value;
	}
	uint64_t highest = option->kind == STRESS_PERCENT ? 100 : UINT32_MAX;
	if (!valid || *end != '\0' || value > highest)
		errx(STATUS_USAGE, "--%s %s: give a whole number from 0 to %" PRIu64, option->name,
		     text, highest);
	return value;
}

void stress_parse(int argc, char **argv, const char *purpose, const struct stress_option *options)
{
	const struct stress_option *tables[] = {options, common_options};
	const struct stress_option *ours[MAX_OPTIONS] = {0};
	struct option longs[MAX_OPTIONS] = {{"help", no_argument, NULL, 'h'},
					    {"file", required_argument, NULL, 'f'}};
	int count = 2, index = 0, letter;

	for (int table = 0; table < 2; table++) {
		for (const struct stress_option *option = tables[table]; option->name; option++) {
			assert(count < MAX_OPTIONS - 1);
			ours[count] = option;
			longs[count++] =
				(struct option){option->name, option->kind != STRESS_FLAG, NULL, 0};
		}
	}
	while ((letter = getopt_long(argc, argv, "h", longs, &index)) != -1) {
		if (letter == 'h') {
			print_help(purpose, options);
			exit(0);
		}
		if (letter == 'f')
			stress_file = optarg;
		else if (letter == 0 && ours[index])
			*ours[index]->value = parse_value(ours[index], optarg);
		else
			errx(STATUS_USAGE, "--help lists the options");
	}
	if (optind < argc)
		errx(STATUS_USAGE, "unexpected '%s'; --help lists the options", argv[optind]);
}
