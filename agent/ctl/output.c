// SPDX-License-Identifier: GPL-2.0-or-later
#include <unistd.h>

#include "ctl/output.h"

#define TERMINAL_GAP (100 * CC_MSEC)
#define LOG_GAP (2 * CC_SEC)

enum {
	BAR_WIDTH = 30
};

static uint64_t progress_due;
static bool bar_shown;

void cc_warn(const char *format, ...)
{
	va_list arguments;

	cc_progress_end();
	fflush(stdout);
	fputs("coopctl: ", stderr);
	va_start(arguments, format);
	vfprintf(stderr, format, arguments);
	va_end(arguments);
	fputc('\n', stderr);
}

void cc_print_json(json_object *object)
{
	puts(cc_json_pretty(object));
}

struct cc_error cc_printable(json_object *object, const char *key)
{
	struct cc_error clean;

	cc_error_set(&clean, "%s", cc_json_text(object, key));
	return clean;
}

struct cc_amount cc_json_size(json_object *object, const char *key)
{
	return cc_size_format(cc_json_number(object, key));
}

void cc_progress(const char *label, uint64_t done, uint64_t total,
		 const char *detail)
{
	double share = done < total ? (double)done / (double)total : 1;
	int filled = (int)(share * BAR_WIDTH);
	bool terminal = isatty(STDERR_FILENO);
	uint64_t now = cc_clock_now();

	if (now < progress_due && done < total)
		return;
	progress_due = now + (terminal ? TERMINAL_GAP : LOG_GAP);
	fprintf(stderr, "%s%s [%.*s%*s] %3d%% %s%s", terminal ? "\r" : "",
		label, filled, "##############################",
		BAR_WIDTH - filled, "", (int)(share * 100), detail,
		terminal ? "\033[K" : "\n");
	bar_shown = terminal;
}

void cc_progress_end(void)
{
	if (bar_shown)
		fputc('\n', stderr);
	bar_shown = false;
}
