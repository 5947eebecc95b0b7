// SPDX-License-Identifier: GPL-2.0-or-later
#include "config/settings.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "source/address.h"
#include "util/names.h"
#include "config/setting_keys.h"
#include "config/syntax.h"
#include "net/addr.h"
#include "util/spelling.h"

enum {
	MAX_FILE_BYTES = 4 << 20,
	MIN_MEMORY_DIVISOR = 10,
	MAX_PARAM_BYTES = 63,
};

static const char *const section_names[SECTIONS] = { "node", "cluster",
						     "policy", "volume" };

static const struct key *const keys = cc_setting_keys;

/* Kept until the end, since [policy] may come before the policy's name. */
struct param {
	char name[MAX_PARAM_BYTES + 1], value[MAX_PARAM_BYTES + 1];
	uint64_t line;
};

struct reader {
	struct draft draft;
	cc_text_source source;
	void *context;
	size_t bytes_read;
	bool salvage;

	enum section section;
	uint64_t key_lines[KEYS]; /* 0 if not yet given */
	uint64_t volume_lines[CC_MAX_VOLUMES];
	struct param params[CC_MAX_PARAMS];
	size_t param_count;
};

static int begin_volume(struct reader *r, const char *name, uint64_t line,
			struct cc_error *error)
{
	struct cc_settings *settings = r->draft.settings;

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
	snprintf(settings->volumes[settings->volume_count].name,
		 CC_MAX_NAME_BYTES + 1, "%s", name);
	r->volume_lines[settings->volume_count++] = line;
	r->key_lines[KEY_DEVICE] = 0;
	r->key_lines[KEY_MODE] = 0;
	r->key_lines[KEY_HEADERS_FILE] = 0;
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
	r->draft.error = error;
	result = *value || is_list ? key->set(&r->draft, value) : UNEXPECTED;
	if (result == UNEXPECTED)
		return cc_fail(
			error, "%s cannot be \"%.80s\": expected %s", key->name,
			key == &keys[KEY_DEVICE] ? cc_source_name(value).text :
						   value,
			key->expected);
	if (!result && key == &keys[KEY_DEVICE])
		return cc_source_check(value, error);
	return result;
}

static int blame(const struct reader *r, uint64_t line, struct cc_error *error)
{
	return cc_fail(error, "%s:%" PRIu64 ": %s", r->draft.path, line,
		       error->text);
}

static int require(const struct reader *r, enum key_index index,
		   struct cc_error *error)
{
	const struct key *key = &keys[index];

	if (r->key_lines[index])
		return 0;
	return cc_fail(error, "%s: %s is missing from [%s]: expected %s",
		       r->draft.path, key->name, section_names[key->section],
		       key->expected);
}

static int check_volume(const struct cc_volume_setting *volume,
			struct cc_error *error)
{
	if (!volume->device)
		return cc_fail(
			error,
			"volume %s has no device: expected \"device = PATH\" under it",
			volume->name);
	if (volume->writable &&
	    cc_source_scheme(volume->device) != CC_SCHEME_NONE)
		return cc_fail(error, CC_ONLY_DEVICES_ARE_WRITABLE,
			       cc_source_name(volume->device).text);
	if (volume->headers_file && cc_source_path(volume->device))
		return cc_fail(error, CC_HEADERS_NEED_URL);
	return 0;
}

static int finish_memory(const struct reader *r, struct cc_error *error)
{
	struct cc_settings *settings = r->draft.settings;
	uint64_t least = r->key_lines[KEY_MIN_MEMORY] ?
				 r->draft.min_memory_bytes :
				 r->draft.memory_bytes / MIN_MEMORY_DIVISOR;

	if (cc_count_slots(r->draft.memory_bytes, settings->chunk_bytes,
			   &settings->slots, error))
		return blame(r, r->key_lines[KEY_MEMORY], error);
	settings->min_slots = (uint32_t)MIN(
		MAX(least / settings->chunk_bytes, CC_MIN_POOL_SLOTS),
		settings->slots);
	return 0;
}

static int finish_policy(const struct reader *r, struct cc_error *error)
{
	struct cc_policy_choice *policy = &r->draft.settings->policy;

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
	struct cc_settings *settings = r->draft.settings;
	uint16_t port = settings->listen.port ?: CC_DEFAULT_PORT;

	for (size_t i = 0; i < settings->peers.count; i++) {
		if (!settings->peers.all[i].addr.port)
			settings->peers.all[i].addr.port = port;
	}
	for (size_t i = 0; i < settings->volume_count; i++) {
		if (check_volume(&settings->volumes[i], error))
			return blame(r, r->volume_lines[i], error);
	}
	if (r->salvage)
		return 0;
	if (settings->donor == CC_DONOR_YES && settings->volume_count) {
		cc_error_set(
			error,
			"a donor has no volumes: remove this line, or [volume %s]",
			settings->volumes[0].name);
		return blame(r, r->key_lines[KEY_DONOR], error);
	}
	if (require(r, KEY_MEMORY, error) || finish_memory(r, error) ||
	    finish_policy(r, error))
		return -1;
	return require(r, KEY_KEY_FILE, error);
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

	r->draft.settings = cc_settings_default(r->draft.machine);
	r->section = NO_SECTION;
	if (text && r->draft.settings)
		failed = cc_syntax_parse(&syntax, text, r->draft.path, error) ||
			 finish(r, error);
	else
		failed = cc_fail(error, "%s: out of memory", r->draft.path);
	cc_text_close(text);
	if (!failed)
		return r->draft.settings;
	cc_settings_free(r->draft.settings);
	return NULL;
}

struct cc_settings *cc_settings_read(cc_text_source source, void *context,
				     const char *path,
				     const struct cc_machine *machine,
				     struct cc_error *error)
{
	struct reader r = { .draft = { .machine = machine, .path = path },
			    .source = source,
			    .context = context };

	return parse(&r, error);
}

static struct cc_settings *parse_file(const char *path,
				      const struct cc_machine *machine,
				      bool salvage, struct cc_error *error)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	struct reader r = { .draft = { .machine = machine, .path = path },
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
	for (size_t i = 0; i < settings->volume_count; i++) {
		free(settings->volumes[i].device);
		free(settings->volumes[i].headers_file);
	}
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
