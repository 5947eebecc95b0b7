/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * One seeded run: a few hosts with the real core and transport, and a model of
 * all that is around them: the network, the disks and the kernel module.
 */
#ifndef CC_SELFTESTS_FAULTS_WORLD_H
#define CC_SELFTESTS_FAULTS_WORLD_H

#include "core/fetch.h"
#include "core/members.h"
#include "core/store.h"
#include "core/streams.h"
#include "core/timers.h"
#include "core/verify.h"
#include "net/bridge.h"
#include "sim/clock.h"

enum {
	USUAL_HOSTS = 6, /* at most */
	MAX_HOSTS = 40,
	DISKS = 2,
	CHUNKS = 64,
	FRESH_CHUNKS = 24, /* the first ones: not read until all has healed */
	SECTOR_BYTES = 64,
	MAX_CHUNK_BYTES = 4096,
	RANGE_CHUNKS = 4,
	USUAL_SLOTS = 48, /* at most, until all has healed */
	BIG_SLOTS = 100 * CC_MIN_SLOTS, /* now and then, on one host */
	EXTRA_SLOTS = 80, /* for the examination */
	MAX_SLOTS = BIG_SLOTS + EXTRA_SLOTS,
	MAX_READS = 256, /* under way on one host */
};

/* Long enough for peers to forget each other, and for handshakes to expire. */
#define LONG_OUTAGE (80 * CC_SEC)

/* Something that is wrong for a time; what @amount means depends on what. */
struct trouble {
	uint64_t until, amount;
};

struct path {
	struct trouble loss, copies, damage; /* percent */
	struct trouble delay, jitter; /* spans */
	struct trouble cut, clog;
	struct trouble narrow; /* larger datagrams vanish */
};

struct disk {
	uint64_t bytes, fingerprint;
	bool is_url; /* for those who only read it */
	uint64_t stamps[CHUNKS]; /* each stands for a chunk's content */
	uint64_t highest_epoch;
	/* Below this epoch, readers may have missed a write behind their back.
	 */
	uint64_t sound_epoch;
	unsigned int attachments, breaches;
};

/* What the module keeps. The id is 0 while the disk is not attached. */
struct volume {
	struct cc_volume_spec spec;
	uint64_t versions[CHUNKS];
	unsigned int writes[CHUNKS]; /* under way */
	unsigned int all_writes;
	uint32_t label;
};

/* One host's path to one disk. */
struct storage {
	struct trouble slow; /* a span */
	struct trouble failing; /* percent */
	uint64_t fills_end; /* of those that have begun */
	uint64_t sick_until; /* the end of its last slow or failed read */
};

/* The id is 0 while the entry is unused. */
struct pending_read {
	struct cc_read read;
	unsigned int disk;
	uint64_t stamp, began;
	unsigned int breaches; /* the disk's, when it began */
	uint64_t delivered; /* the host's, likewise */
	bool sound; /* else no promise covers it */
};

struct slot_use {
	unsigned int loans; /* to the module or the transport */
	bool filling;
	bool stranded; /* given back under that fill */
	/* In the index, as this chunk, unless the label is 0. */
	uint32_t label;
	struct cc_key key;
	bool revoking;
	uint64_t read_until; /* by the last read that the index served */
};

struct host {
	unsigned int number;
	bool donor;
	bool reverts; /* to one snapshot, before each attach */
	bool has_index; /* as a module of the first release has not */
	uint64_t seeds; /* a bit for each host that it dials */
	uint32_t slots; /* as last seen */
	uint64_t clock_offset;
	struct cc_config config;

	/* NULL while the agent is down. */
	struct cc_bridge *bridge;
	struct cc_node *node;
	struct cc_timer timer;
	uint64_t stopped_until;
	uint64_t
		queue_emptied; /* when the transport last had nothing to send */
	bool leaving;
	bool batching; /* more reads follow in this turn */

	struct volume volumes[DISKS];
	struct storage storage[DISKS];

	uint64_t
		delivered; /* bytes that storage and peers have answered with */
	struct pending_read reads[MAX_READS];
	unsigned int read_count;
	struct slot_use uses[MAX_SLOTS];
	uint64_t pool[MAX_SLOTS * MAX_CHUNK_BYTES / sizeof(uint64_t)];
};

/* What has happened, over all runs: none of it may stay at 0. */
/* clang-format off */
#define TALLIES(X) \
	X(reads) X(local_hits) X(peer_hits) X(fills) X(passes) X(writes) \
	X(stale_fills) X(failed_fills) X(forwarded) X(timeouts) X(hop_limits) \
	X(refusals) X(conflicts) X(alarms) X(verifies) X(handshakes) \
	X(datagrams) X(retransmits) X(given_up) X(mtu_fallbacks) X(replayed) \
	X(forged) X(used_ahead) X(fills_ahead) X(index_hits) X(revoked) \
	X(paced) X(lane_hedges) X(reverts) X(sleepers) X(stranded) \
	X(peer_hedges) X(runs) X(grant_requests) X(blocks) X(url_reads) X(crowds) X(big_pools) X(pauses) \
	X(longest_read_ms) X(longest_healing_ms)
/* clang-format on */

struct tally {
#define X(name) uint64_t name;
	TALLIES(X)
#undef X
};

struct world {
	struct cc_clock clock;
	uint64_t seed, draws, serial, steps;
	char failure[256]; /* the first */

	unsigned int count;
	struct host *hosts;
	struct path paths[MAX_HOSTS][MAX_HOSTS];
	struct disk disks[DISKS];
	uint32_t chunk_bytes, extent_chunks, mtu;
	uint64_t latency;

