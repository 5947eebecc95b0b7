// SPDX-License-Identifier: GPL-2.0-or-later
/* What the module promises to an agent that keeps the rules. */
#include <linux/fs.h>
#include <sched.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "serve.h"
#include "stack.h"

#include "harness.h"

FIXTURE(honest)
{
	struct stack stack;
};

FIXTURE_SETUP(honest)
{
	stack_build(&self->stack);
}

FIXTURE_TEARDOWN(honest)
{
	stack_remove(&self->stack);
}

static uint64_t total(const __u64 *buckets, int count)
{
	uint64_t sum = 0;

	while (count--)
		sum += buckets[count];
	return sum;
}

TEST_F(honest, reads_of_any_shape_are_right_and_counted_once)
{
	static const char *const names[] = { "local_bytes", "peer_bytes",
					     "backing_bytes", "bypass_bytes" };
	static const struct {
		uint64_t offset, bytes;
	} shapes[] = {
		{ 0, SECTOR },
		{ CHUNK - SECTOR, 1024 },
		{ 1536, 4096 },
		{ 3584, 256 << 10 },
		{ DISK_BYTES - SECTOR, SECTOR },
		{ DISK_BYTES - CHUNK, CHUNK },
	};
	uint64_t asked = 0, counted = 0;
	struct stack *s = &self->stack;
	struct cc_counters sum;
	struct server *server;

	stack_stop_agent(s);
	server = server_start();
	for (size_t i = 0; i < 2 * ARRAY_SIZE(shapes); i++) {
		EXPECT_TRUE(read_gives(s->fd, shapes[i / 2].offset,
				       shapes[i / 2].bytes, 0));
		asked += shapes[i / 2].bytes;
		server_settle(server);
	}
	server_stop(server);

	ASSERT_TRUE(stack_counters(s, map_dev(VOLUME), &sum));
	for (int i = 0; i < COOPCACHE_OUTCOMES; i++) {
		const struct cc_outcome_counters *c = &sum.outcomes[i];

		EXPECT_EQ(map_counter(VOLUME, names[i]), c->bytes);
		EXPECT_EQ(c->reads, total(c->latency_us, CC_LATENCY_BUCKETS));
		EXPECT_EQ(c->reads, total(c->size_bytes, CC_SIZE_BUCKETS));
		counted += c->bytes;
	}
	EXPECT_EQ(asked, counted);
	EXPECT_GE(sum.outcomes[COOPCACHE_LOCAL].bytes, asked / 2);
}

TEST_F(honest, a_copy_comes_from_the_slot)
{
	struct stack *s = &self->stack;
	struct coopcache_answer copy;
	struct cc_counters sum;
	struct request request;

	pattern_make(s->link->pool + CHUNK, CHUNK, CHUNK, 7);
	copy = answer_copy(stack_ask(s, &request, CHUNK + 3584, 8192).id, 1);
	copy.detail = COOPCACHE_PEER;
	ASSERT_EQ(0, stack_answer(s, copy));
	/* The slot is the agent's again as soon as the message is sent. */
	memset(s->link->pool + CHUNK, 0, CHUNK);
	EXPECT_TRUE(request_gave(&request, 7));

	stack_counters(s, map_dev(VOLUME), &sum);
	EXPECT_EQ(1, sum.outcomes[COOPCACHE_PEER].size_bytes[13]);
}

