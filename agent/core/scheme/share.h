/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A client's pool is split for good, as private and coordinated. */
#ifndef CC_CORE_SCHEME_SHARE_H
#define CC_CORE_SCHEME_SHARE_H

#include "core/scheme/dahlin.h"

uint32_t cc_private_limit(const struct cc_node *node);
uint32_t cc_private_count(const struct cc_node *node);
void cc_private_trim(struct cc_node *node);
/* Evicts a coordinated chunk, unless it is a private one that must go. */
bool cc_share_evict(struct cc_node *node);
/* Takes a PUT from the server; false if the chunk was not kept. */
bool cc_share_accept(struct cc_node *node, const struct cc_msg *msg);
void cc_share_advertise(struct cc_node *node, struct cc_pool_report *pool);

#endif
