/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Records of one size. Those reserved at the start cover ordinary load; beyond
 * them the stock grows, and its user sets the bound.
 */
#ifndef CC_NET_STOCK_H
#define CC_NET_STOCK_H

#include <stdbool.h>
#include <stddef.h>

struct cc_stock_item;

struct cc_stock {
	size_t item_bytes;
	struct cc_stock_item *free, *blocks;
};

/* cc_stock_exit() is safe after failure too. */
bool cc_stock_init(struct cc_stock *stock, size_t item_bytes, size_t reserve);
void cc_stock_exit(struct cc_stock *stock);
/* NULL if memory is short. */
void *cc_stock_take(struct cc_stock *stock);
void cc_stock_return(struct cc_stock *stock, void *item);

#endif
