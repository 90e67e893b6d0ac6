/* vmtop's screen: a summary, a map of physical memory, and the keys. */
#include "kernel/fs/proc_frames.h"
#include "user/lib/vmtop.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define PLAIN DEFAULT_COLOUR, DEFAULT_COLOUR
#define STRONG BRIGHT + CYAN, DEFAULT_COLOUR
#define BANNER BLACK, WHITE

enum layout {
	TITLE_ROW,
	BAR_ROW,
	QUEUE_ROWS, /* two of them */
	RATE_ROW = QUEUE_ROWS + 2,
	LEGEND_ROW,
	MAP_ROW,
	FOOT_ROWS = 2,
	MAP_COLUMN = 7, /* after the addresses */
	QUEUE_WIDTH = 16,
};

#define GOLDEN_RATIO_32 2654435761U /* multiplying by it scatters consecutive numbers */
#define OWNERS_MAX 64               /* processes that the legend chooses from */
#define BATCH 1024                  /* frames read at once */

const char *const colouring_names[COLOURINGS] = {"queue", "weight", "owner"};

static const struct weight_class {
	int least;
	const char *label;
	enum colour colour;
} weight_classes[] = {{0, "0", BLUE},      {1, "1-3", CYAN},       {4, "4-7", GREEN},
		      {8, "8-15", YELLOW}, {16, "16-31", MAGENTA}, {32, "32+", RED}};

static struct owner {
	int pid;
	size_t frames;
} owners[OWNERS_MAX];

static int frames_file;
static size_t frame_count;
static char policy[32];

static struct cell tile(char glyph, enum colour colour)
{
	return (struct cell){glyph,
			     colour == WHITE   ? BLACK
			     : colour == BLACK ? WHITE
					       : BRIGHT + colour,
			     colour};
}

static struct cell queue_tile(unsigned queue)
{
	for (const struct queue_look *look = queue_looks; look < queue_looks + SHOWN_QUEUES; look++)
		if (look->queue == queue)
			return tile(look->glyph, look->colour);
	return (struct cell){' ', PLAIN};
}

static struct cell weight_tile(int weight)
{
	size_t class = ARRAY_SIZE(weight_classes) - 1;

	while (weight < weight_classes[class].least)
		class --;
	return tile("_:+*#@"[class], weight_classes[class].colour);
}

/* As in WeensyOS, a process's cells show the last digit of its pid. */
static struct cell process_tile(int pid)
{
	static const enum colour colours[] = {BLUE, YELLOW, RED, MAGENTA};

	return tile((char)('0' + pid % 10), colours[pid % ARRAY_SIZE(colours)]);
}

#define FILE_TILE tile('F', GREEN)
#define SHARED_TILE tile('S', CYAN)
#define UNMAPPED_TILE tile('u', BLACK)

static struct cell frame_tile(const struct proc_frame *frame, enum colouring colouring)
{
	if (colouring == BY_QUEUE || !frame->flags)
		return queue_tile(frame->queue);
	if (colouring == BY_WEIGHT)
		return frame->queue == VM_QUEUE_ACTIVE ? weight_tile(frame->weight)
						       : tile('-', BLACK);
	if (frame->flags & PROC_FRAME_FILE)
		return FILE_TILE;
	if (frame->flags & PROC_FRAME_SHARED)
		return SHARED_TILE;
	return frame->pid ? process_tile(frame->pid) : UNMAPPED_TILE;
}

/* Where two processes want one place in the table, each frame of one cancels a frame of the
 * other, so the larger ends up with it. */
static void count_owner(const struct proc_frame *frame)
{
	struct owner *owner = &owners[frame->pid % OWNERS_MAX];

	if (!frame->pid || frame->flags != PROC_FRAME_ANONYMOUS)
		return;
	if (owner->frames == 0)
		owner->pid = frame->pid;
	owner->frames += owner->pid == frame->pid ? 1 : -1;
}

/* A cell that stands for several frames shows one of them. Showing the commonest kind would
 * hide the small queues; and the choice is irregular, since page colouring is regular. */
static size_t frame_of_cell(size_t cell, size_t cells)
{
	size_t first = cell * frame_count / cells, end = (cell + 1) * frame_count / cells;
	uint32_t scattered = (uint32_t)cell * GOLDEN_RATIO_32;

	return first + (scattered >> 16) % (end - first);
}

