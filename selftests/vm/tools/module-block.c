// SPDX-License-Identifier: GPL-2.0-or-later
/* With an agent caching it, a volume still behaves as its backing device. */
#include <fcntl.h>
#include <linux/blkpg.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/uio.h>

#include "serve.h"
#include "stack.h"

#include "harness.h"

#define DELAYED "delayed"

FIXTURE(block)
{
	struct stack stack;
	struct server *server;
};

FIXTURE_SETUP(block)
{
	stack_build(&self->stack);
	stack_stop_agent(&self->stack);
	self->server = server_start();
}

FIXTURE_TEARDOWN(block)
{
	server_stop(self->server);
	stack_remove(&self->stack);
	map_remove(DELAYED);
}

/* Reads, and checks, until all the bytes come from the cache. */
static void cache(int fd, uint64_t offset, size_t bytes, uint32_t round)
{
	long until = now_ms() + PATIENCE_MS;
	uint64_t before;

	do {
		before = map_counter(VOLUME, "local_bytes");
		MUST(read_gives(fd, offset, bytes, round) && now_ms() < until);
	} while (map_counter(VOLUME, "local_bytes") - before < bytes);
}

static void reload(const char *backing, uint64_t bytes)
{
	MUST(!map_load(VOLUME, "0 %lu coopcache %s rw %d", bytes / SECTOR,
		       backing, CHUNK));
	MUST(!map_resume(VOLUME));
}

static bool reads_zeroes(int fd, uint64_t offset)
{
	static const char zeroes[4096];
	static char got[4096] __attribute__((aligned(4096)));

	return pread(fd, got, sizeof(got), (off_t)offset) == sizeof(got) &&
	       !memcmp(got, zeroes, sizeof(got));
}

/* A loop device has no FUA of its own, so that too reaches it as a flush. */
TEST_F(block, flush_and_fua_reach_the_disk)
{
	struct stack *s = &self->stack;
	uint64_t flushes = disk_stat(s->disk, DISK_FLUSHES);
	struct request write;

	request_write(&write, s->fd, 0, SECTOR, 1, 0);
	EXPECT_TRUE(request_gave(&write, 1));
	EXPECT_EQ(flushes, disk_stat(s->disk, DISK_FLUSHES));

	request_write(&write, s->fd, 0, SECTOR, 2, RWF_DSYNC);
	EXPECT_TRUE(request_gave(&write, 2));
	EXPECT_EQ(flushes + 1, disk_stat(s->disk, DISK_FLUSHES));

	ASSERT_EQ(0, fsync(s->fd));
	EXPECT_EQ(flushes + 2, disk_stat(s->disk, DISK_FLUSHES));
}

TEST_F(block, a_discard_reaches_the_disk_and_no_copy_outlives_it)
{
	uint64_t range[2] = { CHUNK - 4096, 8192 };
	struct stack *s = &self->stack;
	uint64_t before = disk_stat(s->disk, DISK_DISCARDED_SECTORS);

	cache(s->fd, 0, CHUNK << 1, 0);
	ASSERT_EQ(0, ioctl(s->fd, BLKDISCARD, range));
	EXPECT_EQ(before + range[1] / SECTOR,
		  disk_stat(s->disk, DISK_DISCARDED_SECTORS));
	EXPECT_TRUE(reads_zeroes(s->fd, CHUNK - 4096));
	EXPECT_TRUE(reads_zeroes(s->fd, CHUNK));
	cache(s->fd, 0, CHUNK - 4096, 0);
}

/* Unlike BLKZEROOUT, this call fails rather than fall back on plain writes. */
TEST_F(block, write_zeroes_does_too)
{
	struct stack *s = &self->stack;

	cache(s->fd, 0, CHUNK, 0);
	ASSERT_EQ(0,
		  fallocate(s->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
			    4096, 4096));
	EXPECT_TRUE(reads_zeroes(s->fd, 4096));
	EXPECT_TRUE(reads_zeroes(s->disk, 4096));
	cache(s->fd, 8192, CHUNK - 8192, 0);
}

TEST_F(block, an_ro_volume_lets_no_kind_of_write_through)
{
	uint64_t range[2] = { 0, CHUNK };
	struct stack *s = &self->stack;

	ASSERT_EQ(0, map_volume(VOLUME, s->gate_path, "ro"));
	EXPECT_FALSE(write_round(s->fd, 0, SECTOR, 1));
	EXPECT_NE(0, ioctl(s->fd, BLKDISCARD, range));
	EXPECT_NE(0, ioctl(s->fd, BLKZEROOUT, range));
	EXPECT_TRUE(read_gives(s->disk, 0, CHUNK, 0));
}

/* Otherwise io_uring would hand every read to a thread. */
TEST_F(block, a_read_that_must_not_block_is_taken)
{
	static char got[4096] __attribute__((aligned(4096)));
	struct iovec vector = { got, sizeof(got) };
	struct stack *s = &self->stack;

	cache(s->fd, 0, CHUNK, 0);
	ASSERT_EQ(sizeof(got), preadv2(s->fd, &vector, 1, 0, RWF_NOWAIT));
	EXPECT_TRUE(pattern_is(got, 0, sizeof(got), 0));
}