TEST_F(honest, a_reload_makes_a_new_volume_and_keeps_the_counters)
{
	struct coopcache_volume_event event;
	struct stack *s = &self->stack;
	dev_t dev = map_dev(VOLUME);
	struct link_volume volume;
	uint32_t old = 0, new = 0;
	struct cc_counters sum;

	ASSERT_EQ(0, link_set(s->link, s->id, true, "memo", 4));
	stack_stop_agent(s);
	EXPECT_TRUE(read_gives(s->fd, 0, CHUNK << 2, 0));
	EXPECT_EQ(1, stack_bypasses(s, COOPCACHE_REASON_NO_AGENT));

	stack_start_agent(s);
	volume = link_volume(s->link, VOLUME);
	EXPECT_TRUE(volume.caching && volume.writable && !volume.suspended);
	EXPECT_TRUE(volume.memo_bytes == 4 && !memcmp(volume.memo, "memo", 4));
	EXPECT_TRUE(volume.dev == dev && volume.backing_dev == map_dev(GATE));
	EXPECT_TRUE(volume.bytes == DISK_BYTES && volume.chunk_bytes == CHUNK);

	ASSERT_EQ(0, map_volume(VOLUME, s->gate_path, "ro"));
	volume = link_volume(s->link, VOLUME);
	EXPECT_GT(volume.id, s->id);
	EXPECT_FALSE(volume.caching || volume.memo_bytes || volume.writable);
	while (!(old & COOPCACHE_VOLUME_REMOVED) || !new) {
		link_expect(s->link, COOPCACHE_CMD_VOLUME_EVENTS, &event);
		*(event.volume == s->id ? &old : &new) |= event.events;
	}
	EXPECT_EQ(COOPCACHE_VOLUME_ADDED, new);
	EXPECT_TRUE(read_gives(s->fd, 0, CHUNK, 0));
	EXPECT_FALSE(write_round(s->fd, 0, SECTOR, 1));
	EXPECT_EQ(1, stack_bypasses(s, COOPCACHE_REASON_NO_AGENT));
	EXPECT_EQ(1, stack_bypasses(s, COOPCACHE_REASON_NOT_CACHING));

	close(s->fd);
	s->fd = -1;
	ASSERT_EQ(0, map_remove(VOLUME));
	EXPECT_FALSE(stack_counters(s, dev, &sum));
}

TEST_F(honest, bad_tables_are_refused)
{
	static const char *const arguments[] = {
		"",	   "ro",     "rx 32768",  "ro 0",	"ro 2048",
		"ro 5000", "ro 32K", "ro 524288", "ro 32768 x",
	};
	const char *gate = self->stack.gate_path;

	for (size_t i = 0; i < ARRAY_SIZE(arguments); i++)
		EXPECT_EQ(-EINVAL, map_load(VOLUME, "0 8 coopcache %s %s", gate,
					    arguments[i]));
	EXPECT_NE(0, map_load(VOLUME, "0 8 coopcache /dev/none ro 4096"));
	EXPECT_NE(0, map_load(VOLUME, "0 8 error\n8 8 coopcache %s ro 4096",
			      gate));
	EXPECT_NE(0, map_load(VOLUME, "0 99999 coopcache %s ro 4096", gate));

	/* It would not see the first volume's writes. */
	EXPECT_EQ(-EBUSY, map_volume("second", gate, "ro"));
	EXPECT_EQ(0, map_remove("second"));
}

TEST_F(honest, another_chunk_size_is_bypassed)
{
	struct stack *s = &self->stack;
	struct coopcache_read chunk = { 0 };

	ASSERT_EQ(0, map_load(VOLUME, "0 1024 coopcache %s ro 65536",
			      s->gate_path));
	ASSERT_EQ(0, map_resume(VOLUME));
	stack_adopt(s);
	EXPECT_TRUE(map_state_is(VOLUME, "chunk_size"));
	EXPECT_TRUE(read_gives(s->fd, 0, CHUNK, 0));
	chunk.volume = s->id;
	ASSERT_EQ(0, stack_answer(s, answer_fill(&chunk, 0)));
	EXPECT_EQ(COOPCACHE_FILL_ERROR, stack_filled(s, 0));
}

TEST_F(honest, the_last_chunk_ends_in_zeroes)
{
	enum {
		TAIL = DISK_BYTES % CHUNK
	};
	static const char zeroes[CHUNK - TAIL];
	struct stack *s = &self->stack;
	struct coopcache_read last = { .volume = s->id,
				       .chunk = DISK_BYTES / CHUNK };

	memset(s->link->pool, 0xff, CHUNK);
	ASSERT_EQ(0, stack_answer(s, answer_fill(&last, 0)));
	EXPECT_EQ(COOPCACHE_FILL_OK, stack_filled(s, 0));
	EXPECT_TRUE(pattern_is(s->link->pool, DISK_BYTES - TAIL, TAIL, 0));
	EXPECT_EQ(0, memcmp(s->link->pool + TAIL, zeroes, sizeof(zeroes)));
}

