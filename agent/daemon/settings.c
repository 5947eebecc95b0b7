// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/settings.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "daemon/names.h"
#include "daemon/syntax.h"
#include "net/addr.h"
#include "net/bridge.h"
#include "util/size.h"
#include "util/spelling.h"

#define MAX_SPAN (60 * CC_SEC)
#define DEFAULT_HAND_OVER (10 * CC_SEC)
#define MAX_POLL CC_MSEC

enum {
	MAX_FILE_BYTES = 4 << 20,
	MIN_MEMORY_DIVISOR = 10,
	MAX_PARAM_BYTES = 63,
	DEFAULT_READ_AHEAD = 2 << 20,
	MAX_READ_AHEAD = 64 << 20,
};

enum section {
	NODE,
	CLUSTER,
	POLICY,
	VOLUME,
	SECTIONS,
	NO_SECTION = SECTIONS,
};

static const char *const section_names[SECTIONS] = { "node", "cluster",
						     "policy", "volume" };

enum key_index {
	KEY_MEMORY,
	KEY_MIN_MEMORY,
	KEY_HAND_OVER,
	KEY_POLL,
	KEY_READ_AHEAD,
	KEY_LISTEN,
	KEY_METRICS,
	KEY_NAME,
	KEY_CONTROL_SOCKET,
	KEY_KEY_FILE,
	KEY_PEERS,
	KEY_POLICY,
	KEY_CHUNK_SIZE,
	KEY_AUDIT,
	KEY_SLOW_PEER,
	KEY_SERVER,
	KEY_DEVICE,
	KEY_MODE,
	KEYS,
};

/* Kept until the end, since [policy] may come before the policy's name. */
struct param {
	char name[MAX_PARAM_BYTES + 1], value[MAX_PARAM_BYTES + 1];
	uint64_t line;
};

struct reader {
	struct cc_settings *settings;
	const struct cc_machine *machine;
	const char *path;
	cc_text_source source;
	void *context;
	size_t bytes_read;
	bool salvage;

	enum section section;
	uint64_t key_lines[KEYS]; /* 0 if not yet given */
	uint64_t volume_lines[CC_MAX_VOLUMES];
	uint64_t memory_bytes, min_memory_bytes;
	struct param params[CC_MAX_PARAMS];
	size_t param_count;
};

/* A setter's result when the key's own words say what was expected. */
enum {
	UNEXPECTED = 1
};

static int set_memory(struct reader *r, const char *value,
		      struct cc_error *error)
{
	return cc_parse_memory("memory", value, r->machine, &r->memory_bytes,
			       error);
}

static int set_min_memory(struct reader *r, const char *value,
			  struct cc_error *error)
{
	return cc_parse_memory("min_memory", value, r->machine,
			       &r->min_memory_bytes, error);
}

static int set_span(uint64_t *span, const char *value)
{
	return cc_span_parse(value, span) && *span <= MAX_SPAN ? 0 : UNEXPECTED;
}

static int set_hand_over(struct reader *r, const char *value,
			 struct cc_error *error)
{
	return set_span(&r->settings->hand_over, value);
}

static int set_poll(struct reader *r, const char *value, struct cc_error *error)
{
	uint64_t *poll = &r->settings->poll;

	return set_span(poll, value) || *poll > MAX_POLL ? UNEXPECTED : 0;
}

static int set_read_ahead(struct reader *r, const char *value,
			  struct cc_error *error)
{
	uint64_t bytes = 0;

	if (strcasecmp(value, "off") != 0 &&
	    (!cc_size_parse(value, &bytes) || bytes > MAX_READ_AHEAD))
		return UNEXPECTED;
	r->settings->read_ahead = (uint32_t)bytes;
	return 0;
}

static int set_metrics(struct reader *r, const char *value,
		       struct cc_error *error)
{
	if (!strcasecmp(value, "off"))
		value = "0";
	return cc_parse_listen(value, &r->settings->metrics) ? 0 : UNEXPECTED;
}

