// SPDX-License-Identifier: GPL-2.0-or-later
/* Two transports with threads, on loopback. Every use of the cipher is seen. */
#include <assert.h>
#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>

#include "core/base/hash.h"
#include "kselftest_harness.h"
#include "net/link.h"
#include "net/udp.h"
#include "util/clock.h"

#define PATIENCE (20 * CC_SEC)

enum {
	THREADS = 3,
	CHUNK = 32 << 10,
	MAX_MESSAGES = 4096,
	MAX_SEALS = 1 << 20,
};

struct seal {
	uint64_t key, nonce;
};

static struct end {
	struct cc_udp *udp;
	struct cc_transport *net;
} ends[2];

static uint8_t pattern[CHUNK + MAX_MESSAGES];
/* Each is freed when it is unpinned, so the sanitizer sees any later use. */
static uint8_t *payloads[MAX_MESSAGES];
static uint32_t sent, received, unpinned, placed;
/* Where the DATA of one request is to land, if anywhere. */
static uint8_t *place;
static uint32_t place_request;

static struct seal seals[MAX_SEALS];
static atomic_uint seal_count, sealing_workers, opening_workers, by_workers;
static atomic_bool slow_workers, starved_workers;
static _Thread_local bool is_main, has_sealed, has_opened;

typeof(cc_cipher_seal) real_seal asm("__real_cc_cipher_seal");
typeof(cc_cipher_seal) watch_seal asm("__wrap_cc_cipher_seal");
typeof(cc_cipher_open) real_open asm("__real_cc_cipher_open");
typeof(cc_cipher_open) watch_open asm("__wrap_cc_cipher_open");

/* Relaxed, so as not to hide a race from ThreadSanitizer. */
static unsigned int add(atomic_uint *counter, unsigned int amount)
{
	return atomic_fetch_add_explicit(counter, amount, memory_order_relaxed);
}

static void note_worker(atomic_uint *workers, bool *counted)
{
	if (is_main)
		return;
	add(&by_workers, 1);
	add(workers, !*counted);
	*counted = true;
}

/* A handshake's text has associated data, and may be sealed again as it was. */
bool watch_seal(struct cc_ciphers *ciphers, struct cc_cipher_key *key,
		const struct cc_cipher_job *job, struct cc_bytes tail)
{
	if (!job->associated.size) {
		unsigned int n = add(&seal_count, 1);

		assert(n < MAX_SEALS);
		memcpy(&seals[n].key, key->bytes, sizeof(seals[n].key));
		/* Without the flow, which is the harder test. */
		seals[n].nonce = (uint32_t)job->nonce;
	}
	note_worker(&sealing_workers, &has_sealed);
	if (!is_main &&
	    atomic_load_explicit(&slow_workers, memory_order_relaxed))
		usleep(200);
	while (!is_main &&
	       atomic_load_explicit(&starved_workers, memory_order_relaxed))
		usleep(1000);
	return real_seal(ciphers, key, job, tail);
}

bool watch_open(struct cc_ciphers *ciphers, struct cc_cipher_key *key,
		const struct cc_cipher_job *job)
{
	note_worker(&opening_workers, &has_opened);
	return real_open(ciphers, key, job);
}

static void on_meet(void *context, uint64_t id, const struct cc_addr *addr,
		    uint64_t now)
{
}

static void on_receive(void *context, uint64_t from, const struct cc_msg *msg,
		       uint64_t now)
{
	assert(!memcmp(msg->payload, pattern + msg->reply.request,
		       msg->payload_bytes));
	received++;
	placed += msg->payload == place;
}

static void on_unpin(void *context, uint32_t slot, uint64_t now)
{
	free(payloads[slot]);
	payloads[slot] = NULL;
	unpinned++;
}

static void on_unreachable(void *context, uint64_t id, uint64_t now)
{
}

static void on_round_trip(void *context, uint64_t id, uint64_t span,
			  uint64_t now)
{
}

static void *on_rx_buffer(void *context, const struct cc_reply *data)
{
	return data->request == place_request ? place : NULL;
}

