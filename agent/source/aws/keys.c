// SPDX-License-Identifier: GPL-2.0-or-later
/* Keys that are written down: in variables, or in one of the two files. */
#include "source/aws/provider.h"

#define VARIABLES "the environment"

struct variable_keys {
	struct cc_aws_provider provider;
	struct cc_aws_profile profile;
};

struct file_keys {
	struct cc_aws_provider provider;
	const struct cc_aws_file *opened; /* until the first fetch */
	const char *path, *profile;
	bool is_config, has_had_keys;
};

bool cc_aws_variables_have_keys(const struct cc_aws_profile *profile)
{
	return cc_aws_variable(profile, "AWS_ACCESS_KEY_ID") ||
	       cc_aws_variable(profile, "AWS_SECRET_ACCESS_KEY");
}

static int fetch_variables(struct cc_aws_provider *provider,
			   struct cc_aws_credentials *credentials,
			   const struct cc_aws_fetch *fetch)
{
	const struct cc_aws_profile *profile =
		&((struct variable_keys *)provider)->profile;
	const char *token = cc_aws_variable(profile, "AWS_SESSION_TOKEN") ?:
				    cc_aws_variable(profile,
						    "AWS_SECURITY_TOKEN");

	return cc_aws_credentials_set(
		credentials, cc_aws_variable(profile, "AWS_ACCESS_KEY_ID"),
		cc_aws_variable(profile, "AWS_SECRET_ACCESS_KEY"), token,
		VARIABLES, fetch->error);
}

struct cc_aws_provider *cc_aws_from_variables(
	const struct cc_aws_profile *profile, struct cc_error *error)
{
	const struct variable_keys keys = {
		{ .fetch = fetch_variables, .is_cheap = true }, *profile
	};

	return cc_aws_provider_new(&keys.provider, sizeof(keys), error);
}

bool cc_aws_section_has_keys(const struct cc_aws_section *section)
{
	return cc_aws_value(section, "aws_access_key_id") ||
	       cc_aws_value(section, "aws_secret_access_key");
}

static int take_keys(struct file_keys *keys, const struct cc_aws_file *file,
		     struct cc_aws_credentials *credentials,
		     struct cc_error *error)
{
	const struct cc_aws_section *section =
		cc_aws_profile_section(file, keys->is_config, keys->profile);
	const char *token = cc_aws_value(section, "aws_session_token") ?:
				    cc_aws_value(section, "aws_security_token");

	keys->has_had_keys |= cc_aws_section_has_keys(section);
	if (!keys->has_had_keys)
		return 0;
	return cc_aws_credentials_set(
		credentials, cc_aws_value(section, "aws_access_key_id"),
		cc_aws_value(section, "aws_secret_access_key"), token,
		keys->path, error);
}

/* Temporary keys are replaced in their file before they expire. */
static int fetch_file(struct cc_aws_provider *provider,
		      struct cc_aws_credentials *credentials,
		      const struct cc_aws_fetch *fetch)
{
	struct file_keys *keys = (struct file_keys *)provider;
	struct cc_aws_file file = { .path = keys->path };
	int result = keys->opened ? 0 : cc_aws_file_read(&file, fetch->error);

	if (!result)
		result = take_keys(keys, keys->opened ?: &file, credentials,
				   fetch->error);
	keys->opened = NULL;
	cc_aws_file_free(&file);
	return result;
}

struct cc_aws_provider *cc_aws_from_file(const struct cc_aws_profile *profile,
					 bool is_config, struct cc_error *error)
{
	const struct cc_aws_file *file =
		is_config ? &profile->settings->config :
			    &profile->settings->credentials;
	const struct file_keys keys = {
		.provider = { .fetch = fetch_file, .is_cheap = true },
		.opened = file,
		.path = file->path,
		.profile = profile->name,
		.is_config = is_config,
	};

	return cc_aws_provider_new(&keys.provider, sizeof(keys), error);
}
