/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The config file's keys, their values and their defaults. For settings.c. */
#ifndef CC_CONFIG_SETTING_KEYS_H
#define CC_CONFIG_SETTING_KEYS_H

#include "config/settings.h"

enum section {
	NODE,
	CLUSTER,
	POLICY,
	VOLUME,
	SECTIONS,
	NO_SECTION = SECTIONS,
};

enum key_index {
	KEY_MEMORY,
	KEY_MIN_MEMORY,
	KEY_HAND_OVER,
	KEY_POLL,
	KEY_THREADS,
	KEY_READ_AHEAD,
	KEY_LISTEN,
	KEY_METRICS,
	KEY_NAME,
	KEY_CONTROL_SOCKET,
	KEY_DONOR,
	KEY_KEY_FILE,
	KEY_PEERS,
	KEY_POLICY,
	KEY_CHUNK_SIZE,
	KEY_AUDIT,
	KEY_SLOW_PEER,
	KEY_SERVER,
	KEY_DEVICE,
	KEY_MODE,
	KEY_HEADERS_FILE,
	KEYS,
};

/* The settings, while their file is being read. */
struct draft {
	struct cc_settings *settings;
	const struct cc_machine *machine;
	const char *path;
	struct cc_error *error; /* for the setters */
	uint64_t memory_bytes, min_memory_bytes;
};

/* A setter's result when the key's own words say what was expected. */
enum {
	UNEXPECTED = 1
};

struct key {
	enum section section;
	const char *name;
	int (*set)(struct draft *draft, const char *value);
	const char *expected;
};

extern const struct key cc_setting_keys[KEYS];

/* NULL if there is no memory. */
struct cc_settings *cc_settings_default(const struct cc_machine *machine);

#endif