TEST_F(honest, a_bad_sector_spoils_only_its_own_reads)
{
	struct stack *s = &self->stack;
	struct coopcache_read read;
	struct request request;

	ASSERT_EQ(0, map_load(GATE,
			      "0 9 linear %s 0\n9 1 error\n10 %d linear %s 10",
			      s->disk_path, DISK_BYTES / SECTOR - 10,
			      s->disk_path));
	ASSERT_EQ(0, map_resume(GATE));

	read = stack_ask(s, &request, 0, 4096);
	ASSERT_EQ(0, stack_answer(s, answer_fill(&read, 0)));
	EXPECT_EQ(COOPCACHE_FILL_ERROR, stack_filled(s, 0));
	EXPECT_TRUE(request_gave(&request, 0));

	read = stack_ask(s, &request, 4096, 4096);
	ASSERT_EQ(0, stack_answer(s, answer_fill(&read, 0)));
	EXPECT_EQ(COOPCACHE_FILL_ERROR, stack_filled(s, 0));
	EXPECT_FALSE(request_gave(&request, 0));
	EXPECT_EQ(-EIO, request.result);
	EXPECT_EQ(2, stack_bypasses(s, COOPCACHE_REASON_FILL_FAILED));
}

static uint64_t version_at(struct stack *s, uint64_t offset)
{
	struct request request;
	struct coopcache_read read = stack_ask(s, &request, offset, SECTOR);

	MUST(stack_answer(s, answer_pass(read.id)) == 0);
	WAIT_UNTIL(request_done(&request));
	free(request.buffer);
	return read.version;
}

TEST_F(honest, every_kind_of_write_changes_the_version)
{
	uint64_t range[2] = { CHUNK + 4096, 4096 };
	struct stack *s = &self->stack;
	uint64_t version = version_at(s, CHUNK), before;

	/* Nobody answers for the agent here: writes do not wait for it. */
	for (int kind = 0; kind < 4; kind++) {
		if (kind == 0)
			ASSERT_TRUE(
				write_round(s->fd, CHUNK - SECTOR, 1024, 1));
		if (kind == 1)
			ASSERT_EQ(0, ioctl(s->fd, BLKDISCARD, range));
		if (kind == 2)
			ASSERT_EQ(0, ioctl(s->fd, BLKZEROOUT, range));
		if (kind == 3)
			ASSERT_TRUE(write_round(s->fd, range[0], SECTOR, 1));
		before = version;
		version = version_at(s, CHUNK);
		EXPECT_GT(version, before);
	}
	ASSERT_EQ(0, fsync(s->fd));
	EXPECT_EQ(version, version_at(s, CHUNK));
	EXPECT_EQ(0, version_at(s, CHUNK << 1));
	EXPECT_EQ(0, stack_bypasses(s, COOPCACHE_REASON_STALLED));
}

static uint64_t uptime_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * UINT64_C(1000000000) + now.tv_nsec;
}

/* A count of writes would repeat itself after a snapshot is reverted. */
TEST_F(honest, a_version_is_the_time_of_its_write)
{
	struct stack *s = &self->stack;
	uint64_t before = uptime_ns(), version;

	ASSERT_TRUE(write_round(s->fd, CHUNK, SECTOR, 1));
	version = version_at(s, CHUNK);
	EXPECT_LE(before, version);
	EXPECT_GE(uptime_ns(), version);
}

#define MIB (UINT64_C(1) << 20)
#define GIB (UINT64_C(1) << 30)

/* So large that chunks share versions, and with a gate that stores nothing. */
static void make_huge(struct stack *s)
{
	const uint64_t sectors = 4096 * GIB / SECTOR;

	MUST(!map_load(GATE, "0 %lu zero", sectors) && !map_resume(GATE));
	MUST(!map_load(VOLUME, "0 %lu coopcache %s rw %d", sectors,
		       s->gate_path, CHUNK));
	MUST(!map_resume(VOLUME));
	stack_adopt(s);
}

static void overwrite(struct stack *s, uint64_t offset, size_t bytes)
{
	static char buffer[MIB] __attribute__((aligned(4096)));

	MUST(pwrite(s->fd, buffer, bytes, (off_t)offset) == (ssize_t)bytes);
}

/* Of @count chunks that are @stride bytes apart. */
static int count_outdated(struct stack *s, uint64_t offset, uint64_t stride,
			  int count)
{
	int outdated = 0;

	for (int i = 0; i < count; i++)
		outdated += version_at(s, offset + i * stride) != 0;
	return outdated;
}

