/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The key file: one key a line, in hexadecimal or base64. */
#ifndef CC_CONFIG_KEYFILE_H
#define CC_CONFIG_KEYFILE_H

#include "net/transport.h"
#include "util/error.h"

struct cc_keys {
	struct cc_secret secrets[CC_MAX_SECRETS];
	size_t count;
};

int cc_keys_load(struct cc_keys *keys, const char *path,
		 struct cc_error *error);
void cc_keys_wipe(struct cc_keys *keys);

/* Makes a file with one new key. It never replaces one. */
int cc_keys_generate(const char *path, struct cc_error *error);

#endif
