// SPDX-License-Identifier: GPL-2.0-or-later
/* Each message's fields lie where version 1 of the wire protocol has them. */
#include <string.h>

#include "kselftest_harness.h"
#include "net/layout.h"

/* The header's fields in the order of docs/protocol.md, and their sizes. */
enum field {
	TYPE,
	HOPS,
	FLAGS,
	REQUEST,
	ORIGIN,
	GENERATION,
	CHUNK,
	VERSION,
	OFFSET,
	LENGTH,
	NODE,
	AGE,
	COUNT,
	ROOM,
	OLDEST,
	FIELDS
};

static const size_t sizes[FIELDS] = { 1, 1, 2, 4, 8, 8, 8, 8,
				      4, 4, 8, 8, 4, 4, 8 };

#define WIDE UINT64_C(0x0102030405060708)
#define KEY                              \
	{                                \
		WIDE, WIDE + 1, WIDE + 2 \
	}
#define KEY_FIELDS [GENERATION] = WIDE, [CHUNK] = WIDE + 1, [VERSION] = WIDE + 2

/* What a sample leaves out is 0. */
#pragma GCC diagnostic ignored "-Wmissing-field-initializers"
/* clang-format off */
static const struct sample {
	enum cc_dialect dialect;
	struct cc_msg msg;
	uint64_t fields[FIELDS];
} samples[] = {
	{ CC_DIALECT_COMMON, { CC_MSG_HEARTBEAT, .pool = { WIDE + 5, 0x01020304 } },
	  { 1, [ROOM] = 0x01020304, [OLDEST] = WIDE + 5 } },
	{ CC_DIALECT_HINT_NCHANCE, { CC_MSG_AGE, .pool = { 1280, 3, 100 } },
	  { 32, [ROOM] = 3, [OLDEST] = 1380 } },
	{ CC_DIALECT_COMMON, { CC_MSG_MEMBERS }, { 2 } },
	{ CC_DIALECT_COMMON, { CC_MSG_LEAVE }, { 3 } },
	{ CC_DIALECT_COMMON, { CC_MSG_VOLUMES_ASK, .volumes.round = 7 }, { 4, [REQUEST] = 7 } },
	{ CC_DIALECT_COMMON, { CC_MSG_VOLUMES, .volumes = { .round = 7, .serial = 8, .flags = 1 } },
	  { 5, 0, 1, [REQUEST] = 7, [OFFSET] = 8 } },
	{ CC_DIALECT_COMMON,
	  { CC_MSG_DIGESTS_ASK, .digests_ask = { .request = 7, .generation = WIDE, .first_slot = 8 } },
	  { 6, [REQUEST] = 7, [GENERATION] = WIDE, [OFFSET] = 8 } },
	{ CC_DIALECT_COMMON, { CC_MSG_DIGESTS, .digests = { .request = 7, .next_slot = 8, .slots = 9 } },
	  { 7, [REQUEST] = 7, [OFFSET] = 8, [LENGTH] = 9 } },
	{ CC_DIALECT_HINT_NCHANCE,
	  { CC_MSG_GET, .get = { KEY, .asker = 3, .request = 4, .offset = 5, .length = 6, .hops = 7,
				 .flags = 0x12, .route = 0x34, .ticket = 9, .holder = WIDE + 3 } },
	  { 8, 7, 0x3412, 4, 3, KEY_FIELDS, 5, 6, [NODE] = WIDE + 3, [COUNT] = 9 } },
	{ CC_DIALECT_HINT_NCHANCE,
	  { CC_MSG_DATA, .reply = { KEY, .asker = 3, .request = 4, .offset = 5, .length = 6,
				    .hops = 7, .flags = 0x12, .master_at = WIDE + 3 } },
	  { 9, 7, 0x12, 4, 3, KEY_FIELDS, 5, 6, [NODE] = WIDE + 3 } },
	{ CC_DIALECT_HINT_NCHANCE, { CC_MSG_MISS, .reply = { KEY, .asker = 3, .request = 4, .verdict = 2 } },
	  { 10, 0, 0x200, 4, 3, KEY_FIELDS } },
	{ CC_DIALECT_COMMON, { CC_MSG_WAIT, .reply = { KEY, .asker = 3, .request = 4 } },
	  { 11, 0, 0, 4, 3, KEY_FIELDS } },
	{ CC_DIALECT_HINT_NCHANCE,
	  { CC_MSG_PUT, .put = { KEY, .length = 6, .flags = 1, .age = WIDE + 3, .chances = 2, .rank = 4 } },
	  { 12, 0, 0x401, KEY_FIELDS, [LENGTH] = 6, [AGE] = WIDE + 3, [COUNT] = 2 } },
	{ CC_DIALECT_COMMON,
	  { CC_MSG_PUT, .put = { KEY, .replaces = 1, .replaced_generation = 3, .replaced_chunk = 4 } },
	  { 12, 0, 0x100, KEY_FIELDS, [NODE] = 3, [AGE] = 4 } },
	{ CC_DIALECT_DIRECT, { CC_MSG_PUT, .put = { KEY, .offered_slots = 3 } },
	  { 12, KEY_FIELDS, [COUNT] = 3 } },
	{ CC_DIALECT_COMMON, { CC_MSG_HINTS }, { 13 } },
	{ CC_DIALECT_COMMON, { CC_MSG_OUTDATED, .outdated = { KEY } }, { 14, KEY_FIELDS } },
	{ CC_DIALECT_COMMON, { CC_MSG_MERGE, .merge = { .from = WIDE, .to = 3 } },
	  { 15, [GENERATION] = WIDE, [NODE] = 3 } },
	{ CC_DIALECT_COMMON, { CC_MSG_REPORTS }, { 32 } },
	{ CC_DIALECT_COMMON, { CC_MSG_NOTICE, .mark = { KEY, 1 } }, { 33, 0, 1, KEY_FIELDS } },
	{ CC_DIALECT_COMMON, { CC_MSG_AGE }, { 48 } },
	{ CC_DIALECT_DIRECT, { CC_MSG_RECRUIT }, { 32 } },
	{ CC_DIALECT_DIRECT, { CC_MSG_OFFER, .offer = { 3 } }, { 33, [COUNT] = 3 } },
	{ CC_DIALECT_SPACE, { CC_MSG_GOSSIP, .gossip = { .round = 3, .piece = 4, .age = WIDE } },
	  { 32, [REQUEST] = 3, [AGE] = WIDE, [COUNT] = 4 } },
	{ CC_DIALECT_COMMON, { CC_MSG_WAIT, .reply = { KEY, .fills = 3 } }, { 11, KEY_FIELDS, [COUNT] = 3 } },
	{ CC_DIALECT_COMMON, { CC_MSG_MISS, .reply = { KEY, .gone_ms = 3 } }, { 10, KEY_FIELDS, [COUNT] = 3 } },
	{ CC_DIALECT_HINT_NCHANCE, { CC_MSG_SAMPLES }, { 33 } },
	{ CC_DIALECT_HINT_NCHANCE, { CC_MSG_RULE, .rule = { 3, WIDE } }, { 34, [AGE] = WIDE, [COUNT] = 3 } },
	{ CC_DIALECT_SPACE, { CC_MSG_MARK, .mark = { KEY } }, { 33, KEY_FIELDS } },
	{ CC_DIALECT_SPACE, { CC_MSG_MARKED, .mark = { KEY, 1 } }, { 34, 0, 1, KEY_FIELDS } },
};
/* clang-format on */