/* Bring the zoom and the scrolling within their limits, and divide memory into cells. */
static void fit_view(struct view *view, size_t rows, size_t columns)
{
	while (view->zoom > 0 && rows * columns << (view->zoom - 1) >= frame_count)
		view->zoom--;

	size_t cells = MIN(rows * columns << view->zoom, frame_count);
	long hidden_rows = (long)DIV_ROUND_UP(cells, columns) - (long)rows;

	if (view->cells) /* zooming keeps the same address at the top */
		view->top_row = view->top_row * (long)cells / (long)view->cells;
	view->top_row = MAX(MIN(view->top_row, hidden_rows), 0);
	view->cells = cells;
}

static void draw_map(struct view *view)
{
	static struct proc_frame batch[BATCH];
	size_t rows = MAX(screen_rows - MAP_ROW - FOOT_ROWS, 1);
	size_t columns = MAX(screen_columns - MAP_COLUMN, 1);

	fit_view(view, rows, columns);

	size_t cell = view->top_row * columns, next = frame_of_cell(cell, view->cells);
	size_t end = MIN(cell + rows * columns, view->cells);

	memset(owners, 0, sizeof(owners));
	for (size_t frame = 0; frame < frame_count; frame++) {
		if (frame % BATCH == 0 &&
		    pread(frames_file, batch, sizeof(batch), (off_t)(frame * sizeof(*batch))) <= 0)
			break;
		count_owner(&batch[frame % BATCH]);
		if (frame != next || cell == end)
			continue;

		int row = MAP_ROW + (int)(cell / columns - view->top_row);
		size_t first = cell * frame_count / view->cells;

		if (cell % columns == 0)
			screen_print(row, 0, PLAIN, "%5.*fM", frame_count < 100UL * PAGES_PER_MIB,
				     (double)first / PAGES_PER_MIB);
		screen_put(row, MAP_COLUMN + (int)(cell % columns),
			   frame_tile(&batch[frame % BATCH], view->colouring));
		next = frame_of_cell(++cell, view->cells);
	}
}

static void draw_title(void)
{
	char load[48];
	uint64_t held = stats_value("nr_held");
	static const enum colour load_colours[] = {WHITE, GREEN, YELLOW, RED};

	screen_print(TITLE_ROW, 0, BANNER, "%*s", screen_columns, "");
	screen_print(TITLE_ROW, 0, BANNER,
		     " vmtop   policy %s   %" PRIu64 " MiB   swap %" PRIu64 " of %" PRIu64 " MiB",
		     policy, DIV_ROUND_UP(stats_value("nr_total_pages"), PAGES_PER_MIB),
		     stats_value("nr_swap_used") / PAGES_PER_MIB,
		     DIV_ROUND_UP(stats_value("nr_swap_total"), PAGES_PER_MIB));

	int length = held ? snprintf(load, sizeof(load), " load %s, %" PRIu64 " held ",
				     stats_load(), held)
			  : snprintf(load, sizeof(load), " load %s ", stats_load());

	screen_print(TITLE_ROW, screen_columns - length, BLACK,
		     load_colours[MIN(stats_value("load"), VM_LOAD_THRASHING)], "%s", load);
}

/* A bar that the queues share by size, and their sizes in MiB. */
static void draw_queues(void)
{
	uint64_t total = MAX(stats_value("nr_total_pages"), 1), sum = 0;
	int column = 0, per_row = SHOWN_QUEUES / 2;

	for (int i = 0; i < SHOWN_QUEUES; i++) {
		const struct queue_look *look = &queue_looks[i];
		uint64_t pages = stats_value(look->gauge);
		int row = QUEUE_ROWS + i / per_row, left = i % per_row * QUEUE_WIDTH;
		double mib = (double)pages / PAGES_PER_MIB;

		sum += pages;
		while ((uint64_t)column < (sum * screen_columns + total / 2) / total)
			screen_put(BAR_ROW, column++, queue_tile(look->queue));
		screen_put(row, left, queue_tile(look->queue));
		screen_print(row, screen_print(row, left + 2, PLAIN, "%s ", look->name), STRONG,
			     "%.*fM", mib < 9.95, mib);
	}
}

static void draw_rates(void)
{
	int column = screen_print(RATE_ROW, 0, PLAIN, "a second:");

	for (const struct rate *rate = shown_rates; rate < shown_rates + SHOWN_RATES; rate++) {
		double value = stats_rate(rate);
		bool thousands = value >= 999.5;

		column = screen_print(RATE_ROW, column, PLAIN, " %s ", rate->name);
		column = screen_print(RATE_ROW, column, STRONG, "%.0f%s",
				      thousands ? value / 1000 : value, thousands ? "k" : "");
	}
}

