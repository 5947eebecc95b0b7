/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_VOLUMES_ATTACH_H
#define CC_DAEMON_VOLUMES_ATTACH_H

#include "daemon/volumes/inventory.h"
#include "daemon/volumes/supervisors.h"

#define CC_TOO_MANY_VOLUMES "a node caches at most %d volumes: detach one first"

struct cc_attaches {
	TAILQ_HEAD(, cc_attach) all;
	struct cc_supervisors supervisors;
	/*
	 * Is told how each attach has ended. @failure is NULL on success, and
	 * @already says that just such a volume was there.
	 */
	void (*ended)(struct cc_agent *agent, const char *name,
		      const char *failure, bool already);
};

/* Starts what @request asks for, unless the same attach is under way. */
int cc_attach_start(struct cc_agent *agent, const struct cc_request *request,
		    struct cc_error *error);
/* Whether an attach that is under way has made this volume. */
bool cc_attach_owns(const struct cc_agent *agent,
		    const struct cc_attached *volume);
/* Whether the device for @name, or for any name if NULL, is being made. */
bool cc_attach_is_creating(const struct cc_agent *agent, const char *name);
/* Takes the attach back, and tells those who wait for it why. */
void cc_attach_fail(struct cc_agent *agent, const char *name, const char *why);
/* Likewise, when it is the node @writer that is in the way. */
void cc_attach_refuse(struct cc_agent *agent, const char *name, const char *why,
		      const char *writer);
void cc_attach_run(struct cc_agent *agent);
/* Notes the config's volumes, of which those in @old are dealt with. */
void cc_attach_configure(struct cc_agent *agent, const struct cc_settings *old);
/* Why a volume of the config is not attached yet; NULL if it has been. */
const char *cc_attach_problem(const struct cc_agent *agent, const char *name);

#endif
