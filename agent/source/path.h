/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_SOURCE_PATH_H
#define CC_SOURCE_PATH_H

#include <stdint.h>

/* For struct cc_identity. It is 0 unless @source is a URL of an object. */
uint64_t cc_source_path_hash(const char *source);

#endif
