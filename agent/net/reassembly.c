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
	reassembly->arena_bytes = bytes;
	reassembly->arena = malloc(bytes);
	reassembly->filled = calloc(bytes / PAGE_BYTES, sizeof(uint64_t));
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

/* A sender that dies half-way must leave room for the others. */
static bool within_share(const struct cc_reassembly *reassembly,
			 const struct cc_window *sender, uint32_t bytes)
{
	uint32_t count = 1;

	for (uint32_t i = 0; i < reassembly->count; i++) {
		if (reassembly->partials[i].sender != sender)
			continue;
		bytes += buffer_bytes(reassembly->partials[i].total);
		count++;
	}
	return bytes <= reassembly->arena_bytes / 2 &&
	       count <= CC_MAX_PARTIALS / 2;
}

static struct cc_partial *admit(struct cc_reassembly *reassembly,
				struct cc_window *sender,
				const struct cc_fragment *fragment)
{
	struct cc_partial *next = reassembly->partials;
	struct cc_partial *end = next + reassembly->count;
	uint32_t bytes = buffer_bytes(fragment->total), start = 0;

	if (reassembly->count == CC_MAX_PARTIALS ||
	    !within_share(reassembly, sender, bytes))
		return NULL;
	for (; next < end && next->start - start < bytes; next++)
		start = next->start + buffer_bytes(next->total);
	if (reassembly->arena_bytes - start < bytes)
		return NULL;

	memmove(next + 1, next, (size_t)(end - next) * sizeof(*next));
	reassembly->count++;
	*next = (struct cc_partial){
		.sender = sender,
		.message = fragment->message,
		.total = fragment->total,
		.start = start,
		.missing_units = howmany(fragment->total, CC_WIRE_UNIT_BYTES),
	};
	memset(reassembly->filled + start / PAGE_BYTES, 0,
	       bytes / PAGE_BYTES * sizeof(uint64_t));
	return next;
}

static struct cc_partial *find_or_admit(struct cc_reassembly *reassembly,
					struct cc_window *sender,
					const struct cc_fragment *fragment,
					uint64_t now)
{
	for (uint32_t i = 0; i < reassembly->count; i++) {
		struct cc_partial *partial = &reassembly->partials[i];

		if (partial->sender == sender &&
		    partial->message == fragment->message)
			return partial;
	}
	reclaim(reassembly, now);
	return admit(reassembly, sender, fragment);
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

		fresh += (uint32_t)__builtin_popcountll(mask & ~*word);
		*word |= mask;
		first += bits;
		count -= bits;
	}
	return fresh;
}

static bool is_valid(const struct cc_fragment *fragment)
{
	uint64_t end = (uint64_t)fragment->offset + fragment->body.size;

	return fragment->total >= sizeof(struct cc_wire_msg) &&
	       fragment->total <= CC_WIRE_MAX_MESSAGE_BYTES &&
	       fragment->body.size && end <= fragment->total &&
	       fragment->offset % CC_WIRE_UNIT_BYTES == 0 &&
	       (end % CC_WIRE_UNIT_BYTES == 0 || end == fragment->total);
}

enum cc_reassembly_result cc_reassembly_add(struct cc_reassembly *reassembly,
					    struct cc_window *sender,
					    const struct cc_fragment *fragment,
					    uint64_t now, const uint8_t **whole)
{
	uint32_t bytes = (uint32_t)fragment->body.size, at;
	struct cc_partial *partial;

	if (!is_valid(fragment))
		return CC_FRAGMENT_INVALID;
	if (cc_window_seen(sender, fragment->message))
		return CC_FRAGMENT_TAKEN;
	if (bytes == fragment->total) {
		cc_window_mark(sender, fragment->message);
		*whole = fragment->body.at;
		return CC_FRAGMENT_COMPLETES;
	}

	partial = find_or_admit(reassembly, sender, fragment, now);
	if (!partial)
		return CC_FRAGMENT_NO_ROOM;
	if (partial->total != fragment->total)
		return CC_FRAGMENT_INVALID;
	at = partial->start + fragment->offset;
	memcpy(reassembly->arena + at, fragment->body.at, bytes);
	partial->touched = now;
	partial->missing_units -= fill(reassembly->filled,
				       at / CC_WIRE_UNIT_BYTES,
				       howmany(bytes, CC_WIRE_UNIT_BYTES));
	if (partial->missing_units)
		return CC_FRAGMENT_TAKEN;

	*whole = reassembly->arena + partial->start;
	release(reassembly, partial);
	cc_window_mark(sender, fragment->message);
	return CC_FRAGMENT_COMPLETES;
}
