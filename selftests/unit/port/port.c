// SPDX-License-Identifier: GPL-2.0-or-later
#include "port.h"

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "core/base/hash.h"
#include "net/bridge.h"
#include "sim/clock.h"

/* From a host to the switch, and again from there, with the host's stack. */
#define HOP_DELAY (12 * CC_USEC)
#define PATIENCE (60 * CC_SEC)

enum {
	HOSTS = 41,
	READER = 0,
	CHUNK_BYTES = 32 << 10,
	CHUNKS = 2000,
	DONOR_SLOTS = 96,
	READER_SLOTS = 640,
	VOLUME = 1,
	FLOWS = 8,
	MTU_BYTES = 1500,
	IP_UDP_BYTES = 28,
	/* Ethernet's header, checksum, preamble and gap. */
	FRAMING_BYTES = IP_UDP_BYTES + 38,
	BITS_PER_NS = 10,
	HOST_BYTE = 15,
};

struct host {
	struct cc_timer timer; /* first, so that it leads to the host */
	struct cc_bridge *bridge;
	struct cc_node *node;
	uint8_t *pool;
	bool caching;
	uint64_t uplink_free_at, port_free_at;
	/* What the core must be told once its action has returned. */
	uint32_t answered[READER_SLOTS], answered_count;
	uint32_t filled[READER_SLOTS], filled_count;
};

struct packet {
	struct cc_timer timer; /* first, likewise */
	struct host *from, *to;
	size_t bytes;
	uint8_t data[];
};

static struct {
	struct incast incast;
	struct incast_result result;
	struct cc_clock clock;
	struct host hosts[HOSTS];
	uint64_t random;
	bool reading, ending;
	uint64_t asked, ended, from_peers;
	uint64_t wire_bytes; /* sent towards the reader */
} world;

static struct cc_addr address_of(const struct host *host)
{
	struct cc_addr addr = { .port = 7411 };

	cc_addr_map_ipv4(addr.ip, &(struct in_addr){ htonl(0xc0000200) });
	addr.ip[HOST_BYTE] = (uint8_t)(host - world.hosts);
	return addr;
}

static void wake(struct host *host)
{
	cc_clock_set(&world.clock, &host->timer, world.clock.now);
}

/* The network */

static uint64_t time_on_wire(uint64_t bytes)
{
	return bytes * 8 / BITS_PER_NS;
}

static void reach_host(struct cc_timer *timer)
{
	struct packet *packet = (struct packet *)timer;
	struct cc_path path = { .remote = address_of(packet->from) };

	memcpy(path.local, address_of(packet->to).ip, sizeof(path.local));
	if (!world.ending) {
		cc_transport_input(cc_bridge_transport(packet->to->bridge),
				   &path, packet->data, packet->bytes,
				   world.clock.now);
		wake(packet->to);
	}
	free(packet);
}

static void reach_switch(struct cc_timer *timer)
{
	struct packet *packet = (struct packet *)timer;
	uint64_t done = MAX(packet->to->port_free_at, world.clock.now) +
			time_on_wire(packet->bytes + FRAMING_BYTES);

	if (done - world.clock.now > time_on_wire(world.incast.buffer_bytes)) {
		world.result.dropped++;
		free(packet);
		return;
	}
	packet->to->port_free_at = done;
	timer->fire = reach_host;
	cc_clock_set(&world.clock, timer, done + HOP_DELAY);
}

static uint8_t *on_datagram(void *context, const struct cc_path *path,
			    size_t bytes)
{
	struct packet *packet = malloc(sizeof(*packet) + bytes);
	struct host *from = context;

	assert(packet);
	*packet = (struct packet){
		.timer.fire = reach_switch,
		.from = from,
		.to = &world.hosts[path->remote.ip[HOST_BYTE]],
		.bytes = bytes,
	};
	if (packet->to == &world.hosts[READER])
		world.wire_bytes += bytes + FRAMING_BYTES;
	from->uplink_free_at = MAX(from->uplink_free_at, world.clock.now) +
			       time_on_wire(bytes + FRAMING_BYTES);
	cc_clock_set(&world.clock, &packet->timer,
		     from->uplink_free_at + HOP_DELAY);
	return packet->data;
}

