// SPDX-License-Identifier: GPL-2.0-or-later
#include "config/setting_keys.h"

#include <ctype.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "util/files.h"
#include "util/names.h"
#include "net/addr.h"
#include "net/bridge.h"
#include "net/udp.h"
#include "util/size.h"

#define MAX_SPAN (60 * CC_SEC)
#define DEFAULT_HAND_OVER (10 * CC_SEC)
#define MAX_POLL CC_MSEC

enum {
	DEFAULT_READ_AHEAD = 2 << 20,
	MAX_READ_AHEAD = 64 << 20,
	/* The node's own jobs come first, and eight threads fill 100 Gb/s. */
	CORES_PER_THREAD = 4,
	MAX_AUTO_THREADS = 8,
};

static int set_memory(struct draft *draft, const char *value)
{
	return cc_parse_memory("memory", value, draft->machine,
			       &draft->memory_bytes, draft->error);
}

static int set_min_memory(struct draft *draft, const char *value)
{
	return cc_parse_memory("min_memory", value, draft->machine,
			       &draft->min_memory_bytes, draft->error);
}

static int set_span(uint64_t *span, const char *value)
{
	return cc_span_parse(value, span) && *span <= MAX_SPAN ? 0 : UNEXPECTED;
}

static int set_hand_over(struct draft *draft, const char *value)
{
	return set_span(&draft->settings->hand_over, value);
}

static int set_poll(struct draft *draft, const char *value)
{
	uint64_t *poll = &draft->settings->poll;

	return set_span(poll, value) || *poll > MAX_POLL ? UNEXPECTED : 0;
}

static int set_threads(struct draft *draft, const char *value)
{
	char *end;
	unsigned long count = strtoul(value, &end, 10);

	if (!strcasecmp(value, "auto"))
		return 0;
	if (!isdigit((unsigned char)*value) || *end || count > CC_MAX_THREADS)
		return UNEXPECTED;
	draft->settings->threads = (int)count;
	return 0;
}

static int set_read_ahead(struct draft *draft, const char *value)
{
	uint64_t bytes = 0;

	if (strcasecmp(value, "off") != 0 &&
	    (!cc_size_parse(value, &bytes) || bytes > MAX_READ_AHEAD))
		return UNEXPECTED;
	draft->settings->read_ahead = (uint32_t)bytes;
	return 0;
}

static int set_metrics(struct draft *draft, const char *value)
{
	if (!strcasecmp(value, "off"))
		value = "0";
	return cc_parse_listen(value, &draft->settings->metrics) ? 0 :
								   UNEXPECTED;
}

static int set_listen(struct draft *draft, const char *value)
{
	return cc_parse_listen(value, &draft->settings->listen) ? 0 :
								  UNEXPECTED;
}

static int copy_node_name(struct draft *draft, char *name, const char *value)
{
	snprintf(name, CC_MAX_NAME_BYTES + 1, "%s", value);
	return cc_check_node_name(value, draft->error);
}

static int set_name(struct draft *draft, const char *value)
{
	draft->settings->has_name = true;
	return copy_node_name(draft, draft->settings->name, value);
}

static int set_server(struct draft *draft, const char *value)
{
	return copy_node_name(draft, draft->settings->server, value);
}

static int copy_path(const struct draft *draft, char *path, size_t size,
		     const char *value)
{
	const char *slash = *value == '/' ? NULL : strrchr(draft->path, '/');
	int directory = slash ? (int)(slash + 1 - draft->path) : 0;

	if (snprintf(path, size, "%.*s%s", directory, draft->path, value) <
	    (int)size)
		return 0;
	return cc_fail(
		draft->error,
		"the path \"%.80s...\" is too long: expected at most %zu bytes",
		path, size - 1);
}

static int set_control_socket(struct draft *draft, const char *value)
{
	return copy_path(draft, draft->settings->control_socket,
			 sizeof(draft->settings->control_socket), value);
}

static int set_donor(struct draft *draft, const char *value)
{
	if (!strcasecmp(value, "yes"))
		draft->settings->donor = CC_DONOR_YES;
	else if (!strcasecmp(value, "no"))
		draft->settings->donor = CC_DONOR_NO;
	else if (strcasecmp(value, "auto") != 0)
		return UNEXPECTED;
	return 0;
}

static int set_key_file(struct draft *draft, const char *value)
{
	return copy_path(draft, draft->settings->key_file,
			 sizeof(draft->settings->key_file), value);
}

static int set_peers(struct draft *draft, const char *value)
{
	return cc_hosts_add(&draft->settings->peers, value, draft->error);
}

static int set_policy(struct draft *draft, const char *value)
{
	return cc_policy_choose(&draft->settings->policy, value,
				draft->error->text, sizeof(draft->error->text));
}

static int set_chunk_size(struct draft *draft, const char *value)
{
	uint64_t bytes;

	if (!cc_size_parse(value, &bytes) || bytes < CC_MIN_CHUNK_BYTES ||
	    bytes > CC_MAX_CHUNK_BYTES || (bytes & (bytes - 1)))
		return UNEXPECTED;
	draft->settings->chunk_bytes = (uint32_t)bytes;
	return 0;
}

