// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Several senders' fragments, in any order and of any size. A message may come
 * out only once, and only with its own bytes in every place. Some are DATA
 * with a place to land, which must stay untouched once it has been withdrawn.
 */
#include "net/reassembly.h"

#include <stdlib.h>
#include <sys/param.h>

#include "core/base/hash.h"
#include "fuzz.h"

enum {
	SENDERS = 4,
	MESSAGES = 256,
	/* So that the ids span two windows, and wrap around. */
	ID_STEP = 2 * CC_WINDOW_SPAN / MESSAGES,
	FIRST_ID = -CC_WINDOW_SPAN,
	MAX_BODY_BYTES = UINT16_MAX,
	/* One message in so many has a place. */
	RX_BUFFER_SHARE = 4,
};

enum step {
	STEP_ALIGNED,
	STEP_ANY,
	STEP_REST, /* sends all of a message but its first unit */
	STEP_CROWD, /* begins many messages */
	STEP_WAIT,
	STEP_FORGET,
	STEP_WITHDRAW,
	STEPS,
};

struct sender {
	struct cc_window window;
	bool delivered[MESSAGES], withdrawn[MESSAGES];
	uint8_t *places[MESSAGES]; /* of the very size, for the sanitizer */
	uint32_t place_bytes[MESSAGES];
};

static struct cc_reassembly reassembly;
static struct sender senders[SENDERS];
static uint64_t now;
/* Each message is this, from a place of its own. */
static uint8_t pattern[CC_WIRE_MAX_MESSAGE_BYTES + MAX_BODY_BYTES +
		       SENDERS * MESSAGES];

/* Its request says which message it is. */
static struct cc_wire_msg header_of(const struct sender *sender,
				    uint8_t message)
{
	return (struct cc_wire_msg){
		.type = message % RX_BUFFER_SHARE ? CC_MSG_PUT : CC_MSG_DATA,
		.request = htole32((uint32_t)(sender - senders) * MESSAGES +
				   message),
	};
}

static void *find_place(void *context, const struct cc_reply *data,
			bool to_write)
{
	struct sender *sender = &senders[data->request / MESSAGES];
	uint32_t message = data->request % MESSAGES;

	if (sender->withdrawn[message])
		return NULL;
	if (!sender->places[message]) {
		sender->places[message] = malloc(data->length);
		sender->place_bytes[message] = data->length;
	}
	return sender->place_bytes[message] == data->length ?
		       sender->places[message] :
		       NULL;
}

static void withdraw(struct sender *sender, uint8_t message)
{
	free(sender->places[message]);
	sender->places[message] = NULL;
	sender->withdrawn[message] = true;
}

__attribute__((constructor)) static void set_up(void)
{
	for (size_t i = 0; i < sizeof(pattern); i++)
		pattern[i] = (uint8_t)cc_hash_pair(i, 0);
	assert(cc_reassembly_init(&reassembly, CC_MIN_CHUNK_BYTES));
	reassembly.rx_buffer = find_place;
}

static void forget(struct sender *sender)
{
	cc_reassembly_forget(&reassembly, &sender->window);
	for (int message = 0; message < MESSAGES; message += RX_BUFFER_SHARE)
		withdraw(sender, (uint8_t)message);
	*sender = (struct sender){ .window.top = (uint32_t)FIRST_ID };
}

static void check_buffers(void)
{
	uint32_t end = 0;

	assert(reassembly.count <= CC_MAX_PARTIALS);
	for (uint32_t i = 0; i < reassembly.count; i++) {
		assert(reassembly.partials[i].start >= end);
		end = reassembly.partials[i].start +
		      reassembly.partials[i].total;
		assert(reassembly.partials[i].start >= reassembly.arena_bytes ||
		       end <= reassembly.arena_bytes);
	}
}

