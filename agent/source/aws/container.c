// SPDX-License-Identifier: GPL-2.0-or-later
/* Credentials from the agent of ECS, or that of EKS Pod Identity. */
#include <arpa/inet.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "source/aws/call.h"
#include "source/aws/endpoint.h"
#include "source/aws/words.h"

#define SERVICE "the container's credentials service"
#define RELATIVE_URI "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"
#define FULL_URI "AWS_CONTAINER_CREDENTIALS_FULL_URI"
#define TOKEN "AWS_CONTAINER_AUTHORIZATION_TOKEN"
#define ECS_HOST "169.254.170.2"

struct container {
	struct cc_aws_provider provider;
	const char *server, *path; /* the URL is both together */
	const char *token, *token_file; /* may be NULL */
};

bool cc_aws_is_in_container(const struct cc_aws_profile *profile)
{
	return cc_aws_variable(profile, RELATIVE_URI) ||
	       cc_aws_variable(profile, FULL_URI);
}

static int fetch_container(struct cc_aws_provider *provider,
			   struct cc_aws_credentials *credentials,
			   const struct cc_aws_fetch *fetch)
{
	const struct container *container = (struct container *)provider;
	struct cc_aws_call call = { .service = SERVICE,
				    .header = "Authorization",
				    .is_local = true };
	char *url, *token = NULL;
	int result;

	if (container->token_file) {
		token = cc_aws_read_token(container->token_file, fetch->error);
		if (!token)
			return -1;
	}
	if (asprintf(&url, "%s%s", container->server, container->path) < 0) {
		cc_aws_wipe(token);
		return cc_fail_with(-EAGAIN, fetch->error, "out of memory");
	}
	call.url = url;
	call.value = token ?: container->token;
	result = cc_aws_call(&call, fetch);
	if (!result)
		result = cc_aws_credentials_parse(credentials, call.reply,
						  SERVICE, fetch->error);
	cc_aws_wipe(call.reply);
	cc_aws_wipe(token);
	cc_aws_wipe(url);
	return result;
}

static bool is_local_host(const char *host)
{
	static const char *const hosts[] = { "localhost",      "[::1]",
					     ECS_HOST,	       "169.254.170.23",
					     "[fd00:ec2::23]", NULL };
	struct in_addr address;

	for (const char *const *known = hosts; *known; known++) {
		if (cc_aws_says(host, *known))
			return true;
	}
	return inet_pton(AF_INET, host, &address) == 1 &&
	       ntohl(address.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
}

/* Secrets must not cross a network in the clear. */
static bool is_safe(const char *url)
{
	char *scheme = cc_aws_url_part(url, CURLUPART_SCHEME);
	char *host = cc_aws_url_part(url, CURLUPART_HOST);
	bool safe = cc_aws_says(scheme, "https") ||
		    (cc_aws_says(scheme, "http") && host &&
		     is_local_host(host));

	curl_free(scheme);
	curl_free(host);
	return safe;
}

static const char *fault_of(const struct container *container)
{
	if (!container->server)
		return "credential_source = EcsContainer needs " RELATIVE_URI
		       " or " FULL_URI;
	if (*container->path && *container->path != '/')
		return RELATIVE_URI " must start with /";
	if (!is_safe(container->server))
		return FULL_URI
			" must be https://, or http:// on loopback or the address of ECS's or EKS's agent";
	if (!cc_aws_is_one_line(container->token ?: ""))
		return TOKEN " must be one line";
	return NULL;
}

struct cc_aws_provider *cc_aws_from_container(
	const struct cc_aws_profile *profile, struct cc_error *error)
{
	const char *path = cc_aws_variable(profile, RELATIVE_URI);
	const struct container container = {
		.provider.fetch = fetch_container,
		.server = path ? "http://" ECS_HOST :
				 cc_aws_variable(profile, FULL_URI),
		.path = path ?: "",
		.token = cc_aws_variable(profile, TOKEN),
		.token_file = cc_aws_variable(profile, TOKEN "_FILE"),
	};
	const char *fault = fault_of(&container);

	if (fault)
		return cc_fail_with(NULL, error, "%s", fault);
	return cc_aws_provider_new(&container.provider, sizeof(container),
				   error);
}
