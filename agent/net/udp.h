/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The socket below a transport. No call here blocks. */
#ifndef CC_NET_UDP_H
#define CC_NET_UDP_H

#include "net/refusals.h"
#include "net/transport.h"

struct cc_udp;

struct cc_udp_info {
	struct cc_addr addr; /* as bound, so with the port chosen for port 0 */
	bool gso, gro;
	uint32_t receive_buffer_bytes;
	uint64_t send_errors; /* batches that the kernel did not take */
};

/*
 * The address [::] takes IPv4 too, and only that on a host without IPv6.
 * Returns NULL with errno set on failure.
 */
struct cc_udp *cc_udp_open(const struct cc_addr *listen);
void cc_udp_close(struct cc_udp *udp);

/* Wait for this to be readable, level-triggered. */
int cc_udp_fd(const struct cc_udp *udp);
struct cc_net_io cc_udp_io(struct cc_udp *udp);
const struct cc_udp_info *cc_udp_info(const struct cc_udp *udp);
/* Its times are those of cc_clock_now(). Only visits make it shrink. */
struct cc_refusals *cc_udp_refusals(struct cc_udp *udp);

/*
 * Gives what has arrived to @net, up to a bound that keeps a flood from
 * starving the caller's other work. Returns the number of datagrams.
 */
unsigned int cc_udp_receive(struct cc_udp *udp, struct cc_transport *net,
			    uint64_t now);
/* Sends what the transport has written. Call it before sleeping. */
void cc_udp_flush(struct cc_udp *udp);

#endif
