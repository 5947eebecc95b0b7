// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Several senders' fragments, in any order and of any size. A message may come
 * out only once, and only with its own bytes in every place.
 */
#include "net/reassembly.h"

#include "core/base/hash.h"
#include "fuzz.h"

enum {
	SENDERS = 4,
	MESSAGES = 256,
	/* So that the ids span two windows, and wrap around. */
	ID_STEP = 2 * CC_WINDOW_SPAN / MESSAGES,
	FIRST_ID = -CC_WINDOW_SPAN,
	MAX_BODY_BYTES = UINT16_MAX,
};

enum step {
	STEP_ALIGNED,
	STEP_ANY,
	STEP_REST, /* sends all of a message but its first unit */
	STEP_CROWD, /* begins many messages */
	STEP_WAIT,
	STEP_FORGET,
	STEPS,
};

struct sender {
	struct cc_window window;
	bool delivered[MESSAGES];
};

static struct cc_reassembly reassembly;
static struct sender senders[SENDERS];
static uint64_t now;
/* Each message is this, from a place of its own. */
static uint8_t pattern[CC_WIRE_MAX_MESSAGE_BYTES + MAX_BODY_BYTES +
		       SENDERS * MESSAGES];

__attribute__((constructor)) static void set_up(void)
{
	for (size_t i = 0; i < sizeof(pattern); i++)
		pattern[i] = (uint8_t)cc_hash_pair(i, 0);
	assert(cc_reassembly_init(&reassembly, CC_MIN_CHUNK_BYTES));
}

static void forget(struct sender *sender)
{
	cc_reassembly_forget(&reassembly, &sender->window);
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
	}
	assert(end <= reassembly.arena_bytes);
}

static void add(struct sender *sender, uint8_t message, uint32_t total,
		uint32_t offset, uint16_t bytes)
{
	const uint8_t *text = pattern + (sender - senders) * MESSAGES + message;
	const struct cc_fragment fragment = {
		.message = (uint32_t)(FIRST_ID + message * ID_STEP),
		.offset = offset,
		.total = total,
		.body = { text + MIN(offset, CC_WIRE_MAX_MESSAGE_BYTES),
			  bytes },
	};
	const uint8_t *whole;

	if (cc_reassembly_add(&reassembly, &sender->window, &fragment, now,
			      &whole) != CC_FRAGMENT_COMPLETES)
		return;
	assert(total <= CC_WIRE_MAX_MESSAGE_BYTES);
	assert(!sender->delivered[message] && !memcmp(whole, text, total));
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