/* Two writers take turns. One leaves gaps, and the other swaps its writes. */
TEST_F(honest, long_writes_outdate_little_else)
{
	const uint64_t first = 100 * GIB, second = 200 * GIB, each = 4 * GIB;
	struct stack *s = &self->stack;
	uint64_t version;

	make_huge(s);
	for (uint64_t i = 0; i < each / MIB; i++) {
		overwrite(s, first + i * MIB, MIB - 4096);
		overwrite(s, second + (i ^ (i % 8 < 2)) * MIB, MIB);
	}
	EXPECT_EQ(32, count_outdated(s, first, each / 32 + CHUNK, 32));
	EXPECT_EQ(32, count_outdated(s, second, each / 32 + CHUNK, 32));
	/* These chunks are spread evenly over the entries that they share. */
	EXPECT_GE(2, count_outdated(s, 0, 64 * MIB, 128));

	/* Whichever way a write is marked, the version rises. */
	version = version_at(s, first + each);
	overwrite(s, first + each, SECTOR);
	EXPECT_LT(version, version_at(s, first + each));
	version = version_at(s, first + each / 2);
	overwrite(s, first + each / 2, SECTOR);
	EXPECT_LT(version, version_at(s, first + each / 2));
}

TEST_F(honest, scattered_writes_spare_their_neighbours)
{
	struct stack *s = &self->stack;
	uint64_t version;

	make_huge(s);
	/* In order, as write-back sends them; then one chunk over and over. */
	for (uint64_t i = 0; i < 256; i++)
		overwrite(s, 3 * i * CHUNK, CHUNK);
	for (int i = 0; i < 256; i++)
		overwrite(s, 0, CHUNK);
	EXPECT_EQ(16, count_outdated(s, 0, 48L * CHUNK, 16));
	EXPECT_EQ(0, count_outdated(s, CHUNK, 48L * CHUNK, 16));

	/* Nor is a write taken for part of a stream that has passed. */
	for (uint64_t i = 0; i < 64; i++)
		overwrite(s, GIB + i * MIB, MIB);
	version = version_at(s, GIB + 17 * MIB);
	overwrite(s, GIB + 16 * MIB, SECTOR);
	EXPECT_EQ(version, version_at(s, GIB + 17 * MIB));

	/* Nor does its last chunk keep it going, if that is written again and
	 * again. */
	for (int i = 0; i < 256; i++)
		overwrite(s, GIB + 64 * MIB - CHUNK, CHUNK);
	version = version_at(s, GIB + 63 * MIB);
	overwrite(s, GIB + 64 * MIB - CHUNK, CHUNK);
	EXPECT_EQ(version, version_at(s, GIB + 63 * MIB));
}

TEST_F(honest, a_huge_discard_changes_its_own_versions_only)
{
	uint64_t range[2] = { GIB + CHUNK, 8 * GIB };
	struct stack *s = &self->stack;

	close(s->disk);
	s->disk = disk_create_as(s->disk_path, 16 * GIB, SECTOR);
	ASSERT_EQ(0, map_load(GATE, "0 %lu linear %s 0", 16 * GIB / SECTOR,
			      s->disk_path));
	ASSERT_EQ(0, map_resume(GATE));
	ASSERT_EQ(0, map_load(VOLUME, "0 %lu coopcache %s rw %d",
			      16 * GIB / SECTOR, s->gate_path, CHUNK));
	ASSERT_EQ(0, map_resume(VOLUME));
	stack_adopt(s);

	ASSERT_EQ(0, ioctl(s->fd, BLKDISCARD, range));
	EXPECT_GT(version_at(s, range[0]), 0);
	EXPECT_GT(version_at(s, 5 * GIB), 0);
	EXPECT_GT(version_at(s, range[0] + range[1] - SECTOR), 0);
	EXPECT_EQ(0, version_at(s, GIB / 2));
	EXPECT_EQ(0, version_at(s, 10 * GIB));
}

