// SPDX-License-Identifier: GPL-2.0-or-later
#include "host/counters.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <linux/magic.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "coopcache.skel.h"

#define BPF_MOUNT "/sys/fs/bpf"
#define COUNT_LINK CC_BPF_DIR "/count_read"
#define FORGET_LINK CC_BPF_DIR "/forget_volume"

static const char *const pins[] = { COUNT_LINK, FORGET_LINK,
				    CC_BPF_COUNTERS_PATH };

enum {
	PINS = sizeof(pins) / sizeof(*pins)
};

bool cc_counters_pinned(void)
{
	for (size_t i = 0; i < PINS; i++) {
		if (access(pins[i], F_OK))
			return false;
	}
	return true;
}

int cc_counters_unpin(struct cc_error *error)
{
	for (size_t i = 0; i < PINS; i++) {
		if (unlink(pins[i]) && errno != ENOENT)
			return cc_fail(error, "cannot remove %s: %m", pins[i]);
	}
	rmdir(CC_BPF_DIR);
	return 0;
}

static int make_directory(struct cc_error *error)
{
	struct statfs status;

	if ((statfs(BPF_MOUNT, &status) ||
	     (unsigned int)status.f_type != BPF_FS_MAGIC) &&
	    mount("bpf", BPF_MOUNT, "bpf", 0, "mode=700"))
		return cc_fail(error,
			       "cannot mount " BPF_MOUNT
			       ": %m; the kernel needs CONFIG_BPF_SYSCALL");
	if (mkdir(CC_BPF_DIR, 0700) && errno != EEXIST)
		return cc_fail(error, "cannot create " CC_BPF_DIR ": %m");
	return 0;
}

static int pin_all(struct coopcache_bpf *bpf)
{
	/* Forgetting comes first, or a new volume could inherit counts. */
	bpf->links.forget_volume =
		bpf_program__attach(bpf->progs.forget_volume);
	if (!bpf->links.forget_volume)
		return -errno;
	bpf->links.count_read = bpf_program__attach(bpf->progs.count_read);
	if (!bpf->links.count_read)
		return -errno;
	return bpf_map__pin(bpf->maps.counters, CC_BPF_COUNTERS_PATH)	    ?:
		       bpf_link__pin(bpf->links.forget_volume, FORGET_LINK) ?:
		       bpf_link__pin(bpf->links.count_read, COUNT_LINK);
}

static int load(struct cc_error *error)
{
	struct coopcache_bpf *bpf;
	int cause;

	if (cc_counters_unpin(error) || make_directory(error))
		return -1;
	libbpf_set_print(NULL);
	bpf = coopcache_bpf__open_and_load();
	cause = bpf ? -pin_all(bpf) : errno;
	coopcache_bpf__destroy(bpf);
	if (!cause)
		return 0;
	cc_counters_unpin(error);
	return cc_fail(
		error,
		"cannot load the BPF programs: %s; they need root, and a kernel with CONFIG_BPF_EVENTS",
		strerror(cause));
}

int cc_counters_pin(struct cc_error *error)
{
	static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
	int result;

	pthread_mutex_lock(&mutex);
	result = cc_counters_pinned() ? 0 : load(error);
	pthread_mutex_unlock(&mutex);
	return result;
}

int cc_counters_open(void)
{
	struct bpf_map_info info = { 0 };
	int map = bpf_obj_get(CC_BPF_COUNTERS_PATH);
	__u32 size = sizeof(info);

	if (map < 0)
		return -1;
	if (!bpf_obj_get_info_by_fd(map, &info, &size) &&
	    info.type == BPF_MAP_TYPE_PERCPU_HASH &&
	    info.key_size == sizeof(struct cc_counters_key) &&
	    info.value_size == sizeof(struct cc_counters))
		return map;
	close(map);
	errno = EPROTO;
	return -1;
}

int cc_counters_read(int map, dev_t dev, struct cc_counters *sum)
{
	const size_t words = sizeof(*sum) / sizeof(__u64);
	struct cc_counters_key key = { major(dev), minor(dev) };
	int cpus = libbpf_num_possible_cpus(), result;
	__u64 *values = cpus > 0 ? calloc((size_t)cpus, sizeof(*sum)) : NULL;

	if (!values)
		return -1;
	result = bpf_map_lookup_elem(map, &key, values);
	for (size_t i = words; i < (size_t)cpus * words; i++)
		values[i % words] += values[i];
	memcpy(sum, values, sizeof(*sum));
	free(values);
	return result && result != -ENOENT ? -1 : 0;
}
