// SPDX-License-Identifier: GPL-2.0-or-later
/* The life of a volume, and the registry in which the agent finds it by id. */
#include "coopcache.h"

#include <linux/random.h>
#include <linux/slab.h>
#include <linux/wait_bit.h>

#include "trace.h"

/*
 * The mutex is held while allocating, so suspend, resume and fills, which
 * reclaim may be waiting for, take only the array's spinlock.
 */
static DEFINE_MUTEX(registry_mutex);
static DEFINE_XARRAY(registry);
static u32 last_id; /* under the mutex */
static u32 last_label; /* under the spinlock */

enum { CC_RESERVED_RUNS = 4 };

void cc_volumes_init(void)
{
	/* An agent may outlive the module, and must not see its old ids again. */
	last_id = get_random_u32() / 2;
}

void cc_volumes_lock(void)
{
	mutex_lock(&registry_mutex);
}

void cc_volumes_unlock(void)
{
	mutex_unlock(&registry_mutex);
}

/* The visible volume with the lowest id that is at least @from. */
struct cc_volume *cc_volume_next(unsigned long from)
{
	struct cc_volume *volume;
	unsigned long id;

	lockdep_assert_held(&registry_mutex);
	xa_for_each_start(&registry, id, volume, from) {
		if (READ_ONCE(volume->visible))
			return volume;
	}
	return NULL;
}

struct cc_volume *cc_volume_find(u32 id)
{
	struct cc_volume *volume = cc_volume_next(id);

	return volume && volume->id == id ? volume : NULL;
}

/*
 * Device-mapper lets its own devices share a backing device, but one volume
 * would not see another's writes. The tables of one device take turns.
 */
static bool conflicts(const struct cc_volume *volume)
{
	struct cc_volume *other;
	unsigned long id;

	xa_for_each(&registry, id, other) {
		if (other->md != volume->md &&
		    other->backing->bdev == volume->backing->bdev &&
		    (other->writable || volume->writable))
			return true;
	}
	return false;
}

static int enter_registry(struct cc_volume *volume)
{
	int err;

	mutex_lock(&registry_mutex);
	if (conflicts(volume)) {
		err = -EBUSY;
	} else if (last_id == U32_MAX - 1) {
		err = -ENOSPC;
	} else {
		volume->id = ++last_id;
		volume->notice->volume = volume->id;
		err = xa_insert(&registry, volume->id, volume, GFP_KERNEL);
	}
	mutex_unlock(&registry_mutex);
	return err;
}

static bool device_has_volume(const struct mapped_device *md)
{
	struct cc_volume *volume;
	unsigned long id;

	xa_for_each(&registry, id, volume) {
		if (volume->md == md)
			return true;
	}
	return false;
}

static void leave_registry(struct cc_volume *volume)
{
	mutex_lock(&registry_mutex);
	xa_erase(&registry, volume->id);
	if (!device_has_volume(volume->md))
		trace_coopcache_detach(volume->dev);
	mutex_unlock(&registry_mutex);
}

static void free_volume(struct cc_volume *volume)
{
	if (volume->submit_queue)
		destroy_workqueue(volume->submit_queue);
	cc_lanes_exit(volume);
	bioset_exit(&volume->runs);
	cc_versions_exit(&volume->versions);
	free_percpu(volume->stats);
	kfree(volume->notice);
	kvfree(volume);
}

static int allocate_parts(struct cc_volume *volume)
{
	volume->notice = kzalloc(sizeof(*volume->notice), GFP_KERNEL);
	volume->stats = alloc_percpu(struct cc_volume_stats);
	volume->submit_queue = alloc_workqueue(KBUILD_MODNAME "/%u",
					       WQ_MEM_RECLAIM | WQ_PERCPU, 0,
					       MINOR(volume->dev));
	if (!volume->notice || !volume->stats || !volume->submit_queue ||
	    bioset_init(&volume->runs, CC_RESERVED_RUNS,
			offsetof(struct cc_run, bio), BIOSET_NEED_BVECS))
		return -ENOMEM;
	if (!volume->writable)
		return 0;
	return cc_versions_init(&volume->versions, volume->sectors,
				BIT(volume->chunk_shift - SECTOR_SHIFT));
}

