// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/volumes/opened.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "daemon/library/fills.h"
#include "daemon/library/readers.h"
#include "daemon/library/reads.h"
#include "daemon/volumes/joining.h"
#include "host/block.h"
#include "source/address.h"
#include "source/path.h"
#include "util/names.h"

/* The module's ids count up from 1, and must never meet these. */
#define FIRST_ID (UINT32_C(1) << 31)

#define for_each_reader(reader, agent, volume)                         \
	for (struct cc_reader * (reader) =                             \
		     cc_reader_next(agent, (volume)->target.id, NULL); \
	     (reader);                                                 \
	     (reader) = cc_reader_next(agent, (volume)->target.id, (reader)))

static bool has_reader(struct cc_agent *agent, const struct cc_attached *volume)
{
	for_each_reader(reader, agent, volume) {
		if (cc_reader_is_there(reader))
			return true;
	}
	return false;
}

static void keep(struct cc_reader *reader, const struct cc_volume_memo *memo)
{
	unsigned int count = atomic_load(&reader->box->memos_kept) + 1;

	reader->box->memos[count % 2] = *memo;
	atomic_store(&reader->box->memos_kept, count);
}

/* Zeroes, unless an agent has left one. */
static struct cc_volume_memo kept_by(const struct cc_reader *reader)
{
	return reader->box->memos[atomic_load(&reader->box->memos_kept) % 2];
}

/* It must not outlast a writer or a namesake that no peer has heard of. */
static void end_generation(struct cc_reader *reader)
{
	struct cc_volume_memo memo = kept_by(reader);

	if (memo.state != CC_VOLUME_CACHING)
		return;
	memo.state = CC_VOLUME_ENDED;
	memo.generation = 0;
	keep(reader, &memo);
}

static bool keep_memo(struct cc_agent *agent, const struct cc_attached *volume,
		      const struct cc_volume_memo *memo)
{
	for_each_reader(reader, agent, volume)
		keep(reader, memo);
	return true;
}

static void welcome(struct cc_agent *agent, const struct cc_attached *volume)
{
	for_each_reader(reader, agent, volume)
		cc_reader_welcome(reader);
}

static void refuse(struct cc_agent *agent, const struct cc_attached *volume,
		   const char *why, bool only_new)
{
	struct cc_reader *reader, *next;

	for (reader = cc_reader_next(agent, volume->target.id, NULL); reader;
	     reader = next) {
		next = cc_reader_next(agent, volume->target.id, reader);
		if (!only_new || !atomic_load(&reader->box->in_use))
			cc_reader_refuse(reader, why);
	}
}

static bool refuse_new(struct cc_agent *agent, const struct cc_attached *volume,
		       const char *why)
{
	refuse(agent, volume, why, true);
	return volume->listed;
}

static void specify(const struct cc_attached *volume,
		    struct cc_volume_spec *spec)
{
	spec->frontend = &cc_library_frontend;
	spec->placement = volume->opened->opening.placement;
	spec->identity = volume->opened->identity;
	spec->range_bytes = volume->opened->opening.range_bytes;
}

static void ask_fingerprint(struct cc_agent *agent, struct cc_attached *volume,
			    uint64_t epoch)
{
	volume->busy = cc_library_ask_fingerprint(agent, volume->target.id,
						  epoch);
}

static const struct cc_volume_ops ops = {
	.specify = specify,
	.is_attached = has_reader,
	.take_fingerprint = ask_fingerprint,
	.keep_memo = keep_memo,
	.welcome = welcome,
	.refuse_new = refuse_new,
};

static bool overlap(dev_t a, dev_t b)
{
	uint64_t start;

	return cc_block_rests_on(a, b) || cc_block_rests_on(b, a) ||
	       cc_block_whole(a, &start) == b || cc_block_whole(b, &start) == a;
}

/*
 * The core knows only its peers' writers. Among the module's volumes the
 * kernel's exclusive claim guards against this node's own.
 */
static int check_module(const struct cc_agent *agent,
			const struct cc_opening *opening,
			struct cc_error *error)
{
	const struct cc_attached *other;

	TAILQ_FOREACH(other, &agent->inventory->all, list) {
		if (other->opened)
			continue;
		if (!strcmp(other->name, opening->name))
			return cc_fail(
				error,
				"volume %s is attached on this node through the module: read /dev/mapper/%s, or detach it",
				other->name, other->name);
		if (other->target.mapping.writable && opening->dev &&
		    overlap(opening->dev, other->target.mapping.backing))
			return cc_fail(
				error,
				"this node has %s attached for writing, as volume %s, and a writer must be alone; detach it first",
				opening->device, other->name);
	}
	return 0;
}

