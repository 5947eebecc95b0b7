// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Objects behind HTTP and S3: when a read tries again, where, and for how long.
 *
 * A failed read is repeated by the layers above, in smaller pieces. So once one
 * has run out of time, and until one succeeds, the origin counts as down, and
 * reads only probe it, those under way too. But each does ask: none fails for
 * another's reason.
 */
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/random.h>

#include "source/http/client.h"
#include "source/http/sizing.h"
#include "util/clock.h"

#define FIRST_PAUSE (100 * CC_MSEC)
#define LONGEST_PAUSE (2 * CC_SEC)
#define CANCEL_POLL (50 * CC_MSEC)
/* Any try has this long for its answer, and four times the usual latency. */
#define LEAST_TIMEOUT (900 * CC_MSEC)
/* Once the pauses are this long, the source may know of a better location. */
#define FAILOVER_PAUSE (800 * CC_MSEC)
/* Searches among the mirrors get a new budget after so long, or a success. */
#define SEARCH_GAP (10 * CC_SEC)
/* After so long, a failure says nothing of the origin now. */
#define DOWN_TIME (30 * CC_SEC)

enum {
	RANGE_BYTES = 4 << 20,
	/* The further tries of a read that finds no mirror with its version. */
	MAX_MISSES = 31,
	FREE_MISSES = 2,
	/* All reads share this for the rest, as the object may just be gone. */
	MISS_BUDGET = 64,
	MAX_REGION_MOVES = 2,
};

struct timeouts {
	uint64_t retry; /* no try follows a pause after this */
	uint64_t answer; /* one that is under way is given up */
	uint64_t stated; /* the pauses that Retry-After may add, in all */
};

static const struct timeouts to_open = { 5 * CC_SEC, 15 * CC_SEC, 60 * CC_SEC };
static const struct timeouts to_read = { CC_PROGRESS_TIMEOUT,
					 CC_PROGRESS_TIMEOUT, 90 * CC_SEC };
static const struct timeouts to_probe = { 100 * CC_MSEC, 0, 0 };
/* The origin may be back, and slower than it was. */
static const struct timeouts to_probe_long = { CC_SEC, 15 * CC_SEC, 0 };

struct origin {
	struct cc_image image;
	struct cc_client *client;
	pthread_mutex_t lock; /* guards the rest */
	atomic_bool is_down; /* may be read without it */
	uint64_t latency; /* the longest of late */
	uint64_t succeeded_at;
	uint64_t gave_up_at; /* the last time that a read did */
	uint64_t long_probe_at; /* while it is down, when one is due */
	uint64_t searched_at;
	unsigned int misses; /* of the budget */
	struct cc_sizing sizing;
};

/* One read, over all its tries. */
struct fetch {
	struct cc_http_read read;
	struct timeouts timeouts;
	uint64_t least_timeout;
	uint64_t since; /* the timeouts count from here */
	uint64_t pause;
	bool resolve; /* the next try asks the source */
	uint64_t bad_location; /* the serial number of one that has refused */
	unsigned int misses, moves;
	uint64_t latency, transfer; /* of its last try: see sizing.h */
};

static int open_origin(struct cc_image *image, const char *source,
		       const struct cc_image_options *options,
		       struct cc_error *error)
{
	struct origin *origin = (struct origin *)image;

	pthread_mutex_init(&origin->lock, NULL);
	origin->client = cc_client_open(source, options, error);
	return origin->client ? 0 : -1;
}

static void close_origin(struct cc_image *image)
{
	struct origin *origin = (struct origin *)image;

	cc_client_close(origin->client);
	pthread_mutex_destroy(&origin->lock);
}

static void cancel_origin(struct cc_image *image)
{
	cc_client_stop(((struct origin *)image)->client);
}

static char *locate_origin(struct cc_image *image)
{
	return cc_client_location(((struct origin *)image)->client);
}

/* Mirrors may also stand behind one address, with no redirect. S3 has none. */
static bool may_search(struct origin *origin, struct fetch *fetch,
		       const struct cc_try *try)
{
	uint64_t now = cc_clock_now();
	bool allowed;

	if (cc_source_scheme(origin->image.info.name.text) == CC_SCHEME_S3 ||
	    (!try->redirected && !fetch->read.size) ||
	    ++fetch->misses > MAX_MISSES)
		return false;
	if (fetch->misses <= FREE_MISSES)
		return true;
	pthread_mutex_lock(&origin->lock);
	if (origin->searched_at + SEARCH_GAP < now)
		origin->misses = 0;
	allowed = origin->misses < MISS_BUDGET;
	if (allowed) {
		origin->misses++;
		origin->searched_at = now;
	}
	pthread_mutex_unlock(&origin->lock);
	return allowed;
}

