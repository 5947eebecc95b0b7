// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A node asks its peers for no more than can arrive in time. Otherwise the end
 * of a deep queue would time out while its bytes were on their way.
 *
 * The bytes that are asked for at once are limited to a window, which grows
 * while they come promptly and shrinks while they come late. It is one window
 * for all peers, since an asker does not know which of them will answer.
 * A volume may always use its even part, since another's GETs may be waiting
 * for storage that hangs.
 *
 * Answers from many peers also meet at this node's port of the switch, where no
 * sender's own window can keep them from overflowing the buffer. So once an
 * answer has lost datagrams there is a limit as well, which moves as TCP's
 * window does. All of a reader's peers together then behave as one flow.
 */
#include "core/pace.h"
#include "core/rx_buffer.h"
#include "core/volume.h"

#define PROMPT (250 * CC_MSEC)
/* A GET that waits for a peer's storage has been told so before this. */
#define LATE (CC_REASSURE_EVERY * 3 / 2)
/* After this long without an answer, the pace is no longer known. */
#define FORGOTTEN CC_SEC
#define MAX_ANSWER_SPAN (25 * CC_MSEC)
#define MIN_STALL (20 * CC_MSEC)

enum {
	/* The smallest window is this part of the first. */
	LEAST_DIVISOR = 4,
	/* A GET is passed on about once, and each node must also be woken. */
	ROUND_TRIPS_TO_ANSWER = 3,
	/* The limit, after a loss and for each round of answers without. */
	KEPT_TENTHS = 7,
	LIMIT_STEP_BYTES = 1460,
	MIN_LIMIT_CHUNKS = 2,
	/* The network has stalled after so many times the last answer's time.
	 */
	STALL_SPANS = 4,
};

static uint64_t stall_span(const struct cc_pace *pace)
{
	return MAX(MIN(STALL_SPANS * pace->answer_span, PROMPT), MIN_STALL);
}

static void put_off_stall(struct cc_node *node)
{
	struct cc_pace *pace = &node->fetches->pace;

	pace->stalls_at = node->now + stall_span(pace);
}

/*
 * A GET that is behind a fill, or overdue as with a dead peer, is no load on
 * the network and does not count. While nothing comes at all, none does.
 */
static bool is_within_limit(struct cc_node *node)
{
	const struct cc_table *table = &node->fetches->table;
	const struct cc_pace *pace = &node->fetches->pace;
	const struct cc_fetch *fetch;
	uint64_t bytes = 0;

	if (!pace->limit || pace->asked < pace->limit ||
	    node->now >= pace->stalls_at)
		return true;
	for (fetch = cc_table_at(table, table->lists[CC_FETCH_ASKING].newest);
	     fetch; fetch = cc_table_at(table, fetch->entry.older)) {
		uint64_t overdue_at = fetch->asked_at + stall_span(pace);

		if (node->now >= overdue_at)
			break;
		bytes += fetch->held_since ? 0 : fetch->in_window;
		if (bytes >= pace->limit) {
			cc_tick_by(node, MIN(overdue_at, pace->stalls_at));
			return false;
		}
	}
	return true;
}

static bool is_within_window(const struct cc_pace *pace,
			     const struct cc_backing *backing)
{
	return pace->asked < pace->window ||
	       backing->asked * pace->askers < pace->window;
}

bool cc_pace_allows(struct cc_node *node, const struct cc_backing *backing)
{
	struct cc_pace *pace = &node->fetches->pace;

	if (!pace->asked && node->now - pace->last_answer > FORGOTTEN) {
		pace->window = node->config.first_window;
		pace->limit = 0;
	}
	return !pace->asked ||
	       (is_within_window(pace, backing) && is_within_limit(node));
}

static bool has_lane_of(const struct cc_fetch *fetch, enum cc_fetch_state state)
{
	const struct cc_fetch *other = cc_backing_oldest(fetch->backing, state);

	while (other && other->lane != fetch->lane)
		other = TAILQ_NEXT(other, in_queue);
	return other;
}

bool cc_pace_is_first_of_lane(const struct cc_fetch *fetch)
{
	return !has_lane_of(fetch, CC_FETCH_PACED) &&
	       !has_lane_of(fetch, CC_FETCH_ASKING);
}

void cc_pace_start_clock(const struct cc_node *node, struct cc_fetch *fetch)
{
	fetch->overdue_at = node->now + CC_READ_BOUND;
	fetch->progress_then = fetch->backing->progress;
}

/* Time in a queue does not count against a fetch, as long as the queue moves.
 */
static void excuse_if_moving(const struct cc_node *node, struct cc_fetch *fetch)
{
	if (fetch->backing->progress - fetch->progress_then <
	    node->config.least_progress)
		return;
	fetch->excused = true;
	fetch->bound = node->now + CC_FETCH_BOUND;
	cc_pace_start_clock(node, fetch);
}

void cc_pace_watch(struct cc_node *node, struct cc_fetch *fetch)
{
	const struct cc_pace *pace = &node->fetches->pace;

	/* While the fetches ahead of this one move, its turn will come. */
	if (fetch->entry.list < CC_FETCH_ASKING) {
		excuse_if_moving(node, fetch);
		fetch->deadline = MAX(fetch->deadline,
				      pace->last_answer + CC_FETCH_TIMEOUT);
	}
	/* GETs that a dead peer has swallowed must not keep the window shut. */
	if (node->now - MAX(fetch->asked_at, pace->last_delivery) > LATE)
		cc_pace_release(node, fetch);
}

