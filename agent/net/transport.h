/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Carries messages between nodes in authenticated, encrypted datagrams: at
 * most once, in any order. docs/protocol.md describes what is on the wire.
 *
 * Like the core, this is a state machine. Time, randomness and datagrams are
 * passed in and out, so a run on a simulated network replays from a seed.
 *
 * Events are raised by cc_transport_input*() and cc_transport_run() alone.
 * Their handlers may call anything here but those, cc_transport_set_*() and
 * cc_transport_destroy().
 */
#ifndef CC_NET_TRANSPORT_H
#define CC_NET_TRANSPORT_H

#include <stddef.h>

#include "core/base/msg.h"
#include "net/burst.h"

#define CC_NET_NEVER UINT64_MAX
/* The thread of a flow is behind, so the burst goes on flow 0. */
#define CC_FLOW_IS_FULL UINT64_MAX

enum cc_transport_limits {
	CC_SECRET_BYTES = 32,
	CC_MAX_SECRETS = 8,
	CC_MAX_SEEDS = 2 * CC_MAX_NODES,
	CC_MAX_MTU_BYTES = 9000, /* no IP packet is larger */
};

struct cc_transport;

/* A cluster key. */
struct cc_secret {
	uint8_t bytes[CC_SECRET_BYTES];
};

/* Datagrams on one path, end to end in memory. */
struct cc_train {
	struct cc_path path;
	uint8_t *start;
	size_t bytes;
	size_t datagram_bytes; /* of each but the last */
};

/* The world below: cc_udp_io(), or a simulated network. */
struct cc_net_io {
	/*
	 * Returns room for one datagram, never NULL. The transport has filled
	 * it by the time it asks for another, or returns to its caller.
	 */
	cc_datagram_room *datagram;
	/* The largest IP packet that the route takes, or 0 if not known. */
	uint32_t (*route_mtu)(void *context, const struct cc_addr *to);
	void (*random)(void *context, void *buffer, size_t bytes);
	void *context;

	/* The rest may be NULL. This is the highest cc_path.flow that works. */
	uint32_t (*flows)(void *context);
	/* Whether over half of flow 0's send buffer is taken. */
	bool (*is_backlogged)(void *context);
	/*
	 * Offers a burst for another thread to seal and send. Returns a ticket,
	 * which rises for each flow; 0 to decline; or CC_FLOW_IS_FULL.
	 */
	uint64_t (*hand_off)(void *context, const struct cc_burst *burst,
			     const struct cc_cipher_key *key);
	/* Whether the bursts of @flow up to @ticket are done with their bodies.
	 */
	bool (*reclaim)(void *context, uint8_t flow, uint64_t ticket,
			bool wait);
	/*
	 * Lets other threads open a session's datagrams, for
	 * cc_transport_input_opened(). A NULL @key ends that, and has them
	 * erase both keys of the session.
	 */
	void (*share_key)(void *context, uint32_t index,
			  const struct cc_cipher_key *key);
	/* As in struct cc_env, for cc_opened.placed. */
	void (*expect)(void *context, const struct cc_reply *data, void *to);
};

/* The world above. These mean what the cc_node_*() of their names mean. */
struct cc_net_events {
	void (*meet)(void *context, uint64_t id, const struct cc_addr *addr,
		     uint64_t now);
	void (*receive)(void *context, uint64_t from, const struct cc_msg *msg,
			uint64_t now);
	void (*unpin)(void *context, uint32_t slot, uint64_t now);
	void (*unreachable)(void *context, uint64_t id, uint64_t now);
	void (*round_trip)(void *context, uint64_t id, uint64_t span,
			   uint64_t now);
	void *context;

	/* These may be NULL. */
	void (*congested)(void *context, const struct cc_reply *data,
			  uint64_t now);
	void *(*rx_buffer)(void *context, const struct cc_reply *data);
};

struct cc_transport_config {
	uint64_t id;
	enum cc_dialect dialect; /* the policy's */
	uint32_t max_nodes;
	uint32_t chunk_bytes; /* sizes the reassembly buffers */
	uint32_t slots; /* so many slot messages can be queued */
	struct cc_net_io io;
	struct cc_net_events events;
};

/* Returns NULL if memory is short. Nothing happens until it has a key. */
struct cc_transport *
cc_transport_create(const struct cc_transport_config *config, uint64_t now);
/* Raises no event, so queued slots stay pinned. */
void cc_transport_destroy(struct cc_transport *net);

