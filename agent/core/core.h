/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * One node of the cluster, as a state machine. Events come in through the
 * cc_node_*() functions, each with the time; actions go out through a struct
 * cc_env, or a volume's struct cc_frontend. The core makes no system call,
 * reads no clock and has no global state. The paths of a read allocate no
 * memory.
 *
 * An action must not call an event function of the same node: it queues the
 * work and returns.
 */
#ifndef CC_CORE_CORE_H
#define CC_CORE_CORE_H

#include <stddef.h>

#include "core/base/config.h"
#include "core/base/info.h"
#include "core/base/msg.h"
#include "core/identity.h"

struct cc_frontend;
struct cc_node;

/* Policies and their parameters */

/* The policies in turn, the default first; NULL after the last. */
const struct cc_policy_info *cc_policy_at(unsigned int index);
/* Both return 0, or -1 with what was expected in @error. */
int cc_policy_choose(struct cc_policy_choice *choice, const char *name,
		     char *error, size_t error_size);
int cc_policy_set(struct cc_policy_choice *choice, const char *param,
		  const char *value, char *error, size_t error_size);

/* Reads */

struct cc_read {
	const struct cc_frontend *frontend;
	uint64_t id; /* that frontend's, not 0 */
	uint32_t volume;
	uint32_t offset; /* within the chunk */
	uint32_t length;
	/*
	 * Tells the volume's readers apart, where storage may throttle them one
	 * by one. Lane 0 is never throttled.
	 */
	uint16_t lane;
	uint64_t chunk;
	uint64_t version;
	/* So many bytes that follow are sure to be read next, or 0. */
	uint32_t rest;
};

enum cc_tier {
	CC_FROM_LOCAL,
	CC_FROM_PEER,
	CC_FROM_BACKING,
};

enum cc_pass_reason {
	CC_PASS_NOT_CACHING, /* the volume, or just this small read */
	CC_PASS_BUSY, /* too many reads, or no slot came free in time */
	CC_PASS_FILL_FAILED,
	CC_PASS_MISMATCH, /* the audit found the peer's copy wrong */
	CC_PASS_WRITING, /* the fill was stale */
};

struct cc_answer {
	uint64_t read;
	uint32_t slot; /* holds the bytes at their offset within the chunk */
	enum cc_tier tier;
	/* If not 0, publish the slot under this label, as @key's chunk. */
	uint32_t label;
	struct cc_key key;
	/* If it waited for a peer: which, and the DATA's hops and flags. */
	uint64_t peer;
	uint8_t hops;
	uint8_t flags;
};

struct cc_fill {
	uint32_t volume;
	uint32_t slot;
	struct cc_key key;
	/*
	 * A read to finish from the slot, or from the backing device if the
	 * fill fails; the core says no more about it. 0 if there is none.
	 */
	uint64_t read;
	uint32_t label; /* if not 0, publish the slot under it on success */
	uint16_t lane; /* which pays for the fill */
};

enum cc_fill_result {
	CC_FILL_OK,
	CC_FILL_STALE, /* the chunk is being written, or has another version */
	CC_FILL_ERROR,
};

/*
 * A way by which reads come in, and by which their volumes' storage is read:
 * the module, or the library. These are actions, like those of struct cc_env.
 */
struct cc_frontend {
	/* Finish a read from a slot, then call cc_node_unpin(). */
	void (*answer)(void *context, const struct cc_answer *answer);
	/* Finish a read from the backing device. */
	void (*pass)(void *context, uint64_t read, enum cc_pass_reason reason);
	/*
	 * Read a chunk into a slot, then call cc_node_filled(), always. The
	 * fills of a run come one after another, and should be one read of
	 * storage.
	 */
	void (*fill)(void *context, const struct cc_fill *fill);
	/*
	 * NULL, unless the frontend keeps an index of published slots and
	 * serves reads from it by itself. This must end all hits on the volume
	 * before it returns. It gives the label to publish under from now on,
	 * or 0 for none.
	 */
	uint32_t (*relabel)(void *context, uint32_t volume);
};

