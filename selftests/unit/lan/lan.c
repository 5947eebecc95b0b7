// SPDX-License-Identifier: GPL-2.0-or-later
#include "lan.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "core/base/hash.h"
#include "net/layout.h"

enum {
	PATTERN_SHIFTS = 251,
	MAX_STEPS_AT_ONCE = 100000,
};

static uint8_t pattern[CC_MAX_PAYLOAD_BYTES + PATTERN_SHIFTS];

__attribute__((constructor)) static void make_pattern(void)
{
	for (size_t i = 0; i < sizeof(pattern); i++)
		pattern[i] = (uint8_t)cc_hash_pair(i, 0);
}

uint64_t lan_random(struct lan *lan)
{
	return cc_hash_pair(lan->random++, 1);
}

static bool chance(struct lan *lan, unsigned int percent)
{
	return lan_random(lan) % 100 < percent;
}

struct cc_addr lan_addr(const struct lan *lan, unsigned int n, uint8_t network)
{
	struct cc_addr addr = {
		.ip = { [12] = 10, network, (uint8_t)(n >> 8), (uint8_t)n },
		.port = LAN_PORT,
	};

	if (lan->ipv6)
		addr.ip[0] = 0xfd;
	else
		addr.ip[10] = addr.ip[11] = 0xff;
	return addr;
}

static struct lan_host *host_at(struct lan *lan, const struct cc_addr *addr)
{
	return &lan->hosts[(addr->ip[14] << 8 | addr->ip[15]) % LAN_MAX_HOSTS];
}

/* Messages */

static struct cc_msg make_message(uint32_t serial, uint32_t bytes)
{
	uint64_t x = cc_hash_pair(serial, 2);

	return (struct cc_msg){
		.type = CC_MSG_DATA,
		.pool = { x + 1, (uint32_t)(x + 2) },
		.reply = { .key = { x + 3, x + 4, x + 5 }, .asker = x + 6, .request = serial,
			.offset = (uint32_t)(x + 7), .length = (uint32_t)(x + 8), .hops = (uint8_t)x,
			.flags = (uint8_t)(x + 9), .verdict = (uint8_t)(x + 10), .master_at = x + 11, },
		.payload = pattern + serial % PATTERN_SHIFTS,
		.payload_bytes = bytes,
		.slot = CC_NO_SLOT,
	};
}

static int submit(struct lan *lan, unsigned int from, uint64_t to,
		  const struct cc_msg *msg)
{
	bool pinned = msg->slot != CC_NO_SLOT;

	assert(lan->sent < LAN_MAX_MESSAGES);
	if (!cc_transport_send(lan->hosts[from].net, to, msg))
		return -1;
	lan->messages[lan->sent] = (struct lan_message){ msg->payload_bytes,
							 pinned, 0 };
	lan->pinned += pinned;
	return (int)lan->sent++;
}

int lan_send_slot(struct lan *lan, unsigned int from, unsigned int to,
		  uint32_t bytes)
{
	struct cc_msg msg = make_message(lan->sent, bytes);

	msg.slot = lan->sent;
	return submit(lan, from, lan->hosts[to].id, &msg);
}

int lan_send_copy(struct lan *lan, unsigned int from, unsigned int to,
		  uint32_t bytes)
{
	struct cc_msg msg = make_message(lan->sent, bytes);
	void *brief = malloc(bytes + 1);
	int serial;

	assert(brief);
	msg.payload = memcpy(brief, msg.payload, bytes);
	serial = submit(lan, from, lan->hosts[to].id, &msg);
	free(brief);
	return serial;
}

int lan_send_heartbeat(struct lan *lan, unsigned int from, unsigned int to)
{
	struct cc_msg msg = make_message(lan->sent, 100);
	int serial;

	msg.type = CC_MSG_HEARTBEAT;
	msg.pool.room =
		lan->sent; /* a heartbeat has no other field to number it */
	serial = submit(lan, from, lan->hosts[to].id, &msg);
	cc_transport_run(lan->hosts[from].net, lan->now);
	return serial;
}

/* Events */

static void on_meet(void *context, uint64_t id, const struct cc_addr *addr,
		    uint64_t now)
{
	struct lan_host *host = context;

	host->met++;
	host->last_met = id;
}

