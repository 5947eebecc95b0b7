// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The list comes from /proc. getifaddrs() can wait for the kernel's lock on the
 * network's configuration, and the event loop must not.
 */
#include "net/interfaces.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "net/addr.h"

#define ADDRESSES "/proc/net/if_inet6"

enum {
	IP_DIGITS = 32,
	LINE_BYTES = 128,
};

/*
 * Returns the interface of the next link-local address, or 0 at the end. A line
 * begins with the address and the interface's index, both in hexadecimal.
 */
static uint32_t read_link_local(FILE *file, uint8_t ip[16])
{
	char line[LINE_BYTES];

	while (fgets(line, sizeof(line), file) && strlen(line) > IP_DIGITS) {
		for (size_t i = 0; i < IP_DIGITS; i += 2) {
			const char digits[] = { line[i], line[i + 1], '\0' };

			ip[i / 2] = (uint8_t)strtoul(digits, NULL, 16);
		}
		if (cc_ip_is_link_local(ip))
			return (uint32_t)strtoul(line + IP_DIGITS, NULL, 16);
	}
	return 0;
}

static void add(struct cc_interfaces *interfaces, uint32_t index)
{
	uint32_t *indexes;

	for (uint32_t i = 0; i < interfaces->count; i++)
		if (interfaces->indexes[i] == index)
			return;
	indexes = reallocarray(interfaces->indexes, interfaces->count + 1,
			       sizeof(*indexes));
	if (!indexes)
		return;
	indexes[interfaces->count++] = index;
	interfaces->indexes = indexes;
}

void cc_interfaces_refresh(struct cc_interfaces *interfaces, uint64_t now)
{
	uint32_t index;
	uint8_t ip[16];
	FILE *file;

	if (now < interfaces->expires_at)
		return;
	interfaces->expires_at = now + CC_SEC;
	file = fopen(ADDRESSES, "re");
	if (!file)
		return;
	interfaces->count = 0;
	while ((index = read_link_local(file, ip)))
		add(interfaces, index);
	fclose(file);
}

void cc_interfaces_exit(struct cc_interfaces *interfaces)
{
	free(interfaces->indexes);
	*interfaces = (struct cc_interfaces){ 0 };
}

uint32_t cc_interface_with(const uint8_t ip[16])
{
	FILE *file = fopen(ADDRESSES, "re");
	uint8_t found[16];
	uint32_t index;

	if (!file)
		return 0;
	do
		index = read_link_local(file, found);
	while (index && memcmp(found, ip, sizeof(found)) != 0);
	fclose(file);
	return index;
}