static int set_listen(struct reader *r, const char *value,
		      struct cc_error *error)
{
	return cc_parse_listen(value, &r->settings->listen) ? 0 : UNEXPECTED;
}

static int copy_node_name(char name[CC_MAX_NAME_BYTES + 1], const char *value,
			  struct cc_error *error)
{
	snprintf(name, CC_MAX_NAME_BYTES + 1, "%s", value);
	return cc_check_node_name(value, error);
}

static int set_name(struct reader *r, const char *value, struct cc_error *error)
{
	return copy_node_name(r->settings->name, value, error);
}

static int set_server(struct reader *r, const char *value,
		      struct cc_error *error)
{
	return copy_node_name(r->settings->server, value, error);
}

static int copy_path(const struct reader *r, char *path, size_t size,
		     const char *value, struct cc_error *error)
{
	const char *slash = *value == '/' ? NULL : strrchr(r->path, '/');
	int directory = slash ? (int)(slash + 1 - r->path) : 0;

	if (snprintf(path, size, "%.*s%s", directory, r->path, value) <
	    (int)size)
		return 0;
	return cc_fail(
		error,
		"the path \"%.80s...\" is too long: expected at most %zu bytes",
		path, size - 1);
}

static int set_control_socket(struct reader *r, const char *value,
			      struct cc_error *error)
{
	return copy_path(r, r->settings->control_socket,
			 sizeof(r->settings->control_socket), value, error);
}

static int set_key_file(struct reader *r, const char *value,
			struct cc_error *error)
{
	return copy_path(r, r->settings->key_file,
			 sizeof(r->settings->key_file), value, error);
}

static int set_peers(struct reader *r, const char *value,
		     struct cc_error *error)
{
	return cc_hosts_add(&r->settings->peers, value, error);
}

static int set_policy(struct reader *r, const char *value,
		      struct cc_error *error)
{
	if (cc_policy_choose(&r->settings->policy, value, error->text,
			     sizeof(error->text)))
		return -1;
	return 0;
}

static int set_chunk_size(struct reader *r, const char *value,
			  struct cc_error *error)
{
	uint64_t bytes;

	if (!cc_size_parse(value, &bytes) || bytes < CC_MIN_CHUNK_BYTES ||
	    bytes > CC_MAX_CHUNK_BYTES || (bytes & (bytes - 1)))
		return UNEXPECTED;
	r->settings->chunk_bytes = (uint32_t)bytes;
	return 0;
}

static int set_audit(struct reader *r, const char *value,
		     struct cc_error *error)
{
	if (!strcmp(value, "0") || !strcasecmp(value, "off"))
		value = "0%";
	return cc_share_parse(value, &r->settings->audit_ppm) ? 0 : UNEXPECTED;
}

static int set_slow_peer(struct reader *r, const char *value,
			 struct cc_error *error)
{
	return set_span(&r->settings->slow_peer, value);
}

static struct cc_volume_setting *current_volume(const struct reader *r)
{
	return &r->settings->volumes[r->settings->volume_count - 1];
}

static int set_device(struct reader *r, const char *value,
		      struct cc_error *error)
{
	struct cc_volume_setting *volume = current_volume(r);

	if (*value != '/' || strlen(value) >= PATH_MAX)
		return UNEXPECTED;
	volume->device = strdup(value);
	return volume->device ? 0 : cc_fail(error, "out of memory");
}

static int set_mode(struct reader *r, const char *value, struct cc_error *error)
{
	return cc_parse_mode(value, &current_volume(r)->writable, error);
}

