// SPDX-License-Identifier: GPL-2.0-or-later
#include "net/burst.h"

#include <string.h>
#include <sys/param.h>

enum {
	CACHE_LINE_BYTES = 64,
};

/*
 * The outer header needs no tag of its own: the index picks the key, the flow
 * and the counter are the nonce, and the type has one right value.
 */
static uint64_t nonce_of(const struct cc_wire_sealed *header)
{
	return (uint64_t)header->flow << 32 | le32toh(header->counter);
}

/* Takes up to @bytes off the front of @from. */
static struct cc_bytes take(struct cc_bytes *from, size_t bytes)
{
	const struct cc_bytes taken = { from->at, MIN(bytes, from->size) };

	if (from->at)
		from->at = (const uint8_t *)from->at + taken.size;
	from->size -= taken.size;
	return taken;
}

/* A slot is seldom in the processor's cache, so its next part is prefetched. */
static void prefetch(struct cc_bytes next, size_t bytes)
{
	for (size_t at = 0; next.at && at < MIN(bytes, next.size);
	     at += CACHE_LINE_BYTES)
		__builtin_prefetch((const uint8_t *)next.at + at);
}

static void write_frame(struct cc_wire_frame *frame,
			const struct cc_burst *burst, uint32_t i)
{
	*frame = burst->frame;
	frame->number = htole32(le32toh(frame->number) + i);
	frame->offset = htole32(le32toh(frame->offset) + i * burst->step);
	if (i + 1 < burst->count)
		frame->flags &= ~CC_FRAME_ACK_NOW;
}

void cc_burst_seal(const struct cc_burst *burst, struct cc_ciphers *ciphers,
		   struct cc_cipher_key *key, cc_datagram_room *room,
		   void *context)
{
	struct cc_bytes heads = burst->head, tails = burst->tail;

	for (uint32_t i = 0; i < burst->count; i++) {
		struct cc_bytes head = take(&heads, burst->step);
		struct cc_bytes tail = take(&tails, burst->step - head.size);
		size_t padding = i + 1 == burst->count ? burst->padding : 0;
		size_t bytes = head.size + tail.size + padding;
		struct cc_wire_sealed *header = (void *)room(
			context, &burst->path, CC_WIRE_OVERHEAD_BYTES + bytes);
		struct cc_wire_frame *frame = (void *)(header + 1);
		struct cc_cipher_job job = {
			.text = (uint8_t *)frame,
			.text_bytes = sizeof(*frame) + bytes,
		};
		uint8_t *body = (uint8_t *)(frame + 1);

		prefetch(tails, burst->step);
		*header = (struct cc_wire_sealed){
			.type = CC_WIRE_SEALED,
			.flow = burst->path.flow,
			.index = htole32(burst->index),
			.counter = htole32(burst->counter + i),
		};
		job.nonce = nonce_of(header);
		write_frame(frame, burst, i);
		if (head.size)
			body = mempcpy(body, head.at, head.size);
		if (tail.at && padding)
			memset(mempcpy(body, tail.at, tail.size), 0, padding);
		else if (!tail.at)
			memset(body, 0, tail.size + padding);
		if (!tail.at || padding) {
			tail.size = 0;
		}
		cc_cipher_seal(ciphers, key, &job, tail);
	}
}

bool cc_is_sealed(const uint8_t *datagram, size_t bytes)
{
	const struct cc_wire_sealed *header = (const void *)datagram;

	return bytes >= CC_WIRE_OVERHEAD_BYTES && bytes <= UINT16_MAX &&
	       header->type == CC_WIRE_SEALED && header->flow <= CC_MAX_FLOWS &&
	       !header->reserved;
}

void cc_burst_trim(struct cc_opened_burst *opened)
{
	uint32_t offset = le32toh(opened->frame.offset);
	uint32_t total = le32toh(opened->frame.total);

	if (opened->frame.kind == CC_FRAME_FRAGMENT && offset < total)
		opened->bytes = MIN(opened->bytes, total - offset);
}

bool cc_burst_open(struct cc_opened_burst *opened, struct cc_ciphers *ciphers,
		   struct cc_cipher_key *key, uint8_t *datagram, size_t bytes)
{
	const struct cc_wire_sealed *header = (const void *)datagram;
	const struct cc_cipher_job job = {
		.nonce = nonce_of(header),
		.text = datagram + sizeof(*header),
		.text_bytes = bytes - sizeof(*header) - CC_TAG_BYTES,
	};

	if (!cc_cipher_open(ciphers, key, &job))
		return false;
	*opened = (struct cc_opened_burst){
		.key_serial = key->serial,
		.index = le32toh(header->index),
		.counter = le32toh(header->counter),
		.count = 1,
		.flow = header->flow,
		.frame = *(const struct cc_wire_frame *)job.text,
		.body = job.text + sizeof(opened->frame),
		.step = (uint32_t)bytes - CC_WIRE_OVERHEAD_BYTES,
		.bytes = (uint32_t)bytes - CC_WIRE_OVERHEAD_BYTES,
	};
	cc_burst_trim(opened);
	return true;
}

/* Whether more fragments can follow. */
static bool is_open_ended(const struct cc_opened_burst *opened)
{
	return opened->count && opened->count < CC_MAX_BURST_DATAGRAMS &&
	       opened->frame.kind == CC_FRAME_FRAGMENT &&
	       opened->bytes == opened->count * opened->step &&
	       opened->step % CC_WIRE_UNIT_BYTES == 0;
}

bool cc_burst_extend(struct cc_opened_burst *opened,
		     const struct cc_opened_burst *next)
{
	struct cc_wire_frame expected = opened->frame;

	if (!is_open_ended(opened) || next->key_serial != opened->key_serial ||
	    next->flow != opened->flow ||
	    next->counter != opened->counter + opened->count || !next->bytes ||
	    next->bytes > opened->step ||
	    next->body != opened->body + cc_burst_wire_bytes(opened->count,
							     opened->bytes))
		return false;
	expected.flags |= next->frame.flags & CC_FRAME_ACK_NOW;
	expected.number = htole32(le32toh(expected.number) + opened->count);
	expected.offset = htole32(le32toh(expected.offset) + opened->bytes);
	if (memcmp(&expected, &next->frame, sizeof(expected)) != 0)
		return false;
	opened->frame.flags = expected.flags;
	opened->count++;
	opened->bytes += next->bytes;
	return true;
}

void cc_burst_copy(const struct cc_opened_burst *opened, uint32_t from,
		   uint32_t bytes, void *to)
{
	uint32_t i = from / opened->step, skipped = from % opened->step;

	for (; bytes; i++, skipped = 0) {
		size_t start = cc_burst_wire_bytes(i, (size_t)i * opened->step);
		uint32_t part = MIN(bytes, opened->step - skipped);

		to = mempcpy(to, opened->body + start + skipped, part);
		bytes -= part;
	}
}

void cc_burst_copy_payload(const struct cc_opened_burst *opened,
			   uint8_t *payload)
{
	const uint32_t header_bytes = sizeof(struct cc_wire_msg);
	uint32_t offset = le32toh(opened->frame.offset);
	uint32_t from = MAX(offset, header_bytes) - offset;

	if (from < opened->bytes)
		cc_burst_copy(opened, from, opened->bytes - from,
			      payload + (offset + from - header_bytes));
}
