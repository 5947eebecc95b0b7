/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The agent that the wire target feeds: a core and a transport, with a volume
 * that is caching and with live sessions to peers that do not exist.
 */
#ifndef CC_SELFTESTS_FUZZ_AGENT_H
#define CC_SELFTESTS_FUZZ_AGENT_H

#include "net/bridge.h"
#include "net/link.h"
#include "net/session.h"

enum {
	AGENT_ID = 1, /* the peers have the next ones */
	AGENT_PEERS = 3,
	AGENT_VOLUME = 1,
	AGENT_GENERATION = 1,
	AGENT_CHUNK_BYTES = 64,
	AGENT_CHUNKS = 32,
	AGENT_VOLUME_BYTES = AGENT_CHUNKS * AGENT_CHUNK_BYTES - 16,
	AGENT_MAX_SLOTS = 32,
	AGENT_SENT = 4,
};

struct agent_sent {
	struct cc_wire_msg header;
	size_t payload_bytes;
	uint8_t payload[512]; /* its beginning, if it is longer */
};

struct agent {
	struct cc_config config;
	struct cc_bridge *bridge;
	struct cc_node *node;
	struct cc_transport *net;
	uint64_t now, draws;

	uint32_t counter; /* of what the peers have sealed or numbered */
	struct agent_sent sent[AGENT_SENT]; /* the latest but heartbeats */
	uint32_t sent_count;
	uint64_t reads, reads_ended;
	uint32_t copies[AGENT_MAX_SLOTS];
	bool filling[AGENT_MAX_SLOTS];
	uint8_t pool[AGENT_MAX_SLOTS][AGENT_CHUNK_BYTES];
};

extern struct agent agent;
extern const struct cc_frontend agent_frontend;

/* @choice decides the policy, the server and the audit. */
void agent_start(uint32_t choice);
/* Lets the peers go, and aborts unless every read ends and every slot is free.
 */
void agent_stop(void);
/* Ends every fill and every copy. */
void agent_finish_io(enum cc_fill_result result);
void agent_pass(uint64_t span);

struct cc_path agent_path(uint64_t peer);
/* These seal for @peer's session, if it still has one. */
void agent_give_frame(uint64_t peer, const struct cc_wire_frame *frame,
		      struct cc_bytes body);
void agent_give_message(uint64_t peer, const struct cc_wire_msg *header,
			struct cc_bytes payload);
void agent_give_heartbeat(uint64_t peer, bool server);

#endif
