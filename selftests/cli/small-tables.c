// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Preloaded, this makes a program believe that the kernel's neighbour tables
 * are tiny. The real ones are the host's, whatever the namespace.
 */
#include <linux/rtnetlink.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/socket.h>

enum {
	SOFT_LIMIT = 3,
	HARD_LIMIT = 8,
};

static void shrink(struct nlmsghdr *header)
{
	struct rtattr *at =
		(void *)((char *)header + NLMSG_SPACE(sizeof(struct ndtmsg)));
	int left = (int)NLMSG_PAYLOAD(header, sizeof(struct ndtmsg));

	for (; RTA_OK(at, left); at = RTA_NEXT(at, left)) {
		if (at->rta_type == NDTA_THRESH2)
			*(uint32_t *)RTA_DATA(at) = SOFT_LIMIT;
		if (at->rta_type == NDTA_THRESH3)
			*(uint32_t *)RTA_DATA(at) = HARD_LIMIT;
	}
}

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
ssize_t recv(int fd, void *buffer, size_t bytes, int flags)
{
	ssize_t got = recvfrom(fd, buffer, bytes, flags, NULL, NULL);
	struct nlmsghdr *header = buffer;

	if (got > 0 && NLMSG_OK(header, (size_t)got) &&
	    header->nlmsg_type == RTM_NEWNEIGHTBL)
		shrink(header);
	return got;
}