TEST_F(honest, a_write_during_a_fill_makes_it_stale)
{
	struct request first, write, second;
	struct stack *s = &self->stack;
	struct coopcache_read read;

	ASSERT_EQ(0, map_suspend(GATE));
	read = stack_ask(s, &first, 0, SECTOR);
	ASSERT_EQ(0, stack_answer(s, answer_fill(&read, 0)));
	request_write(&write, s->fd, 4096, SECTOR, 1, 0);
	request_read(&second, s->fd, 8192, SECTOR);
	ASSERT_EQ(0, map_resume(GATE));

	EXPECT_EQ(COOPCACHE_FILL_STALE, stack_filled(s, 0));
	EXPECT_TRUE(request_gave(&first, 0));
	EXPECT_TRUE(request_gave(&write, 1));
	EXPECT_TRUE(request_gave(&second, 0));
	EXPECT_FALSE(link_has(s->link, COOPCACHE_CMD_READS));
	EXPECT_EQ(2, stack_bypasses(s, COOPCACHE_REASON_WRITING));

	read.id = 0;
	ASSERT_EQ(0, stack_answer(s, answer_fill(&read, 0)));
	EXPECT_EQ(COOPCACHE_FILL_STALE, stack_filled(s, 0));
}

TEST_F(honest, suspending_or_ending_the_caching_recalls_reads)
{
	struct stack *s = &self->stack;
	struct coopcache_read read;
	struct request request;

	read = stack_ask(s, &request, 0, SECTOR);
	ASSERT_EQ(0, map_suspend(VOLUME));
	EXPECT_TRUE(request_gave(&request, 0));
	EXPECT_EQ(1, stack_bypasses(s, COOPCACHE_REASON_SUSPENDED));
	EXPECT_TRUE(link_volume(s->link, VOLUME).suspended);
	ASSERT_EQ(0, stack_answer(s, answer_fill(&read, 3)));
	EXPECT_EQ(COOPCACHE_FILL_ERROR, stack_filled(s, 3));
	ASSERT_EQ(0, map_resume(VOLUME));

	stack_ask(s, &request, 0, SECTOR);
	ASSERT_EQ(0, link_set(s->link, s->id, false, NULL, 0));
	EXPECT_TRUE(request_gave(&request, 0));
	EXPECT_EQ(1, stack_bypasses(s, COOPCACHE_REASON_NOT_CACHING));
}

static bool has_ended(pid_t child)
{
	return waitpid(child, NULL, WNOHANG) == child;
}

/* No read waits for this fill, so device-mapper knows nothing of it. */
TEST_F(honest, a_suspend_can_be_killed_while_a_fill_hangs)
{
	struct stack *s = &self->stack;
	struct coopcache_read ahead = { .volume = s->id };
	pid_t child;

	ASSERT_EQ(0, map_suspend(GATE));
	ASSERT_EQ(0, stack_answer(s, answer_fill(&ahead, 0)));
	child = fork();
	if (!child)
		_exit(map_suspend(VOLUME));
	WAIT_UNTIL(map_is_suspended(VOLUME));
	ASSERT_FALSE(has_ended(child));
	ASSERT_EQ(0, kill(child, SIGKILL));
	WAIT_UNTIL(has_ended(child));

	ASSERT_EQ(0, map_resume(VOLUME));
	ASSERT_EQ(0, map_resume(GATE));
	EXPECT_EQ(COOPCACHE_FILL_OK, stack_filled(s, 0));
	EXPECT_TRUE(pattern_is(s->link->pool, 0, CHUNK, 0));
}

/* A lane that is alone has half of a budget that grows with the pool. */
TEST_F(honest, reads_beyond_the_bound_queue)
{
	enum {
		BATCH = LINK_SLOTS / 2,
		READS = COOPCACHE_MAX_READS + BATCH,
		MORE_SLOTS = 2 * COOPCACHE_MAX_READS
	};
	static struct request requests[READS];
	struct coopcache_answer batch[BATCH];
	struct stack *s = &self->stack;
	struct coopcache_read read;

	pattern_make(s->link->pool, 0, CHUNK, 7);
	for (int i = 0; i < READS; i++) {
		request_read(&requests[i], s->fd, 0, SECTOR);
		if (i % 16 == 0)
			link_receive(s->link, 0);
	}
	EXPECT_EQ(BATCH, link_agent(s->link).reads_sent);
	EXPECT_EQ(READS - BATCH, link_agent(s->link).reads_queued);

	/* They may all name the same memory, since nothing uses them. */
	for (uint32_t i = 0; i < MORE_SLOTS; i += LINK_SLOTS)
		ASSERT_EQ(0, link_add_slots(s->link, s->link->pool,
					    LINK_SLOTS + i, LINK_SLOTS));
	ASSERT_EQ(0, link_answer(s->link, NULL, 0));
	EXPECT_EQ(COOPCACHE_MAX_READS / 2, link_agent(s->link).reads_sent);

	for (int i = 0; i < READS; i++) {
		link_expect(s->link, COOPCACHE_CMD_READS, &read);
		batch[i % BATCH] = answer_copy(read.id, 0);
		if (i % BATCH == BATCH - 1)
			ASSERT_EQ(0, link_answer(s->link, batch, BATCH));
	}
	for (int i = 0; i < READS; i++)
		ASSERT_TRUE(request_gave(&requests[i], 7));
}

