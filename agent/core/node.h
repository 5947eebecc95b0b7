/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the core's own files share, beyond what a policy sees. */
#ifndef CC_CORE_NODE_H
#define CC_CORE_NODE_H

#include "core/api/policy.h"
#include "core/core.h"

/* An event this long after a tick was due shows that the loop stood still. */
#define CC_KEPT_WAITING (100 * CC_MSEC)

/* Every event ends by evicting the excess and sending what has been queued. */
void cc_event_end(struct cc_node *node);

static inline void cc_event_begin(struct cc_node *node, uint64_t now)
{
	if (now > node->next_tick && now - node->next_tick > CC_KEPT_WAITING)
		node->woke_at = now;
	node->now = MAX(node->now, now);
}

/* As cc_send(), with those bytes of @slot as the payload. */
bool cc_send_slot(struct cc_node *node, struct cc_peer *to, struct cc_msg *msg,
		  struct cc_slot *slot, uint32_t offset, uint32_t length);
/* To every peer that is up. */
void cc_broadcast(struct cc_node *node, struct cc_msg *msg);

/* Whether [@offset, @offset + @length) is not empty and lies in [0, @size). */
static inline bool cc_range_fits(uint32_t offset, uint32_t length,
				 uint32_t size)
{
	return length && offset < size && length <= size - offset;
}

/* Whether the payload is bytes that fit a slot at @offset. */
static inline bool cc_carries_chunk(const struct cc_node *node,
				    const struct cc_msg *msg, uint32_t offset)
{
	return (msg->payload || !node->config.pool) &&
	       cc_range_fits(offset, msg->payload_bytes,
			     node->config.chunk_bytes);
}

static inline uint64_t cc_wall_clock(const struct cc_node *node)
{
	return node->now + node->config.wall_offset;
}

#endif
