// SPDX-License-Identifier: GPL-2.0-or-later
/* A volume's state as JSON, with the remedy for whatever is wrong with it. */
#include "daemon/volumes/describe.h"

#include <inttypes.h>
#include <stdio.h>

#include "host/block.h"
#include "source/backing/record.h"
#include "util/names.h"

#define SAME_DISK \
	"check that both are the same disk, or the same version of one image"

static const struct relation {
	const char *name;
	const char *difference, *remedy;
} relations[] = {
	[CC_RELATION_SHARED] = { "shared", NULL },
	[CC_RELATION_OTHER_SIZE] = { "other_size", "differs in size",
				     SAME_DISK },
	[CC_RELATION_OTHER_WWID] = { "other_wwid", "differs in WWID",
				     SAME_DISK },
	[CC_RELATION_OTHER_CONTENT] = { "other_content", "differs in content",
					SAME_DISK },
	[CC_RELATION_OTHER_PATH] = { "other_path",
				     "differs in the path of its URL",
				     "give each image its own name, or one image the same path on all nodes" },
	[CC_RELATION_UNPROVEN] = { "unproven",
				   "may be either of two images that only samples or paths tell apart, which one side lacks",
				   "give each image its own name, or upgrade both sides and attach again" },
	[CC_RELATION_READER] = { "reader", NULL },
	[CC_RELATION_WRITER] = { "writer", NULL },
};

static const struct relation *relation_with(const struct cc_agent *agent,
					    const struct cc_attached *volume,
					    const struct cc_peer_info *peer)
{
	return &relations[cc_node_relation(agent->node, volume->target.id,
					   peer->id)];
}

static void put_relations(const struct cc_agent *agent, json_object *peers,
			  const struct cc_attached *volume)
{
	struct cc_peer_info peer;

	for (uint32_t cursor = 0; cc_node_peer(agent->node, &cursor, &peer);) {
		const char *name = relation_with(agent, volume, &peer)->name;

		if (name)
			cc_json_put_text(peers, peer.name, name);
	}
}

/* Says in @problem if some peer's disk of this name is another one. */
static void describe_difference(const struct cc_agent *agent,
				const struct cc_attached *volume,
				struct cc_error *problem)
{
	struct cc_peer_info peer, other;
	const struct relation *found = NULL;

	for (uint32_t cursor = 0; cc_node_peer(agent->node, &cursor, &peer);) {
		const struct relation *relation = relation_with(agent, volume,
								&peer);

		if (relation->difference) {
			found = relation;
			other = peer;
		}
	}
	if (found)
		cc_error_set(
			problem,
			"the disk that %s has under this name %s, so the two are cached apart; %s",
			other.name, found->difference, found->remedy);
}

static const char *state_in_core(const struct cc_attached *volume,
				 const struct cc_volume_info *info,
				 struct cc_error *problem)
{
	const char *other = *info->other ? info->other : "another node";

	switch (info->spec.memo.state) {
	case CC_VOLUME_CACHING:
		return "caching";
	case CC_VOLUME_CONFLICT:
		if (*volume->problem.text)
			*problem = volume->problem;
		else
			cc_error_set(
				problem, "%s has or had it attached %s", other,
				info->other_writes || !info->spec.writable ?
					"for writing" :
					"too");
		cc_error_set(
			problem,
			"%s, and a writer must be alone; detach one of the two, then run \"coopctl invalidate %s\"",
			problem->text, volume->name);
		return "conflict";
	case CC_VOLUME_ALARM:
		cc_error_set(
			problem,
			"a cached chunk differed from the backing device (word came from %s), so the device was written while attached or is not the same disk everywhere; run \"coopctl invalidate %s\", and mount again",
			other, volume->name);
		return "alarm";
	default:
		*problem = volume->problem;
		return *problem->text ? "unusable" : "joining";
	}
}

static void put_state(const struct cc_agent *agent, json_object *object,
		      const struct cc_attached *volume,
		      const struct cc_volume_info *info, enum cc_detail detail)
{
	uint32_t chunk_bytes = volume->target.mapping.chunk_bytes;
	struct cc_error problem = { 0 };
	const char *state = state_in_core(volume, info, &problem);

	/* A difference bears on the state only by hiding a suspension. */
	if (info->spec.memo.state == CC_VOLUME_CACHING &&
	    (detail >= CC_DETAIL_BRIEF || volume->target.suspended))
		describe_difference(agent, volume, &problem);
	if (chunk_bytes != agent->settings->chunk_bytes) {
		state = "unusable";
		cc_error_set(
			&problem,
			"it was attached with chunks of %s, which is not the agent's size; run \"coopctl refresh %s\"",
			cc_size_format(chunk_bytes).text, volume->name);
	} else if (volume->target.suspended && !*problem.text) {
		state = "suspended";
		cc_error_set(&problem,
			     "it is suspended; run \"dmsetup resume %s\"",
			     volume->name);
	}
	cc_json_put_text(object, "state", state);
	if (detail >= CC_DETAIL_BRIEF)
		cc_json_put_problem(object, problem.text);
}

/* That its source cannot be read matters more than any other problem. */
static void put_source(json_object *object, dev_t backing)
{
	struct cc_source_record record;
	struct cc_error problem;

	if (!cc_record_find(&record, backing))
		return;
	cc_json_put_text(object, "device", record.info.name.text);
	cc_json_put_text(object, "backing_device", cc_block_path(backing).text);
	cc_json_put_text(object, "source_version", record.info.version);
	if (cc_record_problem(&record.key, &problem))
		cc_json_put_problem(object, problem.text);
}

json_object *cc_volume_describe(const struct cc_agent *agent,
				const struct cc_attached *volume,
				enum cc_detail detail)
{
	const struct cc_mapping *mapping = &volume->target.mapping;
	json_object *object = json_object_new_object();
	struct cc_volume_info info = { 0 };
	char generation[17];

	cc_node_volume(agent->node, volume->target.id, &info);
	if (detail >= CC_DETAIL_BRIEF)
		cc_json_put_text(object, "device",
				 cc_block_path(mapping->backing).text);
	cc_json_put_text(object, "mode", cc_mode_name(mapping->writable));
	CC_JSON_PUT_FIELD(object, mapping, bytes);
	snprintf(generation, sizeof(generation), "%016" PRIx64,
		 info.spec.memo.generation);
	cc_json_put_text(object, "generation", generation);
	CC_JSON_PUT_FIELD(object, &info, audits);
	CC_JSON_PUT_FIELD(object, &info, mismatches);
	if (detail == CC_DETAIL_FULL)
		put_relations(agent, cc_json_put_object(object, "peers"),
			      volume);
	put_state(agent, object, volume, &info, detail);
	if (detail >= CC_DETAIL_BRIEF)
		put_source(object, mapping->backing);
	return object;
}
