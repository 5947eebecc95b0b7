// SPDX-License-Identifier: GPL-2.0-or-later
#include "source/aws/aws.h"

#include <curl/curl.h>
#include <errno.h>
#include <fcntl.h>
#include <ini.h>
#include <limits.h>
#include <pthread.h>
#include <pwd.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "source/address.h"
#include "util/text.h"

#define BLANKS " \t"
#define DEFAULT_PROFILE "default"
#define HOST_CHARACTERS "abcdefghijklmnopqrstuvwxyz0123456789-"
#define VERSION_QUERY "?versionId="

struct cc_aws_credentials {
	char key[256], secret[256], token[4096];
};

struct cc_aws {
	char *source, *ca_file;
	char endpoint[1024];
	char profile[128];
	char credentials_file[PATH_MAX];
	pthread_mutex_t lock; /* guards the rest */
	struct cc_aws_credentials credentials;
	char region[64];
};

/* A key of AWS's files, and where its value goes unless there is one. */
struct field {
	const char *key;
	char *value;
	size_t size;
};

#define FIELD(key, array) ((struct field){ key, array, sizeof(array) })

struct profile_reader {
	const char *profile;
	const struct field *fields; /* up to one without a key */
	struct cc_text *text;
	struct cc_line line;
	bool found;
};

/* An ini_reader. Indentation would make a line the rest of the one before. */
static char *next_line(char *buffer, int size, void *context)
{
	struct profile_reader *reader = context;
	struct cc_line *line = &reader->line;

	if (cc_text_next(reader->text, line) != CC_TEXT_LINE)
		return NULL;
	snprintf(buffer, (size_t)size / 2, "%s",
		 line->text + strspn(line->text, BLANKS));
	return buffer;
}

/* inih's lines are too short for a session token, so values come from ours. */
static int take_setting(void *context, const char *section, const char *key,
			const char *cut_value)
{
	struct profile_reader *reader = context;
	const char *value = strpbrk(reader->line.text, "=:");

	if (!strncmp(section, "profile ", strlen("profile ")))
		section += strlen("profile ");
	if (!value || strcmp(section, reader->profile) != 0)
		return 1;
	reader->found = true;
	value += 1 + strspn(value + 1, BLANKS);
	for (const struct field *field = reader->fields; field->key; field++) {
		if (!*field->value && !strcasecmp(key, field->key))
			snprintf(field->value, field->size, "%.*s",
				 (int)strcspn(value, BLANKS), value);
	}
	return 1;
}

/* Returns 1 if the file has the profile, 0 if not, or -1. */
static int read_profile(const char *path, const char *profile,
			const struct field *fields, struct cc_error *error)
{
	struct profile_reader reader = { .profile = profile, .fields = fields };
	int fd = open(path, O_RDONLY | O_CLOEXEC);

	if (fd < 0 && (errno == ENOENT || errno == ENOTDIR))
		return 0;
	if (fd < 0)
		return cc_fail(error, "cannot read %s: %m", path);
	reader.text = cc_text_open(cc_text_read_fd, &fd);
	if (reader.text)
		ini_parse_stream(next_line, &reader, take_setting, &reader);
	cc_text_close(reader.text);
	close(fd);
	return reader.found;
}

static int read_credentials(const char *path, const char *profile,
			    struct cc_aws_credentials *credentials,
			    struct cc_error *error)
{
	const struct field fields[] = {
		FIELD("aws_access_key_id", credentials->key),
		FIELD("aws_secret_access_key", credentials->secret),
		FIELD("aws_session_token", credentials->token),
		{ 0 },
	};

	memset(credentials, 0, sizeof(*credentials));
	return read_profile(path, profile, fields, error);
}

static void take_variable(struct field field)
{
	if (!*field.value)
		snprintf(field.value, field.size, "%s",
			 secure_getenv(field.key) ?: "");
}

/* A service may have no HOME. */
static void find_file(struct field file, const char *name)
{
	const char *home = secure_getenv("HOME");
	struct passwd entry, *user = NULL;
	char strings[4096];

	take_variable(file);
	if (!home &&
	    !getpwuid_r(geteuid(), &entry, strings, sizeof(strings), &user))
		home = user ? user->pw_dir : NULL;
	if (!*file.value && home)
		snprintf(file.value, file.size, "%s/.aws/%s", home, name);
}

/* Returns 1 if a file has the profile, 0 if not, or -1. */
static int load_credentials(struct cc_aws *aws, const char *config,
			    struct cc_error *error)
{
	struct cc_aws_credentials *credentials = &aws->credentials;
	int found;

