/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A few cores joined by a queue, for tests of single rules. Messages take no
 * time and arrive in order, storage is a function, and nothing happens until
 * the test says so. A read that returns a wrong byte is counted, and a broken
 * invariant aborts the test.
 */
#ifndef CC_SELFTESTS_RIG_H
#define CC_SELFTESTS_RIG_H

#include "core/fetch.h"
#include "core/store.h"
#include "core/streams.h"
#include "core/timers.h"

enum {
	RIG_MAX_NODES = 40,
	RIG_MAX_READS = 1 << 16,
	RIG_CHUNK_BYTES = 64,
	RIG_EXTENT_CHUNKS = 16,
	RIG_CHUNKS = 4096,
	RIG_SPARE_SLOTS = 4,
	RIG_MAX_SLOTS = 4096, /* what any pool can grow to */
	/* The last chunk is a partial one. */
	RIG_VOLUME_BYTES = RIG_CHUNKS * RIG_CHUNK_BYTES - RIG_CHUNK_BYTES / 2,
};

enum rig_outcome {
	RIG_PENDING,
	RIG_LOCAL,
	RIG_PEER,
	RIG_DISK, /* by this node's fill or a server's */
	RIG_PASSED,
};

struct rig;
struct rig_event;

struct rig_node {
	struct rig *rig;
	struct cc_config config; /* may be changed before rig_start() */
	struct cc_node *core; /* NULL while it is down */
	uint32_t volume; /* 0 if it has none */
	bool gone; /* the kernel has dropped the volume behind the core's back
		    */
	uint8_t image; /* which content its backing device has */
	struct cc_volume_info info; /* as last reported */
	struct cc_verify_report verified;
	unsigned int fills;
	/* With @indexed set by the test, the label that each slot is under. */
	bool indexed;
	uint32_t label, labels[RIG_MAX_SLOTS];
	uint16_t lane; /* of its reads */
	uint32_t rest; /* likewise */
};

struct rig_read {
	struct cc_read read;
	enum rig_outcome outcome;
	struct cc_answer answer;
};

struct rig {
	struct rig_node nodes[RIG_MAX_NODES];
	unsigned int count;
	uint64_t now;

	/* Faults, for the test to set. */
	bool cut[RIG_MAX_NODES][RIG_MAX_NODES]; /* from, to: lost */
	bool held[RIG_MAX_NODES][RIG_MAX_NODES]; /* from, to: delayed */
	enum cc_msg_type refused_type; /* the transport does not take it */
	uint64_t data_gap; /* each DATA waits until so long after the last */
	uint64_t next_data;
	bool hold_fills;
	uint32_t hung_volumes; /* the fills of ids from this one on are held,
				  unless it is 0 */
	uint16_t throttled_lane; /* if not 0, its fills are held */
	bool hold_releases;
	enum cc_fill_result fill_result;
	uint64_t versions[RIG_CHUNKS];

	unsigned int fills, wrong_reads;
	unsigned int requests; /* runs of fills with no other event between */
	const struct rig_event *last_fill;
	/* A run counts for each of its chunks, but not among the @messages. */
	unsigned int sent[CC_MSG_TYPES], grants_asked, messages;
	uint64_t chunk_bytes_sent;
	struct rig_read reads[RIG_MAX_READS];
	unsigned int read_count;

	struct rig_event *events, **last_event;
	uint32_t serial;
};

/* Nodes that are not yet started. If the policy needs a server, it is node 0.
 */
struct rig *rig_create(const char *policy, unsigned int count,
		       uint32_t capacity);
/* The same with every node started, attached and caching. */
struct rig *rig_cluster(const char *policy, unsigned int count,
			uint32_t capacity);
/* Node 0 is the server, with its own capacity. None is started yet. */
struct rig *rig_with_server(const char *policy, unsigned int clients,
			    uint32_t capacity, uint32_t server_capacity);
void rig_destroy(struct rig *rig);

void rig_set(struct rig *rig, const char *param, const char *value);
void rig_set_capacity(struct rig *rig, unsigned int n, uint32_t capacity);
/* Starts a node, under a new id, and lets it meet no one. */
void rig_start(struct rig *rig, unsigned int n);
void rig_meet(struct rig *rig, unsigned int a, unsigned int b);
/* Starts a node and lets it meet all that run. */
void rig_join(struct rig *rig, unsigned int n);
/* Joins every node and waits until all are up. */
void rig_join_all(struct rig *rig);
/* The same, and attaches the volume on each. */
void rig_boot(struct rig *rig);
void rig_kill(struct rig *rig, unsigned int n);
void rig_isolate(struct rig *rig, unsigned int n, bool cut);

/* A new attachment of the volume "v", for the test to alter and pass on. */
struct cc_volume_spec rig_spec(struct rig *rig, bool writable);
/* Begins attaching. */
void rig_attach_spec(struct rig *rig, unsigned int n,
		     const struct cc_volume_spec *spec);
/* Attaches, and returns the state that the joining ends in. */
enum cc_volume_state rig_attach(struct rig *rig, unsigned int n, bool writable);
void rig_detach(struct rig *rig, unsigned int n);

/* Delivers all that can be delivered, in no time. */
void rig_settle(struct rig *rig);
void rig_pass(struct rig *rig, uint64_t span);

struct rig_read *rig_submit(struct rig *rig, unsigned int n, uint64_t chunk,
			    uint32_t offset, uint32_t length);
struct rig_read *rig_submit_chunk(struct rig *rig, unsigned int n,
				  uint64_t chunk);
/* Reads a whole chunk, and lets a millisecond pass. */
enum rig_outcome rig_read(struct rig *rig, unsigned int n, uint64_t chunk);
/* Reads @count chunks from @first on; returns how many fills that took. */
unsigned int rig_scan(struct rig *rig, unsigned int n, uint64_t first,
		      uint64_t count);

struct cc_key rig_key(const struct rig *rig, uint64_t chunk);
/* The node's cached copy, or NULL. */
struct cc_slot *rig_copy(const struct rig *rig, unsigned int n, uint64_t chunk);
/* How many of the running nodes have a copy, or a master. */
unsigned int rig_copies(const struct rig *rig, uint64_t chunk, bool masters);
/* The first chunk from @first on whose home is node @n. */
uint64_t rig_chunk_homed_at(struct rig *rig, unsigned int n, uint64_t first);
struct cc_stats rig_stats(const struct rig *rig, unsigned int n);
/* What node @n makes of node @of. */
struct cc_peer *rig_peer(const struct rig *rig, unsigned int n,
			 unsigned int of);

#endif
