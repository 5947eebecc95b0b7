// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Reads that the module serves by itself, and reads of several chunks. A slot
 * holds round 7, and the disk round 0, so each read shows where it came from.
 */
#include <signal.h>
#include <sys/mman.h>
#include <sys/uio.h>

#include "stack.h"

#include "harness.h"

enum {
	IN_SLOT = 7
};

FIXTURE(index)
{
	struct stack stack;
	uint32_t label;
};

FIXTURE_SETUP(index)
{
	stack_build(&self->stack);
	self->label = link_relabel(self->stack.link, self->stack.id);
	ASSERT_NE(0, self->label);
}

FIXTURE_TEARDOWN(index)
{
	stack_remove(&self->stack);
}

static char *slot_at(struct stack *s, uint32_t slot)
{
	return s->link->pool + (size_t)slot * CHUNK;
}

/* Each chunk goes into the slot of the same number. */
static void publish(struct stack *s, uint32_t chunk, uint32_t label)
{
	uint64_t offset = (uint64_t)chunk * CHUNK;
	struct request request;
	struct coopcache_read read = stack_ask(s, &request, offset, SECTOR);

	pattern_make(slot_at(s, chunk), offset, CHUNK, IN_SLOT);
	MUST(stack_answer(s, answer_publish(&read, chunk, label)) == 0);
	MUST(request_gave(&request, IN_SLOT));
}

/* The heartbeat first, in case a busy host has kept the last one back. */
static bool is_hit(struct stack *s, uint32_t chunk)
{
	return link_post(s->link, NULL, 0) &&
	       read_gives(s->fd, (uint64_t)chunk * CHUNK + SECTOR, 8192,
			  IN_SLOT);
}

static bool is_asked_for(struct stack *s, uint32_t chunk)
{
	struct request request;
	struct coopcache_read read =
		stack_ask(s, &request, (uint64_t)chunk * CHUNK + 8192, SECTOR);

	MUST(stack_answer(s, answer_pass(read.id)) == 0);
	return request_gave(&request, 0);
}

TEST_F(index, a_published_slot_is_served_and_reported)
{
	struct stack *s = &self->stack;
	struct coopcache_hits hits;
	uint32_t count = 0;

	publish(s, 2, self->label);
	for (int i = 0; i < 3; i++)
		EXPECT_TRUE(is_hit(s, 2));
	EXPECT_EQ(4, map_counter(VOLUME, "local_reads"));
	for (; count < 3; count += hits.count) {
		link_expect(s->link, COOPCACHE_CMD_HITS, &hits);
		EXPECT_EQ(2, hits.slot);
	}
	EXPECT_EQ(3, count);
	EXPECT_FALSE(link_has(s->link, COOPCACHE_CMD_READS));
	EXPECT_TRUE(is_asked_for(s, 1));
}

TEST_F(index, a_slot_is_out_of_reach_until_it_is_released)
{
	struct stack *s = &self->stack;
	const struct coopcache_read other = { .volume = s->id };

	publish(s, 2, self->label);
	EXPECT_EQ(-EINVAL, stack_answer(s, answer_fill(&other, 2)));
	EXPECT_EQ(-EBUSY, link_remove_slots(s->link, 2));
	EXPECT_TRUE(is_hit(s, 2));

	ASSERT_EQ(0, stack_answer(s, answer_revoke(2)));
	EXPECT_EQ(COOPCACHE_FILL_RELEASED, stack_filled(s, 2));
	EXPECT_TRUE(is_asked_for(s, 2));
	/* One that is not published is released all the same. */
	ASSERT_EQ(0, stack_answer(s, answer_revoke(2)));
	EXPECT_EQ(COOPCACHE_FILL_RELEASED, stack_filled(s, 2));
	EXPECT_EQ(0, link_remove_slots(s->link, 2));
}