static void check_message(struct lan *lan, const struct cc_msg *msg)
{
	bool beat = msg->type == CC_MSG_HEARTBEAT;
	uint32_t serial = beat ? msg->pool.room : msg->reply.request;
	struct lan_message *message = &lan->messages[serial];
	struct cc_wire_msg expected, got;
	struct cc_msg sent;

	assert(serial < lan->sent && !message->delivered_at);
	sent = make_message(serial, message->bytes);
	cc_wire_encode(&expected, &sent, CC_DIALECT_COMMON);
	cc_wire_encode(&got, msg, CC_DIALECT_COMMON);
	assert(beat ? got.oldest == expected.oldest :
		      !memcmp(&got, &expected, sizeof(got)));
	assert(msg->payload_bytes == message->bytes && msg->slot == CC_NO_SLOT);
	assert(!message->bytes ||
	       !memcmp(msg->payload, sent.payload, message->bytes));
	message->delivered_at = lan->now;
	lan->delivered++;
}

static void on_receive(void *context, uint64_t from, const struct cc_msg *msg,
		       uint64_t now)
{
	struct lan_host *host = context;
	struct lan *lan = host->lan;
	struct cc_msg echo = make_message(lan->sent, host->echo_bytes);

	host->received++;
	if (lan->trusting)
		lan->digest ^= XXH3_64bits(msg->payload, msg->payload_bytes);
	else
		check_message(lan, msg);
	echo.slot = lan->sent;
	if (host->echo_bytes && !msg->payload_bytes)
		submit(lan, host->number, from, &echo);
}

static void on_unpin(void *context, uint32_t slot, uint64_t now)
{
	struct lan *lan = ((struct lan_host *)context)->lan;

	assert(slot < lan->sent && lan->messages[slot].pinned);
	lan->messages[slot].pinned = false;
	lan->pinned--;
}

static void on_unreachable(void *context, uint64_t id, uint64_t now)
{
	((struct lan_host *)context)->unreachable++;
}

static void on_round_trip(void *context, uint64_t id, uint64_t span,
			  uint64_t now)
{
	((struct lan_host *)context)->round_trip = span;
}

/* The network */

static size_t packet_bytes(const struct lan *lan, size_t bytes)
{
	return bytes + (lan->ipv6 ? 48 : 28);
}

static uint8_t *on_datagram(void *context, const struct cc_path *path,
			    size_t bytes)
{
	struct lan_datagram *datagram = malloc(sizeof(*datagram) + bytes);
	const struct lan_host *host = context;
	struct lan *lan = host->lan;

	assert(datagram && packet_bytes(lan, bytes) <= lan->route_mtu);
	datagram->to = path->remote;
	datagram->from = lan_addr(lan, host->number, path->remote.ip[13]);
	datagram->from.port += path->flow;
	datagram->flow = path->flow;
	datagram->bytes = bytes;
	TAILQ_INSERT_TAIL(&lan->written, datagram, entry);
	return datagram->data;
}

static bool on_is_backlogged(void *context)
{
	return ((struct lan_host *)context)->lan->backlogged;
}

static uint32_t on_route_mtu(void *context, const struct cc_addr *to)
{
	return ((struct lan_host *)context)->lan->route_mtu;
}

static uint32_t on_flows(void *context)
{
	return ((struct lan_host *)context)->lan->flows;
}

static void on_random(void *context, void *buffer, size_t bytes)
{
	struct lan *lan = ((struct lan_host *)context)->lan;

	for (size_t i = 0; i < bytes; i++)
		((uint8_t *)buffer)[i] = (uint8_t)lan_random(lan);
}

static void launch(struct lan *lan, const struct lan_datagram *original)
{
	size_t size = sizeof(*original) + original->bytes;
	struct lan_datagram *copy = malloc(size), *before;

	assert(copy);
	memcpy(copy, original, size);
	lan->wire_free_at = MAX(lan->wire_free_at, lan->now) +
			    copy->bytes * lan->byte_time;
	copy->due = lan->wire_free_at + lan->delay +
		    copy->flow * lan->flow_skew +
		    lan_random(lan) % (lan->jitter + 1);
	before = TAILQ_LAST(&lan->flying, lan_datagrams);
	while (before && before->due > copy->due)
		before = TAILQ_PREV(before, lan_datagrams, entry);
	if (before)
		TAILQ_INSERT_AFTER(&lan->flying, before, copy, entry);
	else
		TAILQ_INSERT_HEAD(&lan->flying, copy, entry);
}

