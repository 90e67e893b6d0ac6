/* pagesim's command line. */
#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lib/version.h"
#include "tools/pagesim/pagesim.h"

#define MAX_ALGORITHMS 64
#define MAX_SIZES 10000
#define MAX_FRAMES 1000000000U
#define SWEEP_SIZES 20     /* how many sizes are tried when none is given */
#define SHORT_STRING 30    /* references: up to here the frame table is printed unasked */
#define TABLE_LONGEST 1000 /* and up to here on request */

static const char usage[] =
	"Usage: pagesim [OPTION]... [FILE]\n"
	"Replay page references from FILE, or standard input, under replacement policies.\n\n"
	"  -p, --policy A,B     which policies (default: all)\n"
	"  -f, --frames N,M     memory sizes; FIRST-LAST or FIRST-LAST:STEP sweeps a range\n"
	"                       (default: 20 sizes, up to the number of pages)\n"
	"  -s, --string TEXT    take the references from TEXT\n"
	"      --tsv            print rows of: policy frames references misses hit_percent\n"
	"      --table          print the frames after each reference (up to 1000 references;\n"
	"                       the default for up to 30 if --frames is given)\n"
	"      --svg FILE       also draw the miss-ratio curves\n"
	"      --format KIND    the input is: list (every word is a page), letters (every\n"
	"                       character is) or arc (lines of first block and count);\n"
	"                       by default it is recognised, or refused if in doubt\n"
	"      --column COLUMN  the input is a table, with the pages under this heading or\n"
	"                       in this column, counting from 1\n"
	"      --op-column COLUMN\n"
	"                       the table's R/W marks are in this column, or in none\n"
	"      --numbers KIND   numbers without 0x are: ids, addresses (decimal) or hex\n"
	"                       (addresses); by default ids, unless they are plainly hex\n"
	"      --page-size N    bytes in a page, for addresses (default: 4096)\n"
	"      --anonymous      the pages are anonymous memory, not a file's\n"
	"      --version        print the version\n"
	"  -h, --help           print this\n\n"
	"Input: page numbers, letters or 0x addresses, by line or between commas or spaces, each\n"
	"with an optional R, W, L or S; a string such as ABCABD; a table with a heading such as\n"
	"page or address; an ARC trace; or the output of valgrind --tool=lackey --trace-mem=yes.\n"
	"Comments begin with #. Limits: 64-bit ids, 10^9 references, 10^9 frames, 10000 sizes.\n\n"
	"Example: pagesim -p fifo -f 3,4 -s '1 2 3 4 1 2 5 1 2 3 4 5'\n\n"
	"Policies:\n";

struct request {
	const struct algorithm *algorithms[MAX_ALGORITHMS];
	uint32_t sizes[MAX_SIZES];
	size_t algorithm_count, size_count;
	const char *path, *string, *svg_path;
	struct syntax syntax;
	bool tsv, table, anonymous;
};

/* Every algorithm, then one without a name. */
static struct algorithm known[MAX_ALGORITHMS + 1] = {
	{"opt", "Belady's optimum, which knows the future", &opt_replacer, NULL, NULL},
	{"lru", "least recently used, exactly", &lru_replacer, NULL, NULL},
};

static const struct algorithm second_chance = {
	"second-chance", "the textbooks' clock, exactly: loading a page sets its use bit",
	&second_chance_replacer, NULL, NULL};

static const char clock_caveat[] =
	"This is the kernel's clock: the reference that loads a page does not count as a use, nor "
	"do\n"
	"others before the next miss. Textbooks count them all; for theirs, give -p second-chance.";

static void learn_policies(void)
{
	struct algorithm *next = known;

	while (next->name)
		next++;
	for (const struct policy *const *policy = policies; *policy; policy++)
		*next++ = (struct algorithm){
			(*policy)->name, (*policy)->summary, &policy_replacer, *policy,
			strcmp((*policy)->name, "clock") ? NULL : clock_caveat};
	*next = second_chance;
}

static _Noreturn void show_help(void)
{
	fputs(usage, stdout);
	for (const struct algorithm *algorithm = known; algorithm->name; algorithm++)
		printf("  %-14s %s\n", algorithm->name, algorithm->summary);
	exit(EXIT_SUCCESS);
}