static const struct key {
	enum section section;
	const char *name;
	int (*set)(struct reader *r, const char *value, struct cc_error *error);
	const char *expected;
} keys[KEYS] = {
	[KEY_MEMORY] = { NODE, "memory", set_memory, CC_MEMORY_EXPECTED },
	[KEY_MIN_MEMORY] = { NODE, "min_memory", set_min_memory,
			     CC_MEMORY_EXPECTED },
	[KEY_HAND_OVER] = { NODE, "hand_over", set_hand_over,
			    "a time of up to 60s, such as 10s" },
	[KEY_POLL] = { NODE, "poll", set_poll,
		       "a time of up to 1ms, such as 200us, or 0" },
	[KEY_READ_AHEAD] = { NODE, "read_ahead", set_read_ahead,
			     "a size of up to 64M, such as 2M, or off" },
	[KEY_METRICS] = { NODE, "metrics", set_metrics,
			  "an address and a port, such as 127.0.0.1:7412, or off" },
	[KEY_LISTEN] = { NODE, "listen", set_listen,
			 "an address and a port up to 65535, such as [::]:7411 or 192.0.2.7:7411" },
	[KEY_NAME] = { NODE, "name", set_name, "this node's name" },
	[KEY_CONTROL_SOCKET] = { NODE, "control_socket", set_control_socket,
				 "a path" },
	[KEY_KEY_FILE] = { CLUSTER, "key_file", set_key_file,
			   "the path of a file made by \"coopctl keygen\"" },
	[KEY_PEERS] = { CLUSTER, "peers", set_peers,
			"names, addresses and ranges" },
	[KEY_POLICY] = { CLUSTER, "policy", set_policy,
			 "a policy, such as hint-nchance" },
	[KEY_CHUNK_SIZE] = { CLUSTER, "chunk_size", set_chunk_size,
			     "a power of two from 4K to 256K" },
	[KEY_AUDIT] = { CLUSTER, "audit", set_audit,
			"a share from 0% to 100%" },
	[KEY_SLOW_PEER] = { CLUSTER, "slow_peer", set_slow_peer,
			    "a time of up to 60s, such as 200ms" },
	[KEY_SERVER] = { CLUSTER, "server", set_server, "a node's name" },
	[KEY_DEVICE] = { VOLUME, "device", set_device,
			 "the absolute path of a block device" },
	[KEY_MODE] = { VOLUME, "mode", set_mode, "ro or rw" },
};

static int begin_volume(struct reader *r, const char *name, uint64_t line,
			struct cc_error *error)
{
	struct cc_settings *settings = r->settings;

	if (!*name)
		return cc_fail(
			error,
			"the volume has no name: expected [volume NAME]");
	if (cc_check_volume_name(name, error))
		return -1;
	for (size_t i = 0; i < settings->volume_count; i++) {
		if (!strcmp(settings->volumes[i].name, name))
			return cc_fail(error,
				       "volume %s is already on line %" PRIu64
				       ": expected each name once",
				       name, r->volume_lines[i]);
	}
	if (settings->volume_count == CC_MAX_VOLUMES)
		return cc_fail(error, "too many volumes: expected at most %d",
			       CC_MAX_VOLUMES);
	r->volume_lines[settings->volume_count++] = line;
	snprintf(current_volume(r)->name, CC_MAX_NAME_BYTES + 1, "%s", name);
	r->key_lines[KEY_DEVICE] = 0;
	r->key_lines[KEY_MODE] = 0;
	return 0;
}

static int take_section(void *context, char *title, uint64_t line,
			struct cc_error *error)
{
	struct cc_spelling spelling = { .typed = title };
	char *name = title + strcspn(title, " \t");
	struct reader *r = context;

	if (*name)
		*name++ = '\0';
	name += strspn(name, " \t");
	for (r->section = NODE; r->section < SECTIONS; r->section++) {
		if (!strcasecmp(title, section_names[r->section]))
			break;
		cc_spelling_offer(&spelling, section_names[r->section]);
	}
	if (r->section == VOLUME)
		return begin_volume(r, name, line, error);
	if (r->section != NO_SECTION && *name)
		return cc_fail(error,
			       "this section takes no name: expected [%s]",
			       section_names[r->section]);
	if (r->section != NO_SECTION)
		return 0;
	if (spelling.best)
		return cc_fail(error,
			       "unknown section [%.80s]: did you mean [%s]?",
			       title, spelling.best);
	return cc_fail(
		error,
		"unknown section [%.80s]: expected [node], [cluster], [policy] or [volume NAME]",
		title);
}

