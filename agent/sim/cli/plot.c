// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A study as SVG: a line for each scheme, over the cache sizes or else the node
 * counts. If both vary there is a panel for each node count; if neither, bars.
 */
#include <math.h>
#include <string.h>

#include "sim/cli/cli.h"
#include "util/size.h"

/* In pixels. */
enum {
	TOP = 56,
	LEFT = 76,
	AREA_WIDTH = 440,
	AREA_HEIGHT = 260,
	PANEL_WIDTH = LEFT + AREA_WIDTH + 32,
	PANEL_HEIGHT = AREA_HEIGHT + 80,
	PANEL_COLUMNS = 2,
	ROW_HEIGHT = 22,
	LETTER_WIDTH = 8,
	LABEL_GAP = 52,
	Y_TICKS = 5,
};

/* Okabe and Ito's colours, which colour-blind readers can tell apart. */
static const char *const colours[] = {
	"#0072b2", "#d55e00", "#009e73", "#cc79a7",
	"#e69f00", "#56b4e9", "#000000",
};
static const char *const dashes[] = { "none", "7 4", "2 3" };
static const char *const markers[] = {
	"m-4 0a4 4 0 1 0 8 0a4 4 0 1 0 -8 0z",
	"m-3.5 -3.5h7v7h-7z",
	"m0 -5l4.5 8h-9z",
	"m0 -5l5 5l-5 5l-5 -5z",
};

struct plot {
	FILE *out;
	const struct cc_study *study;
	const struct cc_options *options;
	bool by_cache;
	const uint32_t *xs;
	size_t points, panels;
	size_t order[CC_MAX_SWEEP]; /* of the points, from left to right */
	bool logarithmic;
	double step, top; /* of the metric's axis */
	int label_width;
};

static const char *colour_of(size_t scheme)
{
	return colours[scheme % CC_COUNT_OF(colours)];
}

static double value_of(const struct plot *plot, size_t cell, size_t scheme)
{
	const struct cc_options *options = plot->options;

	return options->metric->of(
		&plot->study->rows[cell * options->scheme_count + scheme]
			 .result);
}

/* Whether @text starts with a whole character of UTF-8; sets its length. */
static bool is_character(const unsigned char *text, size_t *length)
{
	*length = *text < 0x80 ? 1 : *text < 0xe0 ? 2 : *text < 0xf0 ? 3 : 4;
	for (size_t i = 1; i < *length; i++)
		if ((text[i] & 0xc0) != 0x80)
			return false;
	return *text >= ' ' &&
	       (*text < 0x80 || (*text >= 0xc2 && *text <= 0xf4));
}

/* A file's name may hold anything, and XML may not. */
static void escape(FILE *out, const char *text)
{
	while (*text) {
		size_t length;

		if (!is_character((const unsigned char *)text, &length)) {
			fputc('?', out);
			length = 1;
		} else if (strchr("<>&", *text)) {
			fprintf(out, "&#%d;", *text);
		} else {
			fwrite(text, 1, length, out);
		}
		text += length;
	}
}

static void label(const struct plot *plot, double x, double y,
		  const char *attributes, const char *text)
{
	fprintf(plot->out, "<text x=\"%.1f\" y=\"%.1f\"%s>", x, y, attributes);
	escape(plot->out, text);
	fputs("</text>\n", plot->out);
}

#define MIDDLE " text-anchor=\"middle\""
#define END " text-anchor=\"end\""

static void begin(const struct plot *plot, int width, int height)
{
	const struct cc_options *options = plot->options;
	const char *title = options->title ? options->title :
			    options->trace ? basename(cc_input_name(options)) :
					     options->workload;

	width = MAX(width, 32 + (int)strlen(title) * (LETTER_WIDTH + 1));
	fprintf(plot->out,
		"<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" viewBox=\"0 0 %d %d\" font-family=\"sans-serif\" font-size=\"12\">\n"
		"<rect width=\"100%%\" height=\"100%%\" fill=\"white\"/>\n",
		width, height, width, height);
	label(plot, 16, 24, " font-size=\"15\" font-weight=\"bold\"", title);
}

static struct cc_amount cache_text(const struct plot *plot, uint32_t blocks)
{
	return cc_size_format((uint64_t)blocks *
			      plot->options->setup.block_bytes);
}