	uint64_t faults_end;
	bool long_outages;
	uint64_t storage_slow_until; /* anywhere */
};

extern struct world world;
extern struct tally tally;
extern unsigned int verbosity;

#define for_each_host(host) \
	for ((host) = world.hosts; (host) < world.hosts + world.count; (host)++)

/* world.c */

struct event {
	struct cc_timer timer;
	void (*act)(struct event *event);
	struct host *host;
	/* If set, it waits while that agent is stopped, and dies with it. */
	uint64_t agent;
	unsigned int disk;
	uint32_t volume, slot;
	struct pending_read read;
	struct cc_fill fill;
	enum cc_fill_result result;
	uint64_t chunk, stamp, deadline, fault;
	struct host *from;
	size_t bytes;
	uint8_t data[];
};

uint64_t draw(void);
/* From 0 to @limit - 1. */
uint64_t below(uint64_t limit);
bool chance(uint64_t percent);
/* Each order of magnitude between the two is about as likely. */
uint64_t span_between(uint64_t least, uint64_t most);

/* The event is freed once it has acted. */
struct event *after(uint64_t span, struct host *host,
		    void (*act)(struct event *event), size_t data_bytes);
struct event *for_agent(uint64_t span, struct host *host,
			void (*act)(struct event *event));
/* Both return early after a failure; the second, whether @done came true. */
void pass(uint64_t span);
bool pass_until(bool (*done)(void), uint64_t bound);
void drop_events(void);

void fail(const struct host *host, const char *format, ...) CC_PRINTF(2, 3);
void say(const struct host *host, const char *format, ...) CC_PRINTF(2, 3);

static inline uint64_t now(void)
{
	return world.clock.now;
}

static inline uint64_t host_now(const struct host *host)
{
	return now() + host->clock_offset;
}

/* Its amount while it lasts, and then 0. */
static inline uint64_t amount_of(const struct trouble *trouble)
{
	return now() < trouble->until ? trouble->amount : 0;
}

/* network.c */
struct cc_net_io network_io(struct host *host);
struct cc_addr address_of(const struct host *host);

/* agent.c */
void agent_start(struct host *host);
void agent_kill(struct host *host);
/* Hands over, says goodbye, and starts again after a pause. */
void agent_stop(struct host *host);
void agent_start_after(struct host *host, uint64_t pause);
void agent_set_keys(struct host *host, unsigned int choice);
/* Follows each event of the node's. */
void agent_run(struct host *host);

static inline bool agent_awake(const struct host *host)
{
	return host->node && now() >= host->stopped_until;
}

/* volumes.c */
void volume_attach(struct host *host, unsigned int disk, bool writable);
void volume_detach(struct host *host, unsigned int disk);
void volume_invalidate(struct host *host, unsigned int disk);
void volume_write(struct host *host, unsigned int disk, uint64_t chunk);
/* Tells a new agent what the module has. */
void volumes_resume(struct host *host);
void disk_change_image(struct disk *disk);
void disk_write_behind_back(unsigned int disk);
/* DISKS if the host has no such volume. */
unsigned int disk_of(const struct host *host, uint32_t volume);
bool volume_is_sound(const struct host *host, unsigned int disk);
bool on_attached(void *context, uint32_t volume);
void on_volume_changed(void *context, const struct cc_volume_info *info);
void on_verified(void *context, const struct cc_verify_report *report);

/* reads.c */
/* With @part, of random sectors; else of the whole chunk. */
void read_submit(struct host *host, unsigned int disk, uint64_t chunk,
		 bool part);
uint64_t storage_span(struct host *host, unsigned int disk);
void reads_check_age(const struct host *host);
void read_check_bytes(struct host *host, const struct pending_read *pending,
		      uint32_t slot);
extern const struct cc_frontend frontend;
void on_answer(void *context, const struct cc_answer *answer);
void on_pass(void *context, uint64_t id, enum cc_pass_reason reason);
void on_fill(void *context, const struct cc_fill *fill);

/* index.c */
void index_publish(struct host *host, uint32_t slot, uint32_t label,
		   const struct cc_key *key);
/* Returns false if the agent has to be asked. */
bool index_serve(struct host *host, const struct pending_read *read);
uint32_t on_relabel(void *context, uint32_t volume);
bool on_revoke(void *context, uint32_t slot);

/* checks.c */
void slot_lend(struct host *host, uint32_t slot);
void slot_begin_fill(struct host *host, uint32_t slot);
/* Takes back the memory that the node has given up. */
void slots_reclaim(struct host *host);
void check_tables(const struct host *host);
/* NULL if nothing is under way; else what is. */
const char *unfinished_work(const struct host *host);

static inline bool slot_is_in_use(const struct slot_use *use)
{
	return use->filling || use->loans || use->label || use->revoking;
}

static inline uint64_t *slot_words(struct host *host, uint32_t slot)
{
	return host->pool + slot * (world.chunk_bytes / sizeof(uint64_t));
}

/* snapshots.c */
/* These three are faults. */
void pause_machine(struct host *host);
void revert_idle_writer(struct host *host);
void revert_attached_writer(struct host *host);
/* Needs a cluster that has healed. */
void sleep_through_a_new_image(void);

/* faults.c */
void faults_begin(uint64_t span);

/* run.c */
/* Returns NULL, or what went wrong. */
const char *run(uint64_t seed, const struct cc_policy_info *policy);

#endif
