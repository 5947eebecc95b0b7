/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_NET_RECOVERY_H
#define CC_NET_RECOVERY_H

#include "net/state.h"

void cc_recovery_init(struct cc_recovery *recovery);
/* Starts the time-out, if there are messages and it is not running. */
void cc_recovery_arm(struct cc_transport *net, struct cc_link *link);
bool cc_recovery_acked(struct cc_transport *net, struct cc_link *link,
		       const struct cc_wire_frame *frame);
void cc_recovery_refused(struct cc_transport *net, struct cc_link *link,
			 uint32_t number);
void cc_recovery_resend_all(struct cc_transport *net, struct cc_link *link);
void cc_recovery_run(struct cc_transport *net, struct cc_link *link);

#endif