/*
 * All of @secrets are accepted, and the first is preferred. Sessions made with
 * any other key end. Returns 0, -ENOMEM, or -EINVAL unless there are 1 to
 * CC_MAX_SECRETS.
 */
int cc_transport_set_secrets(struct cc_transport *net,
			     const struct cc_secret *secrets, size_t count);
/*
 * Replaces the addresses that are dialled for as long as no live node is known
 * there. Repeats and this node's own are fine. Returns 0, -E2BIG or -ENOMEM.
 */
int cc_transport_set_seeds(struct cc_transport *net,
			   const struct cc_addr *seeds, size_t count);

/* As the members of struct cc_env. The next run does the work. */
bool cc_transport_send(struct cc_transport *net, uint64_t to,
		       const struct cc_msg *msg);
void cc_transport_dial(struct cc_transport *net, uint64_t id,
		       const struct cc_addr *addr);
void cc_transport_forget(struct cc_transport *net, uint64_t id);
void cc_transport_expect(struct cc_transport *net, const struct cc_reply *data,
			 void *to);

/* Takes one datagram, and overwrites it. */
void cc_transport_input(struct cc_transport *net, const struct cc_path *path,
			uint8_t *datagram, size_t bytes, uint64_t now);
/* The same for each of a train's datagrams, at less cost. */
void cc_transport_input_train(struct cc_transport *net,
			      const struct cc_train *train, uint64_t now);
/* Takes what was opened with a shared key. Without a body, it was forged. */
void cc_transport_input_opened(struct cc_transport *net,
			       const struct cc_path *path,
			       const struct cc_opened_burst *opened,
			       uint64_t now);
/*
 * Runs the timers and transmits. Call it after each batch of other calls, and
 * by cc_transport_next_run(), which may lie in the past or be CC_NET_NEVER.
 */
void cc_transport_run(struct cc_transport *net, uint64_t now);
uint64_t cc_transport_next_run(const struct cc_transport *net);

/* Looking inside */

enum cc_seed_state {
	CC_SEED_DIALLING, /* too early to say */
	CC_SEED_UP,
	CC_SEED_SELF,
	CC_SEED_SILENT, /* down, filtered, or holding none of our keys */
	CC_SEED_INCOMPATIBLE, /* it speaks no wire version that we do */
};

struct cc_seed_info {
	enum cc_seed_state state;
	uint64_t id; /* who last answered there, or 0 */
};

struct cc_link_info {
	struct cc_addr addr;
	uint32_t mtu; /* of the IP packets now sent */
	bool mtu_limited; /* the path has dropped those of the route's size */
	uint32_t window_bytes;
	uint32_t flows; /* that are known to work, besides flow 0 */
	uint64_t round_trip;
	uint64_t bytes_in, bytes_out; /* UDP payloads, handshakes aside */
	int secret; /* the index of the session's key; -1 without a session */
};

enum cc_drop {
	CC_DROP_MALFORMED, /* not a datagram of this protocol */
	CC_DROP_WRONG_KEY, /* a handshake under none of our keys */
	CC_DROP_NO_SESSION,
	CC_DROP_FORGED, /* altered or cut short */
	CC_DROP_REPLAYED,
	CC_DROP_REFLECTED,
	CC_DROP_VERSION,
	CC_DROP_BAD_FRAME, /* authentic, but nonsense */
	CC_DROP_HANDSHAKE_LIMIT,
	CC_DROP_NODE_LIMIT,
	CC_DROP_NO_BUFFER, /* the sender is told, and tries again */
	CC_DROP_CAUSES,
};

struct cc_transport_stats {
	uint64_t datagrams_in, datagrams_out, bytes_in, bytes_out;
	uint64_t messages_in, messages_out;
	uint64_t refused; /* messages that cc_transport_send() did not take */
	uint64_t given_up; /* messages */
	uint64_t retransmits, timeouts, handshakes, mtu_fallbacks;
	uint64_t drops[CC_DROP_CAUSES];
	/* At this moment: */
	uint32_t peers, half_open, queued, reassembling;
};

/* A word for metrics and JSON, such as "wrong_key". */
const char *cc_drop_name(enum cc_drop cause);
const struct cc_transport_stats *
cc_transport_stats(const struct cc_transport *net);
/* False if there is no such seed, or peer. */
bool cc_transport_seed(const struct cc_transport *net,
		       const struct cc_addr *addr, struct cc_seed_info *info);
bool cc_transport_link(const struct cc_transport *net, uint64_t id,
		       struct cc_link_info *info);

#endif
