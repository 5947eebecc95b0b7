// SPDX-License-Identifier: GPL-2.0-or-later
#include "net/stock.h"

#include <stdlib.h>

enum {
	GROWTH_ITEMS = 256,
};

struct cc_stock_item {
	struct cc_stock_item *next;
} __attribute__((may_alias));

void cc_stock_return(struct cc_stock *stock, void *item)
{
	struct cc_stock_item *first = item;

	first->next = stock->free;
	stock->free = first;
}

/* The first item of each block chains the blocks. */
static bool grow(struct cc_stock *stock, size_t count)
{
	struct cc_stock_item *block = malloc((count + 1) * stock->item_bytes);

	if (!block)
		return false;
	block->next = stock->blocks;
	stock->blocks = block;
	for (; count; count--)
		cc_stock_return(stock,
				(char *)block + count * stock->item_bytes);
	return true;
}

bool cc_stock_init(struct cc_stock *stock, size_t item_bytes, size_t reserve)
{
	*stock = (struct cc_stock){ .item_bytes = item_bytes };
	return grow(stock, reserve);
}

void cc_stock_exit(struct cc_stock *stock)
{
	while (stock->blocks) {
		struct cc_stock_item *block = stock->blocks;

		stock->blocks = block->next;
		free(block);
	}
}

void *cc_stock_take(struct cc_stock *stock)
{
	struct cc_stock_item *item;

	if (!stock->free && !grow(stock, GROWTH_ITEMS))
		return NULL;
	item = stock->free;
	stock->free = item->next;
	return item;
}