/* Add the algorithm of that name, or all of them. */
static void add_algorithms(struct request *request, const char *name)
{
	size_t before = request->algorithm_count;
	char names[1024] = "all";

	for (const struct algorithm *algorithm = known; algorithm->name; algorithm++) {
		size_t used = strlen(names);

		snprintf(names + used, sizeof(names) - used, ", %s", algorithm->name);
		if (strcasecmp(name, algorithm->name) != 0 && strcmp(name, "all") != 0)
			continue;
		if (request->algorithm_count == MAX_ALGORITHMS)
			die("--policy: more than %d policies, which is the limit", MAX_ALGORITHMS);
		request->algorithms[request->algorithm_count++] = algorithm;
	}
	if (request->algorithm_count == before)
		die("unknown policy '%s'; choose from %s", name, names);
}

/* Read a number from 1 to MAX_FRAMES and step past it. 0 if there is none such. */
static uint32_t take_count(const char **text)
{
	char *end;

	if (!isdigit((unsigned char)**text))
		return 0;
	unsigned long long count = strtoull(*text, &end, 10);
	*text = end;
	return count <= MAX_FRAMES ? (uint32_t)count : 0;
}

/* Add N, FIRST-LAST or FIRST-LAST:STEP. */
static void add_sizes(struct request *request, const char *range)
{
	const char *rest = range;
	uint32_t first = take_count(&rest);
	uint32_t last = first;
	uint32_t step = 1;

	if (*rest == '-') {
		rest++;
		last = take_count(&rest);
		if (*rest == ':') {
			rest++;
			step = take_count(&rest);
		}
	}
	if (*rest || first == 0 || last < first || step == 0)
		die("--frames: '%s' is not a number from 1 to %u, or a rising range such as "
		    "100-900:50",
		    range, MAX_FRAMES);
	for (uint32_t frames = first; frames <= last; frames += step) {
		if (request->size_count == MAX_SIZES)
			die("--frames: more than %d sizes, which is the limit; give a step, as in "
			    "FIRST-LAST:STEP",
			    MAX_SIZES);
		request->sizes[request->size_count++] = frames;
	}
}

static void add_each(struct request *request, char *list,
		     void (*add)(struct request *request, const char *item))
{
	for (char *item; (item = strsep(&list, ","));)
		add(request, item + strspn(item, " "));
}

static enum numbers parse_numbers(const char *kind)
{
	if (!strcmp(kind, "ids"))
		return NUMBERS_IDS;
	if (!strcmp(kind, "addresses"))
		return NUMBERS_ADDRESSES;
	if (!strcmp(kind, "hex"))
		return NUMBERS_HEX;
	die("--numbers: '%s' is not ids, addresses or hex", kind);
}

static enum format parse_format(const char *kind)
{
	if (!strcmp(kind, "list"))
		return FORMAT_LIST;
	if (!strcmp(kind, "letters"))
		return FORMAT_LETTERS;
	if (!strcmp(kind, "arc"))
		return FORMAT_ARC;
	die("--format: '%s' is not list, letters or arc; for a table, give --column", kind);
}

static uint64_t parse_page_size(const char *text)
{
	const char *rest = text;
	uint32_t bytes = take_count(&rest);

	if (bytes == 0 || *rest)
		die("--page-size: '%s' is not a number of bytes from 1 to %u", text, MAX_FRAMES);
	return bytes;
}

enum {
	TSV = 256,
	TABLE,
	SVG,
	FORMAT,
	COLUMN,
	OP_COLUMN,
	NUMBERS,
	BYTES,
	ANONYMOUS,
	VERSION
};

static const struct option options[] = {
	{"policy", required_argument, NULL, 'p'},
	{"frames", required_argument, NULL, 'f'},
	{"f", required_argument, NULL, 'f'}, /* still short for --frames, beside --format */
	{"string", required_argument, NULL, 's'},
	{"tsv", no_argument, NULL, TSV},
	{"table", no_argument, NULL, TABLE},
	{"svg", required_argument, NULL, SVG},
	{"format", required_argument, NULL, FORMAT},
	{"column", required_argument, NULL, COLUMN},
	{"op-column", required_argument, NULL, OP_COLUMN},
	{"numbers", required_argument, NULL, NUMBERS},
	{"page-size", required_argument, NULL, BYTES},
	{"anonymous", no_argument, NULL, ANONYMOUS},
	{"version", no_argument, NULL, VERSION},
	{"help", no_argument, NULL, 'h'},
	{0},
};