TEST_F(honest, the_pool_grows_and_shrinks)
{
	enum {
		MORE = 1100
	}; /* over a segment's end */
	struct stack *s = &self->stack;
	struct coopcache_read chunk = { .volume = s->id, .chunk = 1 };
	char *more = aligned_alloc(CHUNK, (size_t)MORE * CHUNK);
	const uint32_t top = LINK_SLOTS + MORE - 1;

	ASSERT_EQ(0, link_add_slots(s->link, more, LINK_SLOTS, MORE));
	ASSERT_EQ(0, stack_answer(s, answer_fill(&chunk, top)));
	EXPECT_EQ(COOPCACHE_FILL_OK, stack_filled(s, top));
	ASSERT_EQ(0, link_remove_slots(s->link, 2));
	EXPECT_TRUE(
		pattern_is(more + (size_t)(MORE - 1) * CHUNK, CHUNK, CHUNK, 0));
	EXPECT_EQ(s->pinned + 2 * CHUNK / getpagesize(), pinned_pages());
	EXPECT_EQ(-EINVAL, stack_answer(s, answer_fill(&chunk, 2)));

	chunk.chunk = 0;
	ASSERT_EQ(0, link_add_slots(s->link, more, 2, 1));
	ASSERT_EQ(0, stack_answer(s, answer_fill(&chunk, 2)));
	EXPECT_EQ(COOPCACHE_FILL_OK, stack_filled(s, 2));
	EXPECT_TRUE(pattern_is(more, 0, CHUNK, 0));
	stack_stop_agent(s);
	free(more);
}

/* From Linux 6.5 on a direct read pins its own page, which this rounds away. */
static long pinned_slots(const struct stack *s)
{
	return (pinned_pages() - s->pinned) / (CHUNK / getpagesize());
}

