// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Writes the status as text, a slice in each turn of the loop. It names each
 * peer under each volume, so the whole can be ten megabytes. That of a small
 * cluster is one slice, and so describes one moment.
 */
#include "daemon/commands/status_writer.h"

#include <stdlib.h>
#include <string.h>

/* Work is counted in relations, which are the cheapest part. */
enum {
	SLICE_WORK = 4096,
	ITEM_WORK = 32, /* a peer or a volume: each takes system calls */
};

enum stage {
	MEMBERS, /* of the outline */
	PEERS,
	UNMET,
	VOLUMES,
	DONE,
};

struct members {
	struct json_object_iterator at, end;
};

struct cc_status_writer {
	const struct cc_agent *agent;
	enum cc_detail detail;
	json_object *outline;
	enum stage stage;
	const char *separator; /* to go before the next item */
	struct members members, volumes;
	uint32_t peer_cursor, peer_count;
	struct cc_unmet_cursor unmet_cursor;
	uint32_t work; /* in this slice */
};

static struct members members_of(json_object *object)
{
	return (struct members){ json_object_iter_begin(object),
				 json_object_iter_end(object) };
}

static bool next_member(struct members *members, const char **key,
			json_object **value)
{
	if (json_object_iter_equal(&members->at, &members->end))
		return false;
	*key = json_object_iter_peek_name(&members->at);
	*value = json_object_iter_peek_value(&members->at);
	json_object_iter_next(&members->at);
	return true;
}

static void write_text(struct evbuffer *out, const char *text)
{
	evbuffer_add(out, text, strlen(text));
}

/* Takes @value over. */
static void write_value(struct evbuffer *out, json_object *value)
{
	write_text(out, cc_json_line(value));
	json_object_put(value);
}

/* An item of an array has no @key. */
static void begin_item(struct cc_status_writer *writer, struct evbuffer *out,
		       const char *key)
{
	write_text(out, writer->separator);
	writer->separator = ",";
	writer->work += ITEM_WORK;
	if (!key)
		return;
	write_value(out, json_object_new_string(key));
	write_text(out, ":");
}

static void open_list(struct cc_status_writer *writer, struct evbuffer *out,
		      const char *bracket, enum stage stage)
{
	write_text(out, bracket);
	writer->separator = "";
	writer->stage = stage;
}

static void close_list(struct cc_status_writer *writer, struct evbuffer *out,
		       const char *bracket, enum stage stage)
{
	write_text(out, bracket);
	writer->separator = ",";
	writer->stage = stage;
}

static void write_member(struct cc_status_writer *writer, struct evbuffer *out)
{
	json_object *value;
	const char *key;

	if (!next_member(&writer->members, &key, &value)) {
		close_list(writer, out, "}", DONE);
		return;
	}
	begin_item(writer, out, key);
	if (!strcmp(key, "peers")) {
		open_list(writer, out, "[", PEERS);
	} else if (value && !strcmp(key, "volumes")) {
		writer->volumes = members_of(value);
		open_list(writer, out, "{", VOLUMES);
	} else {
		write_value(out, json_object_get(value));
	}
}

static void write_peer(struct cc_status_writer *writer, struct evbuffer *out)
{
	struct cc_peer_info peer;

	if (!cc_node_peer(writer->agent->node, &writer->peer_cursor, &peer)) {
		writer->stage = UNMET;
		return;
	}
	writer->peer_count++;
	begin_item(writer, out, NULL);
	write_value(out, cc_status_peer(writer->agent, &peer));
}

static void write_unmet(struct cc_status_writer *writer, struct evbuffer *out)
{
	struct cc_unmet peer;

	if (!cc_unmet_next(writer->agent, &writer->unmet_cursor, &peer)) {
		close_list(writer, out, "]", MEMBERS);
		return;
	}
	begin_item(writer, out, NULL);
	write_value(out, cc_status_unmet(writer->agent, &peer));
}

static void write_volume(struct cc_status_writer *writer, struct evbuffer *out)
{
	json_object *volume;
	const char *name;

	if (!next_member(&writer->volumes, &name, &volume)) {
		close_list(writer, out, "}", MEMBERS);
		return;
	}
	volume = cc_status_volume(writer->agent, name, volume, writer->detail);
	if (!volume)
		return;
	writer->work += writer->peer_count;
	begin_item(writer, out, name);
	write_value(out, volume);
}

bool cc_status_writer_step(struct cc_status_writer *writer,
			   struct evbuffer *out)
{
	static void (*const steps[DONE])(struct cc_status_writer *,
					 struct evbuffer *) = {
		[MEMBERS] = write_member,
		[PEERS] = write_peer,
		[UNMET] = write_unmet,
		[VOLUMES] = write_volume,
	};

	writer->work = 0;
	while (writer->stage != DONE && writer->work < SLICE_WORK)
		steps[writer->stage](writer, out);
	return writer->stage == DONE;
}

struct cc_status_writer *cc_status_writer_create(const struct cc_agent *agent,
						 enum cc_detail detail)
{
	json_object *outline = cc_status_outline(agent);
	struct cc_status_writer *writer = outline ? malloc(sizeof(*writer)) :
						    NULL;

	if (!writer) {
		json_object_put(outline);
		return NULL;
	}
	*writer = (struct cc_status_writer){
		.agent = agent,
		.detail = detail,
		.outline = outline,
		.separator = "{",
		.members = members_of(outline),
	};
	return writer;
}

void cc_status_writer_destroy(struct cc_status_writer *writer)
{
	if (!writer)
		return;
	json_object_put(writer->outline);
	free(writer);
}
