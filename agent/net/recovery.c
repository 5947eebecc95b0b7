// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Acknowledgements, loss and time-outs. A fragment is lost once a later one on
 * its flow has been acknowledged and a round trip and a bit have passed (as in
 * RFC 8985). A time-out only repeats the newest fragment, to draw an
 * acknowledgement, so a peer that merely paused costs next to nothing.
 */
#include "net/recovery.h"
#include "net/congestion.h"
#include "net/flight.h"
#include "net/flows.h"
#include "net/link.h"
#include "net/mtu.h"
#include "net/queue.h"
#include "net/send.h"

#define FIRST_TIMEOUT (30 * CC_MSEC)
#define MIN_TIMEOUT (5 * CC_MSEC)
/* For the first repeat, if the peer was asked not to delay its answer. */
#define MIN_TAIL_TIMEOUT CC_MSEC
/* How much later than another one flow may be: its threads may have to wait. */
#define FLOW_SKEW (10 * CC_MSEC)
#define MAX_TIMEOUT (125 * CC_MSEC)
#define MAX_SLOW_TIMEOUT (500 * CC_MSEC)
#define DOUBT_AFTER (300 * CC_MSEC)
#define GIVE_UP_AFTER CC_SEC
/* A timer this late means that we were stopped, with the answer unread. */
#define LATE (10 * CC_MSEC)
#define MIN_REORDERING (200 * CC_USEC)
#define REFUSAL_PAUSE (2 * CC_MSEC)
#define REPORT_GAP (250 * CC_MSEC)

enum {
	MAX_BACKOFF = 5,
	REORDERING_UNITS = 32,
	REORDERING_STEP = REORDERING_UNITS / 4,
	MAX_REORDERING = 2 * REORDERING_UNITS,
};

void cc_recovery_init(struct cc_recovery *recovery)
{
	*recovery = (struct cc_recovery){
		.timeout_due = CC_NET_NEVER,
		.loss_due = CC_NET_NEVER,
		.resume_due = CC_NET_NEVER,
		.reordering = REORDERING_STEP,
	};
}

static uint64_t timeout_span(const struct cc_link *link)
{
	const struct cc_recovery *recovery = &link->recovery;
	uint64_t span = recovery->round_trip + 4 * recovery->variation;

	if (!recovery->round_trip)
		span = FIRST_TIMEOUT;
	else if (link->out.awaits_ack && !recovery->backoff)
		span = MAX(span + MIN(recovery->round_trip, CC_ACK_DELAY),
			   MIN_TAIL_TIMEOUT);
	else
		span = MAX(span + CC_ACK_DELAY, MIN_TIMEOUT);
	span <<= recovery->backoff;
	/* Repeats within a round trip only add to a slow peer's backlog. */
	return MAX(MIN(span, MAX_TIMEOUT),
		   MIN(recovery->round_trip, MAX_SLOW_TIMEOUT));
}

/*
 * Silence is counted in time-outs that have run, not on the clock: time that
 * this node spent stopped is not held against the peer.
 */
void cc_recovery_arm(struct cc_transport *net, struct cc_link *link)
{
	struct cc_recovery *recovery = &link->recovery;
	uint64_t span;

	if (!link->out.queued || recovery->timeout_due != CC_NET_NEVER)
		return;
	span = timeout_span(link);
	if (recovery->silence < GIVE_UP_AFTER)
		span = MIN(span, GIVE_UP_AFTER - recovery->silence);
	recovery->silence += span;
	recovery->timeout_due = net->now + span;
}

static void restart_timeout(struct cc_recovery *recovery)
{
	recovery->timeout_due = CC_NET_NEVER;
	recovery->silence = 0;
	recovery->backoff = 0;
	recovery->excused = false;
}

static void ground(struct cc_outbox *out, struct cc_flight *flight)
{
	TAILQ_REMOVE(&out->flights, flight, entry);
	if (flight->message->size_class == CC_CLASS_TINY)
		out->flying_tiny--;
	else
		out->flying_bytes -= flight->bytes;
}

