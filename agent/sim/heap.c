// SPDX-License-Identifier: GPL-2.0-or-later
#include "sim/heap.h"

#include <stdlib.h>

static bool precedes(const struct cc_heap_item *a, const struct cc_heap_item *b)
{
	return a->key != b->key ? a->key < b->key : a->order < b->order;
}

static void seat(struct cc_heap *heap, struct cc_heap_item *item, size_t place)
{
	heap->items[place] = item;
	item->place = place;
}

/* Finds @item its seat, starting from the empty one at @place. */
static void sift(struct cc_heap *heap, struct cc_heap_item *item, size_t place)
{
	struct cc_heap_item **items = heap->items;

	for (; place > 1 && precedes(item, items[place / 2]); place /= 2)
		seat(heap, items[place / 2], place);
	while (2 * place <= heap->count) {
		size_t child = 2 * place;

		if (child < heap->count &&
		    precedes(items[child + 1], items[child]))
			child++;
		if (!precedes(items[child], item))
			break;
		seat(heap, items[child], place);
		place = child;
	}
	seat(heap, item, place);
}

void cc_heap_put(struct cc_heap *heap, struct cc_heap_item *item, uint64_t key)
{
	item->key = key;
	item->order = heap->puts++;
	if (!item->place) {
		item->place = ++heap->count;
		heap->items = cc_grow(heap->items, &heap->size, heap->count,
				      sizeof(struct cc_heap_item *));
	}
	sift(heap, item, item->place);
}

void cc_heap_remove(struct cc_heap *heap, struct cc_heap_item *item)
{
	struct cc_heap_item *last = heap->items[heap->count--];

	if (last != item)
		sift(heap, last, item->place);
	item->place = 0;
}

void cc_heap_exit(struct cc_heap *heap)
{
	free(heap->items);
}
