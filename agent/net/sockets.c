// SPDX-License-Identifier: GPL-2.0-or-later
#include "net/sockets.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/sock_diag.h>
#include <netinet/udp.h>
#include <string.h>
#include <unistd.h>

#include "net/interfaces.h"

enum {
	SOCKET_BUFFER_BYTES = 8 << 20,
};

bool cc_ip_is_any(const uint8_t ip[16])
{
	return !memcmp(ip, &in6addr_any, sizeof(in6addr_any));
}

socklen_t cc_socket_addr(union cc_socket_addr *to, int family,
			 const struct cc_addr *addr)
{
	memset(to, 0, sizeof(*to));
	to->any.sa_family = (sa_family_t)family;
	if (family == AF_INET6) {
		to->in6.sin6_port = htons(addr->port);
		to->in6.sin6_scope_id = addr->scope;
		memcpy(&to->in6.sin6_addr, addr->ip, sizeof(addr->ip));
		return sizeof(to->in6);
	}
	to->in.sin_port = htons(addr->port);
	memcpy(&to->in.sin_addr, addr->ip + CC_ADDR_IPV4_OFFSET,
	       sizeof(to->in.sin_addr));
	return cc_addr_is_ipv4(addr) || cc_ip_is_any(addr->ip) ?
		       sizeof(to->in) :
		       0;
}

static bool set_option(int fd, int level, int name, int value)
{
	return !setsockopt(fd, level, name, &value, sizeof(value));
}

static int get_option(int fd, int level, int name)
{
	socklen_t size = sizeof(int);
	int value;

	return getsockopt(fd, level, name, &value, &size) ? 0 : value;
}

static bool set_program(int fd, int name, struct sock_filter *code,
			size_t bytes)
{
	const struct sock_fprog program = {
		(unsigned short)(bytes / sizeof(*code)), code
	};

	return !setsockopt(fd, SOL_SOCKET, name, &program, sizeof(program));
}

static bool configure(int fd, int family)
{
	/* Only a privileged process may exceed the system's limits. */
	if (!set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, SOCKET_BUFFER_BYTES))
		set_option(fd, SOL_SOCKET, SO_RCVBUF, SOCKET_BUFFER_BYTES);
	if (!set_option(fd, SOL_SOCKET, SO_SNDBUFFORCE, SOCKET_BUFFER_BYTES))
		set_option(fd, SOL_SOCKET, SO_SNDBUF, SOCKET_BUFFER_BYTES);
	set_option(fd, SOL_UDP, UDP_GRO, 1);

	/* This one governs the IPv4 traffic of an IPv6 socket too. */
	if (!set_option(fd, SOL_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DO))
		return false;
	if (family == AF_INET)
		return set_option(fd, SOL_IP, IP_PKTINFO, 1);
	return set_option(fd, SOL_IPV6, IPV6_V6ONLY, 0) &&
	       set_option(fd, SOL_IPV6, IPV6_RECVPKTINFO, 1) &&
	       set_option(fd, SOL_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_DO);
}