static uint32_t on_route_mtu(void *context, const struct cc_addr *to)
{
	return MTU_BYTES;
}

static uint32_t on_flows(void *context)
{
	return FLOWS;
}

static uint64_t draw(void)
{
	return cc_hash_pair(world.random++, world.incast.seed);
}

static void on_random(void *context, void *buffer, size_t bytes)
{
	for (size_t i = 0; i < bytes; i++)
		((uint8_t *)buffer)[i] = (uint8_t)draw();
}

/* The hosts */

/* Each chunk is this, from a place of its own. */
static const uint8_t *content_of(uint64_t chunk)
{
	static uint8_t pattern[CHUNK_BYTES + CHUNKS];
	static bool made;

	for (size_t i = 0; !made && i < sizeof(pattern); i++)
		pattern[i] = (uint8_t)cc_hash_pair(i, 0);
	made = true;
	return pattern + chunk;
}

static uint8_t *slot_data(const struct host *host, uint32_t slot)
{
	return host->pool + (size_t)slot * CHUNK_BYTES;
}

static void on_answer(void *context, const struct cc_answer *answer)
{
	struct host *host = context;

	assert(!memcmp(slot_data(host, answer->slot),
		       content_of((answer->read - 1) % CHUNKS), CHUNK_BYTES));
	host->answered[host->answered_count++] = answer->slot;
	world.from_peers += answer->tier == CC_FROM_PEER;
	world.ended++;
}

static void on_pass(void *context, uint64_t read, enum cc_pass_reason reason)
{
	world.result.storage_reads++;
	world.ended++;
}

static void on_fill(void *context, const struct cc_fill *fill)
{
	struct host *host = context;

	memcpy(slot_data(host, fill->slot), content_of(fill->key.chunk),
	       CHUNK_BYTES);
	host->filled[host->filled_count++] = fill->slot;
	world.result.storage_reads++;
	world.ended += fill->read != 0;
}

static const struct cc_frontend frontend = {
	.answer = on_answer,
	.pass = on_pass,
	.fill = on_fill,
};

static void on_volume_changed(void *context, const struct cc_volume_info *info)
{
	struct host *host = context;

	host->caching = info->spec.memo.state == CC_VOLUME_CACHING;
}

static void read_next(struct host *host)
{
	const struct cc_read read = { .frontend = &frontend,
				      .id = world.asked + 1,
				      .volume = VOLUME,
				      .chunk = world.asked % CHUNKS,
				      .length = CHUNK_BYTES };

	world.asked++;
	cc_node_read(host->node, &read, world.clock.now);
}

static void keep_reading(struct host *reader)
{
	const struct incast *incast = &world.incast;
	uint64_t until = MIN(world.ended + incast->depth, incast->chunks);

	if (incast->in_rounds && world.ended < world.asked)
		return;
	while (world.asked < until)
		read_next(reader);
}

static void run_host(struct cc_timer *timer)
{
	struct host *host = (struct host *)timer;
	uint64_t now = world.clock.now, ended;

	if (world.ending)
		return;
	do {
		ended = world.ended;
		while (host->filled_count)
			cc_node_filled(host->node,
				       host->filled[--host->filled_count],
				       CC_FILL_OK, now);
		while (host->answered_count)
			cc_node_unpin(host->node,
				      host->answered[--host->answered_count],
				      now);
		if (world.reading && host == &world.hosts[READER])
			keep_reading(host);
		cc_bridge_run(host->bridge, now);
	} while (ended != world.ended);
	cc_clock_set(&world.clock, timer, cc_bridge_next_run(host->bridge));
}