TEST_F(index, a_new_label_empties_it_whatever_comes_late)
{
	struct stack *s = &self->stack;
	uint32_t label;

	publish(s, 1, self->label);
	label = link_relabel(s->link, s->id);
	publish(s, 2, self->label);
	EXPECT_TRUE(is_asked_for(s, 1));
	EXPECT_TRUE(is_asked_for(s, 2));
	publish(s, 1, label);
	EXPECT_TRUE(is_hit(s, 1));
	EXPECT_TRUE(!link_relabel(s->link, s->id + 1) && errno == ENOENT);
}

TEST_F(index, a_write_a_reload_or_a_new_agent_ends_the_hits)
{
	struct stack *s = &self->stack;

	publish(s, 1, self->label);
	publish(s, 2, self->label);
	ASSERT_TRUE(write_round(s->fd, CHUNK, SECTOR, 1));
	EXPECT_TRUE(is_asked_for(s, 1));
	EXPECT_TRUE(is_hit(s, 2));

	ASSERT_EQ(0, link_set(s->link, s->id, false, NULL, 0));
	EXPECT_TRUE(read_gives(s->fd, CHUNK << 1, CHUNK, 0));
	ASSERT_EQ(0, map_volume(VOLUME, s->gate_path, "rw"));
	stack_adopt(s);
	EXPECT_TRUE(is_asked_for(s, 2));

	publish(s, 3, link_relabel(s->link, s->id));
	stack_stop_agent(s);
	EXPECT_TRUE(read_gives(s->fd, 3L * CHUNK, CHUNK, 0));
	stack_start_agent(s);
	EXPECT_TRUE(is_asked_for(s, 3));
}

TEST_F(index, hits_stop_while_the_agent_is_silent)
{
	struct stack *s = &self->stack;

	publish(s, 0, self->label);
	stack_stop_heartbeats(s);
	usleep(COOPCACHE_STALL_MS * 1100);
	EXPECT_TRUE(read_gives(s->fd, 0, CHUNK, 0));
	EXPECT_TRUE(is_hit(s, 0));
}

/* To rebuild all of a large index at once would hold up the agent. */
TEST_F(index, a_step_of_growth_forgets_little)
{
	enum {
		CHUNKS = 16,
		FIRST = 1024 - LINK_SLOTS
	};
	struct stack *s = &self->stack;
	struct coopcache_read read;
	struct request request;
	int forgotten = 0;

	/* They may all name the same memory, since nothing uses them. */
	for (uint32_t i = LINK_SLOTS; i < FIRST; i += LINK_SLOTS)
		ASSERT_EQ(0, link_add_slots(s->link, s->link->pool, i,
					    LINK_SLOTS));
	for (uint32_t i = 0; i < CHUNKS; i++)
		publish(s, i, self->label);
	ASSERT_EQ(0, link_add_slots(s->link, s->link->pool, FIRST, LINK_SLOTS));

	for (uint32_t i = 0; i < CHUNKS; i++) {
		ASSERT_EQ(0, link_answer(s->link, NULL, 0));
		request_read(&request, s->fd, (uint64_t)i * CHUNK, SECTOR);
		link_receive(s->link, 0);
		if (link_take(s->link, COOPCACHE_CMD_READS, &read)) {
			ASSERT_EQ(0, stack_answer(s, answer_copy(read.id, i)));
			forgotten++;
		}
		EXPECT_TRUE(request_gave(&request, IN_SLOT));
	}
	EXPECT_GE(CHUNKS / 2, forgotten);
}

/* Starts a read of the first @chunks, and returns the @count parts asked for.
 */
static void ask_for_run(struct stack *s, struct request *request, size_t chunks,
			struct coopcache_read *parts, size_t count)
{
	request_read(request, s->fd, 0, chunks * CHUNK);
	for (size_t i = 0; i < count; i++)
		link_expect(s->link, COOPCACHE_CMD_READS, &parts[i]);
}

