/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How large a request may be before several side by side would be quicker. */
#ifndef CC_SOURCE_HTTP_SIZING_H
#define CC_SOURCE_HTTP_SIZING_H

#include <stdint.h>

/* It begins as zeroes. */
struct cc_sizing {
	uint64_t largest; /* in bytes; 0 for no limit */
	uint64_t best_rate; /* of one body, in bytes a second */
	uint64_t shared_until; /* the connections have slowed each other */
};

struct cc_timed_request {
	uint64_t bytes;
	uint64_t latency; /* until its answer began */
	uint64_t transfer; /* from then on */
};

void cc_sizing_note(struct cc_sizing *sizing, struct cc_timed_request request,
		    uint64_t now);

#endif