	take_variable(FIELD("AWS_ACCESS_KEY_ID", credentials->key));
	take_variable(FIELD("AWS_SECRET_ACCESS_KEY", credentials->secret));
	take_variable(FIELD("AWS_SESSION_TOKEN", credentials->token));
	if (*credentials->key || *credentials->secret)
		return 1;
	find_file(FIELD("AWS_SHARED_CREDENTIALS_FILE", aws->credentials_file),
		  "credentials");
	found = read_credentials(aws->credentials_file, aws->profile,
				 credentials, error);
	if (found < 0 || *credentials->key)
		return found;
	return read_credentials(config, aws->profile, credentials, error) ?:
									    found;
}

static int load(struct cc_aws *aws, struct cc_error *error)
{
	const struct field settings[] = {
		FIELD("region", aws->region),
		FIELD("endpoint_url", aws->endpoint),
		{ 0 },
	};
	char config[PATH_MAX] = "";
	int has_settings, has_keys;

	take_variable(FIELD("AWS_PROFILE", aws->profile));
	take_variable(FIELD("AWS_REGION", aws->region));
	take_variable(FIELD("AWS_DEFAULT_REGION", aws->region));
	take_variable(FIELD("AWS_ENDPOINT_URL_S3", aws->endpoint));
	take_variable(FIELD("AWS_ENDPOINT_URL", aws->endpoint));
	if (!*aws->profile)
		snprintf(aws->profile, sizeof(aws->profile), DEFAULT_PROFILE);
	find_file(FIELD("AWS_CONFIG_FILE", config), "config");

	has_settings = read_profile(config, aws->profile, settings, error);
	has_keys = load_credentials(aws, config, error);
	if (has_settings < 0 || has_keys < 0)
		return -1;
	if (!has_settings && !has_keys &&
	    strcmp(aws->profile, DEFAULT_PROFILE) != 0)
		return cc_fail(error, "there is no profile \"%s\" in %s or %s",
			       aws->profile, aws->credentials_file, config);
	if (!*aws->credentials.key != !*aws->credentials.secret)
		return cc_fail(
			error,
			"the credentials need both an access key id and a secret access key");
	if (!*aws->region)
		snprintf(aws->region, sizeof(aws->region), "us-east-1");
	return 0;
}

static void reread(struct cc_aws *aws)
{
	struct cc_aws_credentials fresh;
	struct cc_error ignored;

	read_credentials(aws->credentials_file, aws->profile, &fresh, &ignored);
	if (*fresh.key && *fresh.secret)
		aws->credentials = fresh;
}

/* Just as a signature's canonical request has it. */
static void put_escaped(FILE *url, const char *text, size_t length,
			bool keep_slashes)
{
	for (const char *c = text; c < text + length; c++) {
		char *escaped = curl_easy_escape(NULL, c, 1);

		fputs(keep_slashes && *c == '/' ? "/" : escaped ?: "", url);
		curl_free(escaped);
	}
}

/* AWS's certificates do not cover a bucket with a dot as a host name. */
static void put_bucket(FILE *url, const struct cc_aws *aws, const char *bucket,
		       size_t length)
{
	const char *country = strncmp(aws->region, "cn-", 3) ? "" : ".cn";
	size_t endpoint = strlen(aws->endpoint);

	if (endpoint) {
		fprintf(url, "%.*s/",
			(int)endpoint - (aws->endpoint[endpoint - 1] == '/'),
			aws->endpoint);
	} else if (strspn(bucket, HOST_CHARACTERS) < length) {
		fprintf(url, "https://s3.%s.amazonaws.com%s/", aws->region,
			country);
	} else {
		fprintf(url, "https://%.*s.s3.%s.amazonaws.com%s", (int)length,
			bucket, aws->region, country);
		return;
	}
	put_escaped(url, bucket, length, false);
}

/* libcurl would remove it, and so ask for another object. */
static bool has_dot_segment(const char *key)
{
	for (; (key = strchr(key, '/')); key++) {
		size_t dots = strspn(key + 1, ".");

		if (dots && dots <= 2 && strchr("/?", key[1 + dots]))
			return true;
	}
	return false;
}

static char *url_of(const struct cc_aws *aws, const char *source,
		 struct cc_error *error)
{
	const char *bucket = source + strlen("s3://");
	const char *key = bucket + strcspn(bucket, "/");
	const char *version = strstr(key, VERSION_QUERY);
	char *text = NULL;
	size_t length;
	FILE *url;