#define END (samples + sizeof(samples) / sizeof(*samples))

static void write_header(uint8_t *bytes, const uint64_t *fields)
{
	for (int field = 0; field < FIELDS; field++)
		for (size_t i = 0; i < sizes[field]; i++)
			*bytes++ = (uint8_t)(fields[field] >> 8 * i);
}

TEST(each_type_is_encoded_and_decoded_as_released)
{
	uint32_t types = 1 << CC_MSG_UNKNOWN;

	for (const struct sample *sample = samples; sample < END; sample++) {
		uint8_t released[sizeof(struct cc_wire_msg)];
		struct cc_wire_msg wire;
		struct cc_msg decoded;

		write_header(released, sample->fields);
		cc_wire_encode(&wire, &sample->msg, sample->dialect);
		EXPECT_EQ(0, memcmp(&wire, released, sizeof(wire)))
		TH_LOG("sample %td", sample - samples);

		cc_wire_decode(&decoded, released, sizeof(released),
			       sample->dialect);
		EXPECT_EQ(sample->msg.type, decoded.type);
		EXPECT_EQ(sample->msg.pool.oldest_age, decoded.pool.oldest_age);
		EXPECT_EQ(sample->msg.pool.probation_percent,
			  decoded.pool.probation_percent);
		cc_wire_encode(&wire, &decoded, sample->dialect);
		EXPECT_EQ(0, memcmp(&wire, released, sizeof(wire)));
		types |= 1 << decoded.type;
	}
	EXPECT_EQ((1U << CC_MSG_TYPES) - 1, types);
}

TEST(a_number_that_the_dialect_lacks_is_unknown)
{
	for (unsigned int number = 16; number <= UINT8_MAX; number++) {
		const uint8_t header[sizeof(struct cc_wire_msg)] = { (
			uint8_t)number };
		struct cc_msg msg;

		cc_wire_decode(&msg, header, sizeof(header),
			       CC_DIALECT_HINT_NCHANCE);
		EXPECT_EQ(number < 32 || number > 34,
			  msg.type == CC_MSG_UNKNOWN);
	}
}

TEST_HARNESS_MAIN
