// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * coopctl boot, which the initramfs runs once the root's source is there. The
 * volume is made first, and needs neither agent nor key. So whatever fails
 * after that, the node boots, and only the cache is missing.
 */
#include <fcntl.h>
#include <inttypes.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <sys/wait.h>
#include <syslog.h>
#include <unistd.h>

#include "ctl/boot/parts.h"
#include "ctl/client.h"
#include "ctl/output.h"
#include "host/boot.h"
#include "source/backing/backing.h"
#include "source/backing/spawn.h"

/* With what comes before and after, the cache adds under 3 s to a boot. */
#define TIMEOUT (2500 * CC_MSEC)
#define POLL (50 * CC_MSEC)

/* Through the kernel's log, so that the journal has it too. */
CC_PRINTF(2, 3)
static void tell_console(int level, const char *format, ...)
{
	int fd = open("/dev/kmsg", O_WRONLY | O_CLOEXEC);
	struct cc_error news;
	char line[sizeof(news.text) + 32];
	va_list arguments;

	va_start(arguments, format);
	cc_error_vset(&news, format, arguments);
	va_end(arguments);
	/* dprintf() would seek first, which this device refuses. */
	snprintf(line, sizeof(line), "<%d>coopcache: %s\n", LOG_DAEMON | level,
		 news.text);
	if (fd < 0 || write(fd, line, strlen(line)) < 0)
		cc_warn("%s", news.text);
	if (fd >= 0)
		close(fd);
}

/* "quiet" hides any lower level. */
static void tell_uncached(const char *name, const char *why)
{
	tell_console(LOG_ERR, "%s is not cached for now: %s", name, why);
}

/*
 * Returns false if the volume is not attached yet, or is still joining and
 * there is time to wait for that.
 */
static bool tell_state(const char *name, json_object *status, bool is_late)
{
	json_object *volume = cc_json_member(cc_json_member(status, "volumes"),
					     name);
	json_object *drops = cc_json_member(cc_json_member(status, "network"),
					    "drops");
	uint64_t peers = cc_json_number(status, "peers_up");
	const char *state = cc_json_text(volume, "state");
	bool caching = !strcmp(state, "caching") ||
		       (is_late && !strcmp(state, "joining"));

	if (cc_json_member(volume, "problem"))
		tell_console(LOG_ERR, "%s is %s: %s", name, state,
			     cc_printable(volume, "problem").text);
	else if (!caching)
		return false;
	else if (peers)
		tell_console(LOG_NOTICE, "%s is cached; peers up: %" PRIu64,
			     name, peers);
	else if (cc_json_number(drops, "wrong_key"))
		tell_console(
			LOG_ERR,
			"%s is cached on this node alone: other nodes have another key",
			name);
	else
		tell_console(
			LOG_ERR,
			"%s is cached on this node alone for now, since no peer has answered: it is the first, its key is wrong, or UDP is blocked",
			name);
	return true;
}

/* A dying agent writes its reason to @socket. */
static bool tell_death(const char *name, pid_t pid, int socket)
{
	struct cc_error why = { 0 };
	int status;

	if (waitpid(pid, &status, WNOHANG) != pid)
		return false;
	if (recv(socket, why.text, sizeof(why.text) - 1, MSG_DONTWAIT) > 0)
		why.text[strcspn(why.text, "\n")] = '\0';
	else if (WIFSIGNALED(status))
		cc_error_set(&why, "%s", strsignal(WTERMSIG(status)));
	else
		cc_error_set(&why, "exit status %d", WEXITSTATUS(status));
	cc_error_set(&why, "the agent cannot start: %s", why.text);
	tell_uncached(name, why.text);
	return true;
}

static void await_cache(struct cc_call *call, pid_t pid, int socket)
{
	const char *name = call->args[0];
	json_object *status = NULL;
	bool told = false;

	if (cc_clock_now() >= call->deadline) {
		tell_uncached(
			name,
			"it was slow to attach, so the boot does not wait for the agent");
		return;
	}
	while (!told && cc_clock_now() < call->deadline) {
		json_object *newer = NULL;

		cc_sleep(POLL);
		if (!cc_ask_status(call, &newer)) {
			json_object_put(status);
			status = newer;
		}
		told = tell_death(name, pid, socket) ||
		       tell_state(name, status, false);
	}
	if (!told && !tell_state(name, status, true))
		tell_uncached(
			name,
			"the agent is slow to start or to look up its peers, so the boot goes on meanwhile");
	json_object_put(status);
}