TEST_F(block, logical_blocks_of_4096_bytes)
{
	const uint64_t bytes = DISK_BYTES / 4096 * 4096 + 4096;
	struct stack *s = &self->stack;
	int disk, block_bytes;
	char path[32];

	disk = disk_create_as(path, bytes, 4096);
	reload(path, bytes);
	close(disk);
	ASSERT_EQ(0, ioctl(s->fd, BLKSSZGET, &block_bytes));
	EXPECT_EQ(4096, block_bytes);

	/* The last chunk is a single block. */
	ASSERT_TRUE(write_round(s->fd, bytes - 8192, 8192, 1));
	cache(s->fd, bytes - 8192, 8192, 1);
}

TEST_F(block, a_partition_at_an_odd_sector)
{
	struct blkpg_partition part = { .start = 63L * SECTOR,
					.length = 201L * SECTOR,
					.pno = 1 };
	struct blkpg_ioctl_arg add = { BLKPG_ADD_PARTITION, 0, sizeof(part),
				       &part };
	struct stack *s = &self->stack;
	char whole[32], path[40];
	int disk = disk_create(whole);

	ASSERT_EQ(0, ioctl(disk, BLKPG, &add));
	snprintf(path, sizeof(path), "%sp1", whole);
	reload(path, part.length);
	ASSERT_TRUE(write_round(s->fd, 0, part.length, 1));
	cache(s->fd, 0, part.length, 1);
	EXPECT_TRUE(read_gives(disk, 0, part.start, 0));
	EXPECT_TRUE(read_gives(disk, part.start + part.length, CHUNK, 0));

	/* A volume on the whole disk would not see those writes. */
	EXPECT_EQ(-EBUSY, map_volume("second", whole, "ro"));
	EXPECT_EQ(0, map_remove("second"));
	close(disk);
}

/* Sectors, and chunks, that differ only above their low 32 bits. */
TEST_F(block, far_sectors_are_not_taken_for_near_ones)
{
	const uint64_t places[] = { 0, (uint64_t)SECTOR << 32,
				    (uint64_t)CHUNK << 32 };
	const uint64_t bytes = places[2] + CHUNK;
	struct stack *s = &self->stack;
	char path[32];
	int disk = disk_create_as(path, bytes, SECTOR);

	reload(path, bytes);
	close(disk);
	for (uint32_t round = 1; round <= 2; round++) {
		for (size_t i = 0; i < ARRAY_SIZE(places); i++)
			ASSERT_TRUE(
				write_round(s->fd, places[i], CHUNK, round));
		for (size_t i = 0; i < ARRAY_SIZE(places); i++)
			cache(s->fd, places[i], CHUNK, round);
	}
}

static void set_gate(const char *target, const char *device)
{
	MUST(!map_load(GATE, "0 %d %s %s%s", DISK_BYTES / SECTOR, target,
		       device, *device ? " 0" : ""));
	MUST(!map_resume(GATE));
}

TEST_F(block, errors_reach_the_caller_and_are_not_cached)
{
	struct stack *s = &self->stack;

	cache(s->fd, 0, CHUNK, 0);
	set_gate("error", "");
	EXPECT_TRUE(!read_gives(s->fd, CHUNK, SECTOR, 0) && errno == EIO);
	EXPECT_TRUE(!write_round(s->fd, 0, SECTOR, 1) && errno == EIO);
	/* A write that failed may have changed the disk all the same. */
	EXPECT_TRUE(!read_gives(s->fd, 0, SECTOR, 0) && errno == EIO);

	set_gate("linear", s->disk_path);
	cache(s->fd, 0, CHUNK << 1, 0);
}

/*
 * Only the chunk's second half is delayed. So the fill has the old bytes of the
 * first half in its slot when they are overwritten, and ends afterwards.
 */
TEST_F(block, a_write_within_a_delayed_fill_is_not_undone)
{
	enum {
		SECTORS = DISK_BYTES / SECTOR,
		HALF = CHUNK / 2 / SECTOR
	};
	struct stack *s = &self->stack;
	struct request read;
	char delayed[32];
	uint64_t reads;

	ASSERT_EQ(0, map_create(DELAYED));
	ASSERT_EQ(0, map_load(DELAYED, "0 %d delay %s 0 %d", SECTORS,
			      s->disk_path, PATIENCE_MS));
	ASSERT_EQ(0, map_resume(DELAYED));
	map_path(DELAYED, delayed);
	ASSERT_EQ(0,
		  map_load(GATE, "0 %d linear %s 0\n%d %d linear %s %d", HALF,
			   s->disk_path, HALF, SECTORS - HALF, delayed, HALF));
	ASSERT_EQ(0, map_resume(GATE));

	reads = disk_stat(s->disk, DISK_READS);
	request_read(&read, s->fd, SECTOR, SECTOR);
	WAIT_UNTIL(disk_stat(s->disk, DISK_READS) > reads);
	ASSERT_TRUE(write_round(s->fd, 0, SECTOR, 1));
	EXPECT_FALSE(request_done(&read));

	/* Replacing its table makes dm-delay let go. */
	ASSERT_EQ(0,
		  map_load(DELAYED, "0 %d linear %s 0", SECTORS, s->disk_path));
	ASSERT_EQ(0, map_resume(DELAYED));
	EXPECT_TRUE(request_gave(&read, 0));
	EXPECT_EQ(1, map_counter(VOLUME, "stale_fills"));
	cache(s->fd, 0, SECTOR, 1);
}

TEST_HARNESS_MAIN