void cc_pace_release(struct cc_node *node, struct cc_fetch *fetch)
{
	cc_assert(node->fetches->pace.asked >= fetch->in_window);
	if (!fetch->in_window)
		return;
	cc_rx_buffer_announce(node, fetch, false);
	node->fetches->pace.asked -= fetch->in_window;
	fetch->backing->asked -= fetch->in_window;
	node->fetches->pace.askers -= !fetch->backing->asked;
	fetch->in_window = 0;
}

void cc_pace_asked(struct cc_node *node, struct cc_fetch *fetch)
{
	if (fetch->asks == 1)
		excuse_if_moving(node, fetch);
	if (fetch->asks == 1 && fetch->excused)
		cc_pace_start_clock(node, fetch);
	cc_assert(!fetch->in_window);
	if (!node->fetches->pace.asked)
		put_off_stall(node);
	cc_rx_buffer_announce(node, fetch, true);
	fetch->in_window = fetch->length;
	fetch->asked_at = node->now;
	fetch->behind_fill = false;
	node->fetches->pace.askers += !fetch->backing->asked;
	node->fetches->pace.asked += fetch->in_window;
	fetch->backing->asked += fetch->in_window;
}

/* A peer that delivers is not silent: later GETs may be in its queue. */
static void excuse_later_gets(struct cc_node *node, struct cc_fetch *fetch)
{
	while ((fetch = cc_table_newer(&node->fetches->table, &fetch->entry))) {
		fetch->deadline = node->now + CC_FETCH_TIMEOUT;
		excuse_if_moving(node, fetch);
	}
}

/* Only DATA shows what the link can take. A MISS restores the first window. */
static void adapt_window(struct cc_node *node, const struct cc_fetch *fetch,
			 bool delivered)
{
	uint64_t least = node->config.first_window / LEAST_DIVISOR;
	struct cc_pace *pace = &node->fetches->pace;
	uint64_t span = node->now - fetch->asked_at;

	cc_assert(pace->window >= least);
	if (span > LATE && delivered)
		pace->window -= MIN(fetch->length / 2, pace->window - least);
	else if (span < PROMPT && pace->asked >= pace->window &&
		 (delivered || pace->window < node->config.first_window))
		pace->window += fetch->in_window;
}

/* The limit falls once for all the GETs that were under way together. */
void cc_node_congested(struct cc_node *node, const struct cc_reply *data,
		       uint64_t now)
{
	const struct cc_fetch *fetch = cc_fetch_find(node, &data->key);
	uint64_t least = (uint64_t)MIN_LIMIT_CHUNKS * node->config.chunk_bytes;
	struct cc_pace *pace = &node->fetches->pace;
	uint64_t before = MIN(pace->limit ?: pace->window, pace->window);

	if (!fetch || fetch->request != data->request ||
	    fetch->asked_at < pace->cut_at)
		return;
	pace->limit = MAX(before / 10 * KEPT_TENTHS, least);
	pace->cut_at = now;
}

static void note_delivery(struct cc_node *node, const struct cc_fetch *fetch)
{
	struct cc_pace *pace = &node->fetches->pace;

	pace->last_delivery = node->now;
	if (!fetch->behind_fill)
		pace->answer_span = node->now - fetch->asked_at;
	put_off_stall(node);
	if (pace->limit && pace->asked >= pace->limit &&
	    fetch->asked_at >= pace->cut_at)
		pace->limit +=
			howmany((uint64_t)LIMIT_STEP_BYTES * fetch->in_window,
				pace->limit);
}

/* A GET that got a WAIT is held up by storage, and leaves the window. */
void cc_pace_answered(struct cc_node *node, struct cc_fetch *fetch,
		      enum cc_msg_type answer)
{
	struct cc_pace *pace = &node->fetches->pace;
	bool delivered = answer == CC_MSG_DATA;

	fetch->behind_fill |= answer == CC_MSG_WAIT;
	if (!fetch->behind_fill)
		adapt_window(node, fetch, delivered);
	if (delivered && node->now - fetch->asked_at > LATE)
		excuse_later_gets(node, fetch);
	if (delivered)
		note_delivery(node, fetch);
	pace->last_answer = node->now;
	cc_pace_release(node, fetch);
}

uint64_t cc_node_answer_due(const struct cc_node *node, uint32_t id,
			    uint64_t chunk)
{
	const struct cc_volume *volume = cc_volume_by_id(node, id);
	const struct cc_key key = { volume ? volume->claim.generation : 0,
				    chunk, 0 };
	const struct cc_fetch *fetch = cc_table_find(&node->fetches->table,
						     &key);
	uint64_t round_trip;

	if (!fetch || !fetch->in_window || fetch->peek)
		return 0;
	round_trip = node->members.peers[fetch->asked].info.round_trip;
	return fetch->asked_at +
	       MIN(ROUND_TRIPS_TO_ANSWER * round_trip, MAX_ANSWER_SPAN);
}