static int refuse_repeat(const char *name, uint64_t first_line,
			 struct cc_error *error)
{
	return cc_fail(error,
		       "%s is already set on line %" PRIu64
		       ": expected it once",
		       name, first_line);
}

static int keep_param(struct reader *r, const char *name, const char *value,
		      uint64_t line, struct cc_error *error)
{
	struct param *param;

	for (size_t i = 0; i < r->param_count; i++) {
		if (!strcasecmp(r->params[i].name, name))
			return refuse_repeat(name, r->params[i].line, error);
	}
	if (r->param_count == CC_MAX_PARAMS || strlen(value) > MAX_PARAM_BYTES)
		return cc_fail(
			error,
			"expected at most %d parameters in [policy], of up to %d characters",
			CC_MAX_PARAMS, MAX_PARAM_BYTES);
	param = &r->params[r->param_count++];
	snprintf(param->name, sizeof(param->name), "%s", name);
	snprintf(param->value, sizeof(param->value), "%s", value);
	param->line = line;
	return 0;
}

static int refuse_unknown_key(const struct reader *r, const char *name,
			      struct cc_error *error)
{
	struct cc_spelling spelling = { .typed = name };
	const char *separator = ": expected one of";

	if (r->section == NO_SECTION)
		return cc_fail(
			error,
			"\"%.80s\" is outside any section: expected [node] or [cluster] above it",
			name);
	cc_error_set(error, "unknown key \"%.80s\" in [%s]", name,
		     section_names[r->section]);
	for (const struct key *key = keys; key < keys + KEYS; key++) {
		if (key->section == r->section)
			cc_spelling_offer(&spelling, key->name);
	}
	if (spelling.best)
		return cc_fail(error, "%s: did you mean %s?", error->text,
			       spelling.best);
	for (const struct key *key = keys; key < keys + KEYS; key++) {
		if (key->section != r->section)
			continue;
		cc_error_set(error, "%s%s %s", error->text, separator,
			     key->name);
		separator = ",";
	}
	return -1;
}

static int take_setting(void *context, const char *name, const char *value,
			uint64_t line, struct cc_error *error)
{
	const struct key *key = keys;
	struct reader *r = context;
	bool is_list;
	int result;

	if (r->section == POLICY)
		return keep_param(r, name, value, line, error);
	while (strcasecmp(key->name, name) != 0) {
		if (++key == keys + KEYS)
			return refuse_unknown_key(r, name, error);
	}
	if (key->section != r->section)
		return cc_fail(
			error,
			"%s is in the wrong place: expected it under [%s%s]",
			key->name, section_names[key->section],
			key->section == VOLUME ? " NAME" : "");

	is_list = key == &keys[KEY_PEERS];
	if (r->key_lines[key - keys] && !is_list)
		return refuse_repeat(key->name, r->key_lines[key - keys],
				     error);
	r->key_lines[key - keys] = line;
	result = *value || is_list ? key->set(r, value, error) : UNEXPECTED;
	if (result == UNEXPECTED)
		return cc_fail(error, "%s cannot be \"%.80s\": expected %s",
			       key->name, value, key->expected);
	return result;
}

static int blame(const struct reader *r, uint64_t line, struct cc_error *error)
{
	return cc_fail(error, "%s:%" PRIu64 ": %s", r->path, line, error->text);
}

static int require(const struct reader *r, enum key_index index,
		   struct cc_error *error)
{
	const struct key *key = &keys[index];

	if (r->key_lines[index])
		return 0;
	return cc_fail(error, "%s: %s is missing from [%s]: expected %s",
		       r->path, key->name, section_names[key->section],
		       key->expected);
}

