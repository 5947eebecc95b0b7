/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_VOLUMES_INVENTORY_H
#define CC_DAEMON_VOLUMES_INVENTORY_H

#include "daemon/base/agent.h"
#include "daemon/module/netlink.h"

/*
 * A volume, from when the module first lists it until it no longer does, or for
 * as long as the library has it open.
 */
struct cc_attached {
	const struct cc_volume_ops *ops;
	struct cc_target target;
	struct cc_opened *opened; /* NULL for one of the module's */
	char name[CC_MAPPER_NAME_BYTES]; /* without the hidden suffix */
	bool hidden, listed;
	bool joined; /* the core knows it */
	bool memo_unsaved;
	bool busy; /* with a job */
	uint64_t retry_at;
	struct cc_error problem; /* why it has not joined, or is in conflict */
	TAILQ_ENTRY(cc_attached) list;
};

/* What differs between the module's volumes and the library's. */
struct cc_volume_ops {
	/* Sets the frontend, and what is known of the volume's storage. */
	void (*specify)(const struct cc_attached *volume,
			struct cc_volume_spec *spec);
	/* As cc_env.attached. */
	bool (*is_attached)(struct cc_agent *agent,
			    const struct cc_attached *volume);
	/* This ends in cc_joining_fingerprinted(), if it sets @busy. */
	void (*take_fingerprint)(struct cc_agent *agent,
				 struct cc_attached *volume, uint64_t epoch);
	/* Leaves the memo where the next agent finds it; false on a failure. */
	bool (*keep_memo)(struct cc_agent *agent,
			  const struct cc_attached *volume,
			  const struct cc_volume_memo *memo);

	/* The rest may be NULL. */

	/* Whether reads can be served. If a fault is the cause, sets @why. */
	bool (*is_ready)(const struct cc_agent *agent, const char **why);
	/* Lets go on those who wait for the volume to join. */
	void (*welcome)(struct cc_agent *agent,
			const struct cc_attached *volume);
	/* Fails them instead. Returns whether the volume still has a user. */
	bool (*refuse_new)(struct cc_agent *agent,
			   const struct cc_attached *volume, const char *why);
};

/* This agent's place among the agents of its host. */
enum cc_role {
	CC_ROLE_FIRST,
	CC_ROLE_SECOND,
	CC_ROLE_UNKNOWN,
};

struct cc_inventory {
	TAILQ_HEAD(, cc_attached) all;
	struct cc_netlink netlink;
	enum cc_role role;
	bool has_rival; /* another agent had the module at the last try */
	bool asked_to_attach; /* since it last had no volume */
	uint64_t listed_since; /* since when the module has had volumes, or 0 */
	bool listing_failed;
	bool pinning; /* a job is loading BPF */
	uint64_t pin_after;
	struct cc_error module_problem, bpf_problem;
};

/* Becomes the module's agent. */
int cc_inventory_take_module(struct cc_agent *agent, struct cc_error *error);
struct cc_attached *cc_inventory_find(const struct cc_agent *agent,
				      const char *name);
struct cc_attached *cc_inventory_by_id(const struct cc_agent *agent,
				       uint32_t id);
/* Whether any of the volumes is the module's. */
bool cc_inventory_has_targets(const struct cc_agent *agent);
/* Takes it out of the core, and frees it. */
void cc_inventory_forget(struct cc_agent *agent, struct cc_attached *volume);
void cc_inventory_tick(struct cc_agent *agent);
void cc_inventory_run(struct cc_agent *agent);

/* As the members of struct cc_env. */
bool cc_inventory_attached(void *context, uint32_t id);
void cc_inventory_changed(void *context, const struct cc_volume_info *info);

#endif
