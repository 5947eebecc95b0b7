// SPDX-License-Identifier: GPL-2.0-or-later
#include "source/address.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

#define MARK "://"
#define SCHEME_CHARACTERS \
	"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789+-."

static const struct {
	const char *prefix;
	enum cc_scheme scheme;
} schemes[] = {
	{ "file://", CC_SCHEME_FILE },
	{ "http://", CC_SCHEME_HTTP },
	{ "https://", CC_SCHEME_HTTP },
	{ "s3://", CC_SCHEME_S3 },
};

static bool starts_with(const char *text, const char *prefix)
{
	return !strncasecmp(text, prefix, strlen(prefix));
}

enum cc_scheme cc_source_scheme(const char *source)
{
	for (size_t i = 0; i < sizeof(schemes) / sizeof(*schemes); i++) {
		if (starts_with(source, schemes[i].prefix))
			return schemes[i].scheme;
	}
	return starts_with(source + strspn(source, SCHEME_CHARACTERS), MARK) ?
		       CC_SCHEME_UNKNOWN :
		       CC_SCHEME_NONE;
}

static const char *after_scheme(const char *url)
{
	return strstr(url, MARK) + strlen(MARK);
}

const char *cc_source_path(const char *source)
{
	enum cc_scheme scheme = cc_source_scheme(source);

	if (scheme == CC_SCHEME_FILE)
		return after_scheme(source);
	return scheme == CC_SCHEME_NONE ? source : NULL;
}

/* A password may hold a character that should have been escaped. */
static const char *skip_user(const char *text)
{
	const char *colon = text + strcspn(text, ":/?#");
	const char *at = memrchr(text, '@', strcspn(text, "/?#"));

	if (!at && *colon == ':' && *text != '[' &&
	    !strchr("/?#", colon[1 + strspn(colon + 1, "0123456789")]))
		at = strchr(colon, '@');
	return at ? at + 1 : text;
}

/* Where no scheme shows its start, a login may be anywhere. */
static const char *skip_login(const char *text)
{
	const char *at = memrchr(text, '@', strcspn(text, "?#"));

	return at && memchr(text, ':', (size_t)(at - text)) ? at + 1 :
							      skip_user(text);
}

/* A mistyped URL is taken for a relative path, and has secrets all the same. */
struct cc_source_name cc_source_name(const char *source)
{
	const char *rest = cc_source_scheme(source) == CC_SCHEME_NONE ?
				   source :
				   after_scheme(source);
	const char *host = skip_user(rest);
	struct cc_source_name name;

	if (rest == source && *source != '/')
		host = skip_login(source);
	snprintf(name.text, sizeof(name.text), "%.*s%.*s", (int)(rest - source),
		 source, (int)strcspn(host, *rest == '/' ? "" : "?#"), host);
	return name;
}

static const char *fault_of(const char *source)
{
	const char *path = cc_source_path(source), *rest, *key;

	if (strlen(source) >= PATH_MAX)
		return "it is too long";
	if (path)
		return *path == '/' ? NULL :
				      "expected an absolute path, or a URL";
	rest = after_scheme(source);
	key = strchr(rest, '/');
	switch (cc_source_scheme(source)) {
	case CC_SCHEME_S3:
		return key && key != rest && key[1] ?
			       NULL :
			       "expected s3://BUCKET/KEY";
	case CC_SCHEME_HTTP:
		if (strpbrk(rest, " \t\r\n"))
			return "a URL has no blanks: write %20 for one";
		return *rest && key != rest ? NULL : "the URL has no host";
	default:
		return "expected a path, or a URL that starts with http://, https://, s3:// or file://";
	}
}

int cc_source_check(const char *source, struct cc_error *error)
{
	const char *fault = fault_of(source);

	return fault ? cc_fail(error, "cannot use \"%s\": %s",
			       cc_source_name(source).text, fault) :
		       0;
}
