// SPDX-License-Identifier: GPL-2.0-or-later
#include "agent.h"

#include "core/timers.h"
#include "core/volume.h"
#include "fuzz.h"

struct agent agent;

static void on_answer(void *context, const struct cc_answer *answer)
{
	assert(!agent.filling[answer->slot]);
	agent.copies[answer->slot]++;
	agent.reads_ended++;
}

static void on_pass(void *context, uint64_t read, enum cc_pass_reason reason)
{
	agent.reads_ended++;
}

static void on_fill(void *context, const struct cc_fill *fill)
{
	assert(!agent.filling[fill->slot] && !agent.copies[fill->slot]);
	agent.filling[fill->slot] = true;
	agent.reads_ended += !!fill->read;
}

const struct cc_frontend agent_frontend = {
	.answer = on_answer,
	.pass = on_pass,
	.fill = on_fill,
};

static uint8_t *on_datagram(void *context, const struct cc_path *path,
			    size_t bytes)
{
	static uint8_t buffer[CC_MAX_MTU_BYTES];

	assert(bytes <= sizeof(buffer));
	return buffer + sizeof(buffer) - bytes;
}

static uint32_t on_route_mtu(void *context, const struct cc_addr *to)
{
	return CC_MAX_MTU_BYTES;
}

/* Sessions get the indices 1, 2, 3 and so on, which a fuzzer can guess. */
static void on_random(void *context, void *buffer, size_t bytes)
{
	uint32_t draw = (uint32_t)++agent.draws;

	memset(buffer, 0, bytes);
	memcpy(buffer, &draw, MIN(bytes, sizeof(draw)));
}

/* The linker puts this between the bridge and the transport. */
typeof(cc_transport_send) watch_send asm("__wrap_cc_transport_send");
typeof(cc_transport_send) real_send asm("__real_cc_transport_send");

bool watch_send(struct cc_transport *net, uint64_t to, const struct cc_msg *msg)
{
	struct agent_sent *sent = &agent.sent[agent.sent_count % AGENT_SENT];

	assert(to != AGENT_ID);
	if (msg->type != CC_MSG_HEARTBEAT) {
		agent.sent_count++;
		cc_wire_encode(&sent->header, msg, net->config.dialect);
		sent->payload_bytes = MIN(msg->payload_bytes,
					  sizeof(sent->payload));
		if (msg->payload)
			memcpy(sent->payload, msg->payload,
			       sent->payload_bytes);
	}
	return real_send(net, to, msg);
}

typeof(cc_stock_init) small_stock asm("__wrap_cc_stock_init");
typeof(cc_stock_init) real_stock asm("__real_cc_stock_init");

/* Stocks grow on demand, and their full reserves take longer than a run. */
bool small_stock(struct cc_stock *stock, size_t item_bytes, size_t reserve)
{
	return real_stock(stock, item_bytes, MIN(reserve, 32));
}

struct cc_path agent_path(uint64_t peer)
{
	return (struct cc_path){ .remote = { { 0xfd, (uint8_t)peer }, 1 } };
}

void agent_give_frame(uint64_t peer, const struct cc_wire_frame *frame,
		      struct cc_bytes body)
{
	const struct cc_link *link = cc_link_find(agent.net, peer);
	size_t bytes = CC_WIRE_OVERHEAD_BYTES + body.size;
	struct cc_path path = agent_path(peer);
	struct cc_cipher_key key = { 0 };
	struct cc_wire_sealed *header;
	struct cc_cipher_job job;

	if (!link || !link->session)
		return;
	header = malloc(bytes);
	assert(header);
	*header = (struct cc_wire_sealed){
		.type = CC_WIRE_SEALED,
		.index = htole32(link->session->index),
		.counter = htole32(++agent.counter),
	};
	job = (struct cc_cipher_job){
		.nonce = agent.counter,
		.text = memcpy(header + 1, frame, sizeof(*frame)),
		.text_bytes = sizeof(*frame) + body.size,
	};
	memcpy(key.bytes, link->session->open.bytes, sizeof(key.bytes));
	assert(cc_cipher_seal(&agent.net->ciphers, &key, &job, body));
	cc_transport_input(agent.net, &path, (uint8_t *)header, bytes,
			   agent.now);
	free(header);
}

void agent_give_message(uint64_t peer, const struct cc_wire_msg *header,
			struct cc_bytes payload)
{
	size_t bytes = sizeof(*header) + payload.size;
	struct cc_wire_msg *wire = malloc(bytes);

	assert(wire);
	*wire = *header;
	if (payload.size)
		memcpy(wire + 1, payload.at, payload.size);
	agent_give_frame(peer, &(struct cc_wire_frame){ .kind = CC_FRAME_ONCE },
			 (struct cc_bytes){ wire, bytes });
	free(wire);
}

/* See heartbeat.c. The peer hears us, and has room and old chunks. */
void agent_give_heartbeat(uint64_t peer, bool server)
{
	const uint32_t fields[] = {
		agent.counter + 1, 500, AGENT_CHUNK_BYTES, 16, 16, 0, 0, 0, 0
	};
	const struct cc_wire_msg header = { .type = CC_MSG_HEARTBEAT,
					    .room = htole32(4),
					    .oldest = htole64(100 * CC_SEC) };
	uint8_t buffer[256];
	struct cc_packer p = cc_pack_into(buffer, sizeof(buffer));

	cc_pack(&p, server ? 3 : 1, 1);
	for (size_t i = 0; i < sizeof(fields) / sizeof(*fields); i++)
		cc_pack(&p, fields[i], 4);
	cc_pack_string(&p, "peer");
	cc_pack_string(&p, agent.config.policy.info->name);
	agent_give_message(
		peer, &header,
		(struct cc_bytes){ buffer, (size_t)(p.at - buffer) });
}