static struct cc_amount number_text(double number)
{
	struct cc_amount amount;

	snprintf(amount.text, sizeof(amount.text),
		 number < 1000 ? "%.4g" : "%.0f", number);
	return amount;
}

static void draw_bars(const struct plot *plot)
{
	const struct cc_options *options = plot->options;
	int left = plot->label_width + 24;
	char text[128];

	begin(plot, left + AREA_WIDTH + 80,
	      TOP + (int)options->scheme_count * ROW_HEIGHT + 16);
	snprintf(text, sizeof(text), "%s; nodes: %u, of %s each",
		 options->metric->label, options->nodes[0],
		 cache_text(plot, options->caches[0]).text);
	label(plot, 16, TOP - 12, "", text);
	for (size_t i = 0; i < options->scheme_count; i++) {
		double value = value_of(plot, 0, i);
		double length = AREA_WIDTH * value / plot->top;
		int y = TOP + (int)i * ROW_HEIGHT;

		label(plot, left - 8, y + 13, END, options->schemes[i].label);
		fprintf(plot->out,
			"<rect x=\"%d\" y=\"%d\" width=\"%.1f\" height=\"17\" fill=\"%s\"/>\n",
			left, y, length, colours[0]);
		label(plot, left + length + 6, y + 13, "",
		      number_text(value).text);
	}
}

static double x_of(const struct plot *plot, size_t point)
{
	double low = plot->xs[plot->order[0]], x = plot->xs[point];
	double high = plot->xs[plot->order[plot->points - 1]];

	if (high <= low)
		return AREA_WIDTH / 2.0;
	return AREA_WIDTH * (plot->logarithmic ?
				     log(x / low) / log(high / low) :
				     (x - low) / (high - low));
}

static double y_of(const struct plot *plot, double value)
{
	return AREA_HEIGHT * (1 - value / plot->top);
}

static void draw_axes(const struct plot *plot)
{
	double last = -LABEL_GAP;

	for (int i = 0; i <= lround(plot->top / plot->step); i++) {
		double y = y_of(plot, i * plot->step);

		fprintf(plot->out, "<path d=\"M0 %.1fh%d\" stroke=\"%s\"/>\n",
			y, AREA_WIDTH, i ? "#ddd" : "#444");
		label(plot, -10, y + 4, END, number_text(i * plot->step).text);
	}
	for (size_t i = 0; i < plot->points; i++) {
		uint32_t value = plot->xs[plot->order[i]];
		double x = x_of(plot, plot->order[i]);

		fprintf(plot->out, "<path d=\"M%.1f %dv5\" stroke=\"#444\"/>\n",
			x, AREA_HEIGHT);
		if (x - last < LABEL_GAP)
			continue;
		label(plot, x, AREA_HEIGHT + 19, MIDDLE,
		      (plot->by_cache ? cache_text(plot, value) :
					number_text(value))
			      .text);
		last = x;
	}
	label(plot, AREA_WIDTH / 2.0, AREA_HEIGHT + 39, MIDDLE,
	      plot->by_cache ? "cache of each node" : "nodes");
	label(plot, -AREA_HEIGHT / 2.0, 18 - LEFT,
	      MIDDLE " transform=\"rotate(-90)\"",
	      plot->options->metric->label);
}

static void end_line(const struct plot *plot, size_t scheme)
{
	fprintf(plot->out,
		"\" fill=\"none\" stroke=\"%s\" stroke-width=\"1.8\" stroke-dasharray=\"%s\"/>\n",
		colour_of(scheme),
		dashes[scheme / CC_COUNT_OF(colours) % CC_COUNT_OF(dashes)]);
}

static void mark(const struct plot *plot, size_t scheme, double x, double y)
{
	fprintf(plot->out, "<path d=\"M%.1f %.1f%s\" fill=\"%s\"/>\n", x, y,
		markers[scheme % CC_COUNT_OF(markers)], colour_of(scheme));
}