TEST_F(honest, an_abandoned_fill_ends_its_read_and_publishes_nothing)
{
	enum {
		TOP = 1024 /* in a segment of its own */
	};
	char *more = mmap(NULL, CHUNK, PROT_READ | PROT_WRITE,
			  MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	struct stack *s = &self->stack;
	uint32_t label = link_relabel(s->link, s->id);
	struct coopcache_answer fill;
	struct coopcache_read read;
	struct request request;

	for (uint32_t i = LINK_SLOTS; i < TOP; i += LINK_SLOTS)
		ASSERT_EQ(0, link_add_slots(s->link, s->link->pool, i,
					    LINK_SLOTS));
	ASSERT_EQ(0, link_add_slots(s->link, more, TOP, 1));
	ASSERT_EQ(0, map_suspend(GATE));
	read = stack_ask(s, &request, CHUNK, SECTOR);
	fill = answer_fill(&read, TOP);
	fill.label = label;
	ASSERT_EQ(0, stack_answer(s, fill));

	ASSERT_EQ(0, link_abandon_slots(s->link, TOP));
	ASSERT_EQ(0, munmap(more, CHUNK));
	EXPECT_EQ(-EBUSY, link_add_slots(s->link, s->link->pool, TOP, 1));
	EXPECT_EQ(-EINVAL, stack_answer(s, answer_revoke(TOP)));
	ASSERT_EQ(0, link_remove_slots(s->link, 2));
	EXPECT_EQ(3, pinned_slots(s));

	ASSERT_EQ(0, map_resume(GATE));
	EXPECT_EQ(COOPCACHE_FILL_OK, stack_filled(s, TOP));
	EXPECT_EQ(2, pinned_slots(s));
	EXPECT_TRUE(request_gave(&request, 0));
	/* The agent is asked for the chunk again. */
	version_at(s, CHUNK);
	EXPECT_FALSE(link_has(s->link, COOPCACHE_CMD_FILLED));
}

TEST_F(honest, an_abandoned_slot_comes_back_once_its_fill_has_ended)
{
	struct stack *s = &self->stack;
	const struct coopcache_read ahead = { .volume = s->id };
	struct coopcache_answer fill = answer_fill(&ahead, 5);
	const char *rest = s->link->pool + 2L * CHUNK;

	ASSERT_EQ(0, map_suspend(GATE));
	ASSERT_EQ(0, stack_answer(s, fill));
	ASSERT_EQ(0, link_abandon_slots(s->link, 2));
	EXPECT_EQ(-EBUSY, link_add_slots(s->link, rest, 2, 8));
	EXPECT_EQ(2, link_agent(s->link).slots);
	EXPECT_EQ(3, pinned_slots(s));
	ASSERT_EQ(0, map_resume(GATE));
	EXPECT_EQ(COOPCACHE_FILL_OK, stack_filled(s, 5));

	ASSERT_EQ(0, link_add_slots(s->link, rest, 2, 8));
	fill.label = link_relabel(s->link, s->id);
	ASSERT_EQ(0, stack_answer(s, fill));
	EXPECT_EQ(COOPCACHE_FILL_OK, stack_filled(s, 5));
	EXPECT_EQ(-EBUSY, link_abandon_slots(s->link, 2));
	EXPECT_EQ(10, pinned_slots(s));
}

/* The slot's segment comes and goes with it. */
TEST_F(honest, abandoning_races_with_the_end_of_the_fill)
{
	enum {
		ROUNDS = 300
	};
	struct stack *s = &self->stack;
	const struct coopcache_read ahead = { .volume = s->id };
	struct coopcache_answer fill = answer_fill(&ahead, 0);
	int abandoned = 0, delay = 0;

	fill.label = link_relabel(s->link, s->id);
	ASSERT_EQ(0, link_remove_slots(s->link, 1));
	for (int i = 0; i < ROUNDS; i++) {
		int err;

		ASSERT_TRUE(link_post(s->link, &fill, 1));
		for (int j = 0; j < delay; j++)
			sched_yield();
		err = link_abandon_slots(s->link, 0);
		ASSERT_EQ(COOPCACHE_FILL_OK, stack_filled(s, 0));
		if (err) {
			ASSERT_EQ(-EBUSY, err);
			ASSERT_EQ(0, stack_answer(s, answer_revoke(0)));
			ASSERT_EQ(COOPCACHE_FILL_RELEASED, stack_filled(s, 0));
			ASSERT_EQ(0, link_abandon_slots(s->link, 0));
		}
		ASSERT_EQ(0, link_add_slots(s->link, s->link->pool, 0, 1));
		/* This keeps the delay near the length of a fill. */
		delay = err ? delay / 2 : delay + 1 + delay / 4;
		abandoned += !err;
	}
	EXPECT_EQ(1, pinned_slots(s));
	version_at(s, 0);
	EXPECT_FALSE(link_has(s->link, COOPCACHE_CMD_FILLED));
	TH_LOG("%d of %d fills were abandoned", abandoned, ROUNDS);
}

TEST_F(honest, an_abandoned_fill_outlives_the_agent)
{
	struct stack *s = &self->stack;
	struct coopcache_read read;
	struct request request;

	ASSERT_EQ(0, map_suspend(GATE));
	read = stack_ask(s, &request, 0, SECTOR);
	ASSERT_EQ(0, stack_answer(s, answer_fill(&read, 5)));
	ASSERT_EQ(0, link_abandon_slots(s->link, 0));
	stack_stop_agent(s);
	EXPECT_EQ(1, pinned_slots(s));

	stack_start_agent(s);
	ASSERT_EQ(0, map_resume(GATE));
	EXPECT_TRUE(request_gave(&request, 0));
	EXPECT_EQ(LINK_SLOTS, pinned_slots(s));
	ASSERT_EQ(0, link_answer(s->link, NULL, 0));
	EXPECT_FALSE(link_has(s->link, COOPCACHE_CMD_FILLED));
}

TEST_HARNESS_MAIN