static void start_cache(struct cc_call *call)
{
	const struct cc_program_path agent = cc_path_from_program("coopcached");
	const char *const arguments[] = { agent.text, "--initramfs", "--config",
					  call->config ?: CC_DEFAULT_CONFIG,
					  NULL };
	pid_t pid;
	int socket = cc_spawn_spared(arguments, NULL, &pid, &call->error);

	if (socket < 0) {
		tell_uncached(call->args[0], call->error.text);
		return;
	}
	await_cache(call, pid, socket);
	close(socket);
}

static int note_root(struct cc_call *call,
		     const struct cc_volume_setting *volume)
{
	const char *path = cc_source_path(volume->device);
	struct stat status;

	if (path && (path != volume->device ||
		     (!stat(path, &status) && !S_ISBLK(status.st_mode))))
		return cc_fail(
			&call->error,
			"%s is a file: a root needs a block device, or an http, https or s3 URL",
			path);
	cc_make_parent(CC_BOOT_DIR, 0700);
	mkdir(CC_BOOT_DIR, 0700);
	if (cc_boot_write(CC_BOOT_VOLUME, "%s\n", volume->name))
		return cc_fail(&call->error,
			       "cannot write " CC_BOOT_VOLUME ": %m");
	return 0;
}

/* Returns a cc_attach_result, or -1. */
static int attach(struct cc_call *call, const struct cc_volume_setting *volume,
		  bool has_module)
{
	struct cc_mapping wanted = { .writable = volume->writable,
				     .chunk_bytes =
					     call->settings->chunk_bytes };
	const struct cc_backing_spec spec = {
		.source = volume->device, .headers_file = volume->headers_file
	};
	int result;

	snprintf(wanted.name, sizeof(wanted.name), "%s", volume->name);
	if (!has_module)
		return cc_backing_stand_in(&wanted, &spec, &call->error);
	result = cc_backing_attach(&wanted, &spec, &call->error);
	return result ?: cc_mapper_reveal(wanted.name, &call->error);
}

static int attach_url(struct cc_call *call,
		      const struct cc_volume_setting *volume, bool has_module)
{
	uint64_t start = cc_clock_now();
	int mounts, result;

	/* For .aws. An initramfs may mount the real root on /root. */
	setenv("HOME", "/etc/coopcache", 1);
	cc_backing_load_drivers(volume->device);
	if (cc_boot_make_memory_root(volume->headers_file, &call->error))
		return -1;
	mounts = cc_boot_copy_mounts(&call->error);
	if (mounts < 0)
		return -1;
	result = attach(call, volume, has_module);
	/* That was the storage's time, and not the cache's. */
	call->deadline += cc_clock_now() - start;
	return cc_boot_share_mounts(mounts, &call->error) ?: result;
}

static int boot(struct cc_call *call, const struct cc_volume_setting *volume)
{
	struct cc_error obstacle = { 0 }, problem;
	int result;

	call->deadline = cc_clock_now() + TIMEOUT;
	/*
	 * For all that is started here. A boot keeps every processor busy, and
	 * peers that wait for this node too long turn to the storage.
	 */
	setpriority(PRIO_PROCESS, 0, PRIO_MIN);
	if (!cc_mapper_load_module())
		cc_error_set(
			&obstacle,
			"the kernel module does not load: it is not in the initramfs, or this kernel refuses it");
	else
		cc_check_page_size(call->settings->chunk_bytes, &obstacle);
	if (note_root(call, volume))
		return -1;
	result = cc_source_path(volume->device) ?
			 attach(call, volume, !*obstacle.text) :
			 attach_url(call, volume, !*obstacle.text);
	if (result)
		return MIN(result, 0);

	if (cc_boot_keep_key(call->settings->key_file, &problem))
		tell_console(LOG_ERR, "%s", problem.text);
	if (*obstacle.text)
		tell_console(LOG_ERR, "%s is not cached in this boot: %s",
			     volume->name, obstacle.text);
	else
		start_cache(call);
	return 0;
}

static bool is_initramfs(void)
{
	struct statfs root;

	return !access("/etc/initrd-release", F_OK) ||
	       (!statfs("/", &root) &&
		(root.f_type == TMPFS_MAGIC || root.f_type == RAMFS_MAGIC));
}

int cc_do_boot(struct cc_call *call)
{
	const struct cc_volume_setting *volume;

	if (!cc_call_settings(call))
		return -1;
	volume = cc_settings_volume(call->settings, call->args[0]);
	if (!volume)
		return cc_fail(
			&call->error,
			"the config has no [volume %s]: add it and make the initramfs again, or correct root=",
			call->args[0]);
	if (!is_initramfs())
		return cc_fail(
			&call->error,
			"this is no initramfs: use \"coopctl attach %s\" instead",
			volume->name);
	return boot(call, volume);
}
