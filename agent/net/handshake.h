/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_NET_HANDSHAKE_H
#define CC_NET_HANDSHAKE_H

#include "net/state.h"

void cc_handshake_send(struct cc_transport *net, struct cc_dial *dial);
void cc_handshake_input(struct cc_transport *net, const struct cc_path *path,
			struct cc_wire_handshake *handshake);
void cc_handshake_greeted(struct cc_transport *net, struct cc_session *session,
			  const struct cc_packet *packet);
void cc_handshake_abandon(struct cc_transport *net, struct cc_dial *dial);
/* Ends the half-open sessions that are due by @time. */
void cc_handshake_expire(struct cc_transport *net, uint64_t time);
uint64_t cc_handshake_next_expiry(const struct cc_transport *net);

#endif
