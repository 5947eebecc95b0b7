/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What the module's files share. The protocol is in uapi/linux/coopcache.h.
 *
 * A bio's completion may run in an interrupt, and takes none of the module's
 * locks. They nest in this order:
 *
 *	cc_pool.lock or the volume registry's mutex
 *	cc_pool.fill_lock
 *	the agent's spinlock or the volume registry's spinlock
 *	cc_volume.lanes_lock, cc_lane.lock or cc_shard.lock
 */
#ifndef CC_COOPCACHE_H
#define CC_COOPCACHE_H

#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/bio.h>
#include <linux/device-mapper.h>
#include <linux/kref.h>
#include <linux/llist.h>
#include <linux/workqueue.h>
#include <linux/xarray.h>

#include "compat.h"
#include "uapi/linux/coopcache.h"

struct cc_slot;
struct net;

/* Stands where an enum coopcache_reason would, for a read that may be cached. */
enum { CC_NO_REASON = COOPCACHE_REASONS };

/* Neither has work that waits for I/O. */
extern struct workqueue_struct *cc_workqueue; /* for events and the watchdog */
extern struct workqueue_struct *cc_copy_queue; /* for copies, and ending reads */

/* versions.c */

struct cc_version_table {
	struct cc_version *entries;
	unsigned int bits; /* of the number of entries */
	unsigned int shift; /* from a sector to its chunk or region */
};

/* An ro volume has no entries. */
struct cc_versions {
	struct cc_version_table chunks;
	struct cc_version_table regions;
	struct cc_stream *streams; /* NULL unless chunks share entries */
};

int cc_versions_init(struct cc_versions *versions, sector_t sectors,
		     u32 chunk_sectors);
void cc_versions_exit(struct cc_versions *versions);
struct cc_version_table *cc_versions_begin_write(struct cc_versions *versions,
						 sector_t sector, u32 sectors);
void cc_versions_end_write(struct cc_version_table *table, sector_t sector,
			   u32 sectors);
bool cc_versions_get(const struct cc_versions *versions, u64 chunk,
		     u64 *version);

/* lane.c */

enum { CC_LANES = 32 };

/*
 * Whoever waits for these may hold a lock, so no I/O controller blocks their
 * submitter. On Linux 6.1 io.max still delays them, in a queue of its own.
 */
#define CC_REQ_UNTHROTTLED (REQ_META | REQ_SWAP)

/* One cgroup's reads of one volume, in one class of priority. */
struct cc_lane {
	struct cc_volume *volume;
	/* These two are constant while there are users. */
	struct cgroup_subsys_state *cgroup; /* with a reference; NULL for the root */
	u8 ioclass; /* IOPRIO_CLASS_NONE until it is first used */
	atomic_t users; /* reads and fills; rises from 0 under the lanes_lock */
	unsigned long last_used;
	u16 ioprio; /* of the latest read */

	atomic_t fills;
	unsigned long progress; /* its last answer or fill, or when queueing began */
	/* Under the agent's lock. */
	u32 asked; /* parts that have a place, and no answer */
	struct list_head queued; /* parts that have no place yet */
	struct list_head link; /* while there are such parts */

	struct work_struct submit_work;
	spinlock_t lock; /* guards the two lists */
	struct list_head to_bypass; /* parts */
	struct list_head to_fill; /* slots */
};

/* A read of the backing device, for neighbouring parts or slots of one lane. */
struct cc_run {
	struct list_head members;
	struct cc_lane *lane;
	struct work_struct work;
	struct bio bio; /* last, as the volume's bio_set needs it */
};

static inline void cc_lane_put(struct cc_lane *lane)
{
	/* Pairs with the acquire in find_lane(). */
	smp_mb__before_atomic();
	atomic_dec(&lane->users);
}

struct cgroup_subsys_state *cc_bio_cgroup(struct bio *bio);
void cc_lanes_init(struct cc_volume *volume);
void cc_lanes_exit(struct cc_volume *volume);
struct cc_lane *cc_lane_of_bio(struct cc_volume *volume, struct bio *bio);
struct cc_lane *cc_lane_by_number(struct cc_volume *volume, unsigned int number);
void cc_lane_submit(struct cc_lane *lane, struct list_head *items,
		    struct list_head *queue);

