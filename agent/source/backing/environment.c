// SPDX-License-Identifier: GPL-2.0-or-later
#include "source/backing/environment.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "source/address.h"

enum trait {
	FOR_S3 = 1 << 0,
	IS_PATH = 1 << 1,
	/* Those of one group are all taken from the same process. */
	IDENTITY = 1 << 2,
	REGION = 1 << 3,
	ENDPOINT = 1 << 4,
	AUTHORITY = 1 << 5,
	GROUPS = IDENTITY | REGION | ENDPOINT | AUTHORITY,
	/* It goes with its group, but alone is no reason to choose a process.
	 */
	FOLLOWS = 1 << 6,
};

static const struct variable {
	const char *name;
	unsigned int traits;
} variables[] = {
	{ "AWS_ACCESS_KEY_ID", FOR_S3 | IDENTITY },
	{ "AWS_SECRET_ACCESS_KEY", FOR_S3 | IDENTITY },
	{ "AWS_SESSION_TOKEN", FOR_S3 | IDENTITY },
	{ "AWS_SECURITY_TOKEN", FOR_S3 | IDENTITY },
	{ "AWS_PROFILE", FOR_S3 | IDENTITY },
	{ "AWS_DEFAULT_PROFILE", FOR_S3 | IDENTITY },
	{ "AWS_SHARED_CREDENTIALS_FILE", FOR_S3 | IDENTITY | IS_PATH },
	{ "AWS_ROLE_ARN", FOR_S3 | IDENTITY | FOLLOWS },
	{ "AWS_WEB_IDENTITY_TOKEN_FILE", FOR_S3 | IDENTITY | IS_PATH },
	{ "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI", FOR_S3 | IDENTITY },
	{ "AWS_CONTAINER_CREDENTIALS_FULL_URI", FOR_S3 | IDENTITY },
	{ "AWS_CONTAINER_AUTHORIZATION_TOKEN", FOR_S3 | IDENTITY },
	{ "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE",
	  FOR_S3 | IDENTITY | IS_PATH },
	{ "AWS_ROLE_SESSION_NAME", FOR_S3 },
	{ "AWS_EC2_METADATA_DISABLED", FOR_S3 },
	{ "AWS_EC2_METADATA_V1_DISABLED", FOR_S3 },
	{ "AWS_EC2_METADATA_SERVICE_ENDPOINT", FOR_S3 },
	{ "AWS_EC2_METADATA_SERVICE_ENDPOINT_MODE", FOR_S3 },
	{ "AWS_CONFIG_FILE", FOR_S3 | IS_PATH },
	{ "AWS_REGION", FOR_S3 | REGION },
	{ "AWS_DEFAULT_REGION", FOR_S3 | REGION },
	{ "AWS_ENDPOINT_URL_S3", FOR_S3 | ENDPOINT },
	{ "AWS_ENDPOINT_URL", FOR_S3 | ENDPOINT },
	{ "AWS_IGNORE_CONFIGURED_ENDPOINT_URLS", FOR_S3 | ENDPOINT | FOLLOWS },
	{ "AWS_ENDPOINT_URL_STS", FOR_S3 | ENDPOINT | FOLLOWS },
	{ "AWS_USE_FIPS_ENDPOINT", FOR_S3 },
	{ "AWS_USE_DUALSTACK_ENDPOINT", FOR_S3 },
	{ "HOME", FOR_S3 },
	{ "AWS_CA_BUNDLE", AUTHORITY | IS_PATH },
	{ "CURL_CA_BUNDLE", AUTHORITY | IS_PATH },
	{ "SSL_CERT_FILE", AUTHORITY | IS_PATH },
	{ "http_proxy", 0 },
	{ "https_proxy", 0 },
	{ "HTTPS_PROXY", 0 },
	{ "all_proxy", 0 },
	{ "ALL_PROXY", 0 },
	{ "no_proxy", 0 },
	{ "NO_PROXY", 0 },
	{ 0 },
};

/* Up to the end of its line; NULL if there is none. */
static const char *value_in(const char *lines, const char *name)
{
	for (const char *at = lines; (at = strstr(at, name)); at++) {
		if ((at == lines || at[-1] == '\n') && at[strlen(name)] == '=')
			return at + strlen(name) + 1;
	}
	return NULL;
}

static bool is_relative(const char *path)
{
	return *path != '/' && strncmp(path, "~/", 2) != 0;
}

/* Other processes have other working directories. */
static int append(char *lines, const struct variable *variable,
		  const char *value, struct cc_error *error)
{
	size_t used = strlen(lines), room = CC_MAX_ENVIRONMENT_BYTES - used;
	char *folder = variable->traits & IS_PATH && is_relative(value) ?
			       get_current_dir_name() :
			       NULL;
	int length = snprintf(lines + used, room, "%s=%s%s%.*s\n",
			      variable->name, folder ?: "", folder ? "/" : "",
			      (int)strcspn(value, "\r\n"), value);

	free(folder);
	return (size_t)length < room ?
		       0 :
		       cc_fail(error,
			       "%s is too long: a source's variables have under %d KiB in all",
			       variable->name, CC_MAX_ENVIRONMENT_BYTES >> 10);
}

int cc_environment_gather(char lines[CC_MAX_ENVIRONMENT_BYTES],
			  const char *source, struct cc_error *error)
{
	unsigned int unwanted = cc_source_scheme(source) == CC_SCHEME_S3 ?
					0 :
					FOR_S3;

	if (cc_source_path(source))
		return 0;
	for (const struct variable *v = variables; v->name; v++) {
		if (!(v->traits & FOLLOWS) && value_in(lines, v->name))
			unwanted |= v->traits & GROUPS;
	}
	for (const struct variable *v = variables; v->name; v++) {
		const char *value = getenv(v->name);

		if (value && *value && !(v->traits & unwanted) &&
		    !value_in(lines, v->name) && append(lines, v, value, error))
			return -1;
	}
	return 0;
}

void cc_environment_adopt(const char *lines)
{
	for (const struct variable *v = variables; v->name; v++) {
		const char *line = value_in(lines, v->name);
		char *value = line ? strndup(line, strcspn(line, "\n")) : NULL;

		if (value)
			setenv(v->name, value, 1);
		else
			unsetenv(v->name);
		free(value);
	}
}
