// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The first byte says whether the rest is a config file or a list of peers, and
 * how much one read returns. What is accepted must lie within the limits.
 */
#include "util/names.h"
#include "config/settings.h"
#include "fuzz.h"

struct source {
	struct cc_unpacker input;
	size_t step;
};

static ssize_t read_some(void *context, void *buffer, size_t size)
{
	struct source *source = context;

	size = MIN(MIN(size, source->step), fuzz_left(&source->input));
	cc_unpack_bytes(&source->input, buffer, size);
	return (ssize_t)size;
}

static void check_hosts(const struct cc_hosts *hosts)
{
	assert(hosts->count <= CC_MAX_HOSTS);
	for (size_t i = 0; i < hosts->count; i++) {
		fuzz_assert_string(hosts->all[i].name);
		assert(hosts->all[i].name[0]);
	}
}

static void check_settings(const struct cc_settings *settings)
{
	struct cc_error error;

	assert(!cc_check_node_name(settings->name, &error));
	assert(settings->slots >= CC_MIN_POOL_SLOTS &&
	       settings->slots <= CC_MAX_POOL_SLOTS);
	assert(powerof2(settings->chunk_bytes) &&
	       settings->chunk_bytes >= CC_MIN_CHUNK_BYTES &&
	       settings->chunk_bytes <= CC_MAX_CHUNK_BYTES);
	assert(settings->policy.info);
	fuzz_assert_string(settings->control_socket);
	fuzz_assert_string(settings->key_file);

	check_hosts(&settings->peers);
	for (size_t i = 0; i < settings->peers.count; i++)
		assert(settings->peers.all[i].addr.port);
	assert(settings->volume_count <= CC_MAX_VOLUMES);
	for (size_t i = 0; i < settings->volume_count; i++) {
		assert(!cc_check_volume_name(settings->volumes[i].name,
					     &error));
		assert(settings->volumes[i].device);
	}
	assert(!cc_settings_need_restart(settings, settings));
}

static void try_file(struct source *source)
{
	static const struct cc_machine machine = { .host_name = "node01",
						   .memory_bytes = 16ULL
								   << 30 };
	struct cc_error error = { "" };
	struct cc_settings *settings = cc_settings_read(
		read_some, source, "/etc/fuzz.conf", &machine, &error);

	if (!settings) {
		assert(strstr(error.text, "/etc/fuzz.conf"));
		return;
	}
	check_settings(settings);
	cc_settings_free(settings);
}

static void try_peers(struct cc_unpacker *input)
{
	char *text = fuzz_take(input, fuzz_left(input) + 1);
	struct cc_error error = { "" };
	struct cc_hosts hosts = { 0 };
	struct cc_addr addr;

	if (cc_hosts_add(&hosts, text, &error))
		assert(error.text[0]);
	else
		check_hosts(&hosts);
	cc_parse_listen(text, &addr);
	cc_hosts_free(&hosts);
	free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct source source = { fuzz_input(data, size), 0 };
	uint64_t choice = cc_unpack(&source.input, 1);

	source.step = choice / 2 + 1;
	if (choice % 2)
		try_peers(&source.input);
	else
		try_file(&source);
	return 0;
}