/* volume.c */

struct cc_volume_stats {
	u64 reads[COOPCACHE_OUTCOMES];
	u64 bytes[COOPCACHE_OUTCOMES];
	u64 fills[COOPCACHE_FILL_ERROR + 1];
};

/* A volume's unsent events. It outlives the volume until the last is sent. */
struct cc_notice {
	struct list_head link; /* under the agent's lock, like @events */
	u32 volume;
	u32 events;
};

struct cc_volume {
	/* Constant. */
	u32 id;
	struct mapped_device *md;
	dev_t dev;
	struct dm_dev *backing;
	sector_t sectors;
	unsigned int chunk_shift; /* of its size in bytes */
	bool writable;
	struct cc_versions versions;
	struct cc_volume_stats __percpu *stats;
	struct cc_notice *notice;

	/* Written under the registry's spinlock. */
	bool visible;
	bool suspended;
	u32 label; /* 0 until an agent has asked for one */
	atomic_t fills;

	/* Written under the registry's mutex. */
	bool caching;
	u8 memo_bytes;
	u8 memo[COOPCACHE_MAX_MEMO_BYTES];

	struct workqueue_struct *submit_queue;
	struct bio_set runs;
	spinlock_t lanes_lock; /* guards which cgroup has which lane */
	struct cc_lane lanes[CC_LANES];
};

static inline bool cc_chunk_size_valid(u32 bytes)
{
	return is_power_of_2(bytes) && bytes >= PAGE_SIZE &&
	       bytes >= COOPCACHE_MIN_CHUNK_BYTES &&
	       bytes <= COOPCACHE_MAX_CHUNK_BYTES;
}

static inline u64 cc_chunk_of(const struct cc_volume *volume, sector_t sector)
{
	return sector >> (volume->chunk_shift - SECTOR_SHIFT);
}

static inline u64 cc_volume_chunks(const struct cc_volume *volume)
{
	return cc_chunk_of(volume, volume->sectors - 1) + 1;
}

void cc_volumes_init(void);
struct cc_volume *cc_volume_create(struct dm_target *ti, struct dm_dev *backing,
				   bool writable, u32 chunk_bytes);
void cc_volume_destroy(struct cc_volume *volume);
void cc_volume_suspend(struct cc_volume *volume);
void cc_volume_drain(struct cc_volume *volume);
void cc_volume_resume(struct cc_volume *volume);
u32 cc_volume_relabel(u32 id);
struct cc_volume *cc_volume_begin_fill(u32 id);
void cc_volume_end_fill(struct cc_volume *volume);

/* The rest need the registry's mutex, which keeps volumes alive. */
void cc_volumes_lock(void);
void cc_volumes_unlock(void);
struct cc_volume *cc_volume_find(u32 id);
struct cc_volume *cc_volume_next(unsigned long from);
void cc_volume_set_caching(struct cc_volume *volume, bool caching);

/* read.c */

/*
 * What a read needs of one chunk, unless the index had it. It waits for the
 * agent, and then for a fill, a copy or the backing device.
 */
struct cc_part {
	struct cc_io *io;
	struct bvec_iter iter; /* within the read's bio */
	u8 outcome;
	u8 reason;
	u64 version;
	union {
		struct list_head link;
		struct { /* on cc_io.answered */
			struct llist_node answered;
			struct cc_slot *slot; /* NULL if the bytes are there */
		};
	};
	/* While it waits for the agent, under the agent's lock. */
	u64 id; /* 0 until it has a place */
	unsigned long placed_at;
};

/* The per-bio data. */
struct cc_io {
	struct cc_volume *volume;
	sector_t sector;
	u32 bytes; /* 0 unless the bio was remapped whole */
	struct cc_version_table *marked; /* by a write */

	/* The rest is for reads. */
	u8 reason; /* for remapping it */
	u64 start_ns; /* 0 if nobody was tracing */

	/* The rest is for reads that have parts. */
	struct cc_lane *lane;
	atomic_t unfinished; /* the parts, and one while they are being made */
	struct llist_head answered;
	struct work_struct work; /* copies and ends those */
	struct cc_part last; /* the one part that needs no allocation */
};

