// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * How fast a link may send. Other traffic shares the network, the storage's
 * included, so this does as TCP does, which is what RFC 8085 asks: a small
 * first window, slow start, a datagram more for each round trip, a cut for
 * loss, a deep one for a time-out, and pacing.
 *
 * This bounds one sender. core/pace.c bounds the sum of a reader's senders.
 */
#include "net/congestion.h"
#include "net/flight.h"

/* A burst is what the pace allows in this time. Timers are no finer. */
#define BURST_SPAN CC_MSEC
/* The window halves for each such span without use. */
#define IDLE_SPAN CC_SEC

enum {
	FIRST_WINDOW_BYTES = 14600, /* RFC 6928 */
	MIN_WINDOW_DATAGRAMS = 2,
	MAX_WINDOW_BYTES = 4 << 20,
	KEPT_TENTHS = 7, /* after a loss, as in RFC 9438 */
	/* Windows for each round trip: enough for slow start to double. */
	PACING_GAIN = 2,
	/* A burst may pass the window by this part, so as not to be cut up. */
	OVERSHOOT_DIVISOR = 8,
	MIN_TINY_WINDOW = 8,
	FIRST_TINY_WINDOW = 64,
	MAX_TINY_WINDOW = 256,
};

void cc_congestion_init(struct cc_congestion *congestion)
{
	*congestion = (struct cc_congestion){
		.window = FIRST_WINDOW_BYTES,
		.threshold = MAX_WINDOW_BYTES,
		.tiny_window = FIRST_TINY_WINDOW,
		.send_due = CC_NET_NEVER,
	};
}

static uint32_t min_window(const struct cc_link *link)
{
	return MIN_WINDOW_DATAGRAMS * link->mtu.bytes;
}

/* What the path took long ago says little. */
static void decay(struct cc_congestion *congestion, uint64_t now)
{
	for (uint64_t at = congestion->paced_until + IDLE_SPAN;
	     at <= now && congestion->window > FIRST_WINDOW_BYTES;
	     at += IDLE_SPAN) {
		congestion->window = MAX(congestion->window / 2,
					 FIRST_WINDOW_BYTES);
		congestion->paced_until = at;
	}
}

/* A pause of either node spoils the mean for long, but only one sample. */
static uint64_t round_trip_of(const struct cc_link *link)
{
	return MIN(link->recovery.round_trip, link->recovery.latest_round_trip);
}

uint32_t cc_congestion_room(struct cc_link *link, uint64_t now)
{
	struct cc_congestion *congestion = &link->congestion;
	uint64_t round_trip = round_trip_of(link), room, paced;

	if (!link->out.flying_bytes) {
		decay(congestion, now);
		congestion->paced_until = MIN(congestion->paced_until, now);
	}
	if (link->out.flying_bytes >= congestion->window)
		return 0;
	if (congestion->paced_until > now + BURST_SPAN) {
		congestion->send_due = congestion->paced_until - BURST_SPAN / 2;
		return 0;
	}
	room = MAX(congestion->window - link->out.flying_bytes,
		   congestion->window / OVERSHOOT_DIVISOR);
	if (round_trip <= BURST_SPAN)
		return (uint32_t)room;
	paced = BURST_SPAN * PACING_GAIN * congestion->window / round_trip;
	return (uint32_t)MIN(room, MAX(paced, link->mtu.bytes));
}

void cc_congestion_sent(struct cc_link *link, uint32_t bytes, uint64_t now)
{
	struct cc_congestion *congestion = &link->congestion;

	congestion->paced_until = MAX(congestion->paced_until, now) +
				  bytes * round_trip_of(link) / PACING_GAIN /
					  congestion->window;
	congestion->window_used = link->out.flying_bytes >
				  congestion->window / 2;
}

static void widen(struct cc_link *link, uint32_t bytes)
{
	struct cc_congestion *congestion = &link->congestion;
	uint64_t step = bytes;

	if (congestion->window >= congestion->threshold)
		step = howmany(step * link->mtu.bytes, congestion->window);
	congestion->window = (uint32_t)MIN(congestion->window + step,
					   MAX_WINDOW_BYTES);
}

/*
 * The first acknowledgement after a time-out tells whether that was real. If it
 * covers the oldest fragment, and not by its repeat, the peer only paused.
 */
static void review_timeout(struct cc_link *link, const struct cc_flight *flight)
{
	struct cc_congestion *congestion = &link->congestion;

	if (flight->repeated && cc_flight_count(flight) == 1) {
		cc_congestion_lost(link, flight, flight->sent_at);
	} else if (flight == TAILQ_FIRST(&link->out.flights)) {
		congestion->window = congestion->window_before_timeout;
		congestion->tiny_window = FIRST_TINY_WINDOW;
		congestion->window_before_timeout = 0;
	}
}

void cc_congestion_acked(struct cc_link *link, const struct cc_flight *flight)
{
	struct cc_congestion *congestion = &link->congestion;

	if (congestion->window_before_timeout)
		review_timeout(link, flight);
	if (flight->sent_at < congestion->recovered_at)
		return;
	if (flight->message->size_class == CC_CLASS_TINY)
		congestion->tiny_window = MIN(congestion->tiny_window + 1,
					      MAX_TINY_WINDOW);
	else if (congestion->window_used)
		widen(link, flight->bytes);
}

/* The window shrinks once for all that was in flight together. */
void cc_congestion_lost(struct cc_link *link, const struct cc_flight *flight,
			uint64_t now)
{
	struct cc_congestion *congestion = &link->congestion;
	uint32_t before = congestion->window_before_timeout ?:
							      congestion->window;

	congestion->window_before_timeout = 0;
	if (flight->sent_at < congestion->recovered_at)
		return;
	congestion->recovered_at = now + 1;
	congestion->threshold = MAX(before / 10 * KEPT_TENTHS,
				    min_window(link));
	congestion->window = MIN(congestion->window, congestion->threshold);
	congestion->tiny_window = MAX(congestion->tiny_window / 2,
				      MIN_TINY_WINDOW);
}

void cc_congestion_timed_out(struct cc_link *link)
{
	struct cc_congestion *congestion = &link->congestion;

	if (!congestion->window_before_timeout)
		congestion->window_before_timeout = congestion->window;
	congestion->window = min_window(link);
	congestion->tiny_window = MIN_TINY_WINDOW;
}