static void fill_all(struct stack *s, const struct coopcache_read *parts,
		     uint32_t count, uint32_t label)
{
	struct coopcache_answer fills[LINK_SLOTS];

	for (uint32_t i = 0; i < count; i++) {
		fills[i] = answer_fill(&parts[i], i);
		fills[i].label = label;
	}
	MUST(link_answer(s->link, fills, count) == 0);
}

/* The gate counts bios, where the disk would count them once merged. */
TEST_F(index, a_run_of_fills_is_one_read_and_is_published)
{
	struct stack *s = &self->stack;
	int gate = map_open(GATE);
	uint64_t reads = disk_stat(gate, DISK_READS);
	struct coopcache_read parts[8];
	struct request request;

	ask_for_run(s, &request, 8, parts, 8);
	fill_all(s, parts, 8, self->label);
	EXPECT_TRUE(request_gave(&request, 0));
	ASSERT_TRUE(link_post(s->link, NULL, 0));
	EXPECT_TRUE(read_gives(s->fd, 0, 8L * CHUNK, 0));
	EXPECT_EQ(reads + 1, disk_stat(gate, DISK_READS));
	EXPECT_EQ(8, map_counter(VOLUME, "backing_reads"));
	EXPECT_EQ(8, map_counter(VOLUME, "local_reads"));
	close(gate);
}

TEST_F(index, a_bad_sector_spoils_only_its_own_chunk_of_a_run)
{
	enum {
		BAD = CHUNK / SECTOR + 1
	};
	struct stack *s = &self->stack;
	struct coopcache_filled filled;
	struct coopcache_read parts[3];
	struct request request;

	ASSERT_EQ(0,
		  map_load(GATE,
			   "0 %d linear %s 0\n%d 1 error\n%d %d linear %s %d",
			   BAD, s->disk_path, BAD, BAD + 1,
			   DISK_BYTES / SECTOR - BAD - 1, s->disk_path,
			   BAD + 1));
	ASSERT_EQ(0, map_resume(GATE));
	ask_for_run(s, &request, 3, parts, 3);
	fill_all(s, parts, 3, self->label);
	for (int i = 0; i < 3; i++) {
		link_expect(s->link, COOPCACHE_CMD_FILLED, &filled);
		EXPECT_EQ(filled.slot == 1 ? COOPCACHE_FILL_ERROR :
					     COOPCACHE_FILL_OK,
			  filled.result);
	}
	EXPECT_FALSE(request_gave(&request, 0));
	EXPECT_EQ(-EIO, request.result);
	EXPECT_TRUE(is_asked_for(s, 1));
}

TEST_F(index, a_write_spoils_only_its_own_chunk_of_a_run)
{
	struct stack *s = &self->stack;
	struct coopcache_filled filled;
	struct request request, write;
	struct coopcache_read parts[3];

	ASSERT_EQ(0, map_suspend(GATE));
	ask_for_run(s, &request, 3, parts, 3);
	fill_all(s, parts, 3, self->label);
	request_write(&write, s->fd, CHUNK, SECTOR, 0, 0);
	ASSERT_EQ(0, map_resume(GATE));
	for (int i = 0; i < 3; i++) {
		link_expect(s->link, COOPCACHE_CMD_FILLED, &filled);
		EXPECT_EQ(filled.slot == 1 ? COOPCACHE_FILL_STALE :
					     COOPCACHE_FILL_OK,
			  filled.result);
	}
	EXPECT_TRUE(request_gave(&request, 0));
	EXPECT_TRUE(request_gave(&write, 0));
}