static void send_back(struct cc_outbox *out, struct cc_flight *flight)
{
	struct cc_flights *lost = flight->message->size_class == CC_CLASS_TINY ?
					  &out->lost_tiny :
					  &out->lost;

	ground(out, flight);
	TAILQ_INSERT_TAIL(lost, flight, entry);
}

static void lose(struct cc_link *link, struct cc_flight *flight, uint64_t now)
{
	if (flight->sent_at >= link->congestion.recovered_at &&
	    link->recovery.reordering > REORDERING_STEP)
		link->recovery.reordering--;
	cc_congestion_lost(link, flight, now);
	send_back(&link->out, flight);
}

void cc_recovery_resend_all(struct cc_transport *net, struct cc_link *link)
{
	while (!TAILQ_EMPTY(&link->out.flights))
		send_back(&link->out, TAILQ_FIRST(&link->out.flights));
	cc_link_wake(net, link);
}

static void note_loss(struct cc_recovery *recovery,
		      const struct cc_flight *flight)
{
	uint32_t last = cc_flight_last(flight);

	recovery->lost_bits = cc_ack_shift(recovery->lost_bits,
					   last - recovery->lost_top) |
			      cc_ack_run(cc_flight_count(flight));
	recovery->lost_top = last;
}

/* A fragment that was taken for lost has come after all: wait longer. */
static void learn_reordering(struct cc_recovery *recovery, uint32_t top,
			     uint64_t bits)
{
	uint32_t shift = top - recovery->lost_top;

	if (!(bits & cc_ack_shift(recovery->lost_bits, shift)))
		return;
	recovery->lost_bits &= ~(bits >> shift);
	recovery->reordering = MIN(recovery->reordering + REORDERING_STEP,
				   MAX_REORDERING);
}

static void detect_losses(struct cc_transport *net, struct cc_link *link)
{
	struct cc_recovery *recovery = &link->recovery;
	uint64_t slack = recovery->round_trip * recovery->reordering /
			 REORDERING_UNITS;
	uint64_t span = recovery->round_trip + MAX(slack, MIN_REORDERING);
	struct cc_flight *flight, *next;
	uint32_t largest = 0;

	recovery->loss_due = CC_NET_NEVER;
	for (flight = TAILQ_FIRST(&link->out.flights);
	     flight && cc_after(recovery->highest_acked, flight->number);
	     flight = next) {
		bool overtaken = cc_after(recovery->flow_acked[flight->flow],
					  flight->number);
		uint64_t due = flight->sent_at + MIN(span, MAX_TIMEOUT);

		next = TAILQ_NEXT(flight, entry);
		if (!overtaken)
			due += FLOW_SKEW;
		if (net->now < due) {
			recovery->loss_due = MIN(recovery->loss_due, due);
			if (overtaken)
				break;
			continue;
		}
		if (!overtaken)
			cc_flows_doubt(&link->flows, flight->flow);
		largest = MAX(largest, cc_flight_width(flight));
		note_loss(recovery, flight);
		lose(link, flight, net->now);
	}
	cc_mtu_missing(net, link, largest);
}

