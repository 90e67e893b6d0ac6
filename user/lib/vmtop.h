/* The parts of vmtop: user/vmtop.c runs it, vmtop_stats.c reads the counters and prints them as
 * lines, and vmtop_view.c draws the screen. */
#ifndef USER_LIB_VMTOP_H
#define USER_LIB_VMTOP_H

#include "lib/types.h"
#include "mm/page/queue.h"
#include "user/lib/screen.h"

#define PAGES_PER_MIB 256

struct queue_look {
	const char *name, *gauge;
	enum vm_queue queue;
	char glyph;
	enum colour colour;
};

#define SHOWN_QUEUES 10
extern const struct queue_look queue_looks[SHOWN_QUEUES];

/* Events a second; each is the sum of up to two counters. */
struct rate {
	const char *name, *counter, *other_counter;
};

#define SHOWN_RATES 6
extern const struct rate shown_rates[SHOWN_RATES];

double seconds_now(void);

/* Open a file of /proc that only Tidemark has, or exit. */
int stats_open(const char *path);
/* Read /proc/vmstat. Rates are taken from the reading before, or else from boot. */
void stats_update(void);
uint64_t stats_value(const char *name);
double stats_rate(const struct rate *rate);
const char *stats_load(void);
/* One line of the plain mode, under a heading now and then. */
void stats_print_line(void);

enum colouring {
	BY_QUEUE,
	BY_WEIGHT,
	BY_OWNER,
	COLOURINGS
};

extern const char *const colouring_names[COLOURINGS];

struct view {
	enum colouring colouring;
	int zoom;     /* each step halves the frames to a cell */
	long top_row; /* of the map, when zoomed in */
	size_t cells; /* into which all of memory is divided */
	bool paused;
	const char *message; /* a line for the foot of the screen, or NULL */
	int message_length;
};

void view_init(void);
/* Read the frames, unless paused, and draw. Brings `zoom` and `top_row` within their limits. */
void view_draw(struct view *view);

#endif