TEST_F(index, one_bio_takes_its_chunks_from_everywhere)
{
	static const uint32_t rounds[] = { 0, IN_SLOT, IN_SLOT, 0 };
	struct stack *s = &self->stack;
	struct coopcache_answer answers[3];
	struct coopcache_read parts[3];
	struct request request;
	uint64_t reads;

	publish(s, 1, self->label);
	reads = disk_stat(s->fd, DISK_READS);
	ask_for_run(s, &request, 4, parts, 3);
	pattern_make(slot_at(s, 2), CHUNK << 1, CHUNK, IN_SLOT);
	answers[0] = answer_fill(&parts[0], 0);
	answers[1] = answer_copy(parts[1].id, 2);
	answers[2] = answer_pass(parts[2].id);
	ASSERT_EQ(0, link_answer(s->link, answers, 3));

	WAIT_UNTIL(request_done(&request));
	EXPECT_EQ(4 * CHUNK, request.result);
	for (size_t i = 0; i < ARRAY_SIZE(rounds); i++)
		EXPECT_TRUE(pattern_is((char *)request.buffer + i * CHUNK,
				       i * CHUNK, CHUNK, rounds[i]));
	EXPECT_EQ(reads + 1, disk_stat(s->fd, DISK_READS));
	free(request.buffer);
}

static void *read_into_one_buffer_twice(void *arg)
{
	static char buffer[CHUNK] __attribute__((aligned(CHUNK)));
	const struct iovec twice[] = { { buffer, CHUNK }, { buffer, CHUNK } };

	MUST(preadv(((struct stack *)arg)->fd, twice, 2, 0) == CHUNK << 1);
	return NULL;
}

TEST_F(index, what_is_cached_does_not_come_from_the_reader)
{
	struct stack *s = &self->stack;
	struct coopcache_read parts[2];
	pthread_t reader;

	MUST(!pthread_create(&reader, NULL, read_into_one_buffer_twice, s));
	link_expect(s->link, COOPCACHE_CMD_READS, &parts[0]);
	link_expect(s->link, COOPCACHE_CMD_READS, &parts[1]);
	fill_all(s, parts, 2, self->label);
	pthread_join(reader, NULL);
	EXPECT_TRUE(pattern_is(slot_at(s, 0), 0, CHUNK << 1, 0));
}

static void survive(int number)
{
}

/* Newer kernels signal the caller. EBUSY means only that the page is pinned. */
static void poison(void *page)
{
	signal(SIGBUS, survive);
	MUST(!madvise(page, getpagesize(), MADV_HWPOISON) || errno == EBUSY);
	signal(SIGBUS, SIG_DFL);
}

/* A simulated error leaves the bytes, so a copy from the page would show. */
TEST_F(index, a_slot_with_a_memory_error_is_not_touched)
{
	struct stack *s = &self->stack;
	struct coopcache_read read;
	struct request request;

	if (access("/proc/sys/vm/memory_failure_recovery", F_OK))
		SKIP(return, "this kernel does not handle memory errors");
	publish(s, 2, self->label);
	poison(slot_at(s, 2));

	/* A hit, and then a worker's copy. */
	ASSERT_TRUE(link_post(s->link, NULL, 0));
	read = stack_ask(s, &request, 2L * CHUNK, SECTOR);
	ASSERT_EQ(0, stack_answer(s, answer_copy(read.id, 2)));
	EXPECT_TRUE(request_gave(&request, 0));

	/* A copy on the agent's thread. */
	ASSERT_EQ(0, stack_answer(s, answer_revoke(2)));
	EXPECT_EQ(COOPCACHE_FILL_RELEASED, stack_filled(s, 2));
	read = stack_ask(s, &request, 2L * CHUNK, SECTOR);
	ASSERT_EQ(0, stack_answer(s, answer_copy(read.id, 2)));
	EXPECT_TRUE(request_gave(&request, 0));

	read = stack_ask(s, &request, 2L * CHUNK, SECTOR);
	ASSERT_EQ(0, stack_answer(s, answer_fill(&read, 2)));
	EXPECT_EQ(COOPCACHE_FILL_ERROR, stack_filled(s, 2));
	EXPECT_TRUE(request_gave(&request, 0));
	EXPECT_EQ(3, stack_bypasses(s, COOPCACHE_REASON_FILL_FAILED));
}

TEST_HARNESS_MAIN
