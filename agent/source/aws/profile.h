/* SPDX-License-Identifier: GPL-2.0-or-later */
/* AWS's settings: the variables, and the profiles of the two files. */
#ifndef CC_SOURCE_AWS_PROFILE_H
#define CC_SOURCE_AWS_PROFILE_H

#include <stdbool.h>

#include "source/aws/ini.h"

/* A copy, which never changes. Strings from it last until it is freed. */
struct cc_aws_settings {
	char **variables; /* NAME=VALUE, up to a NULL */
	char *config_path, *credentials_path;
	struct cc_aws_file config, credentials;
};

struct cc_aws_profile {
	const struct cc_aws_settings *settings;
	const char *name;
	const struct cc_aws_section *in_config, *in_credentials; /* or NULL */
};

/* @settings start as zeroes, and are to be freed even if this fails. */
int cc_aws_settings_read(struct cc_aws_settings *settings,
			 struct cc_error *error);
void cc_aws_settings_free(struct cc_aws_settings *settings);

/* If @name is NULL, finds the profile that the variables choose. */
int cc_aws_profile_find(struct cc_aws_profile *profile,
			const struct cc_aws_settings *settings,
			const char *name, struct cc_error *error);
/* The profile's section in @file, which is read as the one or the other. */
const struct cc_aws_section *cc_aws_profile_section(
	const struct cc_aws_file *file, bool is_config, const char *name);

/* These return NULL for what is missing or empty. */
const char *cc_aws_variable(const struct cc_aws_profile *profile,
			    const char *name);
const char *cc_aws_key(const struct cc_aws_profile *profile, const char *key);
/* The variable, or else the key. */
const char *cc_aws_setting(const struct cc_aws_profile *profile,
			   const char *variable, const char *key);
/* Whether @value, which may be NULL, is @word in any case. */
bool cc_aws_says(const char *value, const char *word);

#endif
