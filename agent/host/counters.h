/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The BPF programs that count reads, and the map that they count in. */
#ifndef CC_HOST_COUNTERS_H
#define CC_HOST_COUNTERS_H

#include <stdbool.h>
#include <sys/types.h>

#include "coopcache/counters.h"
#include "util/error.h"

/* Loads and pins whatever is not pinned yet. The module must be loaded. */
int cc_counters_pin(struct cc_error *error);
bool cc_counters_pinned(void);
/* The kernel lets go of the module a moment later. */
int cc_counters_unpin(struct cc_error *error);

/* Returns the pinned map's descriptor, or -1 and errno. */
int cc_counters_open(void);
/* Sums over the CPUs. Returns 0, or -1 and errno. */
int cc_counters_read(int map, dev_t dev, struct cc_counters *sum);

#endif
