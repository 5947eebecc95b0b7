// SPDX-License-Identifier: GPL-2.0-or-later
/* An agent that is wrong, late, deaf or dead, and callers with no right. */
#include <fcntl.h>
#include <linux/capability.h>
#include <netlink/netlink.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "stack.h"

#include "harness.h"

FIXTURE(rogue)
{
	struct stack stack;
};

FIXTURE_SETUP(rogue)
{
	stack_build(&self->stack);
}

FIXTURE_TEARDOWN(rogue)
{
	stack_remove(&self->stack);
}

TEST_F(rogue, a_malformed_answer_spoils_only_itself)
{
	static const struct coopcache_answer faults[] = {
		{ .op = 0 },
		{ .op = COOPCACHE_OP_FILL + 1 },
		{ .op = COOPCACHE_OP_COPY, .slot = LINK_SLOTS },
		{ .op = COOPCACHE_OP_COPY, .slot = UINT32_MAX },
		{ .op = COOPCACHE_OP_COPY, .detail = COOPCACHE_BYPASS },
		{ .op = COOPCACHE_OP_COPY, .reserved = 1 },
		{ .op = COOPCACHE_OP_PASS, .detail = COOPCACHE_AGENT_REASONS },
		{ .op = COOPCACHE_OP_FILL, .slot = LINK_SLOTS },
	};
	struct stack *s = &self->stack;
	struct coopcache_answer batch[2];
	struct request bad, good;

	pattern_make(s->link->pool, 0, CHUNK, 7);
	for (size_t i = 0; i < ARRAY_SIZE(faults); i++) {
		batch[0] = faults[i];
		batch[0].read = stack_ask(s, &bad, 0, SECTOR).id;
		batch[1] = answer_copy(stack_ask(s, &good, 0, SECTOR).id, 0);
		EXPECT_EQ(-EINVAL, link_answer(s->link, batch, 2));
		EXPECT_TRUE(request_gave(&bad, 0));
		EXPECT_TRUE(request_gave(&good, 7));
	}
	EXPECT_EQ(ARRAY_SIZE(faults),
		  stack_bypasses(s, COOPCACHE_REASON_BAD_ANSWER));
	EXPECT_FALSE(link_has(s->link, COOPCACHE_CMD_FILLED));
}

TEST_F(rogue, late_double_and_invented_answers_are_ignored)
{
	struct stack *s = &self->stack;
	uint64_t late = link_agent(s->link).late_answers;
	struct coopcache_read old, new;
	struct request request;

	old = stack_ask(s, &request, 0, SECTOR);
	ASSERT_EQ(0, stack_answer(s, answer_pass(old.id)));
	EXPECT_TRUE(request_gave(&request, 0));
	new = stack_ask(s, &request, 0, SECTOR);

	/* Slot 0 holds nothing, so any copy that went through would show. */
	const struct coopcache_answer batch[] = {
		answer_copy(old.id, 0),
		answer_copy(0, 0),
		answer_copy(new.id + COOPCACHE_MAX_READS, 0),
		answer_copy(UINT64_MAX, 0),
		answer_fill(&old, 1),
		answer_pass(new.id),
		answer_copy(new.id, 0),
	};

	EXPECT_EQ(0, link_answer(s->link, batch, ARRAY_SIZE(batch)));
	EXPECT_TRUE(request_gave(&request, 0));
	EXPECT_EQ(COOPCACHE_FILL_OK, stack_filled(s, 1));
	EXPECT_EQ(late + 6, link_agent(s->link).late_answers);
}

