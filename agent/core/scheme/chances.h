/* SPDX-License-Identifier: GPL-2.0-or-later */
/* N-Chance Forwarding within the private part, as hooks of a policy. */
#ifndef CC_CORE_SCHEME_CHANCES_H
#define CC_CORE_SCHEME_CHANCES_H

#include "core/scheme/client.h"

void cc_chances_evict(struct cc_node *node);
bool cc_chances_receive(struct cc_node *node, struct cc_peer *from,
			const struct cc_msg *msg);

#endif
