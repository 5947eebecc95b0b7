// SPDX-License-Identifier: GPL-2.0-or-later
#include "net/reassembly.h"

#include <stdlib.h>
#include <sys/param.h>

/* Well after a live sender would have given the message up. */
#define ABANDONED_AFTER (2 * CC_SEC)

enum {
	WORD_BITS = 64,
	/* Buffers are aligned so that no two share a word of the bitmap. */
	PAGE_BYTES = WORD_BITS * CC_WIRE_UNIT_BYTES,
	ARENA_CHUNKS = 8,
	/* The sizes of all messages that go straight to slots: only bits. */
	RX_BUFFER_BYTES = 8 << 20,
};

static uint32_t buffer_bytes(uint32_t total)
{
	return roundup(total, PAGE_BYTES);
}

bool cc_reassembly_init(struct cc_reassembly *reassembly, uint32_t chunk_bytes)
{
	uint32_t chunk = buffer_bytes(chunk_bytes + sizeof(struct cc_wire_msg));
	uint32_t largest = buffer_bytes(CC_WIRE_MAX_MESSAGE_BYTES);
	uint32_t bytes = MAX(ARENA_CHUNKS * chunk, 2 * largest);

	reassembly->count = 0;
	reassembly->rx_buffer = NULL;
	reassembly->arena_bytes = bytes;
	reassembly->arena = malloc(bytes);
	reassembly->filled = calloc((bytes + RX_BUFFER_BYTES) / PAGE_BYTES,
				    sizeof(uint64_t));
	return reassembly->arena && reassembly->filled;
}

void cc_reassembly_exit(struct cc_reassembly *reassembly)
{
	free(reassembly->arena);
	free(reassembly->filled);
}

static void release(struct cc_reassembly *reassembly,
		    struct cc_partial *partial)
{
	struct cc_partial *end = reassembly->partials + --reassembly->count;

	memmove(partial, partial + 1,
		(size_t)(end - partial) * sizeof(*partial));
}

void cc_reassembly_forget(struct cc_reassembly *reassembly,
			  const struct cc_window *sender)
{
	for (uint32_t i = reassembly->count; i--;)
		if (reassembly->partials[i].sender == sender)
			release(reassembly, &reassembly->partials[i]);
}

static void reclaim(struct cc_reassembly *reassembly, uint64_t now)
{
	for (uint32_t i = reassembly->count; i--;) {
		struct cc_partial *partial = &reassembly->partials[i];

		if (!cc_window_seen(partial->sender, partial->message)) {
			if (now < partial->touched + ABANDONED_AFTER)
				continue;
			/* Its acknowledged fragments will not come again. */
			cc_window_mark(partial->sender, partial->message);
		}
		release(reassembly, partial);
	}
}

static bool is_direct(const struct cc_reassembly *reassembly,
		      const struct cc_partial *partial)
{
	return partial->start >= reassembly->arena_bytes;
}

static uint8_t *rx_buffer_of(const struct cc_reassembly *reassembly,
			     const struct cc_partial *partial, bool to_write)
{
	struct cc_reply data;

	if (!cc_wire_peek_data(&data, &partial->header, partial->total))
		return NULL;
	return reassembly->rx_buffer(reassembly->context, &data, to_write);
}

/* A sender that dies half-way must leave room for the others. */
static bool within_share(const struct cc_reassembly *reassembly,
			 const struct cc_partial *new, uint32_t room)
{
	uint32_t bytes = buffer_bytes(new->total), count = 1;

	for (uint32_t i = 0; i < reassembly->count; i++) {
		const struct cc_partial *partial = &reassembly->partials[i];

		if (partial->sender != new->sender)
			continue;
		if (is_direct(reassembly, partial) == !!new->rx_buffer)
			bytes += buffer_bytes(partial->total);
		count++;
	}
	return bytes <= room / 2 && count <= CC_MAX_PARTIALS / 2;
}

static struct cc_partial *admit(struct cc_reassembly *reassembly,
				const struct cc_partial *new)
{
	uint32_t start = new->rx_buffer ? reassembly->arena_bytes : 0;
	uint32_t room = new->rx_buffer ? RX_BUFFER_BYTES :
					 reassembly->arena_bytes;
	uint32_t bytes = buffer_bytes(new->total), limit = start + room;
	struct cc_partial *next = reassembly->partials;
	struct cc_partial *end = next + reassembly->count;

	if (reassembly->count == CC_MAX_PARTIALS ||
	    !within_share(reassembly, new, room))
		return NULL;
	for (; next < end && next->start < MIN(start + bytes, limit); next++)
		start = MAX(start, next->start + buffer_bytes(next->total));
	if (limit - start < bytes)
		return NULL;

	memmove(next + 1, next, (size_t)(end - next) * sizeof(*next));
	reassembly->count++;
	*next = *new;
	next->start = start;
	memset(reassembly->filled + start / PAGE_BYTES, 0,
	       bytes / PAGE_BYTES * sizeof(uint64_t));
	return next;
}

static struct cc_partial *find(struct cc_reassembly *reassembly,
			       const struct cc_window *sender, uint32_t message)
{
	for (uint32_t i = 0; i < reassembly->count; i++) {
		struct cc_partial *partial = &reassembly->partials[i];

		if (partial->sender == sender && partial->message == message)
			return partial;
	}
	return NULL;
}

