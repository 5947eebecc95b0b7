// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Lanes keep cgroups apart. Submitting to the backing device blocks while its
 * queue is full or frozen, or while an I/O controller holds the cgroup back.
 * That must hold up neither the agent nor other readers, so each lane has its
 * own worker.
 */
#include "coopcache.h"

#include <linux/blk-cgroup.h>
#include <linux/cgroup.h>
#include <linux/ioprio.h>
#include <linux/kthread.h>

/* The kernel declares this only if it has block cgroups. */
static void work_for(struct cgroup_subsys_state *cgroup)
{
#ifdef CONFIG_BLK_CGROUP
	kthread_associate_blkcg(cgroup);
#endif
}

/* The cgroup that the bio is charged to, or NULL for the root. */
struct cgroup_subsys_state *cc_bio_cgroup(struct bio *bio)
{
#ifdef CONFIG_BLK_CGROUP
	struct cgroup_subsys_state *cgroup = bio_blkcg_css(bio);

	if (cgroup && cgroup->parent)
		return cgroup;
#endif
	return NULL;
}

static void submit(struct work_struct *work)
{
	struct cc_lane *lane = container_of(work, struct cc_lane, submit_work);
	struct blk_plug plug;
	LIST_HEAD(parts);
	LIST_HEAD(slots);

	spin_lock(&lane->lock);
	list_splice_init(&lane->to_bypass, &parts);
	list_splice_init(&lane->to_fill, &slots);
	spin_unlock(&lane->lock);
	if (list_empty(&parts) && list_empty(&slots))
		return;

	/* A device-mapper device below takes its clones' cgroup from this thread. */
	work_for(lane->cgroup);
	blk_start_plug(&plug);
	while (!list_empty(&parts))
		cc_parts_submit_run(lane, &parts);
	while (!list_empty(&slots))
		cc_fills_submit_run(lane, &slots);
	blk_finish_plug(&plug);
	work_for(NULL);
}

/* Moves @items to @queue, which is one of the lane's two. Does not block. */
void cc_lane_submit(struct cc_lane *lane, struct list_head *items,
		    struct list_head *queue)
{
	spin_lock(&lane->lock);
	list_splice_tail_init(items, queue);
	/* Once the lock is dropped the items may end, and the volume with them. */
	queue_work(lane->volume->submit_queue, &lane->submit_work);
	spin_unlock(&lane->lock);
}

void cc_lanes_init(struct cc_volume *volume)
{
	struct cc_lane *lane;

	spin_lock_init(&volume->lanes_lock);
	for (lane = volume->lanes; lane < volume->lanes + CC_LANES; lane++) {
		lane->volume = volume;
		INIT_LIST_HEAD(&lane->queued);
		INIT_WORK(&lane->submit_work, submit);
		spin_lock_init(&lane->lock);
		INIT_LIST_HEAD(&lane->to_bypass);
		INIT_LIST_HEAD(&lane->to_fill);
	}
}

static void assign(struct cc_lane *lane, struct cgroup_subsys_state *cgroup)
{
	if (cgroup)
		css_get(cgroup);
	if (lane->cgroup)
		css_put(lane->cgroup);
	lane->cgroup = cgroup;
}

void cc_lanes_exit(struct cc_volume *volume)
{
	unsigned int i;

	for (i = 0; i < CC_LANES; i++)
		assign(&volume->lanes[i], NULL);
}

/*
 * An idle lane keeps its cgroup for as long as it can, since the agent may still
 * read ahead in it.
 */
static struct cc_lane *find_lane(struct cc_volume *volume,
				 struct cgroup_subsys_state *cgroup, u8 ioclass)
{
	struct cc_lane *lane, *spare = NULL;

	for (lane = volume->lanes + 1; lane < volume->lanes + CC_LANES; lane++) {
		if (lane->cgroup == cgroup && lane->ioclass == ioclass)
			return lane;
		/* Lanes are first used in order. */
		if (lane->ioclass == IOPRIO_CLASS_NONE) {
			spare = lane;
			break;
		}
		/* Pairs with the barrier in cc_lane_put(). */
		if (!atomic_read_acquire(&lane->users) &&
		    (!spare || time_before(lane->last_used, spare->last_used)))
			spare = lane;
	}
	if (!spare)
		return volume->lanes;
	assign(spare, cgroup);
	spare->ioclass = ioclass;
	return spare;
}

/* This and the next return a lane for cc_lane_put(). */
struct cc_lane *cc_lane_of_bio(struct cc_volume *volume, struct bio *bio)
{
	struct cgroup_subsys_state *cgroup = cc_bio_cgroup(bio);
	struct cc_lane *lane = volume->lanes;
	u8 ioclass;

	/* Some kernels would take it from the task that submits: our worker. */
	if (IOPRIO_PRIO_CLASS(bio->bi_ioprio) == IOPRIO_CLASS_NONE)
		bio->bi_ioprio = get_current_ioprio();
	ioclass = IOPRIO_PRIO_CLASS(bio->bi_ioprio) ?: IOPRIO_CLASS_BE;

	if (bio->bi_opf & CC_REQ_UNTHROTTLED ||
	    (!cgroup && ioclass == IOPRIO_CLASS_BE)) {
		atomic_inc(&lane->users);
	} else {
		spin_lock(&volume->lanes_lock);
		lane = find_lane(volume, cgroup, ioclass);
		lane->last_used = jiffies;
		atomic_inc(&lane->users);
		spin_unlock(&volume->lanes_lock);
	}
	/* Lane 0 also fills for peers, who must not get another class's priority. */
	if (lane != volume->lanes || ioclass == IOPRIO_CLASS_BE)
		WRITE_ONCE(lane->ioprio, bio->bi_ioprio);
	return lane;
}

/* An agent that knows no lanes may give any number. */
struct cc_lane *cc_lane_by_number(struct cc_volume *volume, unsigned int number)
{
	struct cc_lane *lane = &volume->lanes[number < CC_LANES ? number : 0];

	spin_lock(&volume->lanes_lock);
	atomic_inc(&lane->users);
	spin_unlock(&volume->lanes_lock);
	return lane;
}
