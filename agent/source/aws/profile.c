// SPDX-License-Identifier: GPL-2.0-or-later
#include "source/aws/profile.h"

#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

#include "source/aws/words.h"
#include "util/files.h"

#define PREFIX "AWS_"
#define DEFAULT_PROFILE "default"

/* As secure_getenv() does, this gives a setuid program none. */
static int copy_variables(struct cc_aws_settings *settings)
{
	size_t count = 0;
	char **copy;

	while (environ && !getauxval(AT_SECURE) && environ[count])
		count++;
	copy = settings->variables = calloc(count + 1, sizeof(*copy));
	if (!copy)
		return -1;
	for (size_t i = 0; i < count; i++) {
		if (strncmp(environ[i], PREFIX, strlen(PREFIX)) != 0)
			continue;
		*copy = strdup(environ[i]);
		if (!*copy++)
			return -1;
	}
	return 0;
}

/* Leaves *@path NULL if it lies in the home of a user who has none. */
static int find_file(char **path, const char *variable, const char *fallback)
{
	const char *name = secure_getenv(variable);
	const char *home = secure_getenv("HOME");
	struct passwd entry, *user = NULL;
	char strings[PATH_MAX];

	name = name && *name ? name : fallback;
	if (strncmp(name, "~/", 2) != 0) {
		struct cc_error ignored;

		/* The program may change its directory before a renewal. */
		*path = strdup(cc_make_absolute(strings, name, &ignored) ?
				       name :
				       strings);
		return *path ? 0 : -1;
	}
	/* A service may have no HOME. */
	if (!home &&
	    !getpwuid_r(geteuid(), &entry, strings, sizeof(strings), &user))
		home = user ? user->pw_dir : NULL;
	if (!home || asprintf(path, "%s%s", home, name + 1) >= 0)
		return 0;
	*path = NULL;
	return -1;
}

int cc_aws_settings_read(struct cc_aws_settings *settings,
			 struct cc_error *error)
{
	if (copy_variables(settings) ||
	    find_file(&settings->config_path, "AWS_CONFIG_FILE",
		      "~/.aws/config") ||
	    find_file(&settings->credentials_path,
		      "AWS_SHARED_CREDENTIALS_FILE", "~/.aws/credentials"))
		return cc_fail(error, "out of memory");
	settings->config.path = settings->config_path;
	/* With keys in variables, the file may well be another user's. */
	if (!*(secure_getenv("AWS_ACCESS_KEY_ID") ?: "") ||
	    !access(settings->credentials_path ?: "", R_OK))
		settings->credentials.path = settings->credentials_path;
	return cc_aws_file_read(&settings->config, error) ?:
		       cc_aws_file_read(&settings->credentials, error);
}

void cc_aws_settings_free(struct cc_aws_settings *settings)
{
	for (char **line = settings->variables; line && *line; line++)
		cc_aws_wipe(*line);
	free(settings->variables);
	cc_aws_file_free(&settings->config);
	cc_aws_file_free(&settings->credentials);
	free(settings->config_path);
	free(settings->credentials_path);
}

/* Each file has its own way to write the name. The other's is accepted too. */
const struct cc_aws_section *cc_aws_profile_section(
	const struct cc_aws_file *file, bool is_config, const char *name)
{
	const struct cc_aws_section *bare = cc_aws_section(file, NULL, name);
	const struct cc_aws_section *marked = cc_aws_section(file, "profile",
							     name);

	if (!bare || !marked)
		return bare ?: marked;
	return is_config ? marked : bare;
}

int cc_aws_profile_find(struct cc_aws_profile *profile,
			const struct cc_aws_settings *settings,
			const char *name, struct cc_error *error)
{
	profile->settings = settings;
	name = name ?: cc_aws_variable(profile, "AWS_PROFILE");
	name = name ?: cc_aws_variable(profile, "AWS_DEFAULT_PROFILE");
	name = name ?: DEFAULT_PROFILE;
	profile->name = name;
	profile->in_config = cc_aws_profile_section(&settings->config, true,
						    name);
	profile->in_credentials = cc_aws_profile_section(&settings->credentials,
							 false, name);
	if (profile->in_config || profile->in_credentials ||
	    !strcmp(name, DEFAULT_PROFILE))
		return 0;
	return cc_fail(error, "there is no profile \"%s\" in %s or %s", name,
		       settings->credentials_path ?: "~/.aws/credentials",
		       settings->config_path ?: "~/.aws/config");
}

const char *cc_aws_variable(const struct cc_aws_profile *profile,
			    const char *name)
{
	size_t length = strlen(name);

	for (char **line = profile->settings->variables; *line; line++) {
		if (!strncmp(*line, name, length) && (*line)[length] == '=' &&
		    (*line)[length + 1])
			return *line + length + 1;
	}
	return NULL;
}

const char *cc_aws_key(const struct cc_aws_profile *profile, const char *key)
{
	return cc_aws_value(profile->in_credentials, key) ?:
		       cc_aws_value(profile->in_config, key);
}

const char *cc_aws_setting(const struct cc_aws_profile *profile,
			   const char *variable, const char *key)
{
	return cc_aws_variable(profile, variable) ?: cc_aws_key(profile, key);
}

bool cc_aws_says(const char *value, const char *word)
{
	return value && !strcasecmp(value, word);
}
