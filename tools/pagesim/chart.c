/* Miss-ratio curves as SVG. */
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "tools/pagesim/pagesim.h"

/* The picture and the plot within it, in pixels. */
enum {
	WIDTH = 760,
	HEIGHT = 440,
	LEFT = 64,
	RIGHT = 620,
	TOP = 48,
	BOTTOM = 384
};
enum {
	LEGEND_STEP = 22,
	TICKS_WANTED = 6
};

/* Okabe and Ito's colours, which the colour-blind can tell apart, with brown for their yellow. */
static const char *const colours[] = {"#000000", "#999999", "#d55e00", "#0072b2", "#009e73",
				      "#cc79a7", "#e69f00", "#56b4e9", "#6b3e09"};

/* An axis runs from 0 to ticks * step. */
struct axis {
	double step;
	int ticks;
};

static struct axis fit_axis(double largest, double least_step)
{
	double rough = fmax(largest / TICKS_WANTED, least_step);
	double unit = pow(10, floor(log10(rough)));
	double step = unit * (rough > 5 * unit ? 10 : rough > 2 * unit ? 5 : rough > unit ? 2 : 1);

	return (struct axis){step, (int)fmax(ceil(largest / step), 1)};
}

static double place(struct axis axis, double value, int from, int to)
{
	return from + (to - from) * value / (axis.step * axis.ticks);
}

static double miss_percent(const struct sweep *sweep, const struct result *result)
{
	return 100.0 * result->misses / sweep->trace->length;
}

/* A file's name may be in any encoding, so all but plain ASCII goes. */
static void put_escaped(FILE *svg, const char *text)
{
	for (; *text; text++)
		fprintf(svg, strchr("<>&", *text) ? "&#%d;" : "%c",
			*text >= ' ' && *text <= '~' ? *text : '?');
}

static void draw_axes(FILE *svg, struct axis x, struct axis y)
{
	for (int tick = 0; tick <= y.ticks; tick++) {
		double at = place(y, tick * y.step, BOTTOM, TOP);

		fprintf(svg, "<path d='M%d %.1fH%d' stroke='%s'/>\n", LEFT, at, RIGHT,
			tick ? "#e4e4e4" : "#444");
		fprintf(svg, "<text x='%d' y='%.1f' text-anchor='end'>%g</text>\n", LEFT - 8,
			at + 4, tick * y.step);
	}
	for (int tick = 0; tick <= x.ticks; tick++) {
		double at = place(x, tick * x.step, LEFT, RIGHT);

		fprintf(svg, "<path d='M%.1f %dv5' stroke='#444'/>\n", at, BOTTOM);
		fprintf(svg, "<text x='%.1f' y='%d' text-anchor='middle'>%.0f</text>\n", at,
			BOTTOM + 20, tick * x.step);
	}
	fprintf(svg, "<text x='%d' y='%d' text-anchor='middle'>frames</text>\n", (LEFT + RIGHT) / 2,
		HEIGHT - 14);
	fprintf(svg,
		"<text transform='translate(18 %d) rotate(-90)' text-anchor='middle'>"
		"miss ratio (%%)</text>\n",
		(TOP + BOTTOM) / 2);
}

static int by_frames(const void *left, const void *right)
{
	uint32_t first = ((const struct result *)left)->frames;
	uint32_t second = ((const struct result *)right)->frames;

	return (first > second) - (first < second);
}

/* One algorithm's line, points and legend. The yardsticks that no kernel can run are dashed. */
static void draw_curve(FILE *svg, const struct sweep *sweep, size_t number, struct axis x,
		       struct axis y)
{
	struct result *points = allocate(sweep->sizes, sizeof(*points));
	const char *colour = colours[number % ARRAY_SIZE(colours)];
	size_t legend = TOP + 8 + number * LEGEND_STEP;

	memcpy(points, &sweep->results[number * sweep->sizes], sweep->sizes * sizeof(*points));
	qsort(points, sweep->sizes, sizeof(*points), by_frames);
	fprintf(svg, "<g fill='none' stroke='%s' stroke-width='2'%s>\n<polyline points='", colour,
		points->algorithm->policy ? "" : " stroke-dasharray='6 4'");
	for (size_t i = 0; i < sweep->sizes; i++)
		fprintf(svg, "%.1f,%.1f ", place(x, points[i].frames, LEFT, RIGHT),
			place(y, miss_percent(sweep, &points[i]), BOTTOM, TOP));
	fprintf(svg, "'/>\n<path d='M%d %zuh26'/>\n</g>\n", RIGHT + 20, legend);
	fprintf(svg, "<text x='%d' y='%zu'>%s</text>\n", RIGHT + 54, legend + 4,
		points->algorithm->name);
	for (size_t i = 0; i < sweep->sizes; i++) {
		double percent = miss_percent(sweep, &points[i]);

		fprintf(svg,
			"<circle cx='%.1f' cy='%.1f' r='2.5' fill='%s'>"
			"<title>%s, %u frames: %.2f%%</title></circle>\n",
			place(x, points[i].frames, LEFT, RIGHT), place(y, percent, BOTTOM, TOP),
			colour, points->algorithm->name, points[i].frames, percent);
	}
	free(points);
}

void chart_write(const struct sweep *sweep, const char *path)
{
	FILE *svg = fopen(path, "w");
	double most_frames = 0;
	double most_misses = 0;

	if (!svg)
		die("cannot write %s: %s", path, strerror(errno));
	for (size_t i = 0; i < sweep->algorithms * sweep->sizes; i++) {
		most_frames = fmax(most_frames, sweep->results[i].frames);
		most_misses = fmax(most_misses, miss_percent(sweep, &sweep->results[i]));
	}
	struct axis x = fit_axis(most_frames, 1);
	struct axis y = fit_axis(most_misses, 0.001);

	fprintf(svg,
		"<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' "
		"viewBox='0 0 %d %d' font-family='sans-serif' font-size='13'>\n"
		"<rect width='100%%' height='100%%' fill='white'/>\n"
		"<text x='%d' y='26' font-size='15'>",
		WIDTH, HEIGHT, WIDTH, HEIGHT, LEFT);
	const char *slash = strrchr(sweep->trace->source, '/');
	put_escaped(svg, slash ? slash + 1 : sweep->trace->source);
	fprintf(svg, ": %u references to %u pages</text>\n", sweep->trace->length,
		sweep->trace->pages);
	draw_axes(svg, x, y);
	for (size_t number = 0; number < sweep->algorithms; number++)
		draw_curve(svg, sweep, number, x, y);
	fputs("</svg>\n", svg);
	if (ferror(svg) | fclose(svg))
		die("cannot write %s: %s", path, strerror(errno));
}