static void draw_series(const struct plot *plot, size_t panel, size_t scheme)
{
	size_t first = panel * plot->points;

	fputs("<path d=\"", plot->out);
	for (size_t i = 0; i < plot->points; i++)
		fprintf(plot->out, "%c%.1f %.1f", i ? 'L' : 'M',
			x_of(plot, plot->order[i]),
			y_of(plot,
			     value_of(plot, first + plot->order[i], scheme)));
	end_line(plot, scheme);
	for (size_t i = 0; i < plot->points; i++)
		mark(plot, scheme, x_of(plot, i),
		     y_of(plot, value_of(plot, first + i, scheme)));
}

static void draw_panel(const struct plot *plot, size_t panel)
{
	const struct cc_options *options = plot->options;
	char text[64];

	fprintf(plot->out, "<g transform=\"translate(%zu %zu)\">\n",
		LEFT + panel % PANEL_COLUMNS * PANEL_WIDTH,
		TOP + panel / PANEL_COLUMNS * PANEL_HEIGHT);
	if (plot->by_cache)
		snprintf(text, sizeof(text), "%u node%s", options->nodes[panel],
			 options->nodes[panel] == 1 ? "" : "s");
	else
		snprintf(text, sizeof(text), "%s a node",
			 cache_text(plot, options->caches[0]).text);
	label(plot, AREA_WIDTH / 2.0, -10, MIDDLE, text);
	draw_axes(plot);
	for (size_t i = 0; i < options->scheme_count; i++)
		draw_series(plot, panel, i);
	fputs("</g>\n", plot->out);
}

static void draw_lines(const struct plot *plot)
{
	const struct cc_options *options = plot->options;
	int legend = (int)MIN(plot->panels, PANEL_COLUMNS) * PANEL_WIDTH;
	int height = (int)howmany(plot->panels, PANEL_COLUMNS) * PANEL_HEIGHT -
		     28;

	begin(plot, legend + 48 + plot->label_width,
	      TOP + MAX(height, (int)options->scheme_count * ROW_HEIGHT));
	for (size_t i = 0; i < plot->panels; i++)
		draw_panel(plot, i);
	for (size_t i = 0; i < options->scheme_count; i++) {
		int y = TOP + (int)i * ROW_HEIGHT;

		fprintf(plot->out, "<path d=\"M%d %dh32", legend, y);
		end_line(plot, i);
		mark(plot, i, legend + 16, y);
		label(plot, legend + 40, y + 4, "", options->schemes[i].label);
	}
}

/* From 0, in steps of 1, 2 or 5 times a power of ten. */
static void scale_metric(struct plot *plot)
{
	double most = 0, power;

	for (size_t i = 0; i < plot->study->count; i++)
		most = fmax(most, plot->options->metric->of(
					  &plot->study->rows[i].result));
	if (most <= 0)
		most = 1;
	power = pow(10, floor(log10(most / Y_TICKS)));
	plot->step = most / Y_TICKS / power;
	plot->step = power * (plot->step <= 1.2 ? 1 :
			      plot->step <= 3	? 2 :
			      plot->step <= 7	? 5 :
						  10);
	plot->top = plot->step * ceil(most / plot->step);
}

static void order_points(struct plot *plot)
{
	for (size_t i = 0; i < plot->points; i++) {
		size_t at = i;

		for (; at && plot->xs[plot->order[at - 1]] > plot->xs[i]; at--)
			plot->order[at] = plot->order[at - 1];
		plot->order[at] = i;
	}
	plot->logarithmic = plot->xs[plot->order[plot->points - 1]] / 8 >=
			    plot->xs[plot->order[0]];
}

void cc_print_svg(FILE *out, const struct cc_study *study)
{
	const struct cc_options *options = study->options;
	bool by_cache = options->cache_count > 1;
	struct plot plot = {
		.out = out,
		.study = study,
		.options = options,
		.by_cache = by_cache,
		.xs = by_cache ? options->caches : options->nodes,
		.points = by_cache ? options->cache_count : options->node_count,
		.panels = by_cache ? options->node_count : 1,
	};

	for (size_t i = 0; i < options->scheme_count; i++)
		plot.label_width = MAX(
			plot.label_width,
			LETTER_WIDTH * (int)strlen(options->schemes[i].label));
	scale_metric(&plot);
	order_points(&plot);
	if (plot.points > 1)
		draw_lines(&plot);
	else
		draw_bars(&plot);
	fputs("</svg>\n", out);
}
