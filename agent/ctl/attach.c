// SPDX-License-Identifier: GPL-2.0-or-later
/* The commands that make, change and remove volumes. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "ctl/client.h"
#include "ctl/opened.h"
#include "ctl/output.h"
#include "host/block.h"
#include "host/counters.h"
#include "host/module.h"
#include "source/backing/backing.h"
#include "source/backing/environment.h"
#include "util/files.h"
#include "util/names.h"

#define RELEASE_BOUND (10 * CC_SEC)

static int from_config(struct cc_call *call, struct cc_request *request)
{
	const struct cc_volume_setting *setting;

	if (!cc_call_settings(call))
		return cc_fail(&call->error, "no DEVICE was given, and %s",
			       call->error.text);
	setting = cc_settings_volume(call->settings, request->volume);
	if (!setting)
		return cc_fail(
			&call->error,
			"the config has no [volume %s]: add it, or give the DEVICE too",
			request->volume);
	snprintf(request->device, sizeof(request->device), "%s",
		 setting->device);
	snprintf(request->headers_file, sizeof(request->headers_file), "%s",
		 setting->headers_file ?: "");
	if (!call->has_mode)
		request->writable = setting->writable;
	return 0;
}

/* The agent has its own working directory, and opens a device by number. */
static int from_arguments(struct cc_call *call, struct cc_request *request)
{
	const char *device = call->args[1];
	struct stat status;
	dev_t dev;

	if (cc_source_scheme(device) != CC_SCHEME_NONE) {
		snprintf(request->device, sizeof(request->device), "%s",
			 device);
		return cc_source_check(device, &call->error);
	}
	if (!stat(device, &status) && S_ISREG(status.st_mode))
		return realpath(device, request->device) ?
			       0 :
			       cc_fail(&call->error, "cannot find %s: %m",
				       device);
	if (cc_block_find(device, &dev, &call->error))
		return -1;
	snprintf(request->device, sizeof(request->device), "%s",
		 strncmp(device, "/dev/", strlen("/dev/")) ?
			 cc_block_path(dev).text :
			 device);
	return 0;
}

static int take_headers_file(struct cc_call *call, struct cc_request *request)
{
	const char *path = call->headers_file ?: request->headers_file;

	if (!*path)
		return 0;
	if (cc_source_path(request->device))
		return cc_fail(&call->error, CC_HEADERS_NEED_URL);
	return cc_make_absolute(request->headers_file, path, &call->error);
}

static struct cc_backing_spec spec_of(const struct cc_request *request)
{
	return (struct cc_backing_spec){ request->device, request->headers_file,
					 request->environment };
}

static void warn_of_state(const char *name, json_object *volume)
{
	if (cc_json_member(volume, "problem"))
		cc_warn("volume %s: %s", name,
			cc_printable(volume, "problem").text);
}

/* Returns a cc_attach_result, or an error. */
static int attach_alone(struct cc_call *call, const struct cc_request *request)
{
	struct cc_mapping wanted = { .writable = request->writable };
	const struct cc_backing_spec spec = spec_of(request);
	struct cc_error absence = call->error, ignored;
	int result;

	snprintf(wanted.name, sizeof(wanted.name), "%s", request->volume);
	wanted.chunk_bytes = cc_call_settings(call) ?
				     call->settings->chunk_bytes :
				     CC_DEFAULT_CHUNK_BYTES;
	result = cc_backing_attach(&wanted, &spec, &call->error);
	if (result < 0)
		return result;
	cc_counters_pin(&ignored);
	if (!result && cc_mapper_reveal(wanted.name, &call->error))
		return -1;
	cc_warn("volume %s is uncached%s, since %s", wanted.name,
		wanted.writable ? ", and unguarded against other nodes" : "",
		absence.text);
	return result;
}

static int attach_linear(struct cc_call *call, const struct cc_request *request)
{
	struct cc_mapping wanted = { .writable = request->writable };
	const struct cc_backing_spec spec = spec_of(request);

	snprintf(wanted.name, sizeof(wanted.name), "%s", request->volume);
	return cc_backing_stand_in(&wanted, &spec, &call->error);
}

static int attach(struct cc_call *call, const struct cc_request *request)
{
	json_object *volume;
	int result = cc_ask(call, request, NULL, &volume);

	if (result == CC_AGENT_ABSENT && call->without_agent)
		return attach_alone(call, request);
	if (result == CC_AGENT_ABSENT)
		return cc_fail(
			&call->error,
			"%s, or attach uncached with --without-agent%s%s",
			call->error.text, cc_module_loaded() ? "" : "; also, ",
			cc_module_loaded() ? "" : CC_MODULE_MISSING);
	if (result)
		return result;
	warn_of_state(request->volume, volume);
	result = cc_json_flag(volume, "already");
	json_object_put(volume);
	return result;
}

int cc_do_attach(struct cc_call *call)
{
	struct cc_request request = cc_request_for(call, CC_COMMAND_ATTACH);
	bool configured = call->count == 1;
	int result;

	request.writable = call->writable;
	if (configured ? from_config(call, &request) :
			 from_arguments(call, &request))
		return -1;
	if (take_headers_file(call, &request) ||
	    cc_environment_gather(request.environment, request.device,
				  &call->error))
		return -1;
	cc_backing_load_drivers(request.device);
	if (call->linear)
		return attach_linear(call, &request);
	result = attach(call, &request);
	if (result == CC_ATTACH_EXISTS && !configured)
		return cc_fail(
			&call->error,
			"volume %s is already attached: use /dev/mapper/%s, or detach it first",
			request.volume, request.volume);
	return MIN(result, 0);
}

