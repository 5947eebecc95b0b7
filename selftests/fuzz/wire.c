// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The input is a list of steps for one agent: datagrams from a stranger, frames
 * and messages from holders of the key, and the reads, fills and time that give
 * those something to act on. Whatever comes, the agent's tables stay sound,
 * every read ends, and no slot leaks.
 */
#include "agent.h"
#include "core/volume.h"
#include "fuzz.h"

enum {
	MAX_STEPS = 200,
	CHECK_EVERY = 16,
	MAX_HANDSHAKES = 2, /* they are slow */
};

static unsigned int handshakes;

/* Mostly a small number, as ids and keys are here, but it can be any. */
static uint64_t take_number(struct cc_unpacker *input, uint64_t usual)
{
	uint64_t first = cc_unpack(input, 1);

	return first >= 0xf8 ? cc_unpack(input, 8) : first % usual;
}

static uint64_t take_peer(struct cc_unpacker *input)
{
	return AGENT_ID + 1 + cc_unpack(input, 1) % AGENT_PEERS;
}

static void give(struct cc_unpacker *input, void *datagram, size_t bytes)
{
	struct cc_path path = agent_path(take_peer(input));

	cc_transport_input(agent.net, &path, datagram, bytes, agent.now);
}

/* Before decryption */

static uint64_t drops(void)
{
	uint64_t sum = 0;

	for (int cause = 0; cause < CC_DROP_CAUSES; cause++)
		sum += agent.net->stats.drops[cause];
	return sum;
}

static void stranger(struct cc_unpacker *input)
{
	uint64_t answers = agent.net->stats.datagrams_out, dropped = drops();
	size_t bytes = cc_unpack(input, 1) % 128;
	uint8_t *datagram = fuzz_take(input, bytes);
	struct cc_wire_sealed *header = (void *)datagram;

	if (bytes >= sizeof(*header) && datagram[0] % 2) {
		header->type = htole32(datagram[1] % 4);
		header->index = htole32(datagram[2] % 16);
	}
	give(input, datagram, bytes);
	free(datagram);
	assert(drops() == dropped + 1);
	assert(agent.net->stats.datagrams_out == answers);
}

/* The outer check passes. With an odd first byte, Noise's does too. */
static void handshake(struct cc_unpacker *input)
{
	const struct cc_credential *key = &agent.net->credentials[0];
	uint64_t choice = cc_unpack(input, 1);
	struct cc_wire_handshake message = {
		.type = htole32(choice & 2 ? CC_WIRE_RESPONSE : CC_WIRE_INIT),
		.index = htole32((uint32_t)take_number(input, 16)),
	};
	struct cc_ephemeral ephemeral = { .public = {
						  (uint8_t)(choice >> 2) } };
	struct cc_wire_intro intro = { htole64(take_number(input, 8)), 0, 0,
				       0 };
	uint8_t mac[CC_NOISE_BYTES];
	struct cc_noise noise;

	if (handshakes++ >= MAX_HANDSHAKES)
		return;
	intro.index = htole32((uint32_t)take_number(input, 16));
	intro.oldest_version = htole16((uint16_t)take_number(input, 3));
	intro.newest_version = htole16((uint16_t)take_number(input, 3));
	if (choice & 1) {
		cc_noise_begin(&noise, &agent.net->ciphers,
			       (struct cc_bytes){ "coopcache", 9 }, key->psk);
		cc_noise_write(&noise, &ephemeral,
			       (struct cc_bytes){ &intro, sizeof(intro) },
			       message.noise);
		cc_noise_end(&noise);
	}
	cc_hmac(mac, key->mac_key, &message, offsetof(typeof(message), mac));
	memcpy(message.mac, mac, sizeof(message.mac));
	give(input, &message, sizeof(message));
}

/* After decryption */

