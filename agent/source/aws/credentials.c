// SPDX-License-Identifier: GPL-2.0-or-later
#include "source/aws/credentials.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "source/aws/words.h"

int cc_aws_credentials_set(struct cc_aws_credentials *credentials,
			   const char *key, const char *secret,
			   const char *token, const char *from,
			   struct cc_error *error)
{
	if (!key || !secret)
		return cc_fail(
			error,
			"the credentials from %s need both an access key id and a secret access key",
			from);
	if (!cc_aws_is_one_line(key) || !cc_aws_is_one_line(secret) ||
	    !cc_aws_is_one_line(token ?: ""))
		return cc_fail(
			error,
			"the credentials from %s hold a line break or another control character",
			from);
	credentials->key = strdup(key);
	credentials->secret = strdup(secret);
	credentials->token = token ? strdup(token) : NULL;
	if (!credentials->key || !credentials->secret ||
	    (token && !credentials->token))
		return cc_fail(error, "out of memory");
	return 0;
}

void cc_aws_credentials_clear(struct cc_aws_credentials *credentials)
{
	cc_aws_wipe(credentials->key);
	cc_aws_wipe(credentials->secret);
	cc_aws_wipe(credentials->token);
	memset(credentials, 0, sizeof(*credentials));
}

/* RFC 3339, or that without a zone, which is then UTC. Returns 0 if not. */
static time_t parse_time(const char *text)
{
	struct tm date = { 0 }, zone = { 0 };

	text = strptime(text, "%Y-%m-%d", &date);
	if (!text || !strspn(text, "Tt "))
		return 0;
	text = strptime(text + 1, "%H:%M:%S", &date);
	if (text && *text == '.')
		text += 1 + strspn(text + 1, "0123456789");
	if (text && *text)
		text = strptime(text, "%z", &zone);
	return text && !*text ? timegm(&date) - zone.tm_gmtoff : 0;
}

const char *cc_aws_member(json_object *document, const char *name)
{
	json_object *member = json_object_object_get(document, name);

	return json_object_get_string_len(member) ?
		       json_object_get_string(member) :
		       NULL;
}

int cc_aws_credentials_take(struct cc_aws_credentials *credentials,
			    json_object *document, const char *from,
			    struct cc_error *error)
{
	const char *token = cc_aws_member(document, "SessionToken") ?:
				    cc_aws_member(document, "Token");
	const char *end = json_object_get_string(
		json_object_object_get(document, "Expiration"));

	if (!json_object_is_type(document, json_type_object))
		return cc_fail(error, "the answer of %s is malformed", from);
	if (end && *end) {
		credentials->expires = parse_time(end);
		if (!credentials->expires)
			return cc_fail(
				error,
				"the Expiration from %s is no time like 2030-01-31T12:00:00Z",
				from);
	}
	return cc_aws_credentials_set(
		credentials, cc_aws_member(document, "AccessKeyId"),
		cc_aws_member(document, "SecretAccessKey"), token, from, error);
}

int cc_aws_credentials_parse(struct cc_aws_credentials *credentials,
			     const char *json, const char *from,
			     struct cc_error *error)
{
	json_object *document = json_tokener_parse(json);
	int result = cc_aws_credentials_take(credentials, document, from,
					     error);

	json_object_put(document);
	return result;
}

static int read_token(char *token, FILE *file, const char *path,
		      struct cc_error *error)
{
	size_t length = fread(token, 1, CC_AWS_MAX_DOCUMENT_BYTES, file);

	if (ferror(file))
		return cc_fail(error, "cannot read %s: %m", path);
	cc_aws_trim_end(token);
	if (length == CC_AWS_MAX_DOCUMENT_BYTES || !*token ||
	    !cc_aws_is_one_line(token))
		return cc_fail(error,
			       "%s must hold a token: one line of under %d KiB",
			       path, CC_AWS_MAX_DOCUMENT_BYTES >> 10);
	return 0;
}

char *cc_aws_read_token(const char *path, struct cc_error *error)
{
	FILE *file = fopen(path, "re");
	char *token;

	if (!file)
		return cc_fail_with(NULL, error, "cannot read %s: %m", path);
	token = calloc(1, CC_AWS_MAX_DOCUMENT_BYTES + 1);
	if (!token) {
		cc_error_set(error, "out of memory");
	} else if (read_token(token, file, path, error)) {
		cc_aws_wipe(token);
		token = NULL;
	}
	fclose(file);
	return token;
}