/*
 * Chooses where the next try goes, and returns what the outcome means for the
 * read. No location's word is final, since the source may name another.
 */
static enum cc_outcome steer(struct origin *origin, struct fetch *fetch,
			     const struct cc_try *try, enum cc_outcome outcome)
{
	bool at_location = try->location && !try->resolve;
	bool has_fallback = try->location &&
			    try->location != fetch->bad_location;

	if (outcome == CC_OUTCOME_DONE || outcome == CC_OUTCOME_AGAIN) {
		fetch->resolve = false;
		return outcome;
	}
	if (try->moved && fetch->moves++ < MAX_REGION_MOVES) {
		fetch->resolve = true;
		return CC_OUTCOME_AGAIN;
	}
	if (at_location && outcome == CC_OUTCOME_TRANSIENT) {
		fetch->resolve = fetch->pause >= FAILOVER_PAUSE;
		return outcome;
	}
	if (at_location) {
		fetch->bad_location = try->location;
		fetch->resolve = true;
		return CC_OUTCOME_AGAIN;
	}
	fetch->resolve = !has_fallback;
	if (has_fallback)
		return CC_OUTCOME_TRANSIENT;
	if (outcome == CC_OUTCOME_MISSING && may_search(origin, fetch, try))
		return CC_OUTCOME_AGAIN;
	return outcome;
}

/* Between half of @span and all of it, so that nodes do not return together. */
static uint64_t scatter(uint64_t span)
{
	uint32_t draw = 0;

	if (getrandom(&draw, sizeof(draw), GRND_NONBLOCK) < 0)
		return span;
	return span / 2 + draw % (span / 2);
}

/* When to try again, or 0 for never. A stated limit stops the timeouts. */
static uint64_t plan_retry(struct fetch *fetch, const struct cc_try *try,
			   uint64_t now)
{
	uint64_t deadline = fetch->since + fetch->timeouts.retry;
	uint64_t pause = MAX(scatter(fetch->pause), try->retry_after);

	if (now >= deadline)
		return 0;
	if (fetch->read.is_down && *fetch->read.is_down &&
	    !fetch->read.progress_at && !try->retry_after)
		return 0;
	fetch->pause = MIN(2 * fetch->pause, LONGEST_PAUSE);
	if (pause <= LONGEST_PAUSE || pause > fetch->timeouts.stated)
		return MIN(now + pause, deadline);
	fetch->timeouts.stated -= pause;
	fetch->since += pause;
	return now + pause;
}

/* Another read may find a new location meanwhile. */
static void pause_until(struct origin *origin, struct fetch *fetch,
			uint64_t time, uint64_t location)
{
	while (!origin->image.cancelled && cc_clock_now() < time) {
		cc_sleep(CANCEL_POLL);
		if (cc_client_location_serial(origin->client) != location) {
			fetch->resolve = false;
			return;
		}
	}
}

static void note_progress(struct fetch *fetch)
{
	fetch->since = fetch->read.progress_at;
	fetch->timeouts.retry = fetch->timeouts.answer = CC_PROGRESS_TIMEOUT;
	fetch->pause = FIRST_PAUSE;
}

static enum cc_outcome try_once(struct origin *origin, struct fetch *fetch,
				struct cc_try *try, struct cc_error *error)
{
	uint64_t began = cc_clock_now();
	enum cc_outcome outcome;

	*try = (struct cc_try){
		.resolve = fetch->resolve,
		.deadline = MAX(fetch->since + fetch->timeouts.answer,
				began + fetch->least_timeout),
	};
	fetch->read.least_deadline = began + fetch->least_timeout;
	outcome = cc_client_try(origin->client, &fetch->read, try, error);
	fetch->latency = try->latency;
	fetch->transfer = MAX(cc_clock_now() - began, try->latency) -
			  try->latency;
	/* A try that took long has had its pauses, as it were. */
	fetch->pause = MIN(MAX(fetch->pause, cc_clock_now() - began),
			   LONGEST_PAUSE);
	if (fetch->read.progress_at >= began)
		note_progress(fetch);
	return steer(origin, fetch, try, outcome);
}

