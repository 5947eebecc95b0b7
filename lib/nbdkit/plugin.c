// SPDX-License-Identifier: GPL-2.0-or-later
/* nbdkit-coopcache-plugin: one volume of libcoopcache, as an NBD export. */
#define NBDKIT_API_VERSION 2
#define THREAD_MODEL NBDKIT_THREAD_MODEL_PARALLEL

#include <coopcache.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <nbdkit-plugin.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define BOM "\xef\xbb\xbf"
#define BLANKS " \t\r"

static char *name, *device, *config, *headers_option;
/* All connections share it, so the volume stays open between them. */
static struct coopcache *volume;

/* Where nbdkit was started. It leaves that when it goes into the background. */
static int first_folder = -1;

static int fail_as_library(void)
{
	int cause = errno;

	nbdkit_error("%s", coopcache_error());
	nbdkit_set_error(cause);
	return -1;
}

static char *copy_text(const char *text)
{
	char *copy = strdup(text);

	if (!copy)
		nbdkit_error("out of memory");
	return copy;
}

/* Of a line that an editor has saved: its byte-order mark, blanks and CR. */
static void trim(char *text)
{
	const char *start = text +
			    (strncmp(text, BOM, strlen(BOM)) ? 0 : strlen(BOM));
	size_t length;

	start += strspn(start, BLANKS);
	for (length = strlen(start);
	     length && strchr(BLANKS, start[length - 1]); length--)
		continue;
	memmove(text, start, length);
	text[length] = '\0';
}

static char *copy_device(const char *value)
{
	char *text;

	if (*value != '+')
		return copy_text(value);
	if (nbdkit_read_password(value, &text))
		return NULL;
	trim(text);
	return text;
}

static char *make_headers_option(const char *value)
{
	char *path = nbdkit_absolute_path(value), *option = NULL;

	if (path && asprintf(&option, "headers_file=%s", path) < 0) {
		nbdkit_error("out of memory");
		option = NULL;
	}
	free(path);
	return option;
}

static int take_parameter(const char *key, const char *value)
{
	static const struct {
		const char *key;
		char **place;
		char *(*copy)(const char *value);
	} parameters[] = {
		{ "name", &name, copy_text },
		{ "device", &device, copy_device },
		{ "config", &config, nbdkit_absolute_path },
		{ "headers_file", &headers_option, make_headers_option },
	};

	for (size_t i = 0; i < sizeof(parameters) / sizeof(*parameters); i++) {
		char **place = parameters[i].place;

		if (strcmp(key, parameters[i].key) != 0)
			continue;
		if (*place || !*value) {
			nbdkit_error("expected %s once, and with a value", key);
			return -1;
		}
		*place = parameters[i].copy(value);
		return *place ? 0 : -1;
	}
	nbdkit_error(
		"unknown parameter \"%s\": expected name, device, config or headers_file",
		key);
	return -1;
}

static int require_parameters(void)
{
	if (name && device)
		return 0;
	nbdkit_error("%s is missing: expected name=NAME device=PATH|URL",
		     name ? "device" : "name");
	return -1;
}

static int open_volume(void)
{
	const char *const options[] = { headers_option, NULL };

	volume = coopcache_open_with(name, device, config, options);
	return volume ? 0 : fail_as_library();
}

static void close_volume(void)
{
	coopcache_close(volume);
	volume = NULL;
}

/*
 * The fault came with nbdkit 1.32.4, and is mended in 1.34. A plugin is not
 * told the version, but 1.34 is also the first stable one with this function.
 */
static void warn_of_old_nbdkit(void)
{
	if (!dlsym(RTLD_DEFAULT, "nbdkit_disconnect"))
		nbdkit_error(
			"warning: nbdkit before 1.34 can abort when a client leaves with reads in flight: upgrade it, or run it with --threads=1");
}

/* A handle does not survive nbdkit's fork, but errors show only before it. */
static int try_volume(void)
{
	if (open_volume())
		return -1;
	if (!coopcache_is_cached(volume))
		nbdkit_error("volume %s is read without the cache for now: %s",
			     name, coopcache_error());
	close_volume();
	warn_of_old_nbdkit();
	first_folder = open(".", O_PATH | O_CLOEXEC);
	return 0;
}

/* Variables and AWS's files may have relative paths, as the parameters may. */
static int open_volume_as_before(void)
{
	int here = open(".", O_PATH | O_CLOEXEC), result;
	bool moved = here >= 0 && !fchdir(first_folder);

	result = open_volume();
	if (moved && fchdir(here))
		nbdkit_debug("cannot leave the first folder: %m");
	close(here);
	close(first_folder);
	return result;
}

static void free_parameters(void)
{
	free(name);
	free(device);
	free(config);
	free(headers_option);
}

static void *open_connection(int read_only)
{
	return volume;
}

static int64_t get_size(void *handle)
{
	return (int64_t)coopcache_size(handle);
}

static int can_multi_conn(void *handle)
{
	return 1;
}

/* To read a range is to cache it. */
static int can_cache(void *handle)
{
	return NBDKIT_CACHE_EMULATE;
}

/* nbdkit has checked that the range lies within the export. */
static int read_range(void *handle, void *buffer, uint32_t count,
		      uint64_t offset, uint32_t flags)
{
	return coopcache_pread(handle, buffer, count, offset) < 0 ?
		       fail_as_library() :
		       0;
}

static struct nbdkit_plugin plugin = {
	.name = "coopcache",
	.longname = "nbdkit coopcache plugin",
	.version = CC_VERSION,
	.description =
		"Reads an image through the cluster's cooperative cache.",
	.config_help =
		"name=NAME      (required) The volume's name, the same on all nodes.\n"
		"device=SOURCE  (required) A file, a block device, or an http://, https://\n"
		"               or s3:// URL. +FILE reads it from FILE.\n"
		"config=FILE    The agent's config file.\n"
		"headers_file=FILE  HTTP headers to send, such as a bearer token.",
	.config = take_parameter,
	.config_complete = require_parameters,
	.get_ready = try_volume,
	.after_fork = open_volume_as_before,
	.cleanup = close_volume,
	.unload = free_parameters,
	.open = open_connection,
	.get_size = get_size,
	.can_multi_conn = can_multi_conn,
	.can_cache = can_cache,
	.pread = read_range,
};

struct nbdkit_plugin *plugin_init(void);
NBDKIT_REGISTER_PLUGIN(plugin)