static void take_option(struct request *request, int option)
{
	switch (option) {
	case 'p':
		add_each(request, optarg, add_algorithms);
		break;
	case 'f':
		add_each(request, optarg, add_sizes);
		break;
	case 's':
		request->string = optarg;
		break;
	case TSV:
		request->tsv = true;
		break;
	case TABLE:
		request->table = true;
		break;
	case SVG:
		request->svg_path = optarg;
		break;
	case FORMAT:
		request->syntax.format = parse_format(optarg);
		break;
	case COLUMN:
		request->syntax.column = optarg;
		break;
	case OP_COLUMN:
		request->syntax.op_column = optarg;
		break;
	case NUMBERS:
		request->syntax.numbers = parse_numbers(optarg);
		break;
	case BYTES:
		request->syntax.page_size = parse_page_size(optarg);
		break;
	case ANONYMOUS:
		request->anonymous = true;
		break;
	case VERSION:
		puts("pagesim " TIDEMARK_VERSION);
		exit(EXIT_SUCCESS);
	case 'h':
		show_help();
	default:
		die("try pagesim --help");
	}
}

static void parse_arguments(struct request *request, int argc, char **argv)
{
	for (int option; (option = getopt_long(argc, argv, "p:f:s:h", options, NULL)) != -1;)
		take_option(request, option);
	if (request->syntax.format && (request->syntax.column || request->syntax.op_column))
		die("--format is for input that is not a table, and columns for a table; give one");
	if (argc - optind + (request->string != NULL) > 1)
		die("one trace at a time: '%s' is one too many (lists take commas, as in -f 3,4)",
		    argv[argc - 1]);
	if (request->tsv && request->table)
		die("--tsv and --table both want standard output; give one of them");
	request->path = argv[optind];
	if (!request->path && !request->string && isatty(STDIN_FILENO))
		die("no trace: name a file, pipe one in or give --string; try pagesim --help");
}

static bool is_same_file(FILE *file, const char *path)
{
	struct stat opened;
	struct stat named;

	return !fstat(fileno(file), &opened) && S_ISREG(opened.st_mode) && !stat(path, &named) &&
	       opened.st_dev == named.st_dev && opened.st_ino == named.st_ino;
}

static void load_trace(struct trace *trace, const struct request *request)
{
	FILE *file = stdin;

	trace->source = "standard input";
	if (request->string) {
		trace->source = "the string";
		file = fmemopen((void *)request->string, strlen(request->string), "r");
	} else if (request->path && strcmp(request->path, "-") != 0) {
		trace->source = request->path;
		file = fopen(request->path, "rb");
	}
	if (!file)
		die("cannot open %s: %s", trace->source, strerror(errno));
	if (request->svg_path && is_same_file(file, request->svg_path))
		die("--svg would overwrite the trace, %s", request->svg_path);

	char *text = text_read(file, trace->source);
	fclose(file);
	trace_parse(trace, text, request->syntax);
	free(text);
}

/* Fill in what the user left out. */
static void apply_defaults(struct request *request, const struct trace *trace)
{
	if (request->table && trace->length > TABLE_LONGEST)
		die("--table is for up to %d references, and %s has %u", TABLE_LONGEST,
		    trace->source, trace->length);
	request->table |= !request->tsv && request->size_count > 0 && trace->length <= SHORT_STRING;
	if (request->algorithm_count == 0)
		add_algorithms(request, "all");
	if (request->size_count > 0)
		return;
	request->size_count = MIN(trace->pages, SWEEP_SIZES);
	for (size_t i = 0; i < request->size_count; i++)
		request->sizes[i] = (uint32_t)((i + 1) * trace->pages / request->size_count);
}

int main(int argc, char **argv)
{
	static struct request request = {.syntax.page_size = PAGE_SIZE};

	learn_policies();
	parse_arguments(&request, argc, argv);
	struct trace trace = {.is_anonymous = request.anonymous};
	load_trace(&trace, &request);
	apply_defaults(&request, &trace);

	struct sweep sweep = {&trace, NULL, request.algorithm_count, request.size_count};
	sweep.results = allocate(sweep.algorithms * sweep.sizes, sizeof(*sweep.results));
	for (size_t i = 0; i < sweep.algorithms * sweep.sizes; i++) {
		const struct algorithm *algorithm = request.algorithms[i / sweep.sizes];
		uint32_t frames = request.sizes[i % sweep.sizes];

		sweep.results[i] = simulate(&trace, algorithm, frames, NULL);
		if (request.table)
			report_frames(&trace, algorithm, frames);
	}
	if (request.tsv)
		report_tsv(&sweep);
	else
		report_summary(&sweep);
	if (fflush(stdout) != 0)
		die("cannot write the results: %s", strerror(errno));
	if (request.svg_path)
		chart_write(&sweep, request.svg_path);
	free(sweep.results);
	trace_free(&trace);
	return EXIT_SUCCESS;
}