static int finish_memory(const struct reader *r, struct cc_error *error)
{
	struct cc_settings *settings = r->settings;
	uint64_t least = r->key_lines[KEY_MIN_MEMORY] ?
				 r->min_memory_bytes :
				 r->memory_bytes / MIN_MEMORY_DIVISOR;

	if (cc_count_slots(r->memory_bytes, settings->chunk_bytes,
			   &settings->slots, error))
		return blame(r, r->key_lines[KEY_MEMORY], error);
	settings->min_slots = (uint32_t)MIN(
		MAX(least / settings->chunk_bytes, CC_MIN_POOL_SLOTS),
		settings->slots);
	return 0;
}

static int finish_policy(const struct reader *r, struct cc_error *error)
{
	struct cc_policy_choice *policy = &r->settings->policy;

	for (size_t i = 0; i < r->param_count; i++) {
		if (cc_policy_set(policy, r->params[i].name, r->params[i].value,
				  error->text, sizeof(error->text)))
			return blame(r, r->params[i].line, error);
	}
	if (!policy->info->needs_server || r->key_lines[KEY_SERVER])
		return 0;
	cc_error_set(
		error,
		"policy %s needs a server: expected \"server = NODE\" in [cluster]",
		policy->info->name);
	return blame(r, r->key_lines[KEY_POLICY], error);
}

static int finish(const struct reader *r, struct cc_error *error)
{
	struct cc_settings *settings = r->settings;
	uint16_t port = settings->listen.port ?: CC_DEFAULT_PORT;

	for (size_t i = 0; i < settings->peers.count; i++) {
		if (!settings->peers.all[i].addr.port)
			settings->peers.all[i].addr.port = port;
	}
	for (size_t i = 0; i < settings->volume_count; i++) {
		if (settings->volumes[i].device)
			continue;
		cc_error_set(
			error,
			"volume %s has no device: expected \"device = PATH\" under it",
			settings->volumes[i].name);
		return blame(r, r->volume_lines[i], error);
	}
	if (r->salvage)
		return 0;
	if (require(r, KEY_MEMORY, error) || finish_memory(r, error) ||
	    finish_policy(r, error))
		return -1;
	return require(r, KEY_KEY_FILE, error);
}

static struct cc_settings *default_settings(const struct cc_machine *machine)
{
	struct cc_settings *settings = calloc(1, sizeof(*settings));
	struct cc_config core;

	if (!settings)
		return NULL;
	cc_config_defaults(&core, CC_MIN_POOL_SLOTS);
	memcpy(settings->name, machine->host_name, sizeof(settings->name));
	memcpy(settings->control_socket, CC_DEFAULT_SOCKET,
	       sizeof(CC_DEFAULT_SOCKET));
	settings->listen.port = CC_DEFAULT_PORT;
	cc_parse_listen("127.0.0.1", &settings->metrics);
	settings->metrics.port = CC_DEFAULT_METRICS_PORT;
	settings->hand_over = DEFAULT_HAND_OVER;
	settings->poll = CC_DEFAULT_POLL;
	settings->read_ahead = DEFAULT_READ_AHEAD;
	settings->policy = core.policy;
	settings->chunk_bytes = core.chunk_bytes;
	settings->audit_ppm = core.audit_ppm;
	settings->slow_peer = core.slow_floor;
	return settings;
}

/* A disk or /dev/zero given by mistake must not be read to its end. */
static ssize_t read_bounded(void *context, void *buffer, size_t size)
{
	struct reader *r = context;
	ssize_t got = r->source(r->context, buffer, size);

	if (got <= 0)
		return got;
	r->bytes_read += (size_t)got;
	if (r->bytes_read <= MAX_FILE_BYTES)
		return got;
	errno = EFBIG;
	return -1;
}

static int salvage_section(void *context, char *title, uint64_t line,
			   struct cc_error *error)
{
	const struct reader *r = context;
	int result = take_section(context, title, line, error);

	return r->section == VOLUME ? result : 0;
}

static int salvage_setting(void *context, const char *name, const char *value,
			   uint64_t line, struct cc_error *error)
{
	const struct reader *r = context;
	int result = take_setting(context, name, value, line, error);

	return r->section == VOLUME ? result : 0;
}