static void open_end(unsigned int n)
{
	struct cc_transport_config config = {
		.id = n + 1,
		.max_nodes = 2,
		.chunk_bytes = CHUNK,
		.slots = MAX_MESSAGES,
		.events = { .meet = on_meet,
			    .receive = on_receive,
			    .unpin = on_unpin,
			    .unreachable = on_unreachable,
			    .round_trip = on_round_trip,
			    .rx_buffer = on_rx_buffer },
	};
	struct cc_addr listen = { 0 };
	bool ok;

	cc_addr_map_ipv4(listen.ip,
			 &(struct in_addr){ htonl(INADDR_LOOPBACK) });
	ends[n].udp = cc_udp_open(&listen);
	ok = ends[n].udp && cc_udp_spread(ends[n].udp, THREADS);
	assert(ok);
	config.io = cc_udp_io(ends[n].udp);
	ends[n].net = cc_transport_create(&config, cc_clock_now());
	ok = ends[n].net && !cc_transport_set_secrets(
				    ends[n].net, &(struct cc_secret){ 0 }, 1);
	assert(ok);
}

static void turn(void)
{
	struct pollfd fds[4];

	for (size_t n = 0; n < 2; n++) {
		cc_udp_receive(ends[n].udp, ends[n].net, cc_clock_now());
		cc_udp_collect(ends[n].udp, ends[n].net, cc_clock_now());
		cc_transport_run(ends[n].net, cc_clock_now());
		cc_udp_flush(ends[n].udp);
		fds[2 * n] = (struct pollfd){ cc_udp_fd(ends[n].udp), POLLIN,
					      0 };
		fds[2 * n + 1] = (struct pollfd){
			cc_udp_workers_fd(ends[n].udp), POLLIN, 0
		};
	}
	poll(fds, ARRAY_SIZE(fds), 1);
}

static void queue(unsigned int from, uint32_t bytes)
{
	struct cc_msg msg = { .type = CC_MSG_DATA,
			      .reply.request = sent,
			      .payload_bytes = bytes,
			      .slot = sent };
	bool taken;

	assert(sent < MAX_MESSAGES);
	payloads[sent] = malloc(bytes);
	assert(payloads[sent]);
	msg.payload = memcpy(payloads[sent], pattern + sent, bytes);
	sent++;
	taken = cc_transport_send(ends[from].net, 2 - from, &msg);
	assert(taken);
}

static bool drain(void)
{
	uint64_t deadline = cc_clock_now() + PATIENCE;

	while (unpinned < sent && cc_clock_now() < deadline)
		turn();
	return unpinned == sent;
}

static bool exchange_chunks(int count)
{
	while (count--)
		queue(count % 2, CHUNK);
	return drain() && received == sent;
}

static void close_ends(void)
{
	for (size_t n = 0; n < 2; n++) {
		cc_transport_destroy(ends[n].net);
		cc_udp_close(ends[n].udp);
		ends[n] = (struct end){ 0 };
	}
}

FIXTURE(threads){};

FIXTURE_SETUP(threads)
{
	uint64_t deadline = cc_clock_now() + PATIENCE;
	struct cc_link_info link;

	is_main = true;
	for (size_t i = 0; i < sizeof(pattern); i++)
		pattern[i] = (uint8_t)cc_hash_pair(i, 0);
	open_end(0);
	open_end(1);
	cc_transport_dial(ends[0].net, 2, &cc_udp_info(ends[1].udp)->addr);
	while (!cc_transport_link(ends[0].net, 2, &link)) {
		ASSERT_GT(deadline, cc_clock_now());
		turn();
	}
	ASSERT_TRUE(exchange_chunks(400));
	/* Repeats may still be on their way. */
	for (int i = 0; i < 100; i++)
		turn();
}

FIXTURE_TEARDOWN(threads)
{
	close_ends();
}

static int compare_seals(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct seal));
}

TEST_F(threads, all_take_part_and_no_nonce_is_used_twice)
{
	for (int round = 0; round < 8; round++) {
		/* A new session begins while the threads are at work. */
		cc_link_find(ends[0].net, 2)->session->rekey_due = 0;
		ASSERT_TRUE(exchange_chunks(400));
	}
	EXPECT_LT(1U, cc_transport_stats(ends[0].net)->handshakes);
	EXPECT_EQ(0U, cc_transport_stats(ends[1].net)->drops[CC_DROP_FORGED]);
	close_ends();
	EXPECT_EQ(2U * THREADS, atomic_load(&sealing_workers));
	EXPECT_EQ(2U * THREADS, atomic_load(&opening_workers));
	qsort(seals, seal_count, sizeof(*seals), compare_seals);
	for (unsigned int n = 1; n < seal_count; n++)
		ASSERT_NE(0, compare_seals(&seals[n - 1], &seals[n]));
}

