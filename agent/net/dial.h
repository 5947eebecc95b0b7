/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_NET_DIAL_H
#define CC_NET_DIAL_H

#include "net/state.h"

/* Asks for one handshake with @addr, whoever is up. */
void cc_dial_once(struct cc_transport *net, const struct cc_addr *addr);
/* Likewise, but only for as long as @peer is not up. */
void cc_dial_seek(struct cc_transport *net, const struct cc_addr *addr,
		  uint64_t peer);
/* Whether the node that @dial seeks has come up without it. */
bool cc_dial_has_lapsed(const struct cc_transport *net,
			const struct cc_dial *dial);
void cc_dial_schedule(struct cc_transport *net, struct cc_dial *dial,
		      uint64_t span);
void cc_dial_done(struct cc_transport *net, struct cc_dial *dial);
void cc_dials_found(struct cc_transport *net, uint64_t peer,
		    const struct cc_addr *addr);
void cc_dials_lost(struct cc_transport *net, uint64_t peer);
void cc_dials_run(struct cc_transport *net);
void cc_dials_exit(struct cc_transport *net);

#endif