static struct cc_settings *parse(struct reader *r, struct cc_error *error)
{
	const struct cc_syntax syntax = {
		.section = r->salvage ? salvage_section : take_section,
		.setting = r->salvage ? salvage_setting : take_setting,
		.list_key = keys[KEY_PEERS].name,
		.context = r,
	};
	struct cc_text *text = cc_text_open(read_bounded, r);
	bool failed;

	r->settings = default_settings(r->machine);
	r->section = NO_SECTION;
	if (text && r->settings)
		failed = cc_syntax_parse(&syntax, text, r->path, error) ||
			 finish(r, error);
	else
		failed = cc_fail(error, "%s: out of memory", r->path);
	cc_text_close(text);
	if (!failed)
		return r->settings;
	cc_settings_free(r->settings);
	return NULL;
}

struct cc_settings *cc_settings_read(cc_text_source source, void *context,
				     const char *path,
				     const struct cc_machine *machine,
				     struct cc_error *error)
{
	struct reader r = { .machine = machine,
			    .path = path,
			    .source = source,
			    .context = context };

	return parse(&r, error);
}

static struct cc_settings *parse_file(const char *path,
				      const struct cc_machine *machine,
				      bool salvage, struct cc_error *error)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	struct reader r = { .machine = machine,
			    .path = path,
			    .source = cc_text_read_fd,
			    .context = &fd,
			    .salvage = salvage };
	struct cc_settings *settings;

	if (fd < 0) {
		cc_error_set(
			error,
			"cannot open the config file %s: %m; create it (\"coopcached --help\" has an example), or name another with --config",
			path);
		return NULL;
	}
	settings = parse(&r, error);
	close(fd);
	return settings;
}

struct cc_settings *cc_settings_load(const char *path,
				     const struct cc_machine *machine,
				     struct cc_error *error)
{
	return parse_file(path, machine, false, error);
}

struct cc_settings *cc_settings_salvage(const char *path,
					const struct cc_machine *machine,
					struct cc_error *error)
{
	return parse_file(path, machine, true, error);
}

void cc_settings_free(struct cc_settings *settings)
{
	if (!settings)
		return;
	for (size_t i = 0; i < settings->volume_count; i++)
		free(settings->volumes[i].device);
	cc_hosts_free(&settings->peers);
	free(settings);
}

const struct cc_volume_setting *
cc_settings_volume(const struct cc_settings *settings, const char *name)
{
	for (size_t i = 0; i < settings->volume_count; i++) {
		if (!strcmp(settings->volumes[i].name, name))
			return &settings->volumes[i];
	}
	return NULL;
}

const char *cc_settings_need_restart(const struct cc_settings *old,
				     const struct cc_settings *new)
{
	const bool changed[KEYS] = {
		[KEY_READ_AHEAD] = old->read_ahead != new->read_ahead,
		[KEY_METRICS] = !cc_addr_equal(&old->metrics, &new->metrics),
		[KEY_LISTEN] = !cc_addr_equal(&old->listen, &new->listen),
		[KEY_NAME] = strcmp(old->name, new->name) != 0,
		[KEY_CONTROL_SOCKET] = strcmp(old->control_socket,
					      new->control_socket) != 0,
		[KEY_POLICY] = old->policy.info != new->policy.info ||
			       memcmp(old->policy.values, new->policy.values,
				      sizeof(old->policy.values)) != 0,
		[KEY_CHUNK_SIZE] = old->chunk_bytes != new->chunk_bytes,
		[KEY_AUDIT] = old->audit_ppm != new->audit_ppm,
		[KEY_SLOW_PEER] = old->slow_peer != new->slow_peer,
		[KEY_SERVER] = strcmp(old->server, new->server) != 0,
	};

	for (size_t i = 0; i < KEYS; i++) {
		if (changed[i])
			return keys[i].name;
	}
	return NULL;
}
