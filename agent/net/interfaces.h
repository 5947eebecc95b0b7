/* SPDX-License-Identifier: GPL-2.0-or-later */
/* This host's interfaces that have an IPv6 link-local address. */
#ifndef CC_NET_INTERFACES_H
#define CC_NET_INTERFACES_H

#include <stdint.h>

/* All zeroes is an empty list that is due to be read. */
struct cc_interfaces {
	uint32_t *indexes;
	uint32_t count;
	uint64_t expires_at;
};

/* Reads the list again, unless that was done within the last second. */
void cc_interfaces_refresh(struct cc_interfaces *interfaces, uint64_t now);
void cc_interfaces_exit(struct cc_interfaces *interfaces);

/* The index of an interface that has the link-local address @ip, or 0. */
uint32_t cc_interface_with(const uint8_t ip[16]);

#endif