static struct cc_partial *begin(struct cc_reassembly *reassembly,
				struct cc_window *sender,
				const struct cc_opened_burst *fragments,
				uint64_t now)
{
	struct cc_partial new = {
		.sender = sender,
		.message = le32toh(fragments->frame.message),
		.total = le32toh(fragments->frame.total),
	};

	new.missing_units = howmany(new.total, CC_WIRE_UNIT_BYTES);
	if (reassembly->rx_buffer && !fragments->frame.offset &&
	    fragments->bytes >= sizeof(new.header)) {
		cc_burst_copy(fragments, 0, sizeof(new.header), &new.header);
		new.rx_buffer = rx_buffer_of(reassembly, &new, false);
	}
	reclaim(reassembly, now);
	return admit(reassembly, &new);
}

/* The fetch may have ended since the last fragment, and given up its slot. */
static void store(struct cc_reassembly *reassembly, struct cc_partial *partial,
		  const struct cc_opened_burst *fragments)
{
	uint32_t at = partial->start + le32toh(fragments->frame.offset);
	bool copied = fragments->placed == partial->rx_buffer;

	if (!is_direct(reassembly, partial))
		cc_burst_copy(fragments, 0, fragments->bytes,
			      reassembly->arena + at);
	else if (rx_buffer_of(reassembly, partial, !copied) !=
		 partial->rx_buffer)
		partial->rx_buffer = NULL;
	else if (partial->rx_buffer && !copied)
		cc_burst_copy_payload(fragments, partial->rx_buffer);
}

/* Sets @count bits from @first, and returns how many were clear. */
static uint32_t fill(uint64_t *bitmap, uint32_t first, uint32_t count)
{
	uint32_t fresh = 0;

	while (count) {
		uint32_t shift = first % WORD_BITS;
		uint32_t bits = MIN(count, WORD_BITS - shift);
		uint64_t mask = UINT64_MAX >> (WORD_BITS - bits) << shift;
		uint64_t *word = &bitmap[first / WORD_BITS];

		fresh += bits;
		if (mask & *word)
			fresh -= (uint32_t)__builtin_popcountll(mask & *word);
		*word |= mask;
		first += bits;
		count -= bits;
	}
	return fresh;
}

bool cc_fragments_are_valid(const struct cc_opened_burst *fragments)
{
	uint32_t offset = le32toh(fragments->frame.offset);
	uint32_t total = le32toh(fragments->frame.total);
	uint64_t end = (uint64_t)offset + fragments->bytes;

	return total >= sizeof(struct cc_wire_msg) &&
	       total <= CC_WIRE_MAX_MESSAGE_BYTES && fragments->bytes &&
	       end <= total && offset % CC_WIRE_UNIT_BYTES == 0 &&
	       (end % CC_WIRE_UNIT_BYTES == 0 || end == total);
}

/* DATA whose fetch has gone is of no use to anybody, and is left out. */
static enum cc_reassembly_result complete(struct cc_reassembly *reassembly,
					  struct cc_partial *partial,
					  struct cc_whole *whole)
{
	bool wanted = !is_direct(reassembly, partial) || partial->rx_buffer;

	reassembly->header = partial->header;
	*whole = (struct cc_whole){
		.message = is_direct(reassembly, partial) ?
				   (const uint8_t *)&reassembly->header :
				   reassembly->arena + partial->start,
		.placed = partial->rx_buffer,
		.repaired = partial->repaired,
	};
	cc_window_mark(partial->sender, partial->message);
	release(reassembly, partial);
	return wanted ? CC_FRAGMENT_COMPLETES : CC_FRAGMENT_TAKEN;
}

enum cc_reassembly_result
cc_reassembly_add(struct cc_reassembly *reassembly, struct cc_window *sender,
		  const struct cc_opened_burst *fragments, uint64_t now,
		  struct cc_whole *whole)
{
	const struct cc_wire_frame *frame = &fragments->frame;
	bool again = frame->flags & (CC_FRAME_REPEAT | CC_FRAME_RESENT);
	uint32_t message = le32toh(frame->message), fresh;
	struct cc_partial *partial;

	if (!cc_fragments_are_valid(fragments))
		return CC_FRAGMENT_INVALID;
	if (cc_window_seen(sender, message))
		return CC_FRAGMENT_TAKEN;
	if (fragments->count == 1 &&
	    fragments->bytes == le32toh(frame->total)) {
		cc_window_mark(sender, message);
		*whole = (struct cc_whole){ fragments->body, NULL, again };
		return CC_FRAGMENT_COMPLETES;
	}

	partial = find(reassembly, sender, message) ?:
			  begin(reassembly, sender, fragments, now);
	if (!partial)
		return CC_FRAGMENT_NO_ROOM;
	if (partial->total != le32toh(frame->total))
		return CC_FRAGMENT_INVALID;
	store(reassembly, partial, fragments);
	fresh = fill(reassembly->filled,
		     (partial->start + le32toh(frame->offset)) /
			     CC_WIRE_UNIT_BYTES,
		     howmany(fragments->bytes, CC_WIRE_UNIT_BYTES));
	partial->touched = now;
	partial->missing_units -= fresh;
	partial->repaired |= fresh && again;
	return partial->missing_units ? CC_FRAGMENT_TAKEN :
					complete(reassembly, partial, whole);
}