static void frame(struct cc_unpacker *input)
{
	uint64_t peer = take_peer(input);
	size_t bytes = cc_unpack(input, 1) % 8 * CC_WIRE_UNIT_BYTES;
	struct cc_wire_frame head = { .kind = (uint8_t)take_number(input, 9) };
	void *body;

	head.flags = (uint8_t)cc_unpack(input, 1);
	head.ack_delay = htole16((uint16_t)take_number(input, 256));
	head.ack_top = htole32((uint32_t)take_number(input, 16));
	head.ack_bits = htole64(take_number(input, 256));
	head.number = htole32((uint32_t)take_number(input, 256));
	head.message = htole32((uint32_t)take_number(input, 8));
	head.offset = htole32((uint32_t)take_number(input, 8) << 4);
	head.total = htole32((uint32_t)take_number(input, 12) << 4);
	head.offset += cc_unpack(input, 1) == UINT8_MAX;
	body = fuzz_take(input, bytes);
	agent_give_frame(peer, &head, (struct cc_bytes){ body, bytes });
	free(body);
}

/* Payloads are mostly lists of numbers, with a length or a flag among them. */
static void take_payload(struct cc_unpacker *input, struct cc_packer *p)
{
	for (uint64_t items = cc_unpack(input, 1) % 24; items; items--) {
		uint64_t choice = cc_unpack(input, 1);

		if (choice < 8)
			cc_pack_string(p, "v");
		else if (choice < 16)
			cc_pack(p, AGENT_VOLUME_BYTES, 8);
		else
			cc_pack(p, take_number(input, 8), 1U << choice % 4);
	}
}

static void take_policy_fields(struct cc_unpacker *input,
			       struct cc_wire_msg *msg)
{
	msg->hops = (uint8_t)take_number(input, 10);
	msg->flags = (uint8_t)cc_unpack(input, 1);
	msg->policy_flags = (uint8_t)cc_unpack(input, 1);
	msg->node = htole64(take_number(input, AGENT_PEERS + 3));
	msg->age = htole64(take_number(input, 256));
	msg->count = htole32((uint32_t)take_number(input, 4));
	msg->room = htole32((uint32_t)take_number(input, 4));
	msg->oldest = htole64(take_number(input, 256));
}

/* Adds a chunk's bytes to DATA and PUT, and else what the input says. */
static void finish_message(struct cc_unpacker *input, struct cc_wire_msg *msg)
{
	static const uint8_t chunk[AGENT_CHUNK_BYTES];
	uint64_t choice = cc_unpack(input, 1);
	static uint8_t buffer[256];
	struct cc_packer p = cc_pack_into(buffer, sizeof(buffer));

	take_policy_fields(input, msg);
	if (choice % 4 == 0)
		take_payload(input, &p);
	else if (msg->type == CC_MSG_DATA || msg->type == CC_MSG_PUT ||
		 choice % 16 == 1)
		cc_pack_bytes(&p, chunk,
			      MIN(le32toh(msg->length), sizeof(chunk)));
	agent_give_message(
		take_peer(input), msg,
		(struct cc_bytes){ buffer, (size_t)(p.at - buffer) });
}

static uint8_t take_type(struct cc_unpacker *input)
{
	static const uint8_t of_policies[] = { 32, 33, 34, 48 };
	uint8_t choice = (uint8_t)take_number(input, 32);

	if (choice >= 24 && choice < 32)
		return choice % 2 ? CC_MSG_GET : CC_MSG_PUT;
	return choice >= 16 && choice < 24 ? of_policies[choice % 4] : choice;
}

static void message(struct cc_unpacker *input)
{
	struct cc_wire_msg msg = { .type = take_type(input) };

	msg.request = htole32((uint32_t)take_number(input, 8));
	msg.asker = htole64(take_number(input, AGENT_PEERS + 3));
	msg.generation = htole64(AGENT_GENERATION + take_number(input, 8) / 7);
	msg.chunk = htole64(take_number(input, AGENT_CHUNKS + 1));
	msg.version = htole64(take_number(input, 5) / 4);
	msg.offset = htole32((uint32_t)take_number(input, 4) / 3 * 16);
	msg.length = htole32(AGENT_CHUNK_BYTES -
			     (uint32_t)take_number(input, 4) / 3 * 16);
	finish_message(input, &msg);
}

/* Echoes the numbers of a message that the agent has sent. */
static void reply(struct cc_unpacker *input)
{
	uint64_t choice = cc_unpack(input, 1);
	struct cc_wire_msg msg = agent.sent[choice % AGENT_SENT].header;

	msg.type = choice & 0x80 ? take_type(input) :
				   msg.type + 1 + choice / AGENT_SENT % 3;
	finish_message(input, &msg);
}

