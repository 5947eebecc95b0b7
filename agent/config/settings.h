/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the config file says. docs/configuration.md is its manual. */
#ifndef CC_CONFIG_SETTINGS_H
#define CC_CONFIG_SETTINGS_H

#include <limits.h>

#include "core/core.h"
#include "config/hosts.h"
#include "host/machine.h"
#include "control/request.h"
#include "util/text.h"

#define CC_DEFAULT_CONFIG "/etc/coopcache/coopcache.conf"

enum {
	CC_DEFAULT_METRICS_PORT = 7412,
	CC_THREADS_AUTO = -1,
};

enum cc_donor_setting {
	CC_DONOR_AUTO,
	CC_DONOR_YES,
	CC_DONOR_NO,
};

struct cc_volume_setting {
	char name[CC_MAX_NAME_BYTES + 1];
	char *device;
	char *headers_file; /* absolute, or NULL */
	bool writable;
};

struct cc_settings {
	char name[CC_MAX_NAME_BYTES + 1];
	bool has_name; /* or else that is the host's */
	uint32_t slots;
	uint32_t min_slots; /* what memory pressure cannot take */
	enum cc_donor_setting donor;
	uint64_t hand_over;
	uint64_t poll; /* see cc_bridge_poll_until() */
	int threads; /* see cc_settings_threads() */
	uint32_t read_ahead;
	struct cc_addr listen;
	struct cc_addr metrics; /* off if the port is 0 */
	char control_socket[CC_MAX_SOCKET_PATH_BYTES + 1];

	char key_file[PATH_MAX];
	struct cc_hosts peers; /* each with a port */
	struct cc_policy_choice policy;
	uint32_t chunk_bytes;
	uint32_t audit_ppm;
	uint64_t slow_peer;
	char server[CC_MAX_NAME_BYTES + 1];

	struct cc_volume_setting volumes[CC_MAX_VOLUMES];
	size_t volume_count;
};

/*
 * Both return NULL on an error. @path goes into messages, and relative paths
 * in the file start from its directory.
 */
struct cc_settings *cc_settings_load(const char *path,
				     const struct cc_machine *machine,
				     struct cc_error *error);
struct cc_settings *cc_settings_read(cc_text_source source, void *context,
				     const char *path,
				     const struct cc_machine *machine,
				     struct cc_error *error);
/*
 * Lets pass a bad setting outside the volumes, which keeps its default. The
 * volumes must come up at boot even if the agent cannot.
 */
struct cc_settings *cc_settings_salvage(const char *path,
					const struct cc_machine *machine,
					struct cc_error *error);
void cc_settings_free(struct cc_settings *settings);

const struct cc_volume_setting *
cc_settings_volume(const struct cc_settings *settings, const char *name);

/* The threads for the network, besides the event loop's. */
uint32_t cc_settings_threads(const struct cc_settings *settings);

/* A key that differs and takes effect only at a start, or NULL. */
const char *cc_settings_need_restart(const struct cc_settings *old,
				     const struct cc_settings *new);

#endif
