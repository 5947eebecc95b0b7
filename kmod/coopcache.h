/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What the module's files share. The protocol is in uapi/linux/coopcache.h.
 *
 * A bio's completion may run in an interrupt, and takes none of the module's
 * locks. They nest in this order:
 *
 *	cc_pool.lock or the volume registry's mutex
 *	the agent's spinlock or the volume registry's spinlock
 *	cc_volume.submit_lock
 */
#ifndef CC_COOPCACHE_H
#define CC_COOPCACHE_H

#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/bio.h>
#include <linux/device-mapper.h>
#include <linux/kref.h>
#include <linux/mempool.h>
#include <linux/workqueue.h>
#include <linux/xarray.h>

#include "compat.h"
#include "uapi/linux/coopcache.h"

struct net;

/* Stands where an enum coopcache_reason would, for a read that may be cached. */
enum { CC_NO_REASON = COOPCACHE_REASONS };

/* For work that never waits for I/O. */
extern struct workqueue_struct *cc_workqueue;

/* versions.c */

struct cc_version_table {
	struct cc_version *entries;
	unsigned int bits;
};

/* An ro volume has no entries. */
struct cc_versions {
	struct cc_version_table chunks;
	struct cc_version_table regions;
};

int cc_versions_init(struct cc_versions *versions, u64 chunks);
void cc_versions_exit(struct cc_versions *versions);
void cc_versions_begin_write(struct cc_versions *versions, u64 first, u64 last);
void cc_versions_end_write(struct cc_versions *versions, u64 first, u64 last);
bool cc_versions_get(const struct cc_versions *versions, u64 chunk,
		     u64 *version);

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
	atomic_t fills;

	/* Written under the registry's mutex. */
	bool caching;
	u8 memo_bytes;
	u8 memo[COOPCACHE_MAX_MEMO_BYTES];

	struct workqueue_struct *submit_queue;
	struct work_struct submit_work;
	spinlock_t submit_lock; /* guards @to_submit */
	struct bio_list to_submit;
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
void cc_volume_submit(struct cc_volume *volume, struct bio_list *bios);
struct cc_volume *cc_volume_begin_fill(u32 id);
void cc_volume_end_fill(struct cc_volume *volume);

/* The rest need the registry's mutex, which keeps volumes alive. */
void cc_volumes_lock(void);
void cc_volumes_unlock(void);
struct cc_volume *cc_volume_find(u32 id);
struct cc_volume *cc_volume_next(unsigned long from);
void cc_volume_set_caching(struct cc_volume *volume, bool caching);

/* read.c */

/* The per-bio data. A write uses only the first three fields. */
struct cc_io {
	struct cc_volume *volume;
	sector_t sector;
	u32 bytes;
	u8 outcome;
	u8 reason;
	u64 start_ns; /* 0 if nobody was tracing */
	u64 version;

	/* While it waits for the agent, under the agent's lock. */
	struct list_head link;
	u64 id; /* 0 until it is in flight */
	unsigned long deadline;
};

static inline u64 cc_io_chunk(const struct cc_io *io)
{
	return cc_chunk_of(io->volume, io->sector);
}

/* In bytes, within the chunk. */
static inline u32 cc_io_offset(const struct cc_io *io)
{
	return (io->sector << SECTOR_SHIFT) & (BIT(io->volume->chunk_shift) - 1);
}

struct cc_slot;

int cc_read_map(struct cc_io *io, struct bio *bio);
void cc_read_copy(struct cc_io *io, const struct cc_slot *slot,
		  enum coopcache_outcome outcome);
void cc_read_bypass(struct cc_io *io, enum coopcache_reason reason);
void cc_read_account(const struct cc_io *io);

/* pool.c */

enum cc_slot_state {
	CC_SLOT_IDLE, /* the agent's */
	CC_SLOT_FILLING,
	CC_SLOT_FILLED, /* but the agent has yet to be told */
};

/*
 * A slot leaves CC_SLOT_IDLE under its pool's lock, and the other states under
 * the agent's.
 */
struct cc_slot {
	struct list_head link; /* while CC_SLOT_FILLED */
	u32 index;
	u8 state;
	u8 result;
	bool scattered; /* in physical memory; a huge page's slots are not */
	union { /* NULL unless the pages are pinned */
		struct page *first;
		struct page **pages; /* if @scattered */
	};
};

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
	mempool_t fills;
	struct mutex lock; /* guards the rest, and serializes answers */
	u32 slots;
	struct xarray segments;
};

static inline unsigned int cc_pool_slot_pages(const struct cc_pool *pool)
{
	return 1U << (pool->chunk_shift - PAGE_SHIFT);
}

struct cc_pool *cc_pool_create(u32 chunk_bytes);
void cc_pool_close(struct cc_pool *pool);
void cc_pool_put(struct cc_pool *pool);
/* These need the pool's lock. */
int cc_pool_grow(struct cc_pool *pool, const struct coopcache_slots *range);
int cc_pool_shrink(struct cc_pool *pool, u32 slots);
struct cc_slot *cc_pool_idle_slot(struct cc_pool *pool, u32 index);

/* fill.c */

/*
 * Fills of one volume that are yet to be submitted. One at a time, each would
 * wake the volume's worker, and none would merge with the next.
 */
struct cc_fill_batch {
	struct cc_pool *pool;
	struct cc_volume *volume;
	struct bio_list bios;
};

size_t cc_fill_size(const struct cc_pool *pool);
void cc_fill_start(struct cc_fill_batch *batch, struct cc_slot *slot,
		   const struct coopcache_answer *answer, struct cc_io *read);
void cc_fill_submit(struct cc_fill_batch *batch);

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
unsigned int cc_agent_ask(struct cc_io *read);
struct cc_io *cc_agent_take_read(const struct cc_pool *pool, u64 id);
void cc_agent_recall(const struct cc_volume *volume,
		     enum coopcache_reason reason);
void cc_agent_report_fill(const struct cc_pool *pool, struct cc_slot *slot,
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