static void measure(struct cc_transport *net, struct cc_link *link,
		    const struct cc_flight *flight,
		    const struct cc_wire_frame *frame)
{
	const struct cc_net_events *events = &net->config.events;
	struct cc_recovery *recovery = &link->recovery;
	uint64_t delay = le16toh(frame->ack_delay);
	uint64_t sample = net->now - flight->sent_at, mean;

	if (delay == UINT16_MAX || frame->flags & CC_FRAME_ACKS_REPEAT)
		return;
	delay *= CC_WIRE_DELAY_UNIT_NS;
	sample = sample > delay + CC_USEC ? sample - delay : CC_USEC;

	recovery->latest_round_trip = sample;

	/* RFC 6298, but an old mean says little and gives way sooner. */
	mean = recovery->round_trip ? recovery->round_trip : sample;
	recovery->variation = (3 * recovery->variation + MAX(mean, sample) -
			       MIN(mean, sample)) /
			      4;
	if (net->now >= recovery->report_due + REPORT_GAP / 2)
		recovery->round_trip = (mean + sample) / 2;
	else
		recovery->round_trip = (7 * mean + sample) / 8;

	if (net->now < recovery->report_due)
		return;
	recovery->report_due = net->now + REPORT_GAP;
	events->round_trip(events->context, link->id, recovery->round_trip,
			   net->now);
}

static void land(struct cc_transport *net, struct cc_link *link,
		 struct cc_flight *flight)
{
	uint32_t *flow_acked = &link->recovery.flow_acked[flight->flow];
	struct cc_outgoing *message = flight->message;

	if (cc_after(cc_flight_last(flight), *flow_acked))
		*flow_acked = cc_flight_last(flight);
	cc_congestion_acked(link, flight);
	cc_mtu_delivered(link, flight);
	restart_timeout(&link->recovery);
	ground(&link->out, flight);
	message->acked += flight->bytes;
	cc_stock_return(&net->flights, flight);
	if (message->acked == message->total)
		cc_outbox_finish(net, link, message);
	cc_link_wake(net, link);
}

/*
 * Counts the flight's first fragments that share a fate: to be @acked or not.
 * Its first must not be after @top.
 */
static uint32_t count_alike(const struct cc_flight *flight, uint32_t top,
			    uint64_t bits, bool *acked)
{
	uint32_t behind = top - flight->number;

	*acked = behind < CC_WIRE_ACK_SPAN && bits >> behind & 1;
	if (behind >= CC_WIRE_ACK_SPAN)
		return behind - (CC_WIRE_ACK_SPAN - 1) +
		       (uint32_t)__builtin_clzll(bits);
	bits <<= CC_WIRE_ACK_SPAN - 1 - behind;
	if (*acked)
		bits = ~bits;
	return bits ? (uint32_t)__builtin_clzll(bits) : CC_WIRE_ACK_SPAN;
}

/* Leaves @flight only @count fragments. False if memory is short. */
static bool split(struct cc_transport *net, struct cc_outbox *out,
		  struct cc_flight *flight, uint32_t count)
{
	struct cc_flight *rest = cc_stock_take(&net->flights);

	if (!rest)
		return false;
	*rest = *flight;
	cc_flight_skip(rest, count);
	flight->bytes -= rest->bytes;
	flight->repeated = false;
	TAILQ_INSERT_AFTER(&out->flights, flight, rest, entry);
	return true;
}

/* False if @frame acknowledges what was never sent. */
bool cc_recovery_acked(struct cc_transport *net, struct cc_link *link,
		       const struct cc_wire_frame *frame)
{
	struct cc_recovery *recovery = &link->recovery;
	uint64_t bits = le64toh(frame->ack_bits);
	uint32_t top = le32toh(frame->ack_top);
	struct cc_flight *flight, *next;

	if (!bits)
		return true;
	if (cc_after(top, link->out.last_number))
		return false;
	learn_reordering(recovery, top, bits);
	if (cc_after(top, recovery->highest_acked)) {
		recovery->highest_acked = top;
		cc_link_wake(net, link);
	}

	for (flight = TAILQ_FIRST(&link->out.flights);
	     flight && !cc_after(flight->number, top); flight = next) {
		bool acked;
		uint32_t count = count_alike(flight, top, bits, &acked);

		if (count < cc_flight_count(flight) &&
		    !split(net, &link->out, flight, count))
			break;
		next = TAILQ_NEXT(flight, entry);
		if (!acked)
			continue;
		if (cc_flight_last(flight) == top) {
			measure(net, link, flight, frame);
			/* The first copy may have arrived after all. */
			if (!(frame->flags & CC_FRAME_ACKS_REPEAT))
				flight->repeated = false;
		}
		land(net, link, flight);
	}
	return true;
}

