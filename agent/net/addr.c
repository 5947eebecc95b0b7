// SPDX-License-Identifier: GPL-2.0-or-later
#include "net/addr.h"

#include <arpa/inet.h>
#include <net/if.h>
#include <stdio.h>
#include <string.h>

#include "core/base/hash.h"

static const uint8_t ipv4_prefix[12] = { [10] = 0xff, [11] = 0xff };

bool cc_addr_equal(const struct cc_addr *a, const struct cc_addr *b)
{
	return a->port == b->port && a->scope == b->scope &&
	       !memcmp(a->ip, b->ip, sizeof(a->ip));
}

uint64_t cc_addr_hash(const struct cc_addr *addr)
{
	return cc_hash_pair(XXH3_64bits(addr->ip, sizeof(addr->ip)),
			    (uint64_t)addr->scope << 16 | addr->port);
}

bool cc_addr_is_ipv4(const struct cc_addr *addr)
{
	return !memcmp(addr->ip, ipv4_prefix, sizeof(ipv4_prefix));
}

bool cc_addr_is_loopback(const struct cc_addr *addr)
{
	if (cc_addr_is_ipv4(addr))
		return addr->ip[CC_ADDR_IPV4_OFFSET] == IN_LOOPBACKNET;
	return !memcmp(addr->ip, &in6addr_loopback, sizeof(addr->ip));
}

bool cc_ip_is_link_local(const uint8_t ip[16])
{
	return ip[0] == 0xfe && (ip[1] & 0xc0) == 0x80;
}

bool cc_addr_lacks_scope(const struct cc_addr *addr)
{
	return cc_ip_is_link_local(addr->ip) && !addr->scope;
}

void cc_addr_map_ipv4(uint8_t ip[16], const struct in_addr *from)
{
	memcpy(ip, ipv4_prefix, sizeof(ipv4_prefix));
	memcpy(ip + CC_ADDR_IPV4_OFFSET, from, sizeof(*from));
}

bool cc_addr_from_sockaddr(struct cc_addr *addr, const struct sockaddr *from)
{
	if (from->sa_family == AF_INET) {
		const struct sockaddr_in *in = (const void *)from;

		cc_addr_map_ipv4(addr->ip, &in->sin_addr);
		addr->port = ntohs(in->sin_port);
		addr->scope = 0;
		return true;
	}
	if (from->sa_family == AF_INET6) {
		const struct sockaddr_in6 *in6 = (const void *)from;

		memcpy(addr->ip, &in6->sin6_addr, sizeof(addr->ip));
		addr->port = ntohs(in6->sin6_port);
		addr->scope = cc_ip_is_link_local(addr->ip) ?
				      in6->sin6_scope_id :
				      0;
		return true;
	}
	return false;
}

struct cc_addr_text cc_addr_format(const struct cc_addr *addr)
{
	char host[INET6_ADDRSTRLEN], zone[IF_NAMESIZE] = "";
	struct cc_addr_text out;

	if (cc_addr_is_ipv4(addr)) {
		inet_ntop(AF_INET, addr->ip + CC_ADDR_IPV4_OFFSET, host,
			  sizeof(host));
		snprintf(out.text, sizeof(out.text), "%s:%u", host, addr->port);
	} else {
		inet_ntop(AF_INET6, addr->ip, host, sizeof(host));
		if (addr->scope && !if_indextoname(addr->scope, zone))
			snprintf(zone, sizeof(zone), "%u", addr->scope);
		snprintf(out.text, sizeof(out.text), "[%s%s%s]:%u", host,
			 *zone ? "%" : "", zone, addr->port);
	}
	return out;
}
