// SPDX-License-Identifier: GPL-2.0-or-later
/* coopctl stats and coopctl hist. */
#include <stdlib.h>
#include <string.h>

#include "ctl/opened.h"
#include "ctl/output.h"
#include "ctl/tally.h"
#include "uapi/linux/coopcache.h"

enum {
	STARS = 40
};

static const char *const outcomes[] = COOPCACHE_OUTCOME_NAMES;
static const char *const reasons[] = COOPCACHE_REASON_NAMES;

struct view {
	void (*print)(const struct cc_tally *tally);
	void (*describe)(json_object *volume, const struct cc_counters *sums);
};

static int show(struct cc_call *call, const struct view *view)
{
	struct cc_tally *tallies;
	ssize_t count = cc_tally_take(call, call->count ? call->args[0] : NULL,
				      &tallies);
	json_object *root = json_object_new_object();
	json_object *volumes = cc_json_put_object(root, "volumes");

	if (count <= 0 && cc_require_service(call))
		count = -1;
	for (ssize_t i = 0; i < count; i++) {
		if (call->json) {
			view->describe(
				cc_json_put_object(volumes,
						   tallies[i].mapping.name),
				&tallies[i].counters);
			continue;
		}
		if (i)
			putchar('\n');
		view->print(&tallies[i]);
	}
	if (count >= 0 && call->json)
		cc_print_json(root);
	else if (!count)
		puts("No volume is attached.");
	json_object_put(root);
	free(tallies);
	return count < 0 ? -1 : 0;
}

static void print_stats(const struct cc_tally *tally)
{
	const struct cc_outcome_counters *sums = tally->counters.outcomes;
	int width = (int)MAX(strlen(tally->mapping.name), strlen("  backing"));
	__u64 total = 0;

	for (int i = 0; i < COOPCACHE_OUTCOMES; i++)
		total += sums[i].bytes;
	printf("%-*s %12s %10s %7s %10s\n", width, tally->mapping.name, "READS",
	       "BYTES", "SHARE", "MEAN TIME");
	for (int i = 0; i < COOPCACHE_OUTCOMES; i++)
		printf("  %-*s %12llu %10s %6.1f%% %10s\n", width - 2,
		       outcomes[i], sums[i].reads,
		       cc_size_format(sums[i].bytes).text,
		       100.0 * (double)sums[i].bytes / (double)MAX(total, 1),
		       sums[i].reads ?
			       cc_span_format(sums[i].total_ns / sums[i].reads)
				       .text :
			       "-");
	for (int i = 0; i < COOPCACHE_REASONS; i++) {
		if (tally->counters.bypasses[i])
			printf("    %s: %llu\n", reasons[i],
			       tally->counters.bypasses[i]);
	}
}

static void describe_stats(json_object *volume, const struct cc_counters *sums)
{
	json_object *bytes = cc_json_put_object(volume, "bytes");
	json_object *reads = cc_json_put_object(volume, "reads");
	json_object *time = cc_json_put_object(volume, "total_ns");
	json_object *bypasses = cc_json_put_object(volume, "bypass_reasons");

	for (int i = 0; i < COOPCACHE_OUTCOMES; i++) {
		cc_json_put_number(bytes, outcomes[i], sums->outcomes[i].bytes);
		cc_json_put_number(reads, outcomes[i], sums->outcomes[i].reads);
		cc_json_put_number(time, outcomes[i],
				   sums->outcomes[i].total_ns);
	}
	for (int i = 0; i < COOPCACHE_REASONS; i++)
		cc_json_put_number(bypasses, reasons[i], sums->bypasses[i]);
}

int cc_do_stats(struct cc_call *call)
{
	static const struct view view = { print_stats, describe_stats };

	return show(call, &view);
}

static __u64 bucket_start(int bucket)
{
	return bucket ? 1ULL << bucket : 0;
}

/* From the first bucket that is not empty to the last. */
static void print_histogram(const char *unit, const __u64 *buckets, int size)
{
	int first = size, last = -1;
	__u64 most = 1;

	for (int i = 0; i < size; i++) {
		if (!buckets[i])
			continue;
		first = MIN(first, i);
		last = i;
		most = MAX(most, buckets[i]);
	}
	printf("     %-19s : count    distribution\n", unit);
	for (int i = first; i <= last; i++) {
		int stars = (int)((double)buckets[i] * STARS / (double)most);

		printf("%10llu -> %-10llu : %-8llu |%.*s%*s|\n",
		       bucket_start(i), bucket_start(i + 1) - 1, buckets[i],
		       stars, "****************************************",
		       STARS - stars, "");
	}
}

static void print_histograms(const struct cc_tally *tally)
{
	bool any = false;

	for (int i = 0; i < COOPCACHE_OUTCOMES; i++) {
		const struct cc_outcome_counters *sums =
			&tally->counters.outcomes[i];

		if (!sums->reads)
			continue;
		printf("%svolume = %s, outcome = %s\n", any ? "\n" : "",
		       tally->mapping.name, outcomes[i]);
		print_histogram("usecs", sums->latency_us, CC_LATENCY_BUCKETS);
		print_histogram("bytes", sums->size_bytes, CC_SIZE_BUCKETS);
		any = true;
	}
	if (!any)
		printf("volume = %s: no reads yet\n", tally->mapping.name);
}

static void describe_histogram(json_object *array, const __u64 *buckets,
			       int size)
{
	for (int i = 0; i < size; i++) {
		json_object *bucket;

		if (!buckets[i])
			continue;
		bucket = cc_json_put_object(array, NULL);
		cc_json_put_number(bucket, "from", bucket_start(i));
		cc_json_put_number(bucket, "to", bucket_start(i + 1) - 1);
		cc_json_put_number(bucket, "count", buckets[i]);
	}
}

static void describe_histograms(json_object *volume,
				const struct cc_counters *sums)
{
	json_object *latency = cc_json_put_object(volume, "latency_us");
	json_object *size = cc_json_put_object(volume, "size_bytes");

	for (int i = 0; i < COOPCACHE_OUTCOMES; i++) {
		describe_histogram(cc_json_put_array(latency, outcomes[i]),
				   sums->outcomes[i].latency_us,
				   CC_LATENCY_BUCKETS);
		describe_histogram(cc_json_put_array(size, outcomes[i]),
				   sums->outcomes[i].size_bytes,
				   CC_SIZE_BUCKETS);
	}
}

int cc_do_hist(struct cc_call *call)
{
	static const struct view view = { print_histograms,
					  describe_histograms };

	return show(call, &view);
}
