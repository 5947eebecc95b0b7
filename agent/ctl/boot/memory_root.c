// SPDX-License-Identifier: GPL-2.0-or-later
/* Saves what fetches from a URL, before the initramfs is emptied. */
#include <fcntl.h>
#include <sched.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include "ctl/boot/parts.h"
#include "host/boot.h"

/* Made with the initramfs: the programs and their libraries, one a line. */
#define PROGRAMS "/etc/coopcache/fetcher.list"
#define FINISHED CC_MEMORY_ROOT "/finished"

struct path {
	char text[sizeof(CC_MEMORY_ROOT) + PATH_MAX];
};

static struct path in_memory(const char *path)
{
	struct path result;

	snprintf(result.text, sizeof(result.text), CC_MEMORY_ROOT "%s", path);
	return result;
}

static int save(const char *path, mode_t mode, struct cc_error *error)
{
	if (cc_boot_copy(path, in_memory(path).text, mode))
		return cc_fail(error, "cannot copy %s into memory: %m", path);
	return 0;
}

static int save_programs(struct cc_error *error)
{
	char list[16 << 10], *rest;

	cc_read_file(list, sizeof(list), PROGRAMS);
	if (!*list)
		return cc_fail(
			error,
			"this initramfs cannot read a URL: make it again, with the URL in the config");
	for (const char *path = strtok_r(list, "\n", &rest); path;
	     path = strtok_r(NULL, "\n", &rest)) {
		if (save(path, 0755, error))
			return -1;
	}
	return 0;
}

static int save_settings(const char *headers_file, struct cc_error *error)
{
	static const char *const paths[] = {
		"/etc/hosts",
		"/etc/resolv.conf",
		"/etc/ssl/certs/ca-certificates.crt",
		"/etc/pki/tls/certs/ca-bundle.crt",
		"/etc/coopcache/.aws/config",
		"/etc/coopcache/.aws/credentials",
	};

	for (size_t i = 0; i < sizeof(paths) / sizeof(*paths); i++) {
		if (!access(paths[i], F_OK) && save(paths[i], 0600, error))
			return -1;
	}
	return headers_file ? save(headers_file, 0600, error) : 0;
}

static int share(const char *folder, struct cc_error *error)
{
	const struct path target = in_memory(folder);

	mkdir(target.text, 0755);
	/* What is mounted there later must not appear in here too. */
	if (mount(folder, target.text, NULL, MS_BIND, NULL) ||
	    mount(NULL, target.text, NULL, MS_PRIVATE, NULL))
		return cc_fail(error, "cannot mount %s: %m", target.text);
	return 0;
}

int cc_boot_make_memory_root(const char *headers_file, struct cc_error *error)
{
	/* The network may have brought a name server since the last try. */
	if (!access(FINISHED, F_OK))
		return save_settings(headers_file, error);
	cc_boot_make_parents(FINISHED);
	/* /run itself may be small, and forbid programs. */
	if (mount("coopcache", CC_MEMORY_ROOT, "tmpfs", MS_NOSUID, "mode=700"))
		return cc_fail(error, "cannot mount " CC_MEMORY_ROOT ": %m");
	if (save_programs(error) || save_settings(headers_file, error) ||
	    share("/dev", error) || share("/proc", error) ||
	    share("/sys", error) || share("/run", error)) {
		umount2(CC_MEMORY_ROOT, MNT_DETACH);
		return -1;
	}
	if (cc_boot_write(FINISHED, "\n"))
		return cc_fail(error, "cannot write " FINISHED ": %m");
	return 0;
}

int cc_boot_copy_mounts(struct cc_error *error)
{
	int originals = open("/proc/self/ns/mnt", O_RDONLY | O_CLOEXEC);

	if (originals >= 0 && !unshare(CLONE_NEWNS) &&
	    !mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL))
		return originals;
	return cc_fail(error, "cannot make a mount namespace: %m");
}

int cc_boot_share_mounts(int originals, struct cc_error *error)
{
	if (setns(originals, CLONE_NEWNS))
		return cc_fail(error, "cannot leave the mount namespace: %m");
	close(originals);
	return 0;
}
