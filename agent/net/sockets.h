/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A node's UDP sockets. Once they are open, any thread may use them. */
#ifndef CC_NET_SOCKETS_H
#define CC_NET_SOCKETS_H

#include "net/transport.h"

union cc_socket_addr {
	struct sockaddr any;
	struct sockaddr_in in;
	struct sockaddr_in6 in6;
};

/* What a struct msghdr points to. */
struct cc_envelope {
	union cc_socket_addr name;
	struct iovec data;
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(
						      struct in6_pktinfo)) +
					      CMSG_SPACE(sizeof(int))];
};

struct cc_sockets {
	int family;
	struct cc_addr addr; /* as bound, so with the port chosen for port 0 */
	bool gso, gro;
	uint32_t receive_buffer_bytes;
	uint32_t flows; /* besides flow 0 */
	int fds[1 + CC_MAX_FLOWS]; /* by flow; only the first receives */
};

/* Opens flow 0. These three fail with errno set. */
bool cc_sockets_open(struct cc_sockets *sockets, const struct cc_addr *listen);
/* Adds flows up to @flows, each on a port that the kernel chooses. */
bool cc_sockets_add_flows(struct cc_sockets *sockets, uint32_t flows);
/*
 * Opens @count more sockets on the port of flow 0, and has the kernel deal the
 * datagrams of the other flows among them. The caller closes those in @fds that
 * are not -1, even after a failure.
 */
bool cc_sockets_share_port(const struct cc_sockets *sockets, int *fds,
			   uint32_t count);
/* Safe after failure too. */
void cc_sockets_close(struct cc_sockets *sockets);
/* As cc_net_io.is_backlogged. */
bool cc_sockets_are_backlogged(const struct cc_sockets *sockets);

bool cc_ip_is_any(const uint8_t ip[16]);
/* Returns 0 if a socket of @family cannot reach @addr. */
socklen_t cc_socket_addr(union cc_socket_addr *to, int family,
			 const struct cc_addr *addr);
/* As the member of struct cc_net_io. */
uint32_t cc_route_mtu(void *context, const struct cc_addr *to);
/* The address that this host sends from; false if there is no route. */
bool cc_route_source(const struct cc_addr *to, struct cc_addr *from);

#endif