/* Returns how many volumes there are. With none, rmmod works afterwards. */
static ssize_t release_module(struct cc_call *call)
{
	uint64_t deadline = cc_clock_now() + RELEASE_BOUND;
	struct cc_mapping *mappings;
	ssize_t count;

	for (;; cc_sleep(20 * CC_MSEC)) {
		/* The agent may attach one from the config at any moment. */
		count = cc_mapper_list(&mappings, &call->error);
		free(mappings);
		if (count)
			return count;
		if (cc_counters_unpin(&call->error))
			return -1;
		if (!cc_module_held() || cc_clock_now() > deadline)
			return 0;
	}
}

static int remove_volume(struct cc_call *call, const char *name,
			 struct cc_error *error)
{
	const struct cc_request invalidate =
		cc_request_for(call, CC_COMMAND_INVALIDATE);
	struct cc_source_record record;
	struct cc_mapping mapping;
	bool has_supervisor = cc_mapper_find(name, &mapping, error) > 0 &&
			      cc_record_find(&record, mapping.backing);

	/* The agent may not have seen this yet, and peers may keep the chunks.
	 */
	if (has_supervisor &&
	    !access(cc_record_path(&record.key, CC_FILE_TAINTED).text, F_OK) &&
	    cc_ask(call, &invalidate, NULL, NULL))
		cc_warn("the file has changed: run \"coopctl invalidate %s\" on a node that still has the volume",
			invalidate.volume);
	if (cc_mapper_remove(name, error))
		return -1;
	if (has_supervisor)
		cc_backing_await_end(&record.key);
	return 0;
}

int cc_do_detach(struct cc_call *call)
{
	struct cc_request request = cc_request_for(call, CC_COMMAND_AWAIT);
	struct cc_error ignored;

	/* An attach that was cut short has left it under its hidden name. */
	if (remove_volume(call, request.volume, &call->error) &&
	    remove_volume(call, cc_hidden_name(request.volume).text, &ignored))
		return cc_fail_unattached(call, request.volume);
	/* Peers hear of it sooner this way. Nothing depends on that. */
	cc_ask(call, &request, NULL, NULL);
	if (release_module(call) < 0)
		cc_warn("%s", call->error.text);
	return 0;
}

int cc_do_unload(struct cc_call *call)
{
	ssize_t count = release_module(call);

	if (count > 0)
		return cc_fail(&call->error,
			       "volumes are still attached: detach them first");
	return (int)count;
}

static int reload(struct cc_call *call, const struct cc_mapping *mapping)
{
	struct cc_request request = cc_request_for(call, CC_COMMAND_AWAIT);
	json_object *volume;

	if (cc_mapper_reload(mapping, &call->error))
		return -1;
	if (!cc_ask(call, &request, NULL, &volume))
		warn_of_state(request.volume, volume);
	json_object_put(volume);
	printf("Volume %s now has %s.\n", request.volume,
	       cc_size_format(mapping->bytes).text);
	return 0;
}

int cc_do_refresh(struct cc_call *call)
{
	struct cc_source_record record;
	struct cc_mapping old, new;
	json_object *status;

	if (cc_mapper_require(call->args[0], &old, &call->error))
		return -1;
	new = old;
	new.bytes = cc_block_bytes(old.backing);
	if (!cc_ask_status(call, &status))
		new.chunk_bytes = (uint32_t)cc_json_number(status,
							   "chunk_bytes");
	json_object_put(status);

	if (new.bytes < old.bytes)
		return cc_fail(
			&call->error,
			"%s has shrunk from %s to %s, or is gone: detach the volume and attach it again",
			cc_block_path(old.backing).text,
			cc_size_format(old.bytes).text,
			cc_size_format(new.bytes).text);
	if (new.bytes != old.bytes || new.chunk_bytes != old.chunk_bytes)
		return reload(call, &new);
	if (cc_record_find(&record, old.backing)) {
		printf("Volume %s stays at the version that was attached. Attach it again for a newer one.\n",
		       old.name);
		return 0;
	}
	printf("Volume %s still has %s. If the disk has grown, rescan %s first.\n",
	       old.name, cc_size_format(old.bytes).text,
	       cc_block_path(old.backing).text);
	return 0;
}

int cc_do_volumes(struct cc_call *call)
{
	const struct cc_settings *settings = cc_call_settings(call);
	json_object *root, *volumes;

	if (!settings)
		return -1;
	root = json_object_new_object();
	volumes = cc_json_put_object(root, "volumes");
	for (size_t i = 0; i < settings->volume_count; i++) {
		const struct cc_volume_setting *volume = &settings->volumes[i];
		json_object *object = cc_json_put_object(volumes, volume->name);
		const char *mode = cc_mode_name(volume->writable);
		const struct cc_source_name name =
			cc_source_name(volume->device);
		const char *device = *volume->device == '/' ? volume->device :
							      name.text;

		cc_json_put_text(object, "mode", mode);
		cc_json_put_text(object, "device", device);
		if (!call->json)
			printf("%s %s %s\n", volume->name, mode, device);
	}
	if (call->json)
		cc_print_json(root);
	json_object_put(root);
	return 0;
}