TEST_F(rogue, a_fill_of_something_else_never_serves_a_read)
{
	static const struct {
		struct coopcache_read shift;
		uint32_t result;
	} cases[] = {
		{ { .chunk = 1 }, COOPCACHE_FILL_OK },
		{ { .chunk = DISK_BYTES / CHUNK + 1 }, COOPCACHE_FILL_ERROR },
		{ { .chunk = 1ULL << 58 }, COOPCACHE_FILL_ERROR },
		{ { .version = 1 }, COOPCACHE_FILL_STALE },
		{ { .volume = 1 }, COOPCACHE_FILL_ERROR },
	};
	struct stack *s = &self->stack;
	struct request request;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct coopcache_read read = stack_ask(s, &request, 0, SECTOR);

		read.chunk += cases[i].shift.chunk;
		read.version += cases[i].shift.version;
		read.volume += cases[i].shift.volume;
		ASSERT_EQ(0, stack_answer(s, answer_fill(&read, 0)));
		EXPECT_EQ(cases[i].result, stack_filled(s, 0));
		EXPECT_TRUE(request_gave(&request, 0));
	}
}

TEST_F(rogue, bad_messages_are_refused)
{
	static const struct coopcache_answer many[COOPCACHE_MAX_ANSWERS + 1];
	struct link *link = self->stack.link, *other = link_open();
	struct request request;
	uint64_t id = stack_ask(&self->stack, &request, 0, SECTOR).id;
	struct coopcache_answer copy = answer_copy(id, 0);

	EXPECT_EQ(-ENOTCONN, link_answer(other, &copy, 1));
	EXPECT_EQ(-EINVAL,
		  link_command(link, COOPCACHE_CMD_ANSWER, 0, COOPCACHE_A_BATCH,
			       &copy, sizeof(copy) - 4));
	EXPECT_EQ(-EINVAL,
		  link_command(link, COOPCACHE_CMD_ANSWER, 0, COOPCACHE_A_AGENT,
			       &copy, sizeof(copy)));
	EXPECT_EQ(-ERANGE, link_answer(link, many, ARRAY_SIZE(many)));
	EXPECT_EQ(-EOPNOTSUPP,
		  link_command(link, COOPCACHE_CMD_READS, 0, 0, NULL, 0));
	EXPECT_EQ(-EINVAL,
		  link_command(link, COOPCACHE_CMD_SET_VOLUME, 0, 0, NULL, 0));
	EXPECT_EQ(-ERANGE, link_set(link, self->stack.id, false, many,
				    COOPCACHE_MAX_MEMO_BYTES + 1));
	EXPECT_EQ(-ENOENT, link_set(link, 0, true, NULL, 0));

	ASSERT_EQ(0, stack_answer(&self->stack, answer_pass(id)));
	EXPECT_TRUE(request_gave(&request, 0));
	link_close(other);
}

