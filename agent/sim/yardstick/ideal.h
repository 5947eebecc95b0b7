/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the yardsticks share: they decide at once, then charge for the path. */
#ifndef CC_SIM_YARDSTICK_IDEAL_H
#define CC_SIM_YARDSTICK_IDEAL_H

#include "core/base/table.h"
#include "sim/engine.h"

#define CC_NOBODY UINT32_MAX

void cc_ideal_init(struct cc_sim *sim);
void cc_ideal_exit(struct cc_sim *sim);
/*
 * Finishes a read from the memory of @holder, or from storage if that is
 * CC_NOBODY. A request to another node passes through @via, which may be the
 * reader. A block that is still coming from storage is waited for.
 */
void cc_ideal_serve(struct cc_sim *sim, struct cc_access *access,
		    uint32_t holder, uint32_t via);

/* A table of @size entries, if memory can hold it. */
int cc_ideal_table(struct cc_sim *sim, struct cc_table *table, uint64_t size,
		   size_t stride, struct cc_error *error);

/* One table can hold the blocks of many owners. */
static inline void *cc_ideal_find(const struct cc_table *table, uint64_t owner,
				  uint64_t block)
{
	return cc_table_find(table, &(struct cc_key){ owner, block, 0 });
}

/* The table must have room. */
void *cc_ideal_add(struct cc_table *table, uint64_t owner, uint64_t block)
	__attribute__((returns_nonnull));

#endif
