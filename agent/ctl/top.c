// SPDX-License-Identifier: GPL-2.0-or-later
/* coopctl top: the rates between one look at the counters and the next. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "ctl/client.h"
#include "ctl/output.h"
#include "ctl/tally.h"
#include "uapi/linux/coopcache.h"

struct snapshot {
	uint64_t time;
	json_object *status; /* NULL while the agent is down */
	struct cc_tally *tallies;
	ssize_t count;
};

static int take(struct cc_call *call, struct snapshot *snapshot)
{
	*snapshot = (struct snapshot){ 0 };
	if (cc_ask_status(call, &snapshot->status) == -1)
		return -1;
	snapshot->count = cc_tally_take(call, NULL, &snapshot->tallies);
	snapshot->time = cc_clock_now();
	return snapshot->count < 0 ? -1 : 0;
}

static void release(const struct snapshot *snapshot)
{
	json_object_put(snapshot->status);
	free(snapshot->tallies);
}

/* A counter that has fallen has started again. */
static uint64_t gain(uint64_t before, uint64_t after)
{
	return after >= before ? after - before : after;
}

static uint64_t per_second(uint64_t amount, uint64_t span)
{
	return (uint64_t)((double)amount * CC_SEC / (double)MAX(span, 1));
}

static struct cc_amount traffic(const struct snapshot *old,
				const struct snapshot *new, const char *key)
{
	return cc_size_format(per_second(
		gain(cc_json_number(cc_json_member(old->status, "network"),
				    key),
		     cc_json_number(cc_json_member(new->status, "network"),
				    key)),
		new->time - old->time));
}

static void print_node(const struct snapshot *old, const struct snapshot *new)
{
	json_object *pool = cc_json_member(new->status, "pool");

	if (!new->status) {
		puts("The agent is not running.");
		return;
	}
	printf("%s: %s of %s cached, %" PRIu64 " peers up, %s/s in, %s/s out\n",
	       cc_printable(new->status, "node").text,
	       cc_json_size(pool, "cached_bytes").text,
	       cc_json_size(pool, "bytes").text,
	       cc_json_number(new->status, "peers_up"),
	       traffic(old, new, "bytes_in").text,
	       traffic(old, new, "bytes_out").text);
}

static const struct cc_counters *earlier(const struct snapshot *old,
					 const struct cc_tally *tally)
{
	static const struct cc_counters zeroes;

	for (ssize_t i = 0; i < old->count; i++) {
		if (!strcmp(old->tallies[i].mapping.name, tally->mapping.name))
			return &old->tallies[i].counters;
	}
	return &zeroes;
}

static void print_volume(const struct cc_tally *tally,
			 const struct cc_counters *before, uint64_t span)
{
	uint64_t bytes[COOPCACHE_OUTCOMES], total = 0, reads = 0, time = 0;

	printf("%-16s", tally->mapping.name);
	for (int i = 0; i < COOPCACHE_OUTCOMES; i++) {
		const struct cc_outcome_counters *a = &before->outcomes[i];
		const struct cc_outcome_counters *b =
			&tally->counters.outcomes[i];

		bytes[i] = gain(a->bytes, b->bytes);
		total += bytes[i];
		reads += gain(a->reads, b->reads);
		time += gain(a->total_ns, b->total_ns);
		printf(" %9s", cc_size_format(per_second(bytes[i], span)).text);
	}
	printf(" %8" PRIu64, per_second(reads, span));
	if (total && reads)
		printf(" %4" PRIu64 "%% %8s",
		       100 * (bytes[COOPCACHE_LOCAL] + bytes[COOPCACHE_PEER]) /
			       total,
		       cc_span_format(time / reads).text);
	putchar('\n');
}

static void print_round(const struct snapshot *old, const struct snapshot *new)
{
	bool terminal = isatty(STDOUT_FILENO);

	if (terminal)
		fputs("\033[H\033[J", stdout);
	print_node(old, new);
	printf("%-16s %9s %9s %9s %9s %8s %5s %8s\n", "VOLUME", "LOCAL/s",
	       "PEER/s", "BACKING/s", "BYPASS/s", "READS/s", "HITS", "MEAN");
	for (ssize_t i = 0; i < new->count; i++)
		print_volume(&new->tallies[i], earlier(old, &new->tallies[i]),
			     new->time - old->time);
	if (!terminal)
		putchar('\n');
}

int cc_do_top(struct cc_call *call)
{
	const volatile sig_atomic_t *interrupted = cc_catch_interrupts();
	struct snapshot old, new;
	int result = take(call, &old);

	for (uint64_t round = 0;
	     !result && (!call->rounds || round < call->rounds); round++) {
		cc_sleep(call->interval ?: CC_SEC);
		if (*interrupted)
			break;
		result = take(call, &new);
		if (!result)
			print_round(&old, &new);
		release(&old);
		old = new;
		if (fflush(stdout))
			break;
	}
	release(&old);
	return result;
}
