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
#include "core/timers.h"

#define PROMPT (250 * CC_MSEC)
/* A GET that waits for a peer's storage has been told so before this. */
#define LATE (CC_REASSURE_EVERY * 3 / 2)
/* After this long without an answer, the pace is no longer known. */
#define FORGOTTEN CC_SEC
#define MIN_STALL (20 * CC_MSEC)

enum {
	/* The smallest window is this part of the first. */
	LEAST_DIVISOR = 4,
	/* A run waits until all of it fits, or this part of the window. */
	RUN_DIVISOR = 4,
	/* The limit, after a loss and for each round of answers without. */
	KEPT_TENTHS = 7,
	LIMIT_STEP_BYTES = 1460,
	MIN_LIMIT_CHUNKS = 2,
	/* The network has stalled after so many times the last answer's time.
	 */
	STALL_ANSWERS = 4,
};

static uint64_t stall_time(const struct cc_pace *pace)
{
	return MAX(MIN(STALL_ANSWERS * pace->answer_time, PROMPT), MIN_STALL);
}

static void put_off_stall(struct cc_node *node)
{
	struct cc_pace *pace = &node->fetches->pace;

	pace->stalls_at = node->now + stall_time(pace);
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
		uint64_t overdue_at = fetch->since + stall_time(pace);

		if (node->now >= overdue_at)
			break;
		bytes += fetch->held_since || !fetch->in_window ? 0 :
								  fetch->length;
		if (bytes >= pace->limit) {
			cc_tick_by(node, MIN(overdue_at, pace->stalls_at));
			return false;
		}
	}
	return true;
}

static void forget_if_idle(struct cc_node *node)
{
	struct cc_pace *pace = &node->fetches->pace;

	if (!pace->asked && node->now - pace->last_answer > FORGOTTEN) {
		pace->window = node->config.first_window;
		pace->limit = 0;
	}
}

bool cc_pace_allows(struct cc_node *node, const struct cc_backing *backing,
		    uint32_t chunks)
{
	const struct cc_pace *pace = &node->fetches->pace;
	uint64_t room = MIN((uint64_t)(chunks - 1) * node->config.chunk_bytes,
			    pace->window / RUN_DIVISOR);

	forget_if_idle(node);
	return !pace->asked ||
	       ((pace->asked + room < pace->window ||
		 backing->asked * pace->volumes + room < pace->window) &&
		is_within_limit(node));
}

bool cc_pace_fits(struct cc_node *node, uint32_t chunks)
{
	const struct cc_pace *pace = &node->fetches->pace;

	forget_if_idle(node);
	return pace->asked + (uint64_t)chunks * node->config.chunk_bytes <=
	       MIN(pace->limit ?: pace->window, pace->window);
}

/* GETs that a dead peer has swallowed must not keep the window shut. */
void cc_pace_watch(struct cc_node *node, struct cc_fetch *fetch)
{
	if (node->now - MAX(fetch->since, node->fetches->pace.last_delivery) >
	    LATE)
		cc_pace_release(node, fetch);
}

void cc_pace_release(struct cc_node *node, struct cc_fetch *fetch)
{
	struct cc_pace *pace = &node->fetches->pace;

	if (!fetch->in_window)
		return;
	cc_assert(pace->asked >= fetch->length);
	cc_rx_buffer_announce(node, fetch, false);
	fetch->in_window = false;
	fetch->backing->asked -= fetch->length;
	pace->asked -= fetch->length;
	pace->volumes -= !fetch->backing->asked;
}

void cc_pace_asked(struct cc_node *node, struct cc_fetch *fetch)
{
	struct cc_pace *pace = &node->fetches->pace;

	cc_assert(!fetch->in_window);
	if (!pace->asked)
		put_off_stall(node);
	cc_rx_buffer_announce(node, fetch, true);
	fetch->in_window = true;
	pace->volumes += !fetch->backing->asked;
	pace->asked += fetch->length;
	fetch->backing->asked += fetch->length;
}

/* A peer that delivers is not silent: later GETs may be in its queue. */
static void excuse_later_gets(struct cc_node *node, struct cc_fetch *fetch)
{
	while ((fetch = cc_table_newer(&node->fetches->table, &fetch->entry)))
		cc_timers_excuse(node, fetch);
}

/* Whether @bound, the window or the limit, is what keeps GETs from leaving. */
static bool holds_back(const struct cc_node *node, uint64_t bound)
{
	const struct cc_fetches *fetches = node->fetches;

	return fetches->pace.asked >= bound ||
	       (fetches->pace.asked >= bound / 2 &&
		cc_table_count(&fetches->table, CC_FETCH_PACED));
}

/* Only DATA shows what the link can take. A MISS restores the first window. */
static void adapt_window(struct cc_node *node, const struct cc_fetch *fetch,
			 bool delivered)
{
	uint64_t least = node->config.first_window / LEAST_DIVISOR;
	struct cc_pace *pace = &node->fetches->pace;
	uint64_t took = node->now - fetch->since;

	cc_assert(pace->window >= least);
	if (took > LATE && delivered)
		pace->window -= MIN(fetch->length / 2, pace->window - least);
	else if (took < PROMPT && fetch->in_window &&
		 holds_back(node, pace->window) &&
		 (delivered || pace->window < node->config.first_window))
		pace->window += fetch->length;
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
	    fetch->since < pace->cut_at)
		return;
	pace->limit = MAX(before / 10 * KEPT_TENTHS, least);
	pace->cut_at = now;
}

static void note_delivery(struct cc_node *node, const struct cc_fetch *fetch)
{
	struct cc_pace *pace = &node->fetches->pace;

	pace->last_delivery = node->now;
	if (!cc_fetch_was_put_off(fetch))
		pace->answer_time = node->now - fetch->since;
	put_off_stall(node);
	if (pace->limit && fetch->in_window && holds_back(node, pace->limit) &&
	    fetch->since >= pace->cut_at)
		pace->limit +=
			howmany((uint64_t)LIMIT_STEP_BYTES * fetch->length,
				pace->limit);
}

/*
 * A GET that got a WAIT is held up by storage, and leaves the window. But most
 * fills that bring an early one end soon.
 */
void cc_pace_answered(struct cc_node *node, struct cc_fetch *fetch,
		      const struct cc_msg *answer)
{
	bool delivered = answer->type == CC_MSG_DATA;

	if (answer->type == CC_MSG_WAIT && answer->reply.flags & CC_MSG_EARLY)
		return;
	if (answer->type != CC_MSG_WAIT && !cc_fetch_was_put_off(fetch))
		adapt_window(node, fetch, delivered);
	if (delivered && node->now - fetch->since > LATE)
		excuse_later_gets(node, fetch);
	if (delivered)
		note_delivery(node, fetch);
	node->fetches->pace.last_answer = node->now;
	cc_pace_release(node, fetch);
}