/* The agent's own messages are well formed, whatever the policy has added. */
static void mirror(struct cc_unpacker *input)
{
	uint64_t choice = cc_unpack(input, 1);
	struct agent_sent sent = agent.sent[choice % AGENT_SENT];
	struct cc_wire_msg *msg = &sent.header;

	for (uint64_t i = choice / AGENT_SENT % 4; i && sent.payload_bytes;
	     i--) {
		uint64_t at = cc_unpack(input, 1) % sent.payload_bytes;

		sent.payload[at] = (uint8_t)cc_unpack(input, 1);
	}
	if (msg->type == CC_MSG_VOLUMES)
		msg->request = htole32(agent.node->volumes->round);
	if (choice >= 0xe0)
		take_policy_fields(input, msg);
	agent_give_message(
		take_peer(input), msg,
		(struct cc_bytes){ sent.payload, sent.payload_bytes });
}

/* The agent's own life */

static void keep_alive(struct cc_unpacker *input)
{
	uint64_t peer = take_peer(input);
	const struct cc_link *link = cc_link_find(agent.net, peer);
	const struct cc_wire_frame ack = {
		.kind = CC_FRAME_ACK,
		.ack_top = htole32(link ? link->out.last_number : 0),
		.ack_bits = UINT64_MAX,
	};

	agent_give_frame(peer, &ack, (struct cc_bytes){ 0 });
	agent_give_heartbeat(peer, false);
}

static void local_read(struct cc_unpacker *input)
{
	uint64_t choice = cc_unpack(input, 1);
	const struct cc_read read = {
		.frontend = &agent_frontend,
		.id = ++agent.reads,
		.volume = AGENT_VOLUME,
		.chunk = choice % AGENT_CHUNKS,
		.version = choice >= 0xe0,
		.length = choice & 0x40 ? 16 : AGENT_CHUNK_BYTES,
	};

	cc_node_read(agent.node, &read, agent.now);
}

static void finish_io(struct cc_unpacker *input)
{
	uint64_t choice = cc_unpack(input, 1) % 16;

	agent_finish_io(choice <= CC_FILL_ERROR ? (enum cc_fill_result)choice :
						  CC_FILL_OK);
}

static void pass_time(struct cc_unpacker *input)
{
	agent_pass(CC_MSEC << cc_unpack(input, 1) % 12);
}

static void operate(struct cc_unpacker *input)
{
	const struct cc_fingerprint same = { .bytes = AGENT_VOLUME_BYTES };
	uint64_t choice = cc_unpack(input, 1);

	if (choice < 96)
		cc_node_verify(agent.node, AGENT_VOLUME, agent.now);
	else if (choice < 192)
		cc_node_resize(agent.node, choice % (AGENT_MAX_SLOTS + 1),
			       choice & 1, agent.now);
	else if (choice < 208)
		cc_node_warm(agent.node, AGENT_VOLUME, choice & 1);
	else if (choice < 232)
		cc_node_rejoin(agent.node, AGENT_VOLUME, &same, agent.now);
	else if (choice < 240)
		cc_node_invalidate(agent.node, AGENT_VOLUME, agent.now);
	else if (choice < 248)
		cc_node_hand_over(agent.node, agent.now);
	else
		cc_node_detach(agent.node, AGENT_VOLUME, agent.now);
}

static void (*const steps[])(struct cc_unpacker *input) = {
	stranger,   handshake, frame,	  message,    message,	  message,
	reply,	    reply,     reply,	  keep_alive, local_read, local_read,
	local_read, finish_io, pass_time, mirror,     mirror,	  operate,
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct cc_unpacker input = fuzz_input(data, size);

	handshakes = 0;
	agent_start((uint32_t)cc_unpack(&input, 1));
	for (int i = 0; i < MAX_STEPS && cc_unpack_more(&input); i++) {
		steps[cc_unpack(&input, 1) % (sizeof(steps) / sizeof(*steps))](
			&input);
		agent_pass(CC_USEC);
		assert(i % CHECK_EVERY || !cc_node_check(agent.node));
	}
	agent_stop();
	return 0;
}
