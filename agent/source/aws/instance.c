// SPDX-License-Identifier: GPL-2.0-or-later
/* The credentials of an EC2 instance's role, from its metadata service. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "source/aws/call.h"
#include "source/aws/words.h"

#define SERVICE "the instance metadata service"
#define IPV4_ENDPOINT "http://169.254.169.254"
#define IPV6_ENDPOINT "http://[fd00:ec2::254]"
#define TOKEN_PATH "latest/api/token"
#define ROLES_PATH "latest/meta-data/iam/security-credentials/"
#define TOKEN_HEADER "x-aws-ec2-metadata-token"
#define TOKEN_SECONDS "300"

struct instance {
	struct cc_aws_provider provider;
	const char *endpoint;
	bool needs_token; /* IMDSv1 is forbidden */
};

static int ask(const struct instance *instance, struct cc_aws_call *call,
	       const char *path, const char *role,
	       const struct cc_aws_fetch *fetch)
{
	const char *endpoint = instance->endpoint;
	char *url;
	int result;

	if (asprintf(&url, "%s%s%s%s", endpoint,
		     endpoint[strlen(endpoint) - 1] == '/' ? "" : "/", path,
		     role) < 0)
		return cc_fail_with(-EAGAIN, fetch->error, "out of memory");
	call->service = SERVICE;
	call->is_local = true;
	call->url = url;
	result = cc_aws_call(call, fetch);
	call->url = NULL;
	free(url);
	return result;
}

static int check_line(char *reply, struct cc_error *error)
{
	cc_aws_trim_end(reply);
	if (!*reply || !cc_aws_is_one_line(reply))
		return cc_fail(error, "the answer of " SERVICE " is malformed");
	return 0;
}

/* IMDSv2's answer does not reach a container beyond the instance's hop limit.
 */
static bool lacks_tokens(const struct cc_aws_call *call)
{
	return call->timed_out || call->status == 403 || call->status == 404 ||
	       call->status == 405;
}

/* Leaves *@token NULL for IMDSv1. */
static int get_token(const struct instance *instance, char **token,
		     const struct cc_aws_fetch *fetch)
{
	struct cc_aws_call call = { .method = "PUT",
				    .body = "",
				    .header = TOKEN_HEADER "-ttl-seconds",
				    .value = TOKEN_SECONDS };
	int result = ask(instance, &call, TOKEN_PATH, "", fetch);

	if (!result) {
		*token = call.reply;
		return check_line(*token, fetch->error);
	}
	cc_aws_wipe(call.reply);
	return lacks_tokens(&call) && !instance->needs_token ? 0 : result;
}

static int get_credentials(const struct instance *instance, const char *token,
			   struct cc_aws_credentials *credentials,
			   const struct cc_aws_fetch *fetch)
{
	struct cc_aws_call role = { .header = TOKEN_HEADER, .value = token };
	struct cc_aws_call keys = role;
	int result = ask(instance, &role, ROLES_PATH, "", fetch);

	if (role.status == 404)
		cc_error_set(fetch->error, "this instance has no role");
	if (role.status == 401 && !token)
		result = cc_fail_with(
			-EAGAIN, fetch->error,
			SERVICE
			" wants a token, and gave none: in a container, raise the instance's hop limit");
	result = result ?: check_line(role.reply, fetch->error);
	result = result ?: ask(instance, &keys, ROLES_PATH, role.reply, fetch);
	if (!result)
		result = cc_aws_credentials_parse(credentials, keys.reply,
						  SERVICE, fetch->error);
	cc_aws_wipe(role.reply);
	cc_aws_wipe(keys.reply);
	return result;
}

static int fetch_instance(struct cc_aws_provider *provider,
			  struct cc_aws_credentials *credentials,
			  const struct cc_aws_fetch *fetch)
{
	const struct instance *instance = (struct instance *)provider;
	char *token = NULL;
	int result = get_token(instance, &token, fetch);

	result = result ?: get_credentials(instance, token, credentials, fetch);
	cc_aws_wipe(token);
	return result;
}

/* NULL if the mode is unknown. */
static const char *endpoint_of(const struct cc_aws_profile *profile)
{
	const char *url = cc_aws_setting(profile,
					 "AWS_EC2_METADATA_SERVICE_ENDPOINT",
					 "ec2_metadata_service_endpoint");
	const char *mode = cc_aws_setting(
		profile, "AWS_EC2_METADATA_SERVICE_ENDPOINT_MODE",
		"ec2_metadata_service_endpoint_mode");

	if (cc_aws_says(mode, "IPv6"))
		return url ?: IPV6_ENDPOINT;
	if (!mode || cc_aws_says(mode, "IPv4"))
		return url ?: IPV4_ENDPOINT;
	return NULL;
}

struct cc_aws_provider *cc_aws_from_instance(
	const struct cc_aws_profile *profile, struct cc_error *error)
{
	const char *no_v1 = cc_aws_setting(profile,
					   "AWS_EC2_METADATA_V1_DISABLED",
					   "ec2_metadata_v1_disabled");
	const struct instance instance = {
		.provider.fetch = fetch_instance,
		.endpoint = endpoint_of(profile),
		.needs_token = cc_aws_says(no_v1, "true"),
	};

	if (cc_aws_says(cc_aws_variable(profile, "AWS_EC2_METADATA_DISABLED"),
			"true"))
		return cc_fail_with(
			NULL, error,
			"profile \"%s\" asks for the instance role, which AWS_EC2_METADATA_DISABLED forbids",
			profile->name);
	if (!instance.endpoint)
		return cc_fail_with(NULL, error,
				    "the endpoint mode of " SERVICE
				    " must be IPv4 or IPv6");
	return cc_aws_provider_new(&instance.provider, sizeof(instance), error);
}