static int open_socket(int family)
{
	return socket(family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

static bool bind_to(int fd, int family, const struct cc_addr *addr)
{
	union cc_socket_addr name;
	socklen_t size = cc_socket_addr(&name, family, addr);

	return fd >= 0 && configure(fd, family) && !bind(fd, &name.any, size);
}

bool cc_sockets_open(struct cc_sockets *sockets, const struct cc_addr *listen)
{
	int family = cc_addr_is_ipv4(listen) ? AF_INET : AF_INET6;
	int fd = open_socket(family);
	struct cc_addr scoped = *listen;
	union cc_socket_addr name;
	socklen_t size = sizeof(name);

	if (fd < 0 && errno == EAFNOSUPPORT && cc_ip_is_any(listen->ip)) {
		family = AF_INET;
		fd = open_socket(family);
	}
	*sockets = (struct cc_sockets){ .family = family, .fds = { fd } };
	if (cc_addr_lacks_scope(listen))
		scoped.scope = cc_interface_with(listen->ip);
	if (cc_addr_lacks_scope(&scoped)) {
		errno = EADDRNOTAVAIL;
		return false;
	}
	if (!bind_to(fd, family, &scoped) || getsockname(fd, &name.any, &size))
		return false;
	sockets->receive_buffer_bytes = (uint32_t)get_option(fd, SOL_SOCKET,
							     SO_RCVBUF);
	sockets->gso = set_option(fd, SOL_UDP, UDP_SEGMENT, 0);
	sockets->gro = set_option(fd, SOL_UDP, UDP_GRO, 1);
	return cc_addr_from_sockaddr(&sockets->addr, &name.any);
}

bool cc_sockets_add_flows(struct cc_sockets *sockets, uint32_t flows)
{
	struct sock_filter take_nothing[] = { BPF_STMT(BPF_RET | BPF_K, 0) };
	struct cc_addr any_port = sockets->addr;

	any_port.port = 0;
	while (sockets->flows < flows) {
		int fd = open_socket(sockets->family);

		if (fd < 0)
			return false;
		if (!set_program(fd, SO_ATTACH_FILTER, take_nothing,
				 sizeof(take_nothing)) ||
		    !bind_to(fd, sockets->family, &any_port)) {
			int error = errno;

			close(fd);
			errno = error;
			return false;
		}
		sockets->fds[++sockets->flows] = fd;
	}
	return true;
}

/*
 * Flow 0 was bound without SO_REUSEPORT, as a second agent's will be, so that
 * one still finds the port in use. The program gets a datagram's payload, and
 * returns a socket's place in the order of binding.
 */
bool cc_sockets_share_port(const struct cc_sockets *sockets, int *fds,
			   uint32_t count)
{
	struct sock_filter deal[] = {
		BPF_STMT(BPF_LD | BPF_B | BPF_ABS,
			 offsetof(struct cc_wire_sealed, flow)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0, 2, 0),
		BPF_STMT(BPF_ALU | BPF_MOD | BPF_K, count),
		BPF_STMT(BPF_ALU | BPF_ADD | BPF_K, 1),
		BPF_STMT(BPF_RET | BPF_A, 0),
	};
	bool ok = set_option(sockets->fds[0], SOL_SOCKET, SO_REUSEPORT, 1);

	for (uint32_t i = 0; i < count; i++) {
		fds[i] = ok ? open_socket(sockets->family) : -1;
		ok = fds[i] >= 0 &&
		     set_option(fds[i], SOL_SOCKET, SO_REUSEPORT, 1) &&
		     bind_to(fds[i], sockets->family, &sockets->addr);
	}
	return ok && set_program(fds[0], SO_ATTACH_REUSEPORT_CBPF, deal,
				 sizeof(deal));
}

void cc_sockets_close(struct cc_sockets *sockets)
{
	for (uint32_t flow = 0; flow <= sockets->flows; flow++)
		if (sockets->fds[flow] >= 0)
			close(sockets->fds[flow]);
}

bool cc_sockets_are_backlogged(const struct cc_sockets *sockets)
{
	uint32_t memory[SK_MEMINFO_VARS] = { 0 };
	socklen_t size = sizeof(memory);

	return !getsockopt(sockets->fds[0], SOL_SOCKET, SO_MEMINFO, memory,
			   &size) &&
	       memory[SK_MEMINFO_WMEM_ALLOC] > memory[SK_MEMINFO_SNDBUF] / 2;
}

/* Connecting a datagram socket looks the route up, and sends nothing. */
static int open_route(const struct cc_addr *to)
{
	int family = cc_addr_is_ipv4(to) ? AF_INET : AF_INET6;
	union cc_socket_addr name;
	socklen_t size = cc_socket_addr(&name, family, to);
	int fd = open_socket(family);

	if (fd < 0 || !connect(fd, &name.any, size))
		return fd;
	close(fd);
	return -1;
}

uint32_t cc_route_mtu(void *context, const struct cc_addr *to)
{
	int fd = open_route(to), mtu;

	if (fd < 0)
		return 0;
	mtu = cc_addr_is_ipv4(to) ? get_option(fd, SOL_IP, IP_MTU) :
				    get_option(fd, SOL_IPV6, IPV6_MTU);
	close(fd);
	return (uint32_t)mtu;
}

bool cc_route_source(const struct cc_addr *to, struct cc_addr *from)
{
	union cc_socket_addr name = { 0 };
	socklen_t size = sizeof(name);
	int fd = open_route(to);
	bool found;

	if (fd < 0)
		return false;
	found = !getsockname(fd, &name.any, &size) &&
		cc_addr_from_sockaddr(from, &name.any);
	close(fd);
	return found;
}