TEST_F(threads, a_lone_small_read_is_never_handed_off)
{
	unsigned int before = by_workers;

	for (int i = 0; i < 20; i++) {
		queue(0, 4096);
		ASSERT_TRUE(drain());
	}
	EXPECT_EQ(sent, received);
	EXPECT_EQ(before, atomic_load(&by_workers));
}

TEST_F(threads, a_message_that_is_given_up_outlasts_its_sealing)
{
	unsigned int before = by_workers;

	slow_workers = true;
	for (int i = 0; i < 32; i++)
		queue(0, CHUNK);
	cc_transport_run(ends[0].net, cc_clock_now());
	cc_transport_forget(ends[0].net, 2);
	ASSERT_TRUE(drain());
	EXPECT_LT(before, atomic_load(&by_workers));
}

TEST_F(threads, starved_workers_hold_up_no_message)
{
	uint64_t deadline = cc_clock_now() + PATIENCE;

	starved_workers = true;
	for (int i = 0; i < 1000; i++)
		queue(0, CHUNK);
	while (received < sent && cc_clock_now() < deadline)
		turn();
	EXPECT_EQ(sent, received);
	EXPECT_GT(sent, unpinned);
	starved_workers = false;
	EXPECT_TRUE(drain());
}

/* Opens a place at end 1 for the next chunk, as a fetch would. */
static struct cc_reply expect_next(void)
{
	const struct cc_reply data = { .request = sent, .length = CHUNK };

	place = calloc(1, CHUNK);
	assert(place);
	place_request = sent;
	cc_transport_expect(ends[1].net, &data, place);
	return data;
}

static void close_place(const struct cc_reply *data)
{
	cc_transport_expect(ends[1].net, data, NULL);
	free(place);
	place = NULL;
}

/* It looks while a worker may be writing. */
__attribute__((no_sanitize("thread"))) static bool place_has(size_t at,
							     uint8_t byte)
{
	return ((volatile uint8_t *)place)[at] == byte;
}

/* The workers' bell would not do: it also rings for an ACK or a probe. */
static void await_place(const uint8_t *bytes, size_t length)
{
	uint64_t deadline = cc_clock_now() + PATIENCE;

	for (size_t at = 0; at < length; at++) {
		while (!place_has(at, bytes[at]) && cc_clock_now() < deadline)
			usleep(100);
	}
}

/* End 1's own thread is not run, so only a worker can have written there. */
TEST_F(threads, a_worker_copies_data_into_its_place)
{
	struct cc_reply data = expect_next();

	queue(0, CHUNK);
	cc_transport_run(ends[0].net, cc_clock_now());
	cc_udp_flush(ends[0].udp);
	await_place(pattern + data.request, 256);
	cc_transport_expect(ends[1].net, &data, NULL);
	EXPECT_EQ(0, memcmp(place, pattern + data.request, 256));
	EXPECT_TRUE(drain());
	EXPECT_EQ(1U, placed);
	close_place(&data);
}

TEST_F(threads, a_place_can_be_closed_at_any_moment)
{
	for (unsigned int usec = 0; usec < 200; usec++) {
		struct cc_reply data = expect_next();
		uint64_t until;

		queue(0, CHUNK);
		cc_transport_run(ends[0].net, cc_clock_now());
		cc_udp_flush(ends[0].udp);
		until = cc_clock_now() + usec * CC_USEC;
		while (cc_clock_now() < until)
			sched_yield();
		close_place(&data);
		ASSERT_TRUE(drain());
	}
	EXPECT_EQ(sent, received);
	EXPECT_EQ(0U, placed);
}

TEST_F(threads, a_second_agent_still_finds_the_port_in_use)
{
	EXPECT_EQ(NULL, cc_udp_open(&cc_udp_info(ends[0].udp)->addr));
	EXPECT_EQ(EADDRINUSE, errno);
}

TEST_HARNESS_MAIN
