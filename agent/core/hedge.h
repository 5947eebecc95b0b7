/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_HEDGE_H
#define CC_CORE_HEDGE_H

#include "core/fetch.h"

/* What an unthrottled fill takes at present; 0 if nothing shows it. */
uint64_t cc_storage_latency(const struct cc_node *node,
			    const struct cc_backing *backing);
/* Whether nothing shows this node's own storage to be slow. */
bool cc_storage_is_quick(const struct cc_node *node,
			 const struct cc_backing *backing);

/* The fetch's reply is a WAIT. */
void cc_hedge_begin_wait(struct cc_node *node, struct cc_fetch *fetch);
void cc_hedge_end_wait(struct cc_node *node, struct cc_fetch *fetch);
/* Returns true if the fetch has become a hedge. */
bool cc_hedge_if_due(struct cc_node *node, struct cc_fetch *fetch,
		     bool quick_storage);
/* For any fetch that ends. */
void cc_hedge_end(struct cc_node *node, const struct cc_fetch *fetch);

#endif
