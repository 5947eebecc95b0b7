// SPDX-License-Identifier: GPL-2.0-or-later
#include "net/layout.h"

/* Where a member of struct cc_msg lies in struct cc_wire_msg. */
struct place {
	uint8_t wire, member, bytes;
};

#define MAX_PLACES 14
/* NOLINTBEGIN(bugprone-macro-parentheses): these take members' names. */
#define AT(wire, member)                                                \
	{                                                               \
		offsetof(struct cc_wire_msg, wire),                     \
			offsetof(struct cc_msg, member),                \
			CC_SAME_SIZE(cc_wire_msg, wire, cc_msg, member) \
	}
#define KEY(key)                                              \
	AT(generation, key.generation), AT(chunk, key.chunk), \
		AT(version, key.version)
#define CHUNK(m)                                              \
	KEY(m.key), AT(flags, m.flags), AT(offset, m.offset), \
		AT(length, m.length)
#define TRIP(m) \
	CHUNK(m), AT(hops, m.hops), AT(request, m.request), AT(asker, m.asker)
#define REPLY \
	TRIP(reply), AT(policy_flags, reply.verdict), AT(node, reply.master_at)
#define MARK KEY(mark.key), AT(flags, mark.flags)
/* NOLINTEND(bugprone-macro-parentheses) */

/* Where two members share a place, a sender sets at most one of them. */
/* clang-format off */
static const struct place places[CC_MSG_TYPES][MAX_PLACES + 1] = {
	[CC_MSG_VOLUMES_ASK] = { AT(request, volumes.round), AT(flags, volumes.flags) },
	[CC_MSG_VOLUMES] = { AT(request, volumes.round), AT(offset, volumes.serial),
			     AT(flags, volumes.flags) },
	[CC_MSG_DIGESTS_ASK] = { AT(request, digests_ask.request), AT(offset, digests_ask.first_slot),
				 AT(generation, digests_ask.generation) },
	[CC_MSG_DIGESTS] = { AT(request, digests.request), AT(offset, digests.next_slot),
			     AT(length, digests.slots) },
	[CC_MSG_GET] = { TRIP(get), AT(policy_flags, get.route), AT(node, get.holder),
			 AT(count, get.ticket), AT(age, more_chunks) },
	[CC_MSG_DATA] = { REPLY },
	[CC_MSG_MISS] = { REPLY, AT(count, reply.gone_ms), AT(age, more_chunks) },
	[CC_MSG_WAIT] = { REPLY, AT(count, reply.fills), AT(length, reply.latency_ms),
			  AT(age, more_chunks) },
	[CC_MSG_PUT] = { CHUNK(put), AT(node, put.replaced_generation),
			 AT(policy_flags, put.rank), AT(policy_flags, put.replaces),
			 AT(age, put.age), AT(age, put.replaced_chunk),
			 AT(count, put.chances), AT(count, put.offered_slots) },
	[CC_MSG_OUTDATED] = { KEY(outdated.newest) },
	[CC_MSG_MERGE] = { AT(generation, merge.from), AT(node, merge.to) },
	[CC_MSG_NOTICE] = { MARK },
	[CC_MSG_OFFER] = { AT(count, offer.slots) },
	[CC_MSG_GOSSIP] = { AT(request, gossip.round), AT(age, gossip.age), AT(count, gossip.piece) },
	[CC_MSG_RULE] = { AT(count, rule.number), AT(age, rule.stale_after) },
	[CC_MSG_MARK] = { MARK },
	[CC_MSG_MARKED] = { MARK },
};

/* The other types have the same number on the wire as in memory. */
static const uint8_t policy_numbers[CC_DIALECTS][CC_MSG_TYPES] = {
	[CC_DIALECT_COMMON] = { [CC_MSG_REPORTS] = 32, [CC_MSG_NOTICE] = 33, [CC_MSG_AGE] = 48 },
	[CC_DIALECT_HINT_NCHANCE] = { [CC_MSG_AGE] = 32, [CC_MSG_SAMPLES] = 33, [CC_MSG_RULE] = 34 },
	[CC_DIALECT_DIRECT] = { [CC_MSG_RECRUIT] = 32, [CC_MSG_OFFER] = 33 },
	[CC_DIALECT_SPACE] = { [CC_MSG_GOSSIP] = 32, [CC_MSG_MARK] = 33, [CC_MSG_MARKED] = 34 },
};
/* clang-format on */

/* Where in struct cc_msg the member has its byte of significance @i. */
static size_t byte_of(const struct place *place, size_t i)
{
	return place->member +
	       (BYTE_ORDER == LITTLE_ENDIAN ? i : place->bytes - 1 - i);
}

void cc_wire_encode(struct cc_wire_msg *wire, const struct cc_msg *msg,
		    enum cc_dialect dialect)
{
	cc_assert(msg->type < CC_MSG_TYPES &&
		  !places[msg->type][MAX_PLACES].bytes);
	cc_assert(msg->type < CC_MSG_FIRST_OF_POLICIES ||
		  policy_numbers[dialect][msg->type]);
	cc_assert(!msg->pool.probation_percent ||
		  dialect == CC_DIALECT_HINT_NCHANCE);
	cc_assert(!msg->pool.probation_percent ||
		  msg->pool.oldest_age % CC_AGE_GRAIN_NS == 0);
	*wire = (struct cc_wire_msg){
		.type = policy_numbers[dialect][msg->type] ?: msg->type,
		.room = htole32(msg->pool.room),
		.oldest = htole64(msg->pool.oldest_age |
				  msg->pool.probation_percent),
	};
	for (const struct place *at = places[msg->type]; at->bytes; at++)
		for (size_t i = 0; i < at->bytes; i++)
			((uint8_t *)wire)[at->wire + i] |=
				((const uint8_t *)msg)[byte_of(at, i)];
}

static uint8_t type_of(uint8_t number, enum cc_dialect dialect)
{
	if (number < CC_MSG_FIRST_OF_POLICIES)
		return number;
	for (int type = CC_MSG_FIRST_OF_POLICIES; type < CC_MSG_TYPES; type++)
		if (policy_numbers[dialect][type] == number)
			return (uint8_t)type;
	return CC_MSG_UNKNOWN;
}

void cc_wire_decode(struct cc_msg *msg, const uint8_t *message, size_t bytes,
		    enum cc_dialect dialect)
{
	const struct cc_wire_msg *wire = (const void *)message;
	uint64_t oldest = le64toh(wire->oldest);
	uint8_t percent = dialect == CC_DIALECT_HINT_NCHANCE ?
				  oldest % CC_AGE_GRAIN_NS :
				  0;

	*msg = (struct cc_msg){
		.type = type_of(wire->type, dialect),
		.pool = { oldest - percent, le32toh(wire->room), percent },
		.payload = bytes > sizeof(*wire) ? wire + 1 : NULL,
		.payload_bytes = (uint32_t)(bytes - sizeof(*wire)),
		.slot = CC_NO_SLOT,
	};
	for (const struct place *at = places[msg->type]; at->bytes; at++)
		for (size_t i = 0; i < at->bytes; i++)
			((uint8_t *)msg)[byte_of(at, i)] =
				message[at->wire + i];
}