/* Of the fragment with this number, or 0 if that is not in flight. */
static uint8_t flow_of(const struct cc_outbox *out, uint32_t number)
{
	const struct cc_flight *flight;

	TAILQ_FOREACH(flight, &out->flights, entry)
		if (number - flight->number < cc_flight_count(flight))
			return flight->flow;
	return 0;
}

/* The peer is alive, but has no buffer for us just now. */
void cc_recovery_refused(struct cc_transport *net, struct cc_link *link,
			 uint32_t number)
{
	struct cc_recovery *recovery = &link->recovery;
	uint64_t pause = REFUSAL_PAUSE + MIN(recovery->round_trip, MAX_TIMEOUT);
	uint8_t flow = flow_of(&link->out, number);
	struct cc_flight *flight, *next;

	/* Earlier fragments on other flows may still be on their way. */
	for (flight = TAILQ_FIRST(&link->out.flights);
	     flight && !cc_after(flight->number, number); flight = next) {
		next = TAILQ_NEXT(flight, entry);
		if (flight->flow == flow)
			lose(link, flight, net->now);
	}
	restart_timeout(recovery);
	recovery->resume_due = net->now + pause / 2 +
			       cc_net_random(net) % pause;
	cc_link_wake(net, link);
}

static void give_up(struct cc_transport *net, struct cc_link *link)
{
	const struct cc_net_events *events = &net->config.events;

	restart_timeout(&link->recovery);
	cc_congestion_init(&link->congestion);
	cc_congestion_timed_out(link);
	cc_outbox_give_up(net, link);
	events->unreachable(events->context, link->id, net->now);
}

/* The first repeat follows its original. The next ones avoid a dead flow. */
static void repeat_newest(struct cc_transport *net, struct cc_link *link)
{
	struct cc_flight *newest = TAILQ_LAST(&link->out.flights, cc_flights);
	const struct cc_recovery *recovery = &link->recovery;
	struct cc_flight last;

	if (!newest)
		return;
	if (recovery->backoff > 1 && newest->flow) {
		cc_flows_doubt(&link->flows, newest->flow);
		newest->flow = 0;
	}
	newest->repeated = true;
	last = *newest;
	cc_flight_skip(&last, cc_flight_count(newest) - 1);
	net->stats.retransmits++;
	cc_flight_send(net, link, &last, CC_FRAME_ACK_NOW | CC_FRAME_REPEAT);
	if (recovery->silence > MAX(2 * recovery->round_trip, MIN_TAIL_TIMEOUT))
		cc_mtu_missing(net, link, last.bytes);
}

static void time_out(struct cc_transport *net, struct cc_link *link)
{
	struct cc_recovery *recovery = &link->recovery;
	bool late = net->now > recovery->timeout_due + LATE;

	recovery->timeout_due = CC_NET_NEVER;
	net->stats.timeouts++;
	if (recovery->silence >= GIVE_UP_AFTER) {
		if (!late || recovery->excused) {
			give_up(net, link);
			return;
		}
		recovery->excused = true;
	}
	if (recovery->silence >= DOUBT_AFTER + recovery->round_trip)
		cc_link_doubt(net, link);
	if (recovery->backoff)
		cc_congestion_timed_out(link);
	if (recovery->backoff < MAX_BACKOFF)
		recovery->backoff++;
	repeat_newest(net, link);
}

void cc_recovery_run(struct cc_transport *net, struct cc_link *link)
{
	struct cc_recovery *recovery = &link->recovery;

	if (net->now >= recovery->resume_due)
		recovery->resume_due = CC_NET_NEVER;
	detect_losses(net, link);
	if (net->now >= recovery->timeout_due)
		time_out(net, link);
}