/* Returns CC_OUTCOME_TRANSIENT if the time has run out. */
static enum cc_outcome run(struct origin *origin, struct fetch *fetch,
			   struct cc_error *error)
{
	fetch->read.cancelled = &origin->image.cancelled;
	fetch->since = cc_clock_now();
	fetch->pause = FIRST_PAUSE;
	while (!origin->image.cancelled) {
		struct cc_try try;
		enum cc_outcome outcome = try_once(origin, fetch, &try, error);
		uint64_t now = cc_clock_now(), next;

		if (outcome == CC_OUTCOME_AGAIN &&
		    now < fetch->since + CC_PROGRESS_TIMEOUT)
			continue;
		if (outcome != CC_OUTCOME_TRANSIENT)
			return outcome;
		next = plan_retry(fetch, &try, now);
		if (!next)
			return outcome;
		pause_until(origin, fetch, next, try.location);
	}
	return cc_fail_with(CC_OUTCOME_FINAL, error, "the read was cancelled");
}

static int pin_origin(struct cc_image *image, struct cc_error *error)
{
	const struct iovec head = { image->head, CC_HEAD_BYTES };
	struct fetch fetch = { .read.transfer = { 0, CC_HEAD_BYTES, &head, 1 },
			       .timeouts = to_open,
			       .least_timeout = LEAST_TIMEOUT };
	struct origin *origin = (struct origin *)image;

	if (run(origin, &fetch, error) != CC_OUTCOME_DONE)
		return -1;
	origin->latency = fetch.latency;
	image->info.size = fetch.read.size;
	image->info.range_bytes = RANGE_BYTES;
	memcpy(image->info.version, fetch.read.version, CC_VERSION_BYTES);
	cc_image_identify(image);
	return 0;
}

/* Sets the limits of a read, by how the last ones have fared. */
static void limit(struct origin *origin, struct fetch *fetch, uint64_t now)
{
	pthread_mutex_lock(&origin->lock);
	fetch->least_timeout = LEAST_TIMEOUT + 4 * origin->latency;
	if (origin->gave_up_at + DOWN_TIME < now)
		origin->is_down = false;
	if (!origin->is_down) {
		fetch->timeouts = to_read;
		fetch->read.is_down = &origin->is_down;
	} else if (now < origin->long_probe_at) {
		fetch->timeouts = to_probe;
	} else {
		fetch->timeouts = to_probe_long;
		fetch->resolve = true;
		origin->long_probe_at = now + to_probe_long.answer + DOWN_TIME;
	}
	pthread_mutex_unlock(&origin->lock);
}

/* If other reads have succeeded meanwhile, only this range is at fault. */
static void record(struct origin *origin, const struct fetch *fetch,
		   enum cc_outcome outcome, uint64_t began)
{
	const struct cc_timed_request request = { fetch->read.transfer.length,
						  fetch->latency,
						  fetch->transfer };
	uint64_t now = cc_clock_now();

	pthread_mutex_lock(&origin->lock);
	if (outcome == CC_OUTCOME_DONE) {
		origin->latency = MAX(fetch->latency, origin->latency * 7 / 8);
		origin->succeeded_at = now;
		origin->is_down = false;
		origin->misses = 0;
		cc_sizing_note(&origin->sizing, request, now);
		origin->image.largest_request =
			(uint32_t)MIN(origin->sizing.largest, RANGE_BYTES);
	} else if (outcome == CC_OUTCOME_TRANSIENT &&
		   origin->succeeded_at < began) {
		if (!origin->is_down)
			origin->long_probe_at = now + DOWN_TIME;
		origin->is_down = true;
		origin->gave_up_at = now;
	}
	pthread_mutex_unlock(&origin->lock);
}

static int read_origin(struct cc_image *image,
		       const struct cc_transfer *transfer,
		       struct cc_error *error)
{
	struct fetch fetch = { .read = { *transfer, image->info.size } };
	struct origin *origin = (struct origin *)image;
	uint64_t began = cc_clock_now();
	enum cc_outcome outcome;

	memcpy(fetch.read.version, image->info.version, CC_VERSION_BYTES);
	limit(origin, &fetch, began);
	if (image->is_sampling)
		fetch.timeouts = to_open;
	outcome = run(origin, &fetch, error);
	if (!image->is_sampling)
		record(origin, &fetch, outcome, began);
	return outcome == CC_OUTCOME_DONE ? 0 : -1;
}

const struct cc_backend cc_origin_backend = {
	.state_bytes = sizeof(struct origin),
	.open = open_origin,
	.pin = pin_origin,
	.read = read_origin,
	.locate = locate_origin,
	.cancel = cancel_origin,
	.close = close_origin,
};