static void start_host(struct host *host, uint32_t slots)
{
	static const struct cc_env env = {
		.volume_changed = on_volume_changed,
	};
	const struct cc_net_io io = { .datagram = on_datagram,
				      .route_mtu = on_route_mtu,
				      .random = on_random,
				      .flows = on_flows,
				      .context = host };
	const struct cc_addr seed = address_of(&world.hosts[READER]);
	struct cc_transport *net;
	struct cc_config config;
	int error;

	cc_config_defaults(&config, slots);
	config.id = draw();
	config.seed = draw();
	snprintf(config.name, sizeof(config.name), "%td", host - world.hosts);
	config.max_nodes = 2 * HOSTS;
	config.audit_ppm = 0;
	config.pool = host->pool = malloc((size_t)slots * CHUNK_BYTES);
	config.env = &env;
	config.context = host;
	host->bridge = cc_bridge_create(&config, &io, world.clock.now);
	assert(host->pool && host->bridge);
	host->node = cc_bridge_node(host->bridge);
	net = cc_bridge_transport(host->bridge);
	error = cc_transport_set_secrets(net, &(struct cc_secret){ 0 }, 1) ||
		cc_transport_set_seeds(net, &seed, 1);
	assert(!error);
	host->timer.fire = run_host;
	wake(host);
}

static void step(void)
{
	bool stepped = cc_clock_step(&world.clock);

	assert(stepped && world.clock.now < PATIENCE);
}

static void attach(struct host *host)
{
	const struct cc_volume_spec spec = {
		.frontend = &frontend,
		.id = VOLUME,
		.name = "shared",
		.memo.fingerprint = { .bytes = (uint64_t)CHUNKS * CHUNK_BYTES },
	};
	int error;

	while (cc_node_stats(host->node).peers_up < HOSTS - 1)
		step();
	error = cc_node_attach(host->node, &spec, world.clock.now);
	assert(!error);
	wake(host);
	while (!host->caching)
		step();
}

/* Each chunk is read by one donor, chosen at random, which then has it. */
static void set_up(void)
{
	for (int n = 0; n < HOSTS; n++)
		start_host(&world.hosts[n],
			   n == READER ? READER_SLOTS : DONOR_SLOTS);
	for (int n = 0; n < HOSTS; n++)
		attach(&world.hosts[n]);
	while (world.asked < CHUNKS) {
		struct host *donor = &world.hosts[1 + draw() % (HOSTS - 1)];

		read_next(donor);
		wake(donor);
		while (world.ended < world.asked)
			step();
	}
}

static void tear_down(void)
{
	world.ending = true;
	while (cc_clock_step(&world.clock))
		;
	for (int n = 0; n < HOSTS; n++) {
		cc_bridge_destroy(world.hosts[n].bridge);
		free(world.hosts[n].pool);
	}
	cc_clock_exit(&world.clock);
}

static uint64_t wire_bytes_of_chunk(void)
{
	uint32_t bytes = sizeof(struct cc_wire_msg) + CHUNK_BYTES;
	uint32_t step = MTU_BYTES - IP_UDP_BYTES - CC_WIRE_OVERHEAD_BYTES;

	step -= step % CC_WIRE_UNIT_BYTES;
	return bytes +
	       howmany(bytes, step) * (CC_WIRE_OVERHEAD_BYTES + FRAMING_BYTES);
}

struct incast_result incast_run(const struct incast *incast)
{
	struct incast_result *result = &world.result;
	struct host *reader = &world.hosts[READER];
	uint64_t began, needed;
	double span;

	memset(&world, 0, sizeof(world));
	world.incast = *incast;
	world.clock.now = CC_SEC;
	set_up();

	*result = (struct incast_result){ 0 };
	world.asked = world.ended = world.from_peers = world.wire_bytes = 0;
	world.reading = true;
	began = world.clock.now;
	wake(reader);
	while (world.ended < incast->chunks)
		step();

	span = (double)(world.clock.now - began);
	needed = world.from_peers * wire_bytes_of_chunk();
	result->share_of_port = (double)time_on_wire(needed) / span;
	result->bytes_sent = (double)world.wire_bytes / (double)needed;
	result->mib_per_second = (double)world.from_peers * CHUNK_BYTES /
				 (1 << 20) * CC_SEC / span;
	result->refused =
		cc_transport_stats(cc_bridge_transport(reader->bridge))
			->drops[CC_DROP_NO_BUFFER];
	tear_down();
	return *result;
}
