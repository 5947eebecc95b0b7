/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Volumes that the library has open. Each lasts for as long as it has a reader,
 * and its readers keep for it what the module keeps for its own.
 */
#ifndef CC_DAEMON_VOLUMES_OPENED_H
#define CC_DAEMON_VOLUMES_OPENED_H

#include "control/json.h"
#include "control/mailbox.h"
#include "daemon/volumes/inventory.h"

struct cc_opened {
	struct cc_opening opening; /* its first reader's */
	struct cc_identity told; /* by any reader: a new one must match it */
	/* For the core. It has samples only if all that may have filled had. */
	struct cc_identity identity;
	bool has_unsampled_reader;
	struct cc_counters departed; /* of the readers that have gone */
};

/* Takes on a connection that has asked to open a volume. */
int cc_opened_accept(struct cc_agent *agent, int socket,
		     struct cc_error *error);
/* Fails if one of the library's volumes is in the way of that attach. */
int cc_opened_allow_attach(const struct cc_agent *agent,
			   const struct cc_request *request,
			   struct cc_error *error);
/* Drops its readers if a volume of the module is in the way. */
void cc_opened_give_way(struct cc_agent *agent,
			const struct cc_attached *volume);

void cc_opened_count(const struct cc_agent *agent,
		     const struct cc_attached *volume, struct cc_counters *sum);
/* Adds to what cc_volume_describe() has said of it. */
void cc_opened_describe(const struct cc_agent *agent,
			const struct cc_attached *volume, json_object *object);

#endif