static inline struct bio *cc_io_bio(struct cc_io *io)
{
	return dm_bio_from_per_bio_data(io, sizeof(*io));
}

static inline u64 cc_part_chunk(const struct cc_part *part)
{
	return cc_chunk_of(part->io->volume, part->iter.bi_sector);
}

/* In bytes, within the chunk. */
static inline u32 cc_part_offset(const struct cc_part *part)
{
	return (part->iter.bi_sector << SECTOR_SHIFT) &
	       (BIT(part->io->volume->chunk_shift) - 1);
}

int cc_read_map(struct cc_io *io, struct bio *bio);
void cc_read_account(const struct cc_io *io, sector_t sector, u32 bytes,
		     enum coopcache_outcome outcome, u32 reason);

/* part.c */

int cc_parts_init(void);
void cc_parts_exit(void);
void cc_parts_begin(struct cc_io *io);
void cc_io_put(struct cc_io *io);
struct cc_part *cc_part_create(const struct cc_part *model, u32 bytes_after);
bool __must_check cc_part_copy(const struct cc_part *part, const struct cc_slot *slot);
void cc_part_end(struct cc_part *part);
void cc_part_serve(struct cc_part *part, struct cc_slot *slot,
		   enum coopcache_outcome outcome, struct cc_io **unqueued);
void cc_parts_hand_over(struct cc_io *unqueued);
void cc_part_bypass(struct cc_part *part, enum coopcache_reason reason);
void cc_parts_submit_run(struct cc_lane *lane, struct list_head *parts);

/* index.c */

enum {
	CC_SHARDS = 32,
	CC_SHARD_HITS = 128,
};

struct cc_shard {
	spinlock_t lock; /* guards the rest, and the chains */
	u32 bucket_count; /* a power of two, or 0 */
	struct cc_slot **buckets;
	u32 hit_count;
	struct coopcache_hits hits[CC_SHARD_HITS];
} ____cacheline_aligned_in_smp;

struct cc_index {
	unsigned long with_hits; /* a bit for each shard that has some */
	struct cc_shard shards[CC_SHARDS];
};

void cc_index_init(struct cc_index *index);
void cc_index_exit(struct cc_index *index);
void cc_index_fit(struct cc_index *index, u32 slots);
void cc_index_publish(struct cc_slot *slot, u32 label, u64 chunk, u64 version);
void cc_index_revoke(struct cc_slot *slot);
struct cc_slot *cc_index_get(struct cc_index *index, u32 label, u64 chunk,
			     u64 version);
void cc_index_put(struct cc_slot *slot);
unsigned int cc_index_take_hits(struct cc_index *index, unsigned long *shards,
				struct coopcache_hits *hits, unsigned int room);

/* pool.c */

enum cc_slot_state {
	CC_SLOT_IDLE, /* the agent may name it */
	CC_SLOT_FILLING,
	CC_SLOT_FILLED, /* but the agent has yet to be told */
	CC_SLOT_REVOKING, /* its last readers have yet to leave */
	CC_SLOT_RELEASED, /* they have, but the agent has yet to be told */
};

/*
 * A slot leaves CC_SLOT_IDLE under its pool's lock, and the other states under
 * the agent's.
 */
struct cc_slot {
	struct cc_pool *pool;
	struct list_head link; /* while it is filled or reported */
	u32 index;
	u8 state;
	u8 result;
	bool scattered; /* in physical memory; a huge page's slots are not */
	bool published;

	/* What it is published as, or is being filled with. */
	u64 chunk;
	u64 version;
	u32 label;
	atomic_t users; /* its readers, and one if it is published */
	union {
		struct { /* once published, under its shard's lock */
			struct cc_slot *next;
			u8 hit; /* where the shard counts its hits, if it does */
		};
		struct { /* under a fill */
			struct cc_part *part; /* or NULL */
			bool alone; /* it was in a run that failed */
		};
	};
	union { /* NULL unless the pages are pinned */
		struct page *first;
		struct page **pages; /* if @scattered */
	};
};

static inline enum cc_slot_state cc_slot_state(const struct cc_slot *slot)
{
	/* Pairs with the releases in agent.c. */
	return smp_load_acquire(&slot->state);
}

