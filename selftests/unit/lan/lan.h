/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Transports without cores, on a simulated network and clock. Every message has
 * a serial number that decides all its fields and bytes. One that arrives wrong
 * or twice, or a slot unpinned twice, aborts the test.
 */
#ifndef CC_SELFTESTS_LAN_H
#define CC_SELFTESTS_LAN_H

#include <sys/queue.h>

#include "net/transport.h"

enum {
	LAN_MAX_HOSTS = 320,
	LAN_MAX_MESSAGES = 1 << 16,
	LAN_PORT = 7411,
};

struct lan;

struct lan_datagram {
	TAILQ_ENTRY(lan_datagram) entry;
	struct cc_addr from, to;
	uint8_t flow;
	uint64_t due;
	size_t bytes;
	uint8_t data[];
};

struct lan_host {
	struct lan *lan;
	unsigned int number;
	struct cc_transport *net; /* NULL while it is down */
	uint64_t id;
	bool stopped; /* datagrams wait for it */
	uint32_t echo_bytes; /* answers each empty message with so many */
	unsigned int met, received, unreachable;
	uint64_t last_met, round_trip;
};

struct lan_message {
	uint32_t bytes;
	bool pinned;
	uint64_t delivered_at; /* 0 if it has not been */
};

struct lan {
	struct lan_host hosts[LAN_MAX_HOSTS];
	unsigned int count;
	uint64_t now, random, last_id;

	/* For the test to set. */
	uint64_t delay, jitter;
	uint64_t byte_time; /* on one wire that all share */
	uint32_t flows; /* besides flow 0 */
	uint64_t flow_skew; /* each flow takes so much longer than the last */
	unsigned int loss_percent, copy_percent;
	uint32_t route_mtu; /* larger packets abort the test */
	uint32_t path_mtu; /* larger packets vanish */
	bool ipv6;
	bool backlogged; /* as cc_net_io.is_backlogged tells every host */
	/* Sees each datagram as it is sent; false loses it. */
	bool (*tap)(struct lan *lan, const struct lan_datagram *datagram);
	void *tap_state;
	bool trusting; /* messages are not ours, so do not check them */

	struct lan_message messages[LAN_MAX_MESSAGES];
	uint32_t sent, delivered, pinned;
	uint64_t datagrams, digest; /* of all that was sent, and when */
	size_t largest_datagram;

	TAILQ_HEAD(lan_datagrams, lan_datagram) written, flying;
	uint64_t wire_free_at;
};

/* Started hosts that hold key 1 and know of no one. */
struct lan *lan_create(unsigned int count, uint64_t seed);
void lan_destroy(struct lan *lan);
/* Has every other host dial host 0; false if any has not met it in time. */
bool lan_connect(struct lan *lan);

/* Starts a host, or starts it again, under a new id. */
void lan_start(struct lan *lan, unsigned int n);
void lan_kill(struct lan *lan, unsigned int n);
/* @keys has a digit for each key. */
void lan_set_keys(struct lan *lan, unsigned int n, const char *keys);
/* Each host has an address on each of the networks 0 to 255. */
struct cc_addr lan_addr(const struct lan *lan, unsigned int n, uint8_t network);
void lan_seed(struct lan *lan, unsigned int n, unsigned int with);

/* Each returns the message's serial number, or -1 if it was refused. */
int lan_send_slot(struct lan *lan, unsigned int from, unsigned int to,
		  uint32_t bytes);
int lan_send_copy(struct lan *lan, unsigned int from, unsigned int to,
		  uint32_t bytes);
int lan_send_heartbeat(struct lan *lan, unsigned int from, unsigned int to);
/* Hands a copy of @bytes to the host at @to, at once. */
void lan_inject(struct lan *lan, const struct cc_addr *from,
		const struct cc_addr *to, const void *data, size_t bytes);

void lan_pass(struct lan *lan, uint64_t span);
/* Runs until no host has a message queued; false if @limit passes first. */
bool lan_drain(struct lan *lan, uint64_t limit);

uint64_t lan_random(struct lan *lan);
const struct cc_transport_stats *lan_stats(const struct lan *lan,
					   unsigned int n);
/* Zeroes if there is no such link. */
struct cc_link_info lan_link(const struct lan *lan, unsigned int n,
			     unsigned int to);
enum cc_seed_state lan_seed_state(const struct lan *lan, unsigned int n,
				  unsigned int of);

#endif