static void transmit(struct lan *lan, const struct lan_datagram *datagram)
{
	lan->datagrams++;
	lan->digest = XXH3_64bits_withSeed(datagram->data, datagram->bytes,
					   lan->digest + lan->now);
	if ((lan->tap && !lan->tap(lan, datagram)) ||
	    packet_bytes(lan, datagram->bytes) > lan->path_mtu ||
	    chance(lan, lan->loss_percent))
		return;
	lan->largest_datagram = MAX(lan->largest_datagram, datagram->bytes);
	launch(lan, datagram);
	if (chance(lan, lan->copy_percent))
		launch(lan, datagram);
}

static void empty(struct lan *lan, struct lan_datagrams *list, bool send)
{
	struct lan_datagram *datagram = TAILQ_FIRST(list), *next;

	TAILQ_INIT(list);
	for (; datagram; datagram = next) {
		next = TAILQ_NEXT(datagram, entry);
		if (send)
			transmit(lan, datagram);
		free(datagram);
	}
}

void lan_inject(struct lan *lan, const struct cc_addr *from,
		const struct cc_addr *to, const void *data, size_t bytes)
{
	const struct lan_host *host = host_at(lan, to);
	struct cc_path path = { .remote = *from };
	/* Of the very size, so that the sanitizer sees any overrun. */
	uint8_t *copy = malloc(MAX(bytes, 1));

	assert(copy);
	memcpy(copy, data, bytes);
	memcpy(path.local, to->ip, sizeof(path.local));
	if (host->net)
		cc_transport_input(host->net, &path, copy, bytes, lan->now);
	free(copy);
}

static void deliver(struct lan *lan)
{
	struct lan_datagram *datagram = TAILQ_FIRST(&lan->flying), *next;

	for (; datagram && datagram->due <= lan->now; datagram = next) {
		next = TAILQ_NEXT(datagram, entry);
		if (host_at(lan, &datagram->to)->stopped)
			continue;
		TAILQ_REMOVE(&lan->flying, datagram, entry);
		lan_inject(lan, &datagram->from, &datagram->to, datagram->data,
			   datagram->bytes);
		free(datagram);
	}
}

/* Returns when the next host is due. */
static uint64_t run_hosts(struct lan *lan)
{
	uint64_t next = CC_NET_NEVER;

	for (unsigned int n = 0; n < lan->count; n++) {
		const struct lan_host *host = &lan->hosts[n];

		if (!host->net || host->stopped)
			continue;
		if (cc_transport_next_run(host->net) <= lan->now)
			cc_transport_run(host->net, lan->now);
		next = MIN(next, cc_transport_next_run(host->net));
	}
	empty(lan, &lan->written, true);
	return next;
}

static uint64_t next_arrival(struct lan *lan)
{
	const struct lan_datagram *datagram;

	TAILQ_FOREACH(datagram, &lan->flying, entry)
		if (!host_at(lan, &datagram->to)->stopped)
			return datagram->due;
	return CC_NET_NEVER;
}

/* Timers go first, which is the harder order for a host that was stopped. */
void lan_pass(struct lan *lan, uint64_t span)
{
	uint64_t end = lan->now + span;
	unsigned int steps = 0;

	for (;;) {
		uint64_t next = run_hosts(lan), arrival = next_arrival(lan);

		next = MAX(MIN(next, arrival), lan->now);
		if (next > end)
			break;
		steps = next == lan->now ? steps + 1 : 0;
		assert(steps < MAX_STEPS_AT_ONCE);
		lan->now = next;
		deliver(lan);
	}
	lan->now = end;
}

