/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Requests to the kernel's NBD client, about the device of one record. */
#ifndef CC_SOURCE_SUPERVISOR_NETLINK_H
#define CC_SOURCE_SUPERVISOR_NETLINK_H

#include <linux/nbd-netlink.h>

#include "source/backing/record.h"

/* For a request to be answered, or else sent again: see timeout.c. */
#define CC_NBD_TIMEOUT_SECONDS 15

/* What one message tells the kernel. */
struct cc_nbd_order {
	uint8_t command;
	uint32_t index;
	int socket; /* or -1 */
	uint64_t client_flags; /* 0 leaves them as they are */
	bool without_timeout; /* every other order turns the timeout on */
};

/* Returns 0, or a negative error of libnl's. */
int cc_nbd_tell(const struct cc_source_record *record,
		struct cc_nbd_order order, struct cc_error *error);
/* The N of /dev/nbdN. */
uint32_t cc_nbd_index(dev_t dev);

#endif
