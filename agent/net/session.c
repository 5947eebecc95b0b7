// SPDX-License-Identifier: GPL-2.0-or-later
/* The table of sessions, their nonces, and the check for replays. */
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
	if (session->shared)
		net->config.io.share_key(net->config.io.context, session->index,
					 NULL);
	cc_cipher_erase(&net->ciphers, &session->seal);
	cc_cipher_erase(&net->ciphers, &session->open);
	free(session->flow_replay);
	free(session);
}

static void rekey_if_due(struct cc_transport *net, struct cc_session *session,
			 uint32_t datagrams)
{
	if (session->state != CC_SESSION_LIVE)
		return;
	if (REKEY_AFTER_DATAGRAMS - session->counter < datagrams ||
	    net->now >= session->rekey_due) {
		session->rekey_due = net->now + REKEY_RETRY;
		cc_dial_once(net, &session->path.remote);
	}
}

/* Other threads only ever see flows other than 0. */
static void share(struct cc_transport *net, struct cc_session *session)
{
	const struct cc_net_io *io = &net->config.io;

	if (session->shared || !io->share_key)
		return;
	session->shared = true;
	io->share_key(io->context, session->index, &session->open);
}

/* All nonces are given out here, by one thread, whichever does the sealing. */
uint64_t cc_session_send_burst(struct cc_transport *net,
			       struct cc_session *session,
			       struct cc_burst *burst)
{
	const struct cc_net_io *io = &net->config.io;
	uint8_t flow = burst->path.flow;
	uint64_t ticket = 0;

	rekey_if_due(net, session, burst->count);
	if (session->counter + burst->count > MAX_DATAGRAMS)
		return 0;
	burst->path = session->path;
	burst->path.flow = flow;
	burst->index = session->remote_index;
	burst->counter = session->counter;
	session->counter += burst->count;
	net->stats.datagrams_out += burst->count;
	net->stats.bytes_out += cc_burst_bytes(burst);

	if (flow && io->hand_off && burst->frame.kind == CC_FRAME_FRAGMENT) {
		share(net, session);
		ticket = io->hand_off(io->context, burst, &session->seal);
	}
	if (ticket == CC_FLOW_IS_FULL) {
		burst->path.flow = 0;
		ticket = 0;
	}
	if (!ticket)
		cc_burst_seal(burst, &net->ciphers, &session->seal,
			      io->datagram, io->context);
	return ticket;
}

void cc_session_send(struct cc_transport *net, struct cc_session *session,
		     const struct cc_wire_frame *frame, struct cc_bytes head,
		     struct cc_bytes tail)
{
	struct cc_burst burst = cc_burst_of_one(frame, head, tail);

	cc_session_send_burst(net, session, &burst);
}

bool cc_session_open(struct cc_transport *net, struct cc_opened_burst *opened,
		     uint8_t *datagram, size_t bytes)
{
	const struct cc_wire_sealed *header = (const void *)datagram;
	struct cc_session *session = cc_session_find(net,
						     le32toh(header->index));

	if (!session || session->state == CC_SESSION_DIALLING)
		cc_net_drop(net, CC_DROP_NO_SESSION);
	else if (!header->flow &&
		 cc_window_seen(&session->replay, le32toh(header->counter)))
		cc_net_drop(net, CC_DROP_REPLAYED);
	else if (!cc_burst_open(opened, &net->ciphers, &session->open, datagram,
				bytes))
		cc_net_drop(net, CC_DROP_FORGED);
	else
		return true;
	return false;
}

static void dispatch(struct cc_transport *net, struct cc_session *session,
		     const struct cc_path *path,
		     const struct cc_opened_burst *opened)
{
	uint8_t kind = opened->frame.kind;

	if (kind == CC_FRAME_HELLO || kind == CC_FRAME_WELCOME) {
		const struct cc_packet packet = {
			path, &opened->frame, { opened->body, opened->bytes }
		};

		cc_handshake_greeted(net, session, &packet);
	} else if (session->state != CC_SESSION_LIVE ||
		   session->link->forgotten) {
		net->stats.drops[CC_DROP_NO_SESSION] += opened->count;
	} else {
		if (opened->flow)
			share(net, session);
		cc_link_heard(net, session);
		cc_link_receive(net, session->link, opened);
	}
}

/*
 * One flow may be far behind another, so each has its own window. A datagram
 * cannot be replayed on another flow, as that is a part of its nonce.
 */
static bool is_new(struct cc_session *session,
		   const struct cc_opened_burst *opened)
{
	struct cc_window *window = &session->replay;

	if (opened->flow) {
		if (!session->flow_replay)
			session->flow_replay = calloc(CC_MAX_FLOWS,
						      sizeof(*window));
		if (!session->flow_replay)
			return false;
		window = &session->flow_replay[opened->flow - 1];
	}
	return cc_window_take(window, opened->counter, opened->count);
}

/* The session may have ended since the burst was opened. */
void cc_session_input(struct cc_transport *net, const struct cc_path *path,
		      const struct cc_opened_burst *opened)
{
	struct cc_session *session = cc_session_find(net, opened->index);

	if (!session || session->open.serial != opened->key_serial)
		net->stats.drops[CC_DROP_NO_SESSION] += opened->count;
	else if (!is_new(session, opened))
		net->stats.drops[CC_DROP_REPLAYED] += opened->count;
	else
		dispatch(net, session, path, opened);
}