/* A handshake would take as long as all the rest of a run. */
static void connect_to(uint64_t peer)
{
	struct cc_path path = agent_path(peer);
	struct cc_link *link = cc_link_find_or_create(agent.net, peer);
	struct cc_session *session = cc_session_create(agent.net,
						       CC_SESSION_LIVE, &path);

	assert(link && session);
	session->peer = peer;
	session->credential = agent.net->credentials[0].name;
	cc_link_establish(agent.net, link, session, 1);
}

static void attach(void)
{
	struct cc_volume_spec spec = {
		.frontend = &agent_frontend,
		.id = AGENT_VOLUME,
		.name = "v",
		.memo = { .generation = AGENT_GENERATION,
			  .born = CC_SEC,
			  .state = CC_VOLUME_CACHING,
			  .fingerprint.bytes = AGENT_VOLUME_BYTES },
	};

	assert(!cc_node_attach(agent.node, &spec, agent.now));
	for (uint64_t peer = 2; peer <= AGENT_PEERS + 1; peer++)
		agent_give_message(
			peer,
			&(struct cc_wire_msg){
				.type = CC_MSG_VOLUMES,
				.request =
					htole32(agent.node->volumes->round) },
			(struct cc_bytes){ 0 });
}

static void configure(struct cc_config *config, uint32_t choice)
{
	static const struct cc_env env;
	unsigned int policies = 1;
	char error[256];

	while (cc_policy_at(policies))
		policies++;
	cc_config_defaults(config, CC_MIN_SLOTS);
	assert(!cc_policy_choose(&config->policy,
				 cc_policy_at(choice / 8 % policies)->name,
				 error, sizeof(error)));
	config->id = AGENT_ID;
	config->server = config->policy.info->needs_server && choice & 1;
	config->chunk_bytes = AGENT_CHUNK_BYTES;
	config->pool = agent.pool;
	config->max_reads = 8;
	config->hints = 16;
	config->max_nodes = AGENT_PEERS + 2;
	config->audit_ppm = choice & 6 ? 0 : 500000;
	config->env = &env;
}

void agent_start(uint32_t choice)
{
	const struct cc_net_io io = { .datagram = on_datagram,
				      .route_mtu = on_route_mtu,
				      .random = on_random };
	const struct cc_config *config = &agent.config;
	struct cc_volume_info info;
	struct cc_stats stats;

	agent = (struct agent){ 0 };
	configure(&agent.config, choice);
	agent.bridge = cc_bridge_create(config, &io, agent.now);
	assert(agent.bridge);
	agent.node = cc_bridge_node(agent.bridge);
	agent.net = cc_bridge_transport(agent.bridge);
	assert(!cc_transport_set_secrets(agent.net, &(struct cc_secret){ 0 },
					 1));
	agent_pass(2 * CC_SEC);

	for (uint64_t peer = 2; peer <= AGENT_PEERS + 1; peer++) {
		connect_to(peer);
		agent_give_heartbeat(peer,
				     peer == 2 && !config->server &&
					     config->policy.info->needs_server);
	}
	attach();

	/* Else a change of format would leave the fuzzer at the front door. */
	stats = cc_node_stats(agent.node);
	assert(stats.peers_up == AGENT_PEERS);
	assert(cc_node_volume(agent.node, AGENT_VOLUME, &info) &&
	       info.spec.memo.generation == AGENT_GENERATION);
}

void agent_finish_io(enum cc_fill_result result)
{
	for (uint32_t slot = 0; slot < AGENT_MAX_SLOTS; slot++) {
		while (agent.copies[slot]) {
			agent.copies[slot]--;
			cc_node_unpin(agent.node, slot, agent.now);
		}
		if (!agent.filling[slot])
			continue;
		agent.filling[slot] = false;
		memset(agent.pool[slot], 0, AGENT_CHUNK_BYTES);
		cc_node_filled(agent.node, slot, result, agent.now);
	}
}

void agent_pass(uint64_t span)
{
	agent.now += span;
	cc_bridge_run(agent.bridge, agent.now);
}

static bool is_quiet(void)
{
	const struct cc_table *slots = &agent.node->store.table;
	struct cc_stats stats;

	for (uint32_t i = 0; i < slots->size; i++)
		if (((struct cc_slot *)cc_table_at(slots, i))->pins)
			return false;
	stats = cc_node_stats(agent.node);
	return !stats.fetches && agent.reads_ended == agent.reads;
}

void agent_stop(void)
{
	uint64_t bound = agent.now + 2 * CC_FETCH_BOUND;

	for (uint64_t peer = 2; peer <= AGENT_PEERS + 1; peer++)
		agent_give_message(
			peer, &(struct cc_wire_msg){ .type = CC_MSG_LEAVE },
			(struct cc_bytes){ 0 });
	cc_node_verify_cancel(agent.node);
	while (!is_quiet()) {
		assert(agent.now < bound);
		agent_finish_io(CC_FILL_OK);
		agent_pass(100 * CC_MSEC);
	}
	assert(!cc_node_check(agent.node));
	cc_bridge_destroy(agent.bridge);
}
