/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_NET_LINK_H
#define CC_NET_LINK_H

#include "net/state.h"

struct cc_link *cc_link_find(const struct cc_transport *net, uint64_t id);
struct cc_link *cc_link_find_or_create(struct cc_transport *net, uint64_t id);
void cc_link_destroy(struct cc_transport *net, struct cc_link *link);
/* Takes over @session, which may not survive. */
void cc_link_establish(struct cc_transport *net, struct cc_link *link,
		       struct cc_session *session, uint64_t remote_epoch);
void cc_link_heard(struct cc_transport *net, struct cc_session *session);
void cc_link_beat(struct cc_transport *net, struct cc_link *link);
/* An answer is overdue. Call it again for as long as that lasts. */
void cc_link_doubt(struct cc_transport *net, struct cc_link *link);
void cc_link_check_credentials(struct cc_transport *net, struct cc_link *link);
/* Has the next run look at the link, or the first at or after @due. */
void cc_link_wake(struct cc_transport *net, struct cc_link *link);
void cc_link_wake_at(struct cc_transport *net, struct cc_link *link,
		     uint64_t due);
void cc_links_run(struct cc_transport *net);

#endif