/* Looking at a path outside /dev could block. */
static bool would_write(const struct cc_request *request, dev_t dev)
{
	struct stat status;

	return request->writable && dev &&
	       !strncmp(request->device, "/dev/", 5) &&
	       !stat(request->device, &status) && S_ISBLK(status.st_mode) &&
	       overlap(dev, status.st_rdev);
}

int cc_opened_allow_attach(const struct cc_agent *agent,
			   const struct cc_request *request,
			   struct cc_error *error)
{
	const struct cc_attached *volume;

	TAILQ_FOREACH(volume, &agent->inventory->all, list) {
		if (!volume->opened)
			continue;
		if (!strcmp(volume->name, request->volume))
			return cc_fail(
				error,
				"volume %s is open through the library: end its readers, or choose another name",
				volume->name);
		if (would_write(request, volume->opened->opening.dev))
			return cc_fail(
				error,
				"%s is open through the library, as volume %s, and a writer must be alone; end its readers first",
				request->device, volume->name);
	}
	return 0;
}

void cc_opened_give_way(struct cc_agent *agent,
			const struct cc_attached *volume)
{
	struct cc_error why;

	if (!check_module(agent, &volume->opened->opening, &why))
		return;
	cc_log("the library's volume %s is not cached: %s", volume->name,
	       why.text);
	for_each_reader(reader, agent, volume)
		end_generation(reader);
	refuse(agent, volume, why.text, false);
}

static struct cc_attached *add_volume(struct cc_agent *agent,
				      const struct cc_opening *opening)
{
	struct cc_attached *volume = calloc(1, sizeof(*volume));

	if (volume)
		volume->opened = calloc(1, sizeof(*volume->opened));
	if (!volume || !volume->opened) {
		free(volume);
		return NULL;
	}
	volume->ops = &ops;
	volume->opened->opening = *opening;
	volume->listed = true;
	snprintf(volume->name, sizeof(volume->name), "%s", opening->name);
	volume->target.id = FIRST_ID | ++agent->library->last_volume;
	volume->target.mapping.bytes = opening->bytes;
	volume->target.mapping.chunk_bytes = agent->settings->chunk_bytes;
	TAILQ_INSERT_TAIL(&agent->inventory->all, volume, list);
	return volume;
}

/* What an earlier agent has left with the reader, or else a fresh start. */
static struct cc_volume_memo memo_of(const struct cc_reader *reader,
				     const struct cc_opening *opening)
{
	struct cc_volume_memo memo = kept_by(reader);

	if (!memo.fingerprint.bytes)
		memo.fingerprint = opening->fingerprint;
	return memo;
}

/* An older library tells none, but the path shows in the device's name. */
static struct cc_identity identity_of(const struct cc_reader *reader,
				      const struct cc_opening *opening)
{
	struct cc_identity identity = reader->box->identity;
	bool is_cut_short = strlen(opening->device) + 1 >=
			    sizeof(struct cc_source_name);

	if (!identity.path && !is_cut_short)
		identity.path = cc_source_path_hash(opening->device);
	return identity;
}

static void learn_identity(struct cc_agent *agent, struct cc_attached *volume,
			   const struct cc_identity *told)
{
	struct cc_opened *opened = volume->opened;
	struct cc_identity vouched;

	opened->told.path = opened->told.path ?: told->path;
	opened->told.samples = opened->told.samples ?: told->samples;
	opened->has_unsampled_reader |= !told->samples;
	vouched = opened->told;
	if (opened->has_unsampled_reader)
		vouched.samples = 0;
	if (!memcmp(&vouched, &opened->identity, sizeof(vouched)))
		return;
	opened->identity = vouched;
	cc_node_identify(agent->node, volume->target.id, &vouched,
			 cc_clock_now());
}

/* Its readers, if they live, connect again. */
static void dissolve(struct cc_agent *agent, struct cc_attached *volume)
{
	refuse(agent, volume, "", false);
	cc_inventory_forget(agent, volume);
}

static bool has_stopped(const struct cc_volume_memo *memo)
{
	return memo->state == CC_VOLUME_ALARM ||
	       memo->state == CC_VOLUME_CONFLICT;
}

/* After a restart, the reader that knows most need not be the first to call. */
static bool outranks(const struct cc_volume_memo *memo,
		     const struct cc_volume_memo *other)
{
	if (memo->epoch != other->epoch)
		return memo->epoch > other->epoch;
	return has_stopped(memo) && !has_stopped(other);
}

