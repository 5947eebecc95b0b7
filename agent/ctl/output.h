/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CTL_OUTPUT_H
#define CC_CTL_OUTPUT_H

#include "ctl/ctl.h"

void cc_warn(const char *format, ...) CC_PRINTF(1, 2);
void cc_print_json(json_object *object);
/* The member, with anything that could upset a terminal replaced. */
struct cc_error cc_printable(json_object *object, const char *key);
struct cc_amount cc_json_size(json_object *object, const char *key);
/* On standard error: a bar on a terminal, and a line now and then elsewhere. */
void cc_progress(const char *label, uint64_t done, uint64_t total,
		 const char *detail);
void cc_progress_end(void);

#endif