static int draw_legend_entry(int column, struct cell cell, const char *label)
{
	if (column + 2 + (int)strlen(label) > screen_columns)
		return screen_columns;
	screen_put(LEGEND_ROW, column, cell);
	return screen_print(LEGEND_ROW, column + 2, PLAIN, "%s ", label);
}

/* The name is between the first '(' and the last ')' of /proc/PID/stat. */
static void label_process(int pid, char *label, size_t size)
{
	char text[64];

	snprintf(text, sizeof(text), "/proc/%d/stat", pid);

	int file = open(text, O_RDONLY);
	ssize_t length = file < 0 ? 0 : read(file, text, sizeof(text) - 1);

	if (file >= 0)
		close(file);
	text[MAX(length, 0)] = '\0';

	char *start = strchr(text, '('), *end = strrchr(text, ')');

	if (start && end > start)
		snprintf(label, size, "%.*s", (int)(end - start - 1), start + 1);
	else
		snprintf(label, size, "%d", pid);
}

static int larger_first(const void *a, const void *b)
{
	size_t first = ((const struct owner *)a)->frames,
	       second = ((const struct owner *)b)->frames;

	return (first < second) - (first > second);
}

static void draw_legend(enum colouring colouring, size_t per_cell)
{
	int column = screen_print(LEGEND_ROW, 0, BANNER, " by %s ", colouring_names[colouring]) + 1;

	if (colouring == BY_QUEUE && per_cell == 1) {
		screen_print(LEGEND_ROW, column, PLAIN, "physical memory, a cell for each frame");
	} else if (colouring == BY_QUEUE) {
		screen_print(LEGEND_ROW, column, PLAIN,
			     "physical memory, a cell for one frame in %zu", per_cell);
	} else if (colouring == BY_WEIGHT) {
		for (size_t i = 0; i < ARRAY_SIZE(weight_classes); i++)
			column = draw_legend_entry(column, weight_tile(weight_classes[i].least),
						   weight_classes[i].label) +
				 1;
		draw_legend_entry(column, tile('-', BLACK), "not active");
	} else {
		column = draw_legend_entry(column, FILE_TILE, "file");
		column = draw_legend_entry(column, SHARED_TILE, "shared");
		column = draw_legend_entry(column, UNMAPPED_TILE, "unmapped");
		qsort(owners, OWNERS_MAX, sizeof(*owners), larger_first);
		for (int i = 0; i < OWNERS_MAX && owners[i].frames && column < screen_columns;
		     i++) {
			char label[32];

			label_process(owners[i].pid, label, sizeof(label));
			column = draw_legend_entry(column, process_tile(owners[i].pid), label);
		}
	}
}

static void draw_foot(const struct view *view)
{
	int last = screen_rows - 1;

	screen_print(last - 1, 0, PLAIN, "%*s", screen_columns, "");
	if (view->message)
		screen_print(last - 1, 0, PLAIN, "%.*s", view->message_length, view->message);
	screen_print(last, 0, BANNER, "%-*s", screen_columns,
		     view->paused
			     ? " The picture is paused, and the system is not.  space go on  q quit"
			     : " 1 queue  2 weight  3 owner  +/- zoom  up/down scroll  space pause "
			       " q quit");
}

void view_init(void)
{
	struct proc_frame frame;
	size_t step = 1UL << 30;
	int file = stats_open("/proc/policy");

	if (read(file, policy, sizeof(policy) - 1) > 0)
		policy[strcspn(policy, "\n")] = '\0';
	close(file);

	/* Files in /proc have no size, so search for the end. */
	frames_file = stats_open("/proc/frames");
	for (; step > 0; step /= 2)
		if (pread(frames_file, &frame, sizeof(frame),
			  (off_t)((frame_count + step - 1) * sizeof(frame))) > 0)
			frame_count += step;
}

void view_draw(struct view *view)
{
	if (!view->paused) {
		screen_clear();
		draw_title();
		draw_queues();
		draw_rates();
		draw_map(view);
		draw_legend(view->colouring, DIV_ROUND_UP(frame_count, view->cells));
	}
	draw_foot(view);
	screen_show();
}