static inline struct page *cc_slot_page(const struct cc_slot *slot,
					unsigned int i)
{
	if (slot->scattered)
		return slot->pages[i];
	return pfn_to_page(page_to_pfn(slot->first) + i);
}

/* Referenced by the agent's open file, and by each fill. */
struct cc_pool {
	struct kref ref;
	unsigned int chunk_shift;
	struct cc_index index;
	/*
	 * Held to end a fill, and to lower @slots. Reads wait for it, so its
	 * holder waits for neither memory nor I/O.
	 */
	struct mutex fill_lock;
	struct mutex lock; /* guards the rest, and serializes answers */
	bool indexed; /* the agent has asked for a label */
	u32 slots;
	struct xarray segments;
};

static inline unsigned int cc_pool_slot_pages(const struct cc_pool *pool)
{
	return 1U << (pool->chunk_shift - PAGE_SHIFT);
}

struct cc_pool *cc_pool_create(u32 chunk_bytes);
bool cc_slot_is_poisoned(const struct cc_slot *slot);
void cc_pool_close(struct cc_pool *pool);
void cc_pool_put(struct cc_pool *pool);
void cc_pool_end_fill(struct cc_slot *slot, enum coopcache_fill_result result);
/* These need the pool's lock. */
int cc_pool_grow(struct cc_pool *pool, const struct coopcache_slots *range);
int cc_pool_shrink(struct cc_pool *pool, u32 slots, bool abandon);
struct cc_slot *cc_pool_slot(struct cc_pool *pool, u32 index);

/* fill.c */

/*
 * Fills of one lane that are yet to be submitted. One at a time, each would
 * wake the lane's worker, and be a read of its own.
 */
struct cc_fill_batch {
	struct cc_lane *lane;
	struct list_head slots;
};

void cc_fill_start(struct cc_fill_batch *batch, struct cc_slot *slot,
		   const struct coopcache_answer *answer, struct cc_part *part);
void cc_fill_submit(struct cc_fill_batch *batch);
void cc_fills_submit_run(struct cc_lane *lane, struct list_head *slots);
unsigned int cc_fills_under_way(void);

/* waiting.c. The agent's lock guards all of this. */

struct cc_part *cc_waiting_take(u64 id);
void cc_waiting_add(struct cc_lane *lane, struct list_head *parts);
void cc_waiting_admit(const struct cc_pool *pool);
void cc_waiting_recall(const struct cc_volume *volume,
		       enum coopcache_reason reason);

struct cc_waiting {
	u32 placed, queued; /* parts */
	/* A part that has a place moves through these, oldest first. */
	struct list_head unsent, sent;
};

extern struct cc_waiting cc_waiting;

/* agent.c */

int cc_agent_connect(struct cc_pool *pool, struct net *net, u32 port);
void cc_agent_disconnect(const struct cc_pool *pool);
void cc_agent_socket_closed(const struct net *net, u32 port);
bool cc_agent_owns(const struct cc_pool *pool);
struct cc_pool *cc_agent_heard(const struct net *net, u32 port);
void cc_agent_count_rejects(unsigned int late, unsigned int malformed);
void cc_agent_describe(struct coopcache_agent *info);
void cc_agent_exit(void);

unsigned int cc_agent_obstacle(const struct cc_volume *volume);
struct cc_slot *cc_agent_published(const struct cc_part *part);
unsigned int cc_agent_ask(struct cc_lane *lane, struct list_head *parts);
struct cc_part *cc_agent_take_part(const struct cc_pool *pool, u64 id);
void cc_agent_recall(const struct cc_volume *volume,
		     enum coopcache_reason reason);
void cc_agent_report_slot(struct cc_slot *slot,
			  enum coopcache_fill_result result);
void cc_agent_report_volume(struct cc_notice *notice, u32 event);
void cc_agent_send(void);
void cc_agent_send_later(unsigned long delay);

/* answer.c */

const char *cc_answers_run(struct cc_pool *pool, const void *answers,
			   unsigned int count);

/* netlink.c */

struct sk_buff *cc_netlink_event(u8 cmd, size_t bytes, void **batch);
int cc_netlink_init(void);
void cc_netlink_exit(void);

/* device.c and target.c */

int cc_device_init(void);
void cc_device_exit(void);
int cc_target_init(void);
void cc_target_exit(void);

#endif
