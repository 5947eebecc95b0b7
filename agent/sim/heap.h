/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A priority queue of items that lie within their owners. */
#ifndef CC_SIM_HEAP_H
#define CC_SIM_HEAP_H

#include "sim/base.h"

/* An item or a heap that is all zeroes is ready for use. */
struct cc_heap_item {
	uint64_t key;
	uint64_t order;
	size_t place; /* from 1; 0 while it is in no heap */
};

struct cc_heap {
	struct cc_heap_item **items;
	size_t count, size;
	uint64_t puts;
};

/* Inserts or moves @item. Of equal keys, the one put first comes out first. */
void cc_heap_put(struct cc_heap *heap, struct cc_heap_item *item, uint64_t key);
void cc_heap_remove(struct cc_heap *heap, struct cc_heap_item *item);
void cc_heap_exit(struct cc_heap *heap);

/* The heap must not be empty. */
static inline struct cc_heap_item *cc_heap_least(const struct cc_heap *heap)
{
	return heap->items[1];
}

#endif