/*
 * Clears the name for a reader with @memo, unless it is to share the volume.
 * It may share a generation only with one that has the volume open at this
 * moment. Otherwise the source may have changed in between.
 */
static int make_way(struct cc_agent *agent, struct cc_attached *volume,
		    const struct cc_volume_memo *memo,
		    const struct cc_identity *identity, struct cc_error *error)
{
	struct cc_volume_info info = { .spec.memo = volume->target.memo };
	bool is_open = has_reader(agent, volume);

	cc_node_volume(agent->node, volume->target.id, &info);
	if (is_open && (memcmp(&memo->fingerprint, &info.spec.memo.fingerprint,
			       sizeof(memo->fingerprint)) != 0 ||
			cc_identities_differ(identity, &volume->opened->told)))
		return cc_fail(
			error,
			"volume %s is open on this node with another image, or another version, from %s: close that, or choose another name",
			volume->name, volume->opened->opening.device);
	if (!is_open || outranks(memo, &info.spec.memo))
		dissolve(agent, volume);
	return 0;
}

static int admit(struct cc_reader *reader, struct cc_error *error)
{
	struct cc_opening opening = reader->box->opening;
	struct cc_volume_memo memo = memo_of(reader, &opening);
	struct cc_agent *agent = reader->agent;
	struct cc_identity identity;
	struct cc_volume_info info;
	struct cc_attached *volume;

	opening.name[sizeof(opening.name) - 1] = '\0';
	opening.device[sizeof(opening.device) - 1] = '\0';
	if (cc_check_volume_name(opening.name, error))
		return -1;
	identity = identity_of(reader, &opening);
	volume = cc_inventory_find(agent, opening.name);
	if (check_module(agent, &opening, error) ||
	    (volume && make_way(agent, volume, &memo, &identity, error))) {
		end_generation(reader);
		return -1;
	}
	volume = cc_inventory_find(agent, opening.name);
	if (!volume) {
		volume = add_volume(agent, &opening);
		if (!volume)
			return cc_fail(error, "the agent is out of memory");
		volume->target.memo = memo;
		volume->target.has_memo = true;
	}
	learn_identity(agent, volume, &identity);
	reader->volume = volume->target.id;
	if (cc_node_volume(agent->node, volume->target.id, &info) &&
	    info.spec.memo.state != CC_VOLUME_JOINING)
		keep_memo(agent, volume, &info.spec.memo);
	agent->must_step_volumes = true;
	return 0;
}

static void add_counters(struct cc_counters *sum,
			 const struct cc_counters *more)
{
	const __u64 *from = (const __u64 *)more;
	__u64 *to = (__u64 *)sum;

	for (size_t i = 0; i < sizeof(*sum) / sizeof(*to); i++)
		to[i] += __atomic_load_n(&from[i], __ATOMIC_RELAXED);
}

static void note_departure(const struct cc_reader *reader)
{
	struct cc_agent *agent = reader->agent;
	struct cc_attached *volume = cc_inventory_by_id(agent, reader->volume);

	add_counters(&volume->opened->departed, &reader->box->counters);
	volume->listed = cc_reader_next(agent, reader->volume, NULL);
	agent->must_step_volumes = true;
}

static struct cc_error problem_of(const struct cc_reader *reader)
{
	struct cc_error problem = reader->box->problem;

	problem.text[sizeof(problem.text) - 1] = '\0';
	return problem;
}

static void take_fingerprint(const struct cc_reader *reader, uint64_t epoch,
			     const struct cc_fingerprint *fingerprint)
{
	struct cc_error why = problem_of(reader);

	cc_joining_fingerprinted(
		reader->agent, reader->volume, epoch, fingerprint,
		*why.text ? why.text : "its reader does not answer");
}

int cc_opened_accept(struct cc_agent *agent, int socket, struct cc_error *error)
{
	static const struct cc_reader_hooks hooks = { admit, note_departure,
						      take_fingerprint };

	return cc_reader_accept(agent, socket, &hooks, error);
}

void cc_opened_count(const struct cc_agent *agent,
		     const struct cc_attached *volume, struct cc_counters *sum)
{
	*sum = volume->opened->departed;
	for_each_reader(reader, agent, volume)
		add_counters(sum, &reader->box->counters);
}

void cc_opened_describe(const struct cc_agent *agent,
			const struct cc_attached *volume, json_object *object)
{
	uint32_t readers = 0;

	for_each_reader(reader, agent, volume) {
		cc_json_put_problem(object, problem_of(reader).text);
		readers++;
	}
	cc_json_put_text(object, "device", volume->opened->opening.device);
	cc_json_put_number(object, "library_readers", readers);
}
