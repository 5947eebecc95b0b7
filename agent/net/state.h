/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The inside of a transport.
 *
 * A dial tries to reach an address. A handshake makes a session: a pair of keys
 * and a path. A link is all that is kept for one peer, and outlives sessions.
 * A message is sent in fragments; a flight is fragments not yet acknowledged.
 */
#ifndef CC_NET_STATE_H
#define CC_NET_STATE_H

#include <sys/param.h>
#include <sys/queue.h>

#include "net/reassembly.h"
#include "net/stock.h"
#include "net/transport.h"

/* How long an acknowledgement waits for a datagram to ride on. */
#define CC_ACK_DELAY (2 * CC_MSEC)

enum {
	CC_NET_BUCKETS = 1024,
};

/* What is derived from a cluster key. */
struct cc_credential {
	uint8_t psk[CC_NOISE_BYTES];
	uint8_t mac_key[CC_NOISE_BYTES];
	uint64_t name; /* tells keys apart when the list changes */
};

enum cc_session_state {
	CC_SESSION_DIALLING, /* INIT sent */
	CC_SESSION_HALF_OPEN, /* RESPONSE sent */
	CC_SESSION_GREETING, /* HELLO sent */
	CC_SESSION_LIVE,
};

struct cc_session {
	LIST_ENTRY(cc_session) bucket;
	enum cc_session_state state;
	uint32_t index, remote_index;
	uint32_t counter;
	union { /* the owner, by state */
		struct cc_dial *dial;
		struct cc_half_open *half_open;
		struct cc_link *link;
	};
	uint64_t peer;
	uint64_t credential; /* its name */
	uint64_t rank; /* both ends send on their highest */
	uint64_t born, rekey_due;
	struct cc_path path;
	struct cc_cipher_key seal, open;
	bool shared; /* other threads may have its keys */
	struct cc_window replay; /* of flow 0 */
	struct cc_window *flow_replay; /* of the others, once one is used */
};

struct cc_half_open {
	TAILQ_ENTRY(cc_half_open) entry;
	struct cc_session *session;
	uint8_t init_mac[CC_WIRE_MAC_BYTES];
	struct cc_wire_handshake response;
};

struct cc_dial {
	TAILQ_ENTRY(cc_dial) entry;
	LIST_ENTRY(cc_dial) addr_bucket, peer_bucket;
	struct cc_addr addr;
	bool seed;
	bool once; /* a handshake is wanted even if the seed is up */
	bool self, incompatible;
	uint32_t tries, hellos;
	uint64_t due;
	uint64_t sought; /* @once lapses when this node is up; 0 if never */
	uint64_t peer; /* who last answered; see cc_dial_set_peer() */
	struct cc_session *session;
	uint64_t response_span; /* from the first INIT to the RESPONSE */
	struct cc_ephemeral ephemeral;
	struct cc_wire_greeting greeting;
};

/* Messages wait apart by size, so that the small overtake the large. */
enum cc_size_class {
	CC_CLASS_TINY,
	CC_CLASS_SHORT,
	CC_CLASS_BULK,
	CC_SIZE_CLASSES,
};

struct cc_outgoing {
	TAILQ_ENTRY(cc_outgoing) entry; /* in a queue, then among the started */
	const uint8_t *payload;
	uint32_t id, slot;
	uint32_t total, sent, acked; /* bytes, with the header */
	enum cc_size_class size_class;
	uint8_t flow; /* for its first copy */
	uint64_t ticket; /* of its last burst that was handed off, or 0 */
	struct cc_wire_msg header;
};

struct cc_flight {
	TAILQ_ENTRY(cc_flight) entry;
	struct cc_outgoing *message;
	uint64_t sent_at;
	uint32_t number; /* of the first fragment */
	uint32_t offset, bytes;
	uint32_t step; /* the size of each fragment but the last */
	uint8_t flow;
	bool repeated; /* its last fragment has been, after a time-out */
};

TAILQ_HEAD(cc_messages, cc_outgoing);
TAILQ_HEAD(cc_flights, cc_flight);

struct cc_outbox {
	struct cc_messages queues[CC_SIZE_CLASSES];
	struct cc_messages started; /* by id */
	struct cc_outgoing *unfinished[CC_SIZE_CLASSES]; /* partly sent */
	struct cc_flights flights; /* by number */
	struct cc_flights lost, lost_tiny;
	uint32_t queued; /* messages, started or not */
	uint32_t last_message, last_number;
	uint32_t flying_bytes; /* tiny messages aside */
	uint32_t flying_tiny;
	uint32_t room; /* the bytes that the next burst may have */
	uint32_t overtakes;
	bool awaits_ack; /* the newest fragment asks for one at once */
};

struct cc_recovery {
	uint64_t round_trip, variation; /* smoothed */
	uint64_t latest_round_trip;
	uint64_t report_due;
	uint64_t timeout_due, loss_due, resume_due;
	uint64_t silence; /* once the time-out has run out */
	uint32_t highest_acked;
	uint32_t flow_acked[1 + CC_MAX_FLOWS]; /* the same, for each flow */
	uint32_t lost_top;
	uint64_t lost_bits; /* bit n: @lost_top - n was taken for lost */
	uint8_t reordering; /* the slack for it, in 32nds of a round trip */
	uint8_t backoff;
	bool excused;
};

