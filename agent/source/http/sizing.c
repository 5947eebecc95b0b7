// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * If a server or TCP's window limits each connection, one large request is
 * slower than the reads that it stands for would have been. A request is then
 * for what a connection carries in two latencies. If the link is the limit, the
 * bodies slow each other, and smaller requests would only cost more.
 */
#include "source/http/sizing.h"

#include <sys/param.h>

#include "core/base/types.h"

/* A body that ends sooner may have come in one burst, and tells no rate. */
#define LEAST_MEASURABLE (20 * CC_MSEC)
#define LEAST_TRANSFER (100 * CC_MSEC)
#define SHARED_LASTS (10 * CC_SEC)

enum {
	LATENCIES = 2,
	/* Below this part of the best rate, a body has shared its limit. */
	SHARED_PERCENT = 60,
};

void cc_sizing_note(struct cc_sizing *sizing, struct cc_timed_request request,
		    uint64_t now)
{
	uint64_t span = MAX(LATENCIES * request.latency, LEAST_TRANSFER), rate;

	if (request.transfer < LEAST_MEASURABLE) {
		if (sizing->largest)
			sizing->largest = MAX(sizing->largest,
					      2 * request.bytes);
		return;
	}
	rate = request.bytes * CC_SEC / request.transfer;
	if (rate * 100 < sizing->best_rate * SHARED_PERCENT)
		sizing->shared_until = now + SHARED_LASTS;
	sizing->best_rate = MAX(sizing->best_rate, rate);
	/* A busy machine alone can make one request a little slow. */
	if (!sizing->largest && request.transfer < 2 * span)
		return;
	sizing->largest = now < sizing->shared_until ?
				  0 :
				  rate * (span / CC_MSEC) / 1000;
}