bool lan_drain(struct lan *lan, uint64_t limit)
{
	for (uint64_t end = lan->now + limit; lan->now < end;) {
		uint32_t queued = 0;

		lan_pass(lan, CC_MSEC);
		for (unsigned int n = 0; n < lan->count; n++)
			if (lan->hosts[n].net)
				queued += lan_stats(lan, n)->queued;
		if (!queued)
			return true;
	}
	return false;
}

/* Hosts */

void lan_kill(struct lan *lan, unsigned int n)
{
	cc_transport_destroy(lan->hosts[n].net);
	lan->hosts[n].net = NULL;
}

void lan_set_keys(struct lan *lan, unsigned int n, const char *keys)
{
	struct cc_secret secrets[CC_MAX_SECRETS];
	size_t count = strlen(keys);
	int error;

	for (size_t i = 0; i < count; i++)
		memset(&secrets[i], keys[i], sizeof(secrets[i]));
	error = cc_transport_set_secrets(lan->hosts[n].net, secrets, count);
	assert(!error);
}

void lan_start(struct lan *lan, unsigned int n)
{
	struct lan_host *host = &lan->hosts[n];
	const struct cc_transport_config config = {
		.id = ++lan->last_id,
		.max_nodes = CC_MAX_NODES,
		.chunk_bytes = 32 << 10,
		.slots = 16384,
		.io = { .datagram = on_datagram,
			.route_mtu = on_route_mtu,
			.is_backlogged = on_is_backlogged,
			.random = on_random,
			.flows = on_flows,
			.context = host },
		.events = { .meet = on_meet,
			    .receive = on_receive,
			    .unpin = on_unpin,
			    .unreachable = on_unreachable,
			    .round_trip = on_round_trip,
			    .context = host },
	};

	lan_kill(lan, n);
	*host = (struct lan_host){ .lan = lan, .number = n, .id = config.id };
	host->net = cc_transport_create(&config, lan->now);
	assert(host->net);
	lan_set_keys(lan, n, "1");
}

void lan_seed(struct lan *lan, unsigned int n, unsigned int with)
{
	struct cc_addr addr = lan_addr(lan, with, 0);
	int error = cc_transport_set_seeds(lan->hosts[n].net, &addr, 1);

	assert(!error);
}

struct lan *lan_create(unsigned int count, uint64_t seed)
{
	struct lan *lan = calloc(1, sizeof(*lan));

	assert(lan);
	lan->count = count;
	lan->now = CC_SEC;
	lan->random = seed << 32;
	lan->delay = 100 * CC_USEC;
	lan->route_mtu = 1500;
	lan->path_mtu = UINT32_MAX;
	TAILQ_INIT(&lan->written);
	TAILQ_INIT(&lan->flying);
	for (unsigned int n = 0; n < count; n++)
		lan_start(lan, n);
	return lan;
}

void lan_destroy(struct lan *lan)
{
	for (unsigned int n = 0; n < lan->count; n++)
		lan_kill(lan, n);
	empty(lan, &lan->written, false);
	empty(lan, &lan->flying, false);
	free(lan);
}

bool lan_connect(struct lan *lan)
{
	uint64_t end = lan->now + 20 * CC_SEC;

	for (unsigned int n = 1; n < lan->count; n++)
		lan_seed(lan, n, 0);
	for (unsigned int n = 1; n < lan->count; n++)
		while (lan_seed_state(lan, n, 0) != CC_SEED_UP &&
		       lan->now < end)
			lan_pass(lan, CC_MSEC);
	return lan->now < end;
}

const struct cc_transport_stats *lan_stats(const struct lan *lan,
					   unsigned int n)
{
	return cc_transport_stats(lan->hosts[n].net);
}

struct cc_link_info lan_link(const struct lan *lan, unsigned int n,
			     unsigned int to)
{
	struct cc_link_info info = { 0 };

	cc_transport_link(lan->hosts[n].net, lan->hosts[to].id, &info);
	return info;
}

enum cc_seed_state lan_seed_state(const struct lan *lan, unsigned int n,
				  unsigned int of)
{
	struct cc_addr addr = lan_addr(lan, of, 0);
	struct cc_seed_info info;
	bool known = cc_transport_seed(lan->hosts[n].net, &addr, &info);

	assert(known);
	return info.state;
}
