// SPDX-License-Identifier: GPL-2.0-or-later
/* The table of sessions, and the sealing and opening of their datagrams. */
#include "net/session.h"

#include <stdlib.h>

#include "net/dial.h"
#include "net/handshake.h"
#include "net/link.h"
#include "net/receive.h"

#define REKEY_RETRY (5 * CC_SEC)

enum {
	REKEY_AFTER_DATAGRAMS = 1 << 24,
	MAX_DATAGRAMS = 1 << 28,
};

struct cc_session *cc_session_find(const struct cc_transport *net,
				   uint32_t index)
{
	struct cc_session *session;

	LIST_FOREACH(session, &net->sessions[index % CC_NET_BUCKETS], bucket)
		if (session->index == index)
			return session;
	return NULL;
}

struct cc_session *cc_session_create(struct cc_transport *net,
				     enum cc_session_state state,
				     const struct cc_path *path)
{
	struct cc_session *session = calloc(1, sizeof(*session));
	uint32_t index = cc_net_random(net);

	if (!session)
		return NULL;
	while (cc_session_find(net, index))
		index++;
	session->index = index;
	session->state = state;
	session->path = *path;
	session->born = net->now;
	LIST_INSERT_HEAD(&net->sessions[index % CC_NET_BUCKETS], session,
			 bucket);
	return session;
}

void cc_session_destroy(struct cc_transport *net, struct cc_session *session)
{
	if (!session)
		return;
	LIST_REMOVE(session, bucket);
	cc_cipher_erase(&net->ciphers, &session->seal);
	cc_cipher_erase(&net->ciphers, &session->open);
	free(session);
}

static void rekey_if_due(struct cc_transport *net, struct cc_session *session)
{
	if (session->state != CC_SESSION_LIVE)
		return;
	if (session->counter == REKEY_AFTER_DATAGRAMS ||
	    net->now >= session->rekey_due) {
		session->rekey_due = net->now + REKEY_RETRY;
		cc_dial_once(net, &session->path.remote);
	}
}

/*
 * The outer header needs no tag of its own: the index picks the key, the
 * counter is the nonce, and the type has one right value.
 */
void cc_session_send(struct cc_transport *net, struct cc_session *session,
		     const struct cc_wire_frame *frame, struct cc_bytes head,
		     struct cc_bytes tail)
{
	size_t body_bytes = head.size + tail.size;
	struct cc_wire_sealed *header;
	struct cc_cipher_job job;
	uint8_t *body;

	rekey_if_due(net, session);
	if (session->counter == MAX_DATAGRAMS)
		return;

	header = (void *)cc_net_datagram(net, &session->path,
					 CC_WIRE_OVERHEAD_BYTES + body_bytes);
	job = (struct cc_cipher_job){
		.nonce = session->counter++,
		.text = (uint8_t *)(header + 1),
		.text_bytes = sizeof(*frame) + body_bytes,
	};
	header->type = htole32(CC_WIRE_SEALED);
	header->index = htole32(session->remote_index);
	header->counter = htole32((uint32_t)job.nonce);

	body = mempcpy(job.text, frame, sizeof(*frame));
	if (head.size)
		body = mempcpy(body, head.at, head.size);
	if (!tail.at) {
		memset(body, 0, tail.size);
		tail.size = 0;
	}
	cc_cipher_seal(&net->ciphers, &session->seal, &job, tail);
}

static void dispatch(struct cc_transport *net, struct cc_session *session,
		     const struct cc_packet *packet)
{
	uint8_t kind = packet->frame->kind;

	if (kind == CC_FRAME_HELLO || kind == CC_FRAME_WELCOME) {
		cc_handshake_greeted(net, session, packet);
	} else if (session->state != CC_SESSION_LIVE ||
		   session->link->forgotten) {
		cc_net_drop(net, CC_DROP_NO_SESSION);
	} else {
		cc_link_heard(net, session);
		cc_link_receive(net, session->link, packet);
	}
}

void cc_session_input(struct cc_transport *net, const struct cc_path *path,
		      uint8_t *datagram, size_t bytes)
{
	const struct cc_wire_sealed *header = (const void *)datagram;
	uint32_t counter = le32toh(header->counter);
	const struct cc_cipher_job job = {
		.nonce = counter,
		.text = datagram + sizeof(*header),
		.text_bytes = bytes - sizeof(*header) - CC_TAG_BYTES,
	};
	const struct cc_packet packet = {
		.path = path,
		.frame = (const void *)job.text,
		.body = { job.text + sizeof(*packet.frame),
			  bytes - CC_WIRE_OVERHEAD_BYTES },
	};
	struct cc_session *session = cc_session_find(net,
						     le32toh(header->index));

	if (!session || session->state == CC_SESSION_DIALLING) {
		cc_net_drop(net, CC_DROP_NO_SESSION);
	} else if (cc_window_seen(&session->replay, counter)) {
		cc_net_drop(net, CC_DROP_REPLAYED);
	} else if (!cc_cipher_open(&net->ciphers, &session->open, &job)) {
		cc_net_drop(net, CC_DROP_FORGED);
	} else {
		cc_window_mark(&session->replay, counter);
		dispatch(net, session, &packet);
	}
}