/* Volumes */

enum cc_volume_state {
	CC_VOLUME_JOINING, /* asking the peers; reads pass through */
	CC_VOLUME_CACHING,
	CC_VOLUME_REFUSED, /* by @other: the caller must detach it */
	CC_VOLUME_ENDED, /* the caller must call cc_node_rejoin() */
	CC_VOLUME_CONFLICT, /* a writer turned up late: not caching */
	CC_VOLUME_ALARM, /* a cached chunk differed from storage: not caching */
};

struct cc_fingerprint {
	uint64_t bytes; /* the volume's size */
	uint64_t wwid; /* a hash of it, or 0 if there is none */
	uint64_t content; /* a hash of samples; 0 for a writable volume */
};

/* What must outlive the agent for as long as the volume stays attached. */
struct cc_volume_memo {
	uint64_t generation; /* not 0 if and only if CC_VOLUME_CACHING */
	uint64_t born; /* when the generation began, on the wall clock */
	uint64_t epoch; /* rises with each invalidation */
	uint64_t state; /* enum cc_volume_state */
	struct cc_fingerprint fingerprint;
};

/* Where a volume lies on its disk, which differs for a partition. */
struct cc_placement {
	uint64_t disk; /* a hash of the whole disk's WWID, or 0 */
	uint64_t start; /* in bytes */
};

struct cc_volume_spec {
	const struct cc_frontend *frontend;
	uint32_t id; /* the caller's; never used for another attachment */
	char name[CC_MAX_NAME_BYTES + 1];
	bool writable;
	struct cc_placement placement;
	struct cc_identity identity;
	/*
	 * If not 0, storage charges by the request, and requests of up to this
	 * size pay: see readahead.c.
	 */
	uint32_t range_bytes;
	/*
	 * The memo last reported, if an earlier agent attached the volume.
	 * Otherwise zeroes and the fingerprint.
	 */
	struct cc_volume_memo memo;
};

/* How a peer's volume stands to ours. */
enum cc_relation {
	CC_RELATION_NONE,
	CC_RELATION_SHARED,
	CC_RELATION_OTHER_SIZE,
	CC_RELATION_OTHER_WWID,
	CC_RELATION_OTHER_CONTENT,
	CC_RELATION_OTHER_PATH,
	CC_RELATION_UNPROVEN, /* see namesakes.c */
	CC_RELATION_READER, /* it reads what we write */
	CC_RELATION_WRITER,
};

struct cc_volume_info {
	struct cc_volume_spec spec;
	/* The node behind REFUSED, CONFLICT or ALARM; empty if not known. */
	char other[CC_MAX_NAME_BYTES + 1];
	bool other_writes;
	uint32_t lagging; /* peers that have yet to confirm the epoch */
	uint64_t audits, mismatches;
};

struct cc_verify_report {
	uint32_t volume;
	bool done;
	uint32_t nodes, nodes_done; /* this node too */
	uint32_t nodes_failed; /* went silent, or cut short by a detach */
	uint32_t permille;
	uint64_t compared, different;
	uint64_t outdated; /* older versions, which no read can get */
	uint64_t unreadable;
	uint64_t first_chunk; /* the first difference, and who held it */
	char first_node[CC_MAX_NAME_BYTES + 1];
};

/* Actions. Each gets cc_config.context. Those from dial on may be NULL. */

struct cc_env {
	/*
	 * Deliver a message at most once, in any order. False means that it
	 * was not taken. If it was and has a slot, call cc_node_unpin() once it
	 * has been delivered or given up.
	 */
	bool (*send)(void *context, uint64_t to, const struct cc_msg *msg);