/* Lays a message's bytes out as a train would have them. */
static void lay_out(struct cc_opened_burst *burst,
		    const struct cc_wire_msg *header, const uint8_t *text)
{
	static uint8_t train[MAX_BODY_BYTES +
			     CC_MAX_BURST_DATAGRAMS * CC_WIRE_OVERHEAD_BYTES];
	uint32_t offset = MIN(le32toh(burst->frame.offset),
			      CC_WIRE_MAX_MESSAGE_BYTES);

	burst->step = MAX(roundup(burst->bytes / 3, CC_WIRE_UNIT_BYTES),
			  CC_WIRE_UNIT_BYTES);
	burst->body = train;
	for (uint32_t at = 0; at < burst->bytes; at += burst->step) {
		uint8_t *body = train + cc_burst_wire_bytes(burst->count++, at);
		uint32_t bytes = MIN(burst->step, burst->bytes - at);
		uint32_t from = offset + at;

		memcpy(body, text + from, bytes);
		if (from < sizeof(*header))
			memcpy(body, (const uint8_t *)header + from,
			       MIN(bytes, sizeof(*header) - from));
	}
}

static void add(struct sender *sender, uint8_t message, uint32_t total,
		uint32_t offset, uint16_t bytes)
{
	const uint8_t *text = pattern + (sender - senders) * MESSAGES + message;
	const struct cc_wire_msg header = header_of(sender, message);
	struct cc_opened_burst burst = {
		.frame = {
			.message = htole32((uint32_t)(FIRST_ID + message * ID_STEP)),
			.offset = htole32(offset),
			.total = htole32(total),
		},
		.bytes = bytes,
	};
	struct cc_whole whole;

	lay_out(&burst, &header, text);
	if (cc_reassembly_add(&reassembly, &sender->window, &burst, now,
			      &whole) != CC_FRAGMENT_COMPLETES)
		return;
	assert(total <= CC_WIRE_MAX_MESSAGE_BYTES);
	assert(!sender->delivered[message]);
	assert(!memcmp(whole.message, &header, sizeof(header)));
	assert(!memcmp(whole.placed ?: whole.message + sizeof(header),
		       text + sizeof(header), total - sizeof(header)));
	sender->delivered[message] = true;
}

static void take_step(struct cc_unpacker *input)
{
	const uint32_t unit = CC_WIRE_UNIT_BYTES, most = 2048 * unit;
	uint64_t choice = cc_unpack(input, 1);
	struct sender *sender = &senders[choice % SENDERS];
	uint8_t message = (uint8_t)cc_unpack(input, 1);
	uint32_t total = (uint32_t)cc_unpack(input, 2), offset;

	total <<= choice / SENDERS / STEPS % 4;
	switch (choice / SENDERS % STEPS) {
	case STEP_ALIGNED:
		offset = (uint32_t)cc_unpack(input, 1) * unit;
		add(sender, message, total, offset,
		    (uint16_t)(cc_unpack(input, 1) * unit ?: total - offset));
		break;
	case STEP_ANY:
		total |= (uint32_t)cc_unpack(input, 2) << 16;
		offset = (uint32_t)cc_unpack(input, 4);
		add(sender, message, total, offset,
		    (uint16_t)cc_unpack(input, 2));
		break;
	case STEP_REST:
		for (offset = unit; offset < total; offset += most)
			add(sender, message, total, offset,
			    (uint16_t)MIN(total - offset, most));
		break;
	case STEP_CROWD:
		for (int i = 0; i < CC_MAX_PARTIALS / SENDERS; i++)
			add(sender, message++, total, 0, (uint16_t)unit);
		break;
	case STEP_WAIT:
		now += total * CC_MSEC;
		break;
	case STEP_WITHDRAW:
		withdraw(sender, message);
		break;
	default:
		forget(sender);
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct cc_unpacker input = fuzz_input(data, size);

	now = 0;
	for (int i = 0; i < SENDERS; i++)
		forget(&senders[i]);
	assert(!reassembly.count);
	while (cc_unpack_more(&input)) {
		take_step(&input);
		check_buffers();
	}
	return 0;
}