static int set_audit(struct draft *draft, const char *value)
{
	if (!strcmp(value, "0") || !strcasecmp(value, "off"))
		value = "0%";
	return cc_share_parse(value, &draft->settings->audit_ppm) ? 0 :
								    UNEXPECTED;
}

static int set_slow_peer(struct draft *draft, const char *value)
{
	return set_span(&draft->settings->slow_peer, value);
}

static struct cc_volume_setting *current_volume(const struct draft *draft)
{
	return &draft->settings->volumes[draft->settings->volume_count - 1];
}

static int set_device(struct draft *draft, const char *value)
{
	struct cc_volume_setting *volume = current_volume(draft);

	if ((*value != '/' && !strstr(value, "://")) ||
	    strlen(value) >= PATH_MAX)
		return UNEXPECTED;
	volume->device = strdup(value);
	return volume->device ? 0 : cc_fail(draft->error, "out of memory");
}

static int set_mode(struct draft *draft, const char *value)
{
	return cc_parse_mode(value, &current_volume(draft)->writable,
			     draft->error);
}

static int set_headers_file(struct draft *draft, const char *value)
{
	struct cc_volume_setting *volume = current_volume(draft);
	char path[PATH_MAX];

	if (copy_path(draft, path, sizeof(path), value) ||
	    cc_make_absolute(path, path, draft->error))
		return -1;
	volume->headers_file = strdup(path);
	return volume->headers_file ? 0 :
				      cc_fail(draft->error, "out of memory");
}

const struct key cc_setting_keys[KEYS] = {
	[KEY_MEMORY] = { NODE, "memory", set_memory, CC_MEMORY_EXPECTED },
	[KEY_MIN_MEMORY] = { NODE, "min_memory", set_min_memory,
			     CC_MEMORY_EXPECTED },
	[KEY_HAND_OVER] = { NODE, "hand_over", set_hand_over,
			    "a time of up to 60s, such as 10s" },
	[KEY_POLL] = { NODE, "poll", set_poll,
		       "a time of up to 1ms, such as 200us, or 0" },
	[KEY_THREADS] = { NODE, "threads", set_threads,
			  "a number from 0 to 16, or auto" },
	[KEY_READ_AHEAD] = { NODE, "read_ahead", set_read_ahead,
			     "a size of up to 64M, such as 2M, or off" },
	[KEY_METRICS] = { NODE, "metrics", set_metrics,
			  "an address and a port, such as 127.0.0.1:7412, or off" },
	[KEY_LISTEN] = { NODE, "listen", set_listen,
			 "an address and a port up to 65535, such as [::]:7411 or 192.0.2.7:7411" },
	[KEY_NAME] = { NODE, "name", set_name, "this node's name" },
	[KEY_CONTROL_SOCKET] = { NODE, "control_socket", set_control_socket,
				 "a path" },
	[KEY_DONOR] = { NODE, "donor", set_donor, "yes, no or auto" },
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
			 "the absolute path of a block device or a file, or a URL" },
	[KEY_MODE] = { VOLUME, "mode", set_mode, "ro or rw" },
	[KEY_HEADERS_FILE] = { VOLUME, "headers_file", set_headers_file,
			       "the path of a file of HTTP headers" },
};

struct cc_settings *cc_settings_default(const struct cc_machine *machine)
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
	settings->threads = CC_THREADS_AUTO;
	settings->read_ahead = DEFAULT_READ_AHEAD;
	settings->policy = core.policy;
	settings->chunk_bytes = core.chunk_bytes;
	settings->audit_ppm = core.audit_ppm;
	settings->slow_peer = core.slow_floor;
	return settings;
}

uint32_t cc_settings_threads(const struct cc_settings *settings)
{
	cpu_set_t allowed;
	long cores;

	if (settings->threads != CC_THREADS_AUTO)
		return (uint32_t)settings->threads;
	/* This fails on a machine with more cores than the set has bits. */
	cores = sched_getaffinity(0, sizeof(allowed), &allowed) ?
			sysconf(_SC_NPROCESSORS_ONLN) :
			CPU_COUNT(&allowed);
	return (uint32_t)MIN(cores / CORES_PER_THREAD, MAX_AUTO_THREADS);
}

const char *cc_settings_need_restart(const struct cc_settings *old,
				     const struct cc_settings *new)
{
	const bool changed[KEYS] = {
		[KEY_THREADS] = old->threads != new->threads,
		[KEY_READ_AHEAD] = old->read_ahead != new->read_ahead,
		[KEY_METRICS] = !cc_addr_equal(&old->metrics, &new->metrics),
		[KEY_LISTEN] = !cc_addr_equal(&old->listen, &new->listen),
		[KEY_NAME] = strcmp(old->name, new->name) != 0,
		[KEY_CONTROL_SOCKET] = strcmp(old->control_socket,
					      new->control_socket) != 0,
		[KEY_DONOR] = old->donor != new->donor,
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
			return cc_setting_keys[i].name;
	}
	return NULL;
}