struct cc_volume *cc_volume_create(struct dm_target *ti, struct dm_dev *backing,
				   bool writable, u32 chunk_bytes)
{
	struct cc_volume *volume = kvzalloc(sizeof(*volume), GFP_KERNEL);
	int err;

	if (!volume)
		return ERR_PTR(-ENOMEM);

	volume->md = dm_table_get_md(ti->table);
	volume->dev = disk_devt(dm_disk(volume->md));
	volume->backing = backing;
	volume->sectors = ti->len;
	volume->chunk_shift = ilog2(chunk_bytes);
	volume->writable = writable;
	volume->suspended = true;
	cc_lanes_init(volume);

	err = allocate_parts(volume) ?: enter_registry(volume);
	if (err) {
		free_volume(volume);
		return ERR_PTR(err);
	}
	return volume;
}

static bool has_no_fills(const struct cc_volume *volume)
{
	return !atomic_read_acquire(&volume->fills);
}

void cc_volume_destroy(struct cc_volume *volume)
{
	leave_registry(volume);
	/* The backing device is closed next, so this wait cannot be cut short. */
	wait_var_event(&volume->fills, has_no_fills(volume));
	if (volume->visible) {
		cc_agent_report_volume(volume->notice, COOPCACHE_VOLUME_REMOVED);
		volume->notice = NULL;
	}
	free_volume(volume);
}

/* From here on nothing of this volume waits for the agent, or is begun by it. */
void cc_volume_suspend(struct cc_volume *volume)
{
	if (volume->suspended)
		return;

	xa_lock(&registry);
	WRITE_ONCE(volume->suspended, true);
	xa_unlock(&registry);
	cc_agent_recall(volume, COOPCACHE_REASON_SUSPENDED);
	cc_agent_report_volume(volume->notice, COOPCACHE_VOLUME_CHANGED);
}

/*
 * Device-mapper waits for its own bios, but knows nothing of fills. A fill only
 * reads, so a suspend that is killed can leave it to end later.
 */
void cc_volume_drain(struct cc_volume *volume)
{
	wait_var_event_killable(&volume->fills, has_no_fills(volume));
}

void cc_volume_resume(struct cc_volume *volume)
{
	u32 event = volume->visible ? COOPCACHE_VOLUME_CHANGED :
				      COOPCACHE_VOLUME_ADDED;

	xa_lock(&registry);
	WRITE_ONCE(volume->suspended, false);
	WRITE_ONCE(volume->visible, true);
	xa_unlock(&registry);
	cc_agent_report_volume(volume->notice, event);
}

void cc_volume_set_caching(struct cc_volume *volume, bool caching)
{
	lockdep_assert_held(&registry_mutex);
	WRITE_ONCE(volume->caching, caching);
	if (!caching)
		cc_agent_recall(volume, COOPCACHE_REASON_NOT_CACHING);
}

/* Returns a label that no slot has yet, or 0 if there is no such volume. */
u32 cc_volume_relabel(u32 id)
{
	struct cc_volume *volume;
	u32 label = 0;

	xa_lock(&registry);
	volume = xa_load(&registry, id);
	if (volume) {
		label = ++last_label ?: ++last_label;
		WRITE_ONCE(volume->label, label);
	}
	xa_unlock(&registry);
	return label;
}

/* Returns NULL, or a volume that stays until cc_volume_end_fill(). */
struct cc_volume *cc_volume_begin_fill(u32 id)
{
	struct cc_volume *volume;

	xa_lock(&registry);
	volume = xa_load(&registry, id);
	if (volume && !volume->suspended)
		atomic_inc(&volume->fills);
	else
		volume = NULL;
	xa_unlock(&registry);
	return volume;
}

void cc_volume_end_fill(struct cc_volume *volume)
{
	/* Waking uses only the address, so the volume may be gone by then. */
	if (atomic_dec_and_test(&volume->fills))
		wake_up_var(&volume->fills);
}
