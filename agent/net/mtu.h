/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_NET_MTU_H
#define CC_NET_MTU_H

#include "net/state.h"

void cc_mtu_reset(struct cc_transport *net, struct cc_link *link);
uint32_t cc_mtu_header_bytes(const struct cc_link *link);
void cc_mtu_probe(struct cc_transport *net, struct cc_link *link);
/* Probes with a heartbeat, unless nothing is left to find. */
void cc_mtu_beat(struct cc_transport *net, struct cc_link *link);
bool cc_mtu_is_limited(const struct cc_link *link);
/* This and cc_mtu_missing() may send all flights back to be cut anew. */
void cc_mtu_confirm(struct cc_transport *net, struct cc_link *link,
		    uint32_t bytes);
void cc_mtu_delivered(struct cc_link *link, const struct cc_flight *flight);
void cc_mtu_missing(struct cc_transport *net, struct cc_link *link,
		    uint32_t fragment_bytes);

#endif
