/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The names of volumes and nodes. They need no escaping in a path, a
 * device-mapper table, JSON or a metric's label.
 */
#ifndef CC_UTIL_NAMES_H
#define CC_UTIL_NAMES_H

#include <stdbool.h>

#include "util/error.h"

int cc_check_node_name(const char *name, struct cc_error *error);
int cc_check_volume_name(const char *name, struct cc_error *error);
void cc_no_such_volume(const char *name, struct cc_error *error);

int cc_parse_mode(const char *text, bool *writable, struct cc_error *error);
const char *cc_mode_name(bool writable);

#endif
