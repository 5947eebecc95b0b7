// SPDX-License-Identifier: GPL-2.0-or-later
/* Joins the sockets, this thread's buffers and the workers into one. */
#include "net/udp.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "net/receiver.h"
#include "net/sender.h"
#include "net/workers.h"

enum {
	/* Answers should leave before much more is read. */
	RECEIVE_BOUND_BYTES = 256 << 10,
	RECEIVE_BOUND_CALLS = 16,
	MIN_FLOWS = 8,
};

struct cc_udp {
	struct cc_sockets sockets;
	struct cc_udp_info info;
	struct cc_workers *workers; /* or NULL */
	struct cc_sender sender;
	uint8_t buffers[CC_RECEIVE_TRAINS][CC_RECEIVE_TRAIN_BYTES];
};

struct cc_udp *cc_udp_open(const struct cc_addr *listen)
{
	struct cc_udp *udp = calloc(1, sizeof(*udp));

	if (!udp)
		return NULL;
	cc_sender_init(&udp->sender, &udp->sockets);
	if (!cc_sockets_open(&udp->sockets, listen)) {
		int error = errno;

		cc_udp_close(udp);
		errno = error;
		return NULL;
	}
	udp->info = (struct cc_udp_info){
		.addr = udp->sockets.addr,
		.gso = udp->sockets.gso,
		.gro = udp->sockets.gro,
		.receive_buffer_bytes = udp->sockets.receive_buffer_bytes,
	};
	return udp;
}

/* Each thread gets as many flows as any other. */
bool cc_udp_spread(struct cc_udp *udp, uint32_t threads)
{
	if (!cc_sockets_add_flows(&udp->sockets,
				  roundup(MIN_FLOWS, MAX(threads, 1))))
		return false;
	if (threads)
		udp->workers = cc_workers_start(&udp->sockets, threads);
	return !threads || udp->workers;
}

void cc_udp_close(struct cc_udp *udp)
{
	if (!udp)
		return;
	cc_workers_stop(udp->workers);
	cc_sockets_close(&udp->sockets);
	cc_sender_exit(&udp->sender);
	free(udp);
}

int cc_udp_fd(const struct cc_udp *udp)
{
	return udp->sockets.fds[0];
}

int cc_udp_workers_fd(const struct cc_udp *udp)
{
	return udp->workers ? cc_workers_fd(udp->workers) : -1;
}

const struct cc_udp_info *cc_udp_info(const struct cc_udp *udp)
{
	return &udp->info;
}

struct cc_refusals *cc_udp_refusals(struct cc_udp *udp)
{
	return &udp->sender.refusals;
}

void cc_udp_flush(struct cc_udp *udp)
{
	if (udp->workers)
		cc_workers_flush(udp->workers);
	cc_sender_flush(&udp->sender);
	udp->info.send_errors = udp->sender.errors;
	if (udp->workers)
		udp->info.send_errors += cc_workers_send_errors(udp->workers);
}

void cc_udp_receive(struct cc_udp *udp, struct cc_transport *net, uint64_t now)
{
	struct cc_train trains[CC_RECEIVE_TRAINS];
	size_t bytes = 0;

	for (int i = 0; i < CC_RECEIVE_TRAINS; i++)
		trains[i].start = udp->buffers[i];
	for (int call = 0; call < RECEIVE_BOUND_CALLS; call++) {
		unsigned int count = cc_receive_trains(cc_udp_fd(udp), trains,
						       CC_RECEIVE_TRAINS);

		for (unsigned int i = 0; i < count; i++) {
			bytes += trains[i].bytes;
			cc_transport_input_train(net, &trains[i], now);
		}
		if (count < CC_RECEIVE_TRAINS || bytes >= RECEIVE_BOUND_BYTES)
			break;
	}
}

void cc_udp_collect(struct cc_udp *udp, struct cc_transport *net, uint64_t now)
{
	if (udp->workers)
		cc_workers_collect(udp->workers, net, now);
}

/* What the transport calls */

static uint8_t *reserve(void *context, const struct cc_path *path, size_t bytes)
{
	struct cc_udp *udp = context;

	return cc_sender_reserve(&udp->sender, path, bytes);
}

static void fill_random(void *context, void *buffer, size_t bytes)
{
	/* This cannot fail, and ends the process rather than give weak keys. */
	arc4random_buf(buffer, bytes);
}

static uint32_t count_flows(void *context)
{
	const struct cc_udp *udp = context;

	return udp->sockets.flows;
}

static bool is_backlogged(void *context)
{
	const struct cc_udp *udp = context;

	return cc_sockets_are_backlogged(&udp->sockets);
}

static uint64_t hand_off(void *context, const struct cc_burst *burst,
			 const struct cc_cipher_key *key)
{
	struct cc_udp *udp = context;

	return udp->workers ? cc_workers_send(udp->workers, burst, key) : 0;
}

static bool reclaim(void *context, uint8_t flow, uint64_t ticket, bool wait)
{
	struct cc_udp *udp = context;

	return cc_workers_reclaim(udp->workers, flow, ticket, wait);
}

static void share_key(void *context, uint32_t index,
		      const struct cc_cipher_key *key)
{
	struct cc_udp *udp = context;

	if (udp->workers)
		cc_workers_share_key(udp->workers, index, key);
}

static void expect(void *context, const struct cc_reply *data, void *to)
{
	struct cc_udp *udp = context;

	if (udp->workers)
		cc_workers_expect(udp->workers, data, to);
}

struct cc_net_io cc_udp_io(struct cc_udp *udp)
{
	return (struct cc_net_io){
		.datagram = reserve,
		.route_mtu = cc_route_mtu,
		.random = fill_random,
		.context = udp,
		.flows = count_flows,
		.is_backlogged = is_backlogged,
		.hand_off = hand_off,
		.reclaim = reclaim,
		.share_key = share_key,
		.expect = expect,
	};
}
