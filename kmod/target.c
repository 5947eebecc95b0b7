// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The device-mapper target. It passes no ioctl on, since a SCSI command could
 * write behind the versions' back.
 */
#include "coopcache.h"

#include <linux/module.h>

static int refuse(struct dm_target *ti, char *why, int err)
{
	ti->error = why;
	return err;
}

static int check_backing(struct dm_target *ti, struct block_device *bdev,
			 u32 chunk_bytes)
{
	if (bdev_is_zoned(bdev))
		return refuse(ti, "Zoned devices are not supported", -EINVAL);
	/* Device-mapper would notice only once the old table is suspended. */
	if (ti->len > bdev_nr_sectors(bdev))
		return refuse(ti, "Backing device is too small", -EINVAL);
	if (bdev_logical_block_size(bdev) > chunk_bytes)
		return refuse(ti, "Chunk is smaller than a logical block",
			      -EINVAL);
	return 0;
}

static int create_volume(struct dm_target *ti, struct dm_dev *backing,
			 bool writable, u32 chunk_bytes)
{
	struct cc_volume *volume;

	volume = cc_volume_create(ti, backing, writable, chunk_bytes);
	if (volume == ERR_PTR(-EBUSY))
		return refuse(ti, "Only ro volumes may share a backing device",
			      -EBUSY);
	if (IS_ERR(volume))
		return refuse(ti, "Cannot allocate the volume", PTR_ERR(volume));

	ti->private = volume;
	ti->per_io_data_size = sizeof(struct cc_io);
	ti->num_flush_bios = 1;
	ti->num_discard_bios = writable;
	ti->num_secure_erase_bios = writable;
	ti->num_write_zeroes_bios = writable;
	return 0;
}

/* DEVICE ro|rw CHUNK_BYTES */
static int cc_ctr(struct dm_target *ti, unsigned int argc, char **argv)
{
	struct dm_dev *backing;
	u32 chunk_bytes;
	blk_mode_t mode;
	bool writable;
	int err;

	if (argc != 3)
		return refuse(ti, "Expected DEVICE ro|rw CHUNK_BYTES", -EINVAL);
	if (ti->begin)
		return refuse(ti, "Must start at sector 0", -EINVAL);
	writable = !strcmp(argv[1], "rw");
	if (!writable && strcmp(argv[1], "ro"))
		return refuse(ti, "Mode must be ro or rw", -EINVAL);
	if (kstrtou32(argv[2], 10, &chunk_bytes) ||
	    !cc_chunk_size_valid(chunk_bytes))
		return refuse(ti, "Chunk size must be a power of two, from a page to 262144",
			      -EINVAL);

	mode = writable ? dm_table_get_mode(ti->table) : BLK_OPEN_READ;
	err = dm_get_device(ti, argv[0], mode, &backing);
	if (err)
		return refuse(ti, "Cannot open the backing device", err);

	err = check_backing(ti, backing->bdev, chunk_bytes) ?:
	      create_volume(ti, backing, writable, chunk_bytes);
	if (err)
		dm_put_device(ti, backing);
	return err;
}

static void cc_dtr(struct dm_target *ti)
{
	struct cc_volume *volume = ti->private;
	struct dm_dev *backing = volume->backing;

	cc_volume_destroy(volume);
	dm_put_device(ti, backing);
}

static int cc_map(struct dm_target *ti, struct bio *bio)
{
	struct cc_io *io = dm_per_bio_data(bio, sizeof(*io));
	struct cc_volume *volume = ti->private;

	io->volume = volume;
	io->sector = bio->bi_iter.bi_sector;
	io->bytes = bio->bi_iter.bi_size;
	bio_set_dev(bio, volume->backing->bdev);
	/*
	 * Device-mapper marks a polled bio that it has split with this flag, and
	 * clones inherit it. The driver below would take it for its own.
	 */
	bio->bi_opf &= ~REQ_DRV;

	/* A flush: device-mapper sends its data, if any, as another bio. */
	if (!io->bytes)
		return DM_MAPIO_REMAPPED;
	if (bio_op(bio) == REQ_OP_READ)
		return cc_read_map(io, bio);
	if (!volume->writable)
		return DM_MAPIO_KILL;

	io->marked = cc_versions_begin_write(&volume->versions, io->sector,
					     bio_sectors(bio));
	return DM_MAPIO_REMAPPED;
}