	if (*aws->endpoint && cc_source_scheme(aws->endpoint) != CC_SCHEME_HTTP)
		return cc_fail_with(
			NULL, error,
			"the endpoint \"%s\" must start with http:// or https://",
			cc_source_name(aws->endpoint).text);
	if (aws->region[strspn(aws->region, HOST_CHARACTERS)] &&
	    !*aws->endpoint)
		return cc_fail_with(NULL, error, "\"%s\" is no region",
				    aws->region);
	if (memchr(bucket, '@', (size_t)(key - bucket)))
		return cc_fail_with(
			NULL, error,
			"credentials go in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, not in the URL");
	if (has_dot_segment(key))
		return cc_fail_with(
			NULL, error,
			"a key cannot have . or .. between slashes");
	url = open_memstream(&text, &length);
	if (!url)
		return cc_fail_with(NULL, error, "out of memory");
	put_bucket(url, aws, bucket, (size_t)(key - bucket));
	put_escaped(url, key, version ? (size_t)(version - key) : strlen(key),
		    true);
	if (version) {
		version += strlen(VERSION_QUERY);
		fputs(VERSION_QUERY, url);
		put_escaped(url, version, strlen(version), false);
	}
	fclose(url);
	return text ?: cc_fail_with(NULL, error, "out of memory");
}

struct cc_aws *cc_aws_open(const char *source, const char *ca_file,
			   struct cc_error *error)
{
	struct cc_aws *aws = calloc(1, sizeof(*aws));

	if (!aws)
		return cc_fail_with(NULL, error, "out of memory");
	pthread_mutex_init(&aws->lock, NULL);
	aws->source = strdup(source);
	aws->ca_file = ca_file ? strdup(ca_file) : NULL;
	if (!aws->source || (ca_file && !aws->ca_file))
		cc_error_set(error, "out of memory");
	else if (!load(aws, error))
		return aws;
	cc_aws_close(aws);
	return NULL;
}

void cc_aws_close(struct cc_aws *aws)
{
	if (!aws)
		return;
	free(aws->source);
	free(aws->ca_file);
	pthread_mutex_destroy(&aws->lock);
	explicit_bzero(aws, sizeof(*aws));
	free(aws);
}

const char *cc_aws_ca_file(const struct cc_aws *aws)
{
	return aws->ca_file;
}

static bool copy(char **to, const char *text)
{
	return !*text || (*to = strdup(text));
}

int cc_aws_get_access(struct cc_aws *aws, struct cc_aws_access *access,
		      const atomic_bool *cancelled, struct cc_error *error)
{
	int result = 0;

	pthread_mutex_lock(&aws->lock);
	*access = (struct cc_aws_access){ .url = url_of(aws, aws->source,
							error) };
	if (!access->url)
		result = -1;
	else if (!copy(&access->region, aws->region) ||
		 !copy(&access->key, aws->credentials.key) ||
		 !copy(&access->secret, aws->credentials.secret) ||
		 !copy(&access->token, aws->credentials.token))
		result = cc_fail_with(-EAGAIN, error, "out of memory");
	pthread_mutex_unlock(&aws->lock);
	if (result)
		cc_aws_put_access(access);
	return result;
}

static void wipe(char *text)
{
	if (text)
		explicit_bzero(text, strlen(text));
	free(text);
}

void cc_aws_put_access(struct cc_aws_access *access)
{
	wipe(access->url);
	wipe(access->region);
	wipe(access->key);
	wipe(access->secret);
	wipe(access->token);
	memset(access, 0, sizeof(*access));
}

bool cc_aws_renew(struct cc_aws *aws, const struct cc_aws_access *used,
		  const atomic_bool *cancelled)
{
	bool differs;

	pthread_mutex_lock(&aws->lock);
	reread(aws);
	differs = strcmp(aws->credentials.key, used->key ?: "") != 0 ||
		  strcmp(aws->credentials.secret, used->secret ?: "") != 0 ||
		  strcmp(aws->credentials.token, used->token ?: "") != 0;
	pthread_mutex_unlock(&aws->lock);
	return differs;
}

bool cc_aws_move(struct cc_aws *aws, const struct cc_aws_access *used,
		 const char *region)
{
	if (!*region || region[strspn(region, HOST_CHARACTERS)] ||
	    strlen(region) >= sizeof(aws->region))
		return false;
	pthread_mutex_lock(&aws->lock);
	snprintf(aws->region, sizeof(aws->region), "%s", region);
	pthread_mutex_unlock(&aws->lock);
	return strcmp(region, used->region) != 0;
}

bool cc_aws_may_sign(const struct cc_aws *aws, const char *url)
{
	size_t length = strlen(aws->endpoint);

	return length && !strncmp(url, aws->endpoint, length) &&
	       url[length] == '/';
}
