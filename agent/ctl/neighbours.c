// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * What the peers need of the kernel's neighbour tables. The limits come from
 * rtnetlink, as their sysctls exist only in the initial network namespace.
 */
#include "ctl/neighbours.h"

#include <errno.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "config/hosts.h"
#include "net/addr.h"

/* Only its first message is looked at. */
union reply {
	struct nlmsghdr header;
	char bytes[8 << 10];
};

static int ask(int fd, const struct nlmsghdr *request, union reply *reply)
{
	ssize_t got;

	if (send(fd, request, request->nlmsg_len, 0) < 0)
		return -1;
	/* The kernel has answered by the time that send() returns. */
	got = recv(fd, reply, sizeof(*reply), MSG_DONTWAIT);
	if (got < 0)
		return -1;
	errno = EPROTO;
	if (!NLMSG_OK(&reply->header, (size_t)got))
		return -1;
	return reply->header.nlmsg_type < NLMSG_MIN_TYPE ? -1 : 0;
}

/* The attribute's first 32 bits. Attributes follow a body of @body_bytes. */
static bool find_attribute(const union reply *reply, size_t body_bytes,
			   unsigned short type, uint32_t *value)
{
	const struct rtattr *at =
		(const void *)(reply->bytes + NLMSG_SPACE(body_bytes));
	int left = (int)reply->header.nlmsg_len - (int)NLMSG_SPACE(body_bytes);

	for (; RTA_OK(at, left); at = RTA_NEXT(at, left)) {
		if (at->rta_type != type || RTA_PAYLOAD(at) < sizeof(*value))
			continue;
		memcpy(value, RTA_DATA(at), sizeof(*value));
		return true;
	}
	return false;
}

/* A dump begins with the table itself, and goes on with each interface. */
static int read_limits(int fd, int family, struct cc_neighbours *table)
{
	const struct {
		struct nlmsghdr header;
		struct ndtmsg body;
	} request = {
		.header = { sizeof(request), RTM_GETNEIGHTBL,
			    NLM_F_REQUEST | NLM_F_DUMP },
		.body.ndtm_family = (uint8_t)family,
	};
	union reply reply;

	if (ask(fd, &request.header, &reply))
		return -1;
	if (find_attribute(&reply, sizeof(request.body), NDTA_THRESH2,
			   &table->soft_limit) &&
	    find_attribute(&reply, sizeof(request.body), NDTA_THRESH3,
			   &table->hard_limit))
		return 0;
	errno = EPROTO;
	return -1;
}

/* The interface on whose link @addr is, or 0 if it is ours or farther away. */
static uint32_t link_of(int fd, const struct cc_addr *addr)
{
	size_t start = cc_addr_is_ipv4(addr) ? CC_ADDR_IPV4_OFFSET : 0;
	size_t bytes = sizeof(addr->ip) - start;
	struct {
		struct nlmsghdr header;
		struct rtmsg body;
		struct rtattr destination;
		uint8_t ip[sizeof(addr->ip)];
	} request = {
		.header = { (uint32_t)(sizeof(request) - start), RTM_GETROUTE,
			    NLM_F_REQUEST },
		.body = { .rtm_family = start ? AF_INET : AF_INET6,
			  .rtm_dst_len = (uint8_t)(8 * bytes) },
		.destination = { (unsigned short)RTA_LENGTH(bytes), RTA_DST },
	};
	const struct rtmsg *route;
	union reply reply;
	uint32_t value;

	if (addr->scope)
		return addr->scope;
	memcpy(request.ip, addr->ip + start, bytes);
	if (ask(fd, &request.header, &reply))
		return 0;
	route = NLMSG_DATA(&reply.header);
	if (route->rtm_type != RTN_UNICAST ||
	    find_attribute(&reply, sizeof(*route), RTA_GATEWAY, &value) ||
	    find_attribute(&reply, sizeof(*route), RTA_VIA, &value))
		return 0;
	return find_attribute(&reply, sizeof(*route), RTA_OIF, &value) ? value :
									 0;
}

/* Where no address is resolved, as in a tunnel, no entry has to be kept. */
static bool resolves_addresses(int fd, uint32_t link)
{
	struct ifreq request = { .ifr_ifindex = (int)link };

	return !ioctl(fd, SIOCGIFNAME, &request) &&
	       !ioctl(fd, SIOCGIFFLAGS, &request) &&
	       !(request.ifr_flags & (IFF_LOOPBACK | IFF_NOARP));
}

static int by_host(const void *left, const void *right)
{
	const struct cc_addr *a = left, *b = right;

	return memcmp(a->ip, b->ip, sizeof(a->ip)) ?:
		       (a->scope > b->scope) - (a->scope < b->scope);
}

static int count_entries(int fd, json_object *peers, int family,
			 uint32_t *entries)
{
	struct cc_addr *addrs = calloc(cc_json_length(peers) + 1,
				       sizeof(*addrs));
	size_t count = 0;

	if (!addrs)
		return -1;
	for (size_t i = 0; i < cc_json_length(peers); i++) {
		json_object *peer = json_object_array_get_idx(peers, i);
		struct cc_addr addr = { 0 };

		if (cc_parse_listen(cc_json_text(peer, "address"), &addr) &&
		    cc_addr_is_ipv4(&addr) == (family == AF_INET))
			addrs[count++] = addr;
	}
	/* Agents at one address share an entry. */
	qsort(addrs, count, sizeof(*addrs), by_host);
	for (size_t i = 0; i < count; i++)
		*entries += (!i || by_host(&addrs[i - 1], &addrs[i])) &&
			    resolves_addresses(fd, link_of(fd, &addrs[i]));
	free(addrs);
	return 0;
}

int cc_neighbours_survey(struct cc_neighbours *table, json_object *peers,
			 int family)
{
	int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);
	int result;

	*table = (struct cc_neighbours){ 0 };
	if (fd < 0)
		return -1;
	result = count_entries(fd, peers, family, &table->peers);
	if (!result && table->peers)
		result = read_limits(fd, family, table);
	close(fd);
	return result;
}