static int cc_end_io(struct dm_target *ti, struct bio *bio, blk_status_t *error)
{
	struct cc_io *io = dm_per_bio_data(bio, sizeof(*io));

	if (!io->bytes)
		return DM_ENDIO_DONE;

	if (bio_op(bio) == REQ_OP_READ)
		cc_read_account(io, io->sector, io->bytes, COOPCACHE_BYPASS,
				io->reason);
	else
		cc_versions_end_write(io->marked, io->sector,
				      io->bytes >> SECTOR_SHIFT);
	return DM_ENDIO_DONE;
}

static void cc_presuspend(struct dm_target *ti)
{
	cc_volume_suspend(ti->private);
}

static void cc_postsuspend(struct dm_target *ti)
{
	cc_volume_drain(ti->private);
}

static void cc_resume(struct dm_target *ti)
{
	cc_volume_resume(ti->private);
}

static void sum_stats(const struct cc_volume *volume,
		      struct cc_volume_stats *sum)
{
	unsigned int cpu, i;

	for_each_possible_cpu(cpu) {
		const struct cc_volume_stats *own = per_cpu_ptr(volume->stats,
								cpu);

		for (i = 0; i < COOPCACHE_OUTCOMES; i++) {
			sum->reads[i] += READ_ONCE(own->reads[i]);
			sum->bytes[i] += READ_ONCE(own->bytes[i]);
		}
		for (i = 0; i < ARRAY_SIZE(sum->fills); i++)
			sum->fills[i] += READ_ONCE(own->fills[i]);
	}
}

static void emit_info(const struct cc_volume *volume, char *result,
		      unsigned int maxlen)
{
	static const char *const outcomes[] = COOPCACHE_OUTCOME_NAMES;
	static const char *const reasons[] = COOPCACHE_REASON_NAMES;
	unsigned int reason = cc_agent_obstacle(volume);
	struct cc_volume_stats sum = {};
	unsigned int sz = 0, i;

	BUILD_BUG_ON(ARRAY_SIZE(outcomes) != COOPCACHE_OUTCOMES);
	BUILD_BUG_ON(ARRAY_SIZE(reasons) != COOPCACHE_REASONS);

	sum_stats(volume, &sum);
	DMEMIT("%s id=%u", reason == CC_NO_REASON ? "caching" : reasons[reason],
	       volume->id);
	for (i = 0; i < COOPCACHE_OUTCOMES; i++)
		DMEMIT(" %s_reads=%llu %s_bytes=%llu", outcomes[i], sum.reads[i],
		       outcomes[i], sum.bytes[i]);
	DMEMIT(" fills=%llu stale_fills=%llu failed_fills=%llu",
	       sum.fills[COOPCACHE_FILL_OK], sum.fills[COOPCACHE_FILL_STALE],
	       sum.fills[COOPCACHE_FILL_ERROR]);
}

static void cc_status(struct dm_target *ti, status_type_t type,
		      unsigned int flags, char *result, unsigned int maxlen)
{
	const struct cc_volume *volume = ti->private;
	const char *mode = volume->writable ? "rw" : "ro";
	unsigned int sz = 0;

	switch (type) {
	case STATUSTYPE_INFO:
		emit_info(volume, result, maxlen);
		break;
	case STATUSTYPE_TABLE:
		DMEMIT("%s %s %lu", volume->backing->name, mode,
		       BIT(volume->chunk_shift));
		break;
	case STATUSTYPE_IMA:
		DMEMIT_TARGET_NAME_VERSION(ti->type);
		DMEMIT(",device_name=%s,mode=%s;", volume->backing->name, mode);
		break;
	}
}

static int cc_iterate_devices(struct dm_target *ti,
			      iterate_devices_callout_fn fn, void *data)
{
	const struct cc_volume *volume = ti->private;

	return fn(ti, volume->backing, 0, ti->len, data);
}

static struct target_type cc_target = {
	.name = COOPCACHE_TARGET_NAME,
	.version = { COOPCACHE_UAPI_VERSION, 0, 0 },
	.features = DM_TARGET_SINGLETON | DM_TARGET_NOWAIT,
	.module = THIS_MODULE,
	.ctr = cc_ctr,
	.dtr = cc_dtr,
	.map = cc_map,
	.end_io = cc_end_io,
	.presuspend = cc_presuspend,
	.presuspend_undo = cc_resume,
	.postsuspend = cc_postsuspend,
	.resume = cc_resume,
	.status = cc_status,
	.iterate_devices = cc_iterate_devices,
};

int __init cc_target_init(void)
{
	return dm_register_target(&cc_target);
}

void cc_target_exit(void)
{
	dm_unregister_target(&cc_target);
}
