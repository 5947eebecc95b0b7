// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The bytes of DATA can be put straight into the slot of the fetch that asked
 * for them. That slot holds nothing of worth until the fetch takes a whole
 * answer, and each GET has a new request, so a late answer finds no place.
 */
#include "core/rx_buffer.h"
#include "core/store.h"

static uint8_t *place_of(const struct cc_node *node,
			 const struct cc_fetch *fetch)
{
	uint8_t *data = cc_slot_data(node, fetch->slot);

	cc_assert(fetch->slot->pins == 1 && !fetch->slot->entry.indexed);
	return data ? data + fetch->offset : NULL;
}

void *cc_node_rx_buffer(const struct cc_node *node, const struct cc_reply *data)
{
	const struct cc_fetch *fetch = cc_fetch_find(node, &data->key);

	if (!fetch || fetch->entry.list != CC_FETCH_ASKING ||
	    fetch->request != data->request || fetch->offset != data->offset ||
	    fetch->length != data->length)
		return NULL;
	return place_of(node, fetch);
}

void cc_rx_buffer_announce(const struct cc_node *node,
			   const struct cc_fetch *fetch, bool open)
{
	const struct cc_reply data = {
		.key = fetch->entry.key,
		.request = fetch->request,
		.offset = fetch->offset,
		.length = fetch->length,
	};

	if (node->env->expect)
		node->env->expect(node->config.net_context, &data,
				  open ? place_of(node, fetch) : NULL);
}