TEST_F(rogue, bad_ioctls_change_nothing)
{
	struct link *link = self->stack.link, *other = link_open();
	struct coopcache_register hello = { COOPCACHE_UAPI_VERSION + 1, 1,
					    CHUNK, 0 };
	char *file = mmap(NULL, CHUNK, PROT_READ | PROT_WRITE,
			  MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	char *holed = other->pool;

	EXPECT_EQ(-ENOTCONN, link_add_slots(other, holed, 0, 1));
	EXPECT_EQ(-EBUSY, link_register(other));
	EXPECT_EQ(-EBUSY, link_register(link));
	EXPECT_TRUE(ioctl(other->device, COOPCACHE_IOC_REGISTER, &hello) &&
		    errno == EPROTO);
	hello = (struct coopcache_register){ COOPCACHE_UAPI_VERSION, 1, 5000,
					     0 };
	EXPECT_TRUE(ioctl(other->device, COOPCACHE_IOC_REGISTER, &hello) &&
		    errno == EINVAL);
	EXPECT_TRUE(ioctl(link->device, COOPCACHE_IOC_ADD_SLOTS, NULL) &&
		    errno == EFAULT);

	ASSERT_EQ(0, mprotect(holed + CHUNK + 8192, 4096, PROT_READ));
	EXPECT_EQ(-EFAULT, link_add_slots(link, holed, LINK_SLOTS, 3));
	EXPECT_EQ(-EFAULT, link_add_slots(link, file, LINK_SLOTS, 1));
	EXPECT_EQ(-EFAULT, link_add_slots(link, NULL, LINK_SLOTS, 1));
	EXPECT_EQ(-EINVAL, link_add_slots(link, holed + 8, LINK_SLOTS, 1));
	EXPECT_EQ(-EINVAL, link_add_slots(link, holed, 0, 1));
	EXPECT_EQ(-E2BIG, link_add_slots(link, holed, LINK_SLOTS, UINT32_MAX));
	EXPECT_EQ(-EINVAL, link_remove_slots(link, LINK_SLOTS + 1));
	EXPECT_EQ(LINK_SLOTS, link_agent(link).slots);
	link_close(other);
}

TEST_F(rogue, a_slot_under_a_fill_is_out_of_reach)
{
	struct stack *s = &self->stack;
	struct coopcache_read read;
	struct request first, second;

	ASSERT_EQ(0, map_suspend(GATE));
	read = stack_ask(s, &first, 0, SECTOR);
	ASSERT_EQ(0, stack_answer(s, answer_fill(&read, 5)));
	read = stack_ask(s, &second, 0, SECTOR);
	EXPECT_EQ(-EINVAL, stack_answer(s, answer_copy(read.id, 5)));
	EXPECT_EQ(-EINVAL, stack_answer(s, answer_fill(&read, 5)));
	EXPECT_EQ(-EBUSY, link_remove_slots(s->link, 5));
	EXPECT_EQ(LINK_SLOTS, link_agent(s->link).slots);
	EXPECT_EQ(0, link_remove_slots(s->link, 6));
	ASSERT_EQ(0, map_resume(GATE));

	EXPECT_EQ(COOPCACHE_FILL_OK, stack_filled(s, 5));
	EXPECT_TRUE(request_gave(&first, 0));
	EXPECT_TRUE(request_gave(&second, 0));
	EXPECT_EQ(0, link_remove_slots(s->link, 0));
}

TEST_F(rogue, it_unmaps_and_exits_with_reads_and_a_fill_in_flight)
{
	struct stack *s = &self->stack;
	struct request filling, waiting;
	struct coopcache_read read;

	ASSERT_EQ(0, map_suspend(GATE));
	read = stack_ask(s, &filling, 0, CHUNK);
	ASSERT_EQ(0, stack_answer(s, answer_fill(&read, 0)));
	read = stack_ask(s, &waiting, CHUNK, CHUNK);
	stack_stop_agent(s);
	/* Only the slot under the fill is still held. */
	EXPECT_LE(pinned_pages() - s->pinned, 3 * CHUNK / getpagesize());

	stack_start_agent(s);
	EXPECT_EQ(0, stack_answer(s, answer_copy(read.id, 0)));
	ASSERT_EQ(0, map_resume(GATE));
	EXPECT_TRUE(request_gave(&filling, 0));
	EXPECT_TRUE(request_gave(&waiting, 0));
	EXPECT_EQ(1, stack_bypasses(s, COOPCACHE_REASON_NO_AGENT));

	/* The new agent hears nothing of the old one's fill. */
	ASSERT_EQ(0, map_suspend(VOLUME));
	EXPECT_EQ(0, link_answer(s->link, NULL, 0));
	EXPECT_FALSE(link_has(s->link, COOPCACHE_CMD_FILLED));
}

TEST_F(rogue, closing_the_socket_ends_it_too)
{
	struct stack *s = &self->stack;
	struct request request;

	stack_ask(s, &request, 0, SECTOR);
	stack_stop_heartbeats(s);
	nl_close(s->link->events);
	EXPECT_TRUE(request_gave(&request, 0));
	EXPECT_EQ(1, stack_bypasses(s, COOPCACHE_REASON_NO_AGENT));
	EXPECT_EQ(-ENOTCONN, link_remove_slots(s->link, 0));
}

TEST_F(rogue, a_silent_agent_is_bypassed_until_it_speaks)
{
	struct stack *s = &self->stack;
	long start;

	stack_stop_heartbeats(s);
	start = now_ms();
	EXPECT_TRUE(read_gives(s->fd, 0, SECTOR, 0));
	EXPECT_GE(now_ms() - start, COOPCACHE_STALL_MS / 2);
	EXPECT_TRUE(map_state_is(VOLUME, "stalled"));
	EXPECT_TRUE(read_gives(s->fd, 0, 256 << 10, 0));
	EXPECT_EQ(2, stack_bypasses(s, COOPCACHE_REASON_STALLED));

	ASSERT_EQ(0, link_answer(s->link, NULL, 0));
	EXPECT_TRUE(map_state_is(VOLUME, "caching"));
}

/* A busy host may freeze the heartbeats for a second. That try shows nothing.
 */
TEST_F(rogue, a_forgotten_read_has_a_bound)
{
	struct stack *s = &self->stack;
	struct request request;
	uint64_t tries = 0;
	long start;

	do {
		ASSERT_EQ(0, link_answer(s->link, NULL, 0));
		start = now_ms();
		stack_ask(s, &request, 0, SECTOR);
		while (!request_done(&request))
			usleep(100000);
		EXPECT_TRUE(request_gave(&request, 0));
	} while (stack_bypasses(s, COOPCACHE_REASON_STALLED) == ++tries &&
		 tries < 5);
	EXPECT_GE(now_ms() - start, COOPCACHE_READ_TIMEOUT_MS / 2);
	EXPECT_EQ(1, stack_bypasses(s, COOPCACHE_REASON_TIMEOUT));
}

TEST_F(rogue, a_full_socket_loses_no_event_and_holds_no_read)
{
	struct stack *s = &self->stack;
	uint64_t failures = link_agent(s->link).send_failures;
	struct coopcache_read chunk = { .volume = s->id };
	struct coopcache_volume_event event = { 0 };
	bool reported[LINK_SLOTS] = { false };
	struct coopcache_filled filled;
	struct request request;

	stack_stop_heartbeats(s);
	ASSERT_EQ(0, nl_socket_set_buffer_size(s->link->events, 1, 0));
	for (uint32_t slot = 0; slot < LINK_SLOTS; slot++) {
		struct coopcache_answer fill = answer_fill(&chunk, slot);

		ASSERT_TRUE(link_post(s->link, &fill, 1));
		WAIT_UNTIL(map_counter(VOLUME, "fills") > slot);
	}
	EXPECT_GT(link_agent(s->link).send_failures, failures);

	/* It talks, but does not listen. */
	request_read(&request, s->fd, 0, SECTOR);
	WAIT_UNTIL(link_post(s->link, NULL, 0) && request_done(&request));
	EXPECT_TRUE(request_gave(&request, 0));
	EXPECT_EQ(1, stack_bypasses(s, COOPCACHE_REASON_STALLED));
	ASSERT_EQ(0, map_volume(VOLUME, s->gate_path, "ro"));

	for (int i = 0; i < LINK_SLOTS; i++) {
		link_expect(s->link, COOPCACHE_CMD_FILLED, &filled);
		ASSERT_FALSE(reported[filled.slot]);
		reported[filled.slot] = true;
	}
	while (!(event.events & COOPCACHE_VOLUME_REMOVED))
		link_expect(s->link, COOPCACHE_CMD_VOLUME_EVENTS, &event);
	EXPECT_EQ(s->id, event.volume);
}

/* Mostly near the values that mean something. */
static uint64_t near(unsigned short seed[3], uint64_t value, int spread)
{
	if (nrand48(seed) % 16 == 0)
		return (uint64_t)jrand48(seed) << nrand48(seed) % 33;
	return value + nrand48(seed) % spread;
}

TEST_F(rogue, random_answers_leave_the_module_whole)
{
	unsigned short seed[3] = { 1, 2, 3 };
	struct stack *s = &self->stack;
	struct coopcache_answer batch[32];
	struct request request;

	for (int round = 0; round < 30; round++) {
		uint64_t id = stack_ask(s, &request, 0, CHUNK).id;

		for (size_t i = 0; i < ARRAY_SIZE(batch); i++)
			batch[i] = (struct coopcache_answer){
				.read = near(seed, id, 8),
				.chunk = near(seed, 0, 3),
				.version = near(seed, 0, 2),
				.volume = near(seed, s->id, 2),
				.slot = near(seed, LINK_SLOTS - 8, 10),
				.op = near(seed, COOPCACHE_OP_COPY, 3),
				.detail = near(seed, 0, 4),
			};
		link_answer(s->link, batch, ARRAY_SIZE(batch));
		ASSERT_EQ(0, stack_answer(s, answer_pass(id)));
		WAIT_UNTIL(request_done(&request));
		ASSERT_EQ(CHUNK, request.result);
		free(request.buffer);
	}
	link_receive(s->link, 0);
	WAIT_UNTIL((link_receive(s->link, 0), !link_remove_slots(s->link, 0)));
}

static void become_nobody(void)
{
	MUST(!setresuid(65534, 65534, 65534));
}

/* Its user id is still 0, so file modes do not stop it. */
static void become_root_of_a_namespace(void)
{
	MUST(!unshare(CLONE_NEWUSER | CLONE_NEWNET));
}

static void keep_only_net_admin(void)
{
	struct __user_cap_header_struct head = { _LINUX_CAPABILITY_VERSION_3,
						 0 };
	struct __user_cap_data_struct caps[2] = { { 1 << CAP_NET_ADMIN,
						    1 << CAP_NET_ADMIN, 0 } };

	MUST(!syscall(SYS_capset, &head, caps));
}

static void check_all_refused(struct link *link, uint32_t volume, uint64_t read)
{
	struct coopcache_answer copy = answer_copy(read, 0);
	int err = link_register(link);

	MUST(err == -EPERM || err == -EACCES);
	MUST(link_remove_slots(link, 0) == err);
	MUST(link_answer(link, &copy, 1) == -EPERM);
	MUST(link_volumes(link, NULL, 0) == -EPERM);
	MUST(link_set(link, volume, false, NULL, 0) == -EPERM);
	MUST(link_command(link, COOPCACHE_CMD_GET_VOLUME, 0,
			  COOPCACHE_A_VOLUME_ID, &volume,
			  sizeof(volume)) == -EPERM);
	MUST(link_command(link, COOPCACHE_CMD_GET_AGENT, 0, 0, NULL, 0) ==
	     -EPERM);
}

TEST_F(rogue, only_the_real_root_gets_anything)
{
	static void (*const demotions[])(void) = {
		become_nobody,
		become_root_of_a_namespace,
		keep_only_net_admin,
	};
	struct stack *s = &self->stack;
	struct request request;

	for (size_t i = 0; i < ARRAY_SIZE(demotions); i++) {
		uint64_t id = stack_ask(s, &request, 0, SECTOR).id;
		pid_t child = fork();
		int status;

		if (!child) {
			demotions[i]();
			check_all_refused(link_open(), s->id, id);
			/* The agent's own descriptors are no help either. */
			check_all_refused(s->link, s->id, id);
			_exit(0);
		}
		ASSERT_EQ(child, waitpid(child, &status, 0));
		EXPECT_EQ(0, status);
		ASSERT_EQ(0, stack_answer(s, answer_pass(id)));
		EXPECT_TRUE(request_gave(&request, 0));
		EXPECT_TRUE(map_state_is(VOLUME, "caching"));
	}
}

TEST_HARNESS_MAIN
