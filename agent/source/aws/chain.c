// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Which provider to use: the first that has settings, in botocore's order. If
 * that one fails, no other is tried, since it would be another identity.
 */
#include <stdlib.h>
#include <string.h>

#include "source/aws/provider.h"

enum {
	MAX_ROLES = 5
};

struct cc_aws_provider *
cc_aws_provider_new(const struct cc_aws_provider *provider, size_t size,
		    struct cc_error *error)
{
	void *copy = malloc(size);

	if (!copy)
		return cc_fail_with(NULL, error, "out of memory");
	return memcpy(copy, provider, size);
}

void cc_aws_provider_free(struct cc_aws_provider *provider)
{
	while (provider) {
		struct cc_aws_provider *source = provider->source;

		free(provider);
		provider = source;
	}
}

static struct cc_aws_provider *from_credential_source(
	const struct cc_aws_profile *profile, struct cc_error *error)
{
	const char *name = cc_aws_key(profile, "credential_source");

	if (cc_aws_says(name, "Environment"))
		return cc_aws_from_variables(profile, error);
	if (cc_aws_says(name, "EcsContainer"))
		return cc_aws_from_container(profile, error);
	if (cc_aws_says(name, "Ec2InstanceMetadata"))
		return cc_aws_from_instance(profile, error);
	return cc_fail_with(
		NULL, error,
		"the credential_source of profile \"%s\" must be Environment, EcsContainer or Ec2InstanceMetadata",
		profile->name);
}

/* Only the profile that was chosen gives way to variables. */
static const char *setting_of(const struct cc_aws_profile *profile,
			      const struct cc_aws_profile *chosen,
			      const char *variable, const char *key)
{
	return profile == chosen ? cc_aws_setting(profile, variable, key) :
				   cc_aws_key(profile, key);
}

static struct cc_aws_role web_role_of(const struct cc_aws_profile *profile,
				      const struct cc_aws_profile *chosen)
{
	return (struct cc_aws_role){
		.arn = setting_of(profile, chosen, "AWS_ROLE_ARN", "role_arn"),
		.session_name = setting_of(profile, chosen,
					   "AWS_ROLE_SESSION_NAME",
					   "role_session_name"),
		.token_file = setting_of(profile, chosen,
					 "AWS_WEB_IDENTITY_TOKEN_FILE",
					 "web_identity_token_file"),
	};
}

/* A key that asks for credentials, in a profile that has given none. */
static int check_unfollowed(const struct cc_aws_profile *profile,
			    struct cc_error *error)
{
	static const char *const logins[] = { "sso_session",	"sso_start_url",
					      "sso_account_id", "sso_role_name",
					      "login_session",	NULL };

	for (const char *const *key = logins; *key; key++) {
		if (cc_aws_key(profile, *key))
			return cc_fail(
				error,
				"profile \"%s\" has %s, which is not supported: use a profile whose credential_process is \"aws configure export-credentials --profile %s\"",
				profile->name, *key, profile->name);
	}
	if (cc_aws_key(profile, "source_profile"))
		return cc_fail(
			error,
			"profile \"%s\" has a source_profile, but no role_arn",
			profile->name);
	return 0;
}

/* What ends a chain of roles. */
static struct cc_aws_provider *
from_profile(const struct cc_aws_profile *profile,
	     const struct cc_aws_profile *chosen, struct cc_error *error)
{
	const struct cc_aws_role web = web_role_of(profile, chosen);

	if (web.token_file && !web.arn)
		return cc_fail_with(
			NULL, error,
			"a web identity needs a role: set AWS_ROLE_ARN, or role_arn in profile \"%s\"",
			profile->name);
	if (web.token_file)
		return cc_aws_from_role(chosen, &web, error);
	if (cc_aws_section_has_keys(profile->in_credentials))
		return cc_aws_from_file(profile, false, error);
	if (cc_aws_key(profile, "credential_process"))
		return cc_aws_from_process(profile, error);
	if (cc_aws_section_has_keys(profile->in_config))
		return cc_aws_from_file(profile, true, error);
	if (check_unfollowed(profile, error))
		return NULL;
	if (cc_aws_key(profile, "credential_source"))
		return from_credential_source(profile, error);
	if (profile != chosen)
		return cc_fail_with(
			NULL, error,
			"the source_profile \"%s\" has no credentials",
			profile->name);
	if (cc_aws_is_in_container(profile))
		return cc_aws_from_container(profile, error);
	if (cc_aws_says(cc_aws_variable(profile, "AWS_EC2_METADATA_DISABLED"),
			"false"))
		return cc_aws_from_instance(profile, error);
	if (web.arn)
		return cc_fail_with(
			NULL, error,
			"AWS_ROLE_ARN needs AWS_WEB_IDENTITY_TOKEN_FILE");
	return cc_aws_from_file(profile, false, error);
}

/* A source that has keys gives those, so a profile can be its own source. */
static bool assumes_role(const struct cc_aws_profile *profile, bool is_source)
{
	if (is_source && (cc_aws_section_has_keys(profile->in_credentials) ||
			  cc_aws_section_has_keys(profile->in_config)))
		return false;
	return cc_aws_key(profile, "role_arn") &&
	       !cc_aws_key(profile, "web_identity_token_file");
}

static struct cc_aws_provider *from_role(const struct cc_aws_profile *profile,
					 const struct cc_aws_profile *chosen,
					 struct cc_error *error)
{
	const struct cc_aws_role role = {
		.arn = cc_aws_key(profile, "role_arn"),
		.session_name = cc_aws_key(profile, "role_session_name"),
		.external_id = cc_aws_key(profile, "external_id"),
		.duration = cc_aws_key(profile, "duration_seconds"),
	};

	if (!cc_aws_key(profile, "source_profile") ==
	    !cc_aws_key(profile, "credential_source"))
		return cc_fail_with(
			NULL, error,
			"the role_arn of profile \"%s\" needs just one of source_profile, credential_source and web_identity_token_file",
			profile->name);
	if (cc_aws_key(profile, "mfa_serial"))
		return cc_fail_with(
			NULL, error,
			"profile \"%s\" has mfa_serial, and nobody can be asked for a code",
			profile->name);
	return cc_aws_from_role(chosen, &role, error);
}

/* Leaves the roles that it has made in *@link, even if it fails. */
static int follow_roles(struct cc_aws_provider **link,
			const struct cc_aws_profile *chosen,
			struct cc_error *error)
{
	const struct cc_aws_profile *profile = chosen;
	struct cc_aws_profile source;

	for (int roles = 0; assumes_role(profile, roles); roles++) {
		const char *next = cc_aws_key(profile, "source_profile");

		if (roles == MAX_ROLES)
			return cc_fail(
				error,
				"the source_profile of \"%s\" leads in a circle, or through more than %d roles",
				chosen->name, MAX_ROLES);
		*link = from_role(profile, chosen, error);
		if (!*link)
			return -1;
		link = &(*link)->source;
		if (!next) {
			*link = from_credential_source(profile, error);
			return *link ? 0 : -1;
		}
		if (cc_aws_profile_find(&source, chosen->settings, next, error))
			return -1;
		profile = &source;
	}
	*link = from_profile(profile, chosen, error);
	return *link ? 0 : -1;
}

struct cc_aws_provider *cc_aws_choose(const struct cc_aws_profile *profile,
				      struct cc_error *error)
{
	struct cc_aws_provider *provider = NULL;

	if (cc_aws_variables_have_keys(profile))
		return cc_aws_from_variables(profile, error);
	if (!follow_roles(&provider, profile, error))
		return provider;
	cc_aws_provider_free(provider);
	return NULL;
}