	/* Try to reach a node that a peer told of; see cc_node_meet(). */
	void (*dial)(void *context, uint64_t id, const struct cc_addr *addr);
	/* The node is gone from the member list. */
	void (*forget)(void *context, uint64_t id);
	/*
	 * Any thread may write the payload of this DATA at @to, from now until
	 * a call for the same request with a NULL @to has returned.
	 */
	void (*expect)(void *context, const struct cc_reply *data, void *to);
	/*
	 * Whether the volume is attached at this very moment. Peers adopt a
	 * generation on the strength of this, so ask the kernel.
	 */
	bool (*attached)(void *context, uint32_t volume);
	/*
	 * Bits that have never been given before, even if the machine has been
	 * reverted to a snapshot. Without this, generations follow from the
	 * seed.
	 */
	uint64_t (*fresh_random)(void *context);
	/* The memo has changed: keep it, and act on its state. */
	void (*volume_changed)(void *context,
			       const struct cc_volume_info *info);
	void (*verified)(void *context, const struct cc_verify_report *report);
	/*
	 * Take a slot out of the index, and call cc_node_released() once
	 * nothing reads it. False means that it is in none, and that no call
	 * follows.
	 */
	bool (*revoke)(void *context, uint32_t slot);
};

/* The node */

/* Sets the policy, the sizes and the spans for a pool of @slots. */
void cc_config_defaults(struct cc_config *config, uint32_t slots);

/* Returns NULL if memory is short. */
struct cc_node *cc_node_create(const struct cc_config *config, uint64_t now);
void cc_node_destroy(struct cc_node *node);

/* Replaces cc_config.wall_offset, since the wall clock can step. */
void cc_node_set_wall_offset(struct cc_node *node, uint64_t offset);

/* Tells peers of an attached, writable volume that the core lacks as yet. */
void cc_node_set_unlisted_writer(struct cc_node *node, bool unlisted);
/* Peers hear of it with the next tick. */
void cc_node_rename(struct cc_node *node, const char *name);

/* Runs the timers. Call it by then, and after other events ask again. */
void cc_node_tick(struct cc_node *node, uint64_t now);
uint64_t cc_node_next_tick(const struct cc_node *node);

/*
 * Between these two, events start no fetch and send no GET. So reads that come
 * together, and grants, become runs. The second may be called without the
 * first.
 */
void cc_node_plug(struct cc_node *node);
void cc_node_unplug(struct cc_node *node, uint64_t now);

/* Each read ends in exactly one answer, pass or fill that names it. */
void cc_node_read(struct cc_node *node, const struct cc_read *read,
		  uint64_t now);
void cc_node_filled(struct cc_node *node, uint32_t slot,
		    enum cc_fill_result result, uint64_t now);
void cc_node_unpin(struct cc_node *node, uint32_t slot, uint64_t now);
/* The index has served @count reads from @slot, which may be CC_NO_SLOT. */
void cc_node_hits(struct cc_node *node, uint32_t slot, uint32_t count,
		  uint64_t now);
void cc_node_released(struct cc_node *node, uint32_t slot, uint64_t now);

/* The transport can now reach a node. Any other at @addr is gone. */
void cc_node_meet(struct cc_node *node, uint64_t id, const struct cc_addr *addr,
		  uint64_t now);
void cc_node_receive(struct cc_node *node, uint64_t from,
		     const struct cc_msg *msg, uint64_t now);
/* The transport has given up on what it had for this node. */
void cc_node_unreachable(struct cc_node *node, uint64_t id, uint64_t now);
/* The smoothed round trip; a few times a second is enough. */
void cc_node_round_trip(struct cc_node *node, uint64_t id, uint64_t span,
			uint64_t now);
/*
 * Call this before cc_node_receive() if a part of that DATA was lost on its way
 * and sent again. The node then asks for less at once.
 */
void cc_node_congested(struct cc_node *node, const struct cc_reply *data,
		       uint64_t now);
/* Tells the peers that this node is stopping. */
void cc_node_leave(struct cc_node *node, uint64_t now);