struct cc_congestion {
	uint32_t window, threshold; /* bytes */
	uint32_t tiny_window; /* messages */
	uint32_t
		window_before_timeout; /* 0 once that is proved true or false */
	uint64_t recovered_at; /* losses sent before this have been paid for */
	uint64_t paced_until; /* when all so far would have left at the pace */
	uint64_t send_due; /* while the pace holds something back */
	bool window_used; /* else its growth would prove nothing */
};

struct cc_flows {
	bool welcome; /* the peer takes other flows than 0 */
	uint8_t current, probed;
	uint8_t backoff;
	uint32_t working; /* a bit for each flow */
	uint32_t turn_bytes; /* that @current has had */
	uint64_t probe_due;
};

struct cc_inbox {
	struct cc_window messages;
	uint32_t top;
	uint64_t bits;
	uint64_t top_at, ack_due;
	uint32_t unacked, first_unacked;
	uint32_t refused_number;
	bool top_was_repeat, refused;
};

/* Sizes are of UDP payloads. */
struct cc_mtu {
	uint32_t bytes;
	uint32_t safe_bytes; /* what the search began with */
	uint32_t confirmed_bytes; /* the largest probe answered since then */
	uint32_t missing_bytes; /* the fragment that earned the last strike */
	uint32_t route; /* its MTU at the last probe, headers included, or 0 */
	uint64_t probe_due;
	uint8_t probes, strikes;
	uint8_t witnesses; /* that were answered */
};

struct cc_link {
	LIST_ENTRY(cc_link) bucket;
	LIST_ENTRY(cc_link) timed_entry;
	TAILQ_ENTRY(cc_link) ready_entry;
	bool timed, ready;
	bool announced;
	bool meet_again;
	bool takes_padding;
	bool forgotten; /* the next run destroys it */
	bool suspect; /* it has stopped answering */
	uint8_t unanswered; /* steps of cc_link_beat() since it was heard */
	uint64_t unanswered_at;
	uint64_t doubted_at; /* 0 if it has been heard since */
	uint64_t grace, grace_until; /* from doubt to suspicion */
	uint64_t id;
	/* Tell this link, and the peer's, from earlier ones between us. */
	uint64_t epoch, remote_epoch;
	uint32_t serial; /* the highest of any session */
	uint64_t bytes_in, bytes_out;
	struct cc_addr addr;
	struct cc_session *session, *previous;
	struct cc_outbox out;
	struct cc_recovery recovery;
	struct cc_congestion congestion;
	struct cc_flows flows;
	struct cc_inbox in;
	struct cc_mtu mtu;
};

struct cc_transport {
	struct cc_transport_config config;
	struct cc_transport_stats stats;
	uint64_t now;

	struct cc_credential credentials[CC_MAX_SECRETS];
	uint32_t credential_count;
	struct cc_ciphers ciphers;
	LIST_HEAD(cc_sessions, cc_session) sessions[CC_NET_BUCKETS];
	TAILQ_HEAD(, cc_half_open) half_open; /* oldest first */

	TAILQ_HEAD(, cc_dial) dials;
	LIST_HEAD(cc_dials, cc_dial) dials_by_addr[CC_NET_BUCKETS];
	struct cc_dials dials_by_peer[CC_NET_BUCKETS];
	uint32_t dial_count;
	uint64_t dials_due;

	LIST_HEAD(cc_links, cc_link) links[CC_NET_BUCKETS];
	struct cc_links timed;
	TAILQ_HEAD(, cc_link) ready;
	uint64_t links_due; /* no link's timer is earlier */
	uint64_t last_epoch;

	struct cc_stock messages, flights;
	struct cc_messages parked; /* ended, but a thread still reads them */
	uint32_t queued_slots;
	size_t copied_bytes;
	struct cc_reassembly reassembly;
};

/* A decrypted greeting. */
struct cc_packet {
	const struct cc_path *path;
	const struct cc_wire_frame *frame;
	struct cc_bytes body;
};

static inline void cc_net_drop(struct cc_transport *net, enum cc_drop cause)
{
	net->stats.drops[cause]++;
}

uint8_t *cc_net_datagram(struct cc_transport *net, const struct cc_path *path,
			 size_t bytes);
uint32_t cc_net_random(struct cc_transport *net);

/*
 * The kernel holds a datagram for an absent neighbour for seconds, at the
 * expense of the send buffer. So while this is true, nothing is sent to an
 * address that does not answer, and the rest of the buffer is for those that
 * do.
 */
static inline bool cc_net_is_backlogged(const struct cc_transport *net)
{
	const struct cc_net_io *io = &net->config.io;

	return io->is_backlogged && io->is_backlogged(io->context);
}

/* The index of the key with this name, or -1. */
int cc_net_credential(const struct cc_transport *net, uint64_t name);

#endif