/*
 * Changes the number of slots; returns 0, -EINVAL, -ENOMEM, -EBUSY or -EAGAIN.
 *
 * New slots follow the old at cc_config.pool and must be usable already. Each
 * call adds only a few thousand, and returns -EAGAIN if more are to come.
 *
 * Shrinking takes time, since masters are forwarded unless there is a @hurry.
 * The memory from slot cc_stats.slots on is the caller's again at any moment,
 * even under a fill, if that has taken 250 ms. Such a slot is stranded: its
 * bytes are never used, but its fill is to be reported, and it is revoked, as
 * usual. Until then growing fails with -EBUSY.
 */
int cc_node_resize(struct cc_node *node, uint32_t slots, bool hurry,
		   uint64_t now);
/*
 * Before leaving: gives the masters to the peers, and caches nothing more. It
 * is done when cc_stats.cached and busy_slots are 0.
 */
void cc_node_hand_over(struct cc_node *node, uint64_t now);

/*
 * Call this only once the volume is attached in the kernel. It returns 0,
 * -EEXIST, -ENOSPC or -ENOMEM; volume_changed tells how the joining ends.
 */
int cc_node_attach(struct cc_node *node, const struct cc_volume_spec *spec,
		   uint64_t now);
void cc_node_detach(struct cc_node *node, uint32_t volume, uint64_t now);
/* Ends the generation, and any alarm or conflict, on all nodes. */
int cc_node_invalidate(struct cc_node *node, uint32_t volume, uint64_t now);
/* While @on, what this node reads from storage is spread over the cluster. */
int cc_node_warm(struct cc_node *node, uint32_t volume, bool on);
/* What is known of the volume's identity has changed. */
void cc_node_identify(struct cc_node *node, uint32_t volume,
		      const struct cc_identity *identity, uint64_t now);
/* Follows CC_VOLUME_ENDED, with a fingerprint taken since. */
void cc_node_rejoin(struct cc_node *node, uint32_t volume,
		    const struct cc_fingerprint *fingerprint, uint64_t now);
/*
 * Compares every node's copies with the backing device, and raises the alarm
 * if any differs. Returns 0, -ENOENT, -EBUSY (one at a time) or -ENODATA (the
 * volume is not caching).
 */
int cc_node_verify(struct cc_node *node, uint32_t volume, uint64_t now);
void cc_node_verify_cancel(struct cc_node *node);

/* Looking inside. These are no events, so actions may call them. */

/* The latest GET that this node has sent to a peer. */
struct cc_awaited {
	uint64_t peer; /* 0 once the GET has had any answer */
	uint32_t request;
};

struct cc_awaited cc_node_awaited(const struct cc_node *node);
/*
 * Where the payload of this DATA belongs, or NULL if no fetch waits for it. The
 * caller may write there until the node's next event, and pass that address as
 * the payload. Only the key, the request, the offset and the length are read.
 */
void *cc_node_rx_buffer(const struct cc_node *node,
			const struct cc_reply *data);
/* What the policy is doing at present; empty if that never changes. */
void cc_node_describe_policy(const struct cc_node *node, char *text,
			     size_t size);
struct cc_stats cc_node_stats(const struct cc_node *node);
/* Peers in turn: start with *@cursor at 0, and go on until false. */
bool cc_node_peer(const struct cc_node *node, uint32_t *cursor,
		  struct cc_peer_info *info);
bool cc_node_volume(const struct cc_node *node, uint32_t volume,
		    struct cc_volume_info *info);
enum cc_relation cc_node_relation(const struct cc_node *node, uint32_t volume,
				  uint64_t peer);
/*
 * False if some of @count more reads might be passed for lack of room, while
 * room is to come as the volume's fetches end.
 */
bool cc_node_takes_reads(const struct cc_node *node, uint32_t volume,
			 uint32_t count);
/* If not, revocations may wait a little, so that they go in batches. */
bool cc_node_is_short_of_slots(const struct cc_node *node);
/* Walks every table; returns NULL, or the first broken invariant. */
const char *cc_node_check(const struct cc_node *node);

#endif
