// SPDX-License-Identifier: GPL-2.0-or-later
#include "source/http/redirect.h"

#include <curl/curl.h>
#include <stdlib.h>
#include <string.h>

#include "source/address.h"

/* Whether the parameter's name holds one of the words. */
static bool is_secret(const char *parameter)
{
	static const char *const words[] = { "sig",  "token",  "credential",
					     "key",  "secret", "auth",
					     "pass", "md5",    "hmac" };
	const char *value = parameter + strcspn(parameter, "=&");

	for (size_t i = 0; i < sizeof(words) / sizeof(*words); i++) {
		const char *word = strcasestr(parameter, words[i]);

		if (word && word < value)
			return true;
	}
	return false;
}

/* @at is a query's '?' or one of its '&'. Returns the next, or NULL. */
static const char *next_parameter(const char *at)
{
	return strchr(at + 1, '&');
}

bool cc_url_is_signed(const char *url)
{
	for (const char *at = strchr(url, '?'); at; at = next_parameter(at)) {
		if (is_secret(at + 1))
			return true;
	}
	return false;
}

static bool has_parameter(const char *url, const char *parameter)
{
	for (const char *at = strchr(url, '?'); at; at = next_parameter(at)) {
		if (strcspn(at + 1, "&#") == strlen(parameter) &&
		    !strncmp(at + 1, parameter, strlen(parameter)))
			return true;
	}
	return false;
}

/* Whether @query has signed itself anew, and so needs all that it has. */
static bool has_own_secret(const char *first, const char *query)
{
	char *copy = strdup(query), *rest = copy, *parameter;
	bool found = false;

	while (!found && (parameter = strsep(&rest, "&")))
		found = is_secret(parameter) &&
			!has_parameter(first, parameter);
	free(copy);
	return found;
}

/* A new signature by the same key covers this too. */
static bool names_signer(const char *parameter)
{
	return !strncasecmp(parameter,
			    "X-Amz-Credential=", strlen("X-Amz-Credential=")) ||
	       !strncasecmp(parameter,
			    "AWSAccessKeyId=", strlen("AWSAccessKeyId="));
}

/*
 * Whether another server may have this parameter of ours. Any but those of the
 * signature may choose the object, so to drop it could give other bytes.
 */
static bool may_repeat(const char *parameter, bool signed_anew)
{
	if (is_secret(parameter))
		return signed_anew && names_signer(parameter);
	return signed_anew ||
	       strncasecmp(parameter, "X-Amz-", strlen("X-Amz-")) != 0;
}

/*
 * A server that redirects with the whole request echoes our signature. This
 * edits the text, since libcurl changes the case of escapes in a query that it
 * is given, and a signature covers that.
 */
static bool drop_echoed_query(char *url, const char *first)
{
	char *query = strchr(url, '?'), *end = query, *copy, *rest, *parameter;
	bool signed_anew;

	if (!query || !cc_url_is_signed(first))
		return true;
	rest = copy = strdup(query + 1);
	if (!copy)
		return false;
	signed_anew = has_own_secret(first, copy);
	*end = '\0';
	while ((parameter = strsep(&rest, "&"))) {
		if (!has_parameter(first, parameter) ||
		    may_repeat(parameter, signed_anew))
			end = stpcpy(stpcpy(end, end == query ? "?" : "&"),
				     parameter);
	}
	free(copy);
	return true;
}

/* NULL if it is malformed. */
static CURLU *parse(const char *text)
{
	CURLU *url = curl_url();

	if (url && !curl_url_set(url, CURLUPART_URL, text, 0))
		return url;
	curl_url_cleanup(url);
	return NULL;
}

/* False also if one lacks the part. */
static bool have_same(CURLU *a, CURLU *b, CURLUPart part)
{
	unsigned int flags = CURLU_DEFAULT_PORT | CURLU_URLDECODE;
	char *ours = NULL, *theirs = NULL;
	bool same = !curl_url_get(a, part, &ours, flags) &&
		    !curl_url_get(b, part, &theirs, flags) &&
		    !strcasecmp(ours, theirs);

	curl_free(ours);
	curl_free(theirs);
	return same;
}

static bool on_same_server(CURLU *a, CURLU *b)
{
	return have_same(a, b, CURLUPART_SCHEME) &&
	       have_same(a, b, CURLUPART_HOST) &&
	       have_same(a, b, CURLUPART_PORT);
}

bool cc_url_same_server(const char *a, const char *b)
{
	CURLU *ours, *theirs;
	bool same;

	if (!strcmp(a, b))
		return true;
	ours = parse(a);
	theirs = parse(b);
	same = ours && theirs && on_same_server(ours, theirs);
	curl_url_cleanup(ours);
	curl_url_cleanup(theirs);
	return same;
}

static bool is_https(const char *url)
{
	return !strncasecmp(url, "https:", strlen("https:"));
}

/* Also takes the part away, if @from is NULL or lacks it. */
static void copy_part(CURLU *to, CURLU *from, CURLUPart part)
{
	char *text = NULL;

	if (from)
		curl_url_get(from, part, &text, 0);
	curl_url_set(to, part, text, 0);
	curl_free(text);
}

static bool has_login(CURLU *url)
{
	char *user = NULL;
	bool found = !curl_url_get(url, CURLUPART_USER, &user, 0);

	curl_free(user);
	return found;
}

static void copy_login(CURLU *to, CURLU *from)
{
	copy_part(to, from, CURLUPART_USER);
	copy_part(to, from, CURLUPART_PASSWORD);
}

/* A redirect may bring a login of its own, but may not pass ours on. */
static char *sanitize(CURLU *old, CURLU *new, const char *first)
{
	bool same_server = on_same_server(old, new);
	char *text = NULL, *url;

	if (same_server && !has_login(new))
		copy_login(new, old);
	else if (!same_server && (have_same(old, new, CURLUPART_USER) ||
				  have_same(old, new, CURLUPART_PASSWORD)))
		copy_login(new, NULL);
	curl_url_set(new, CURLUPART_FRAGMENT, NULL, 0);
	curl_url_get(new, CURLUPART_URL, &text, 0);
	url = text ? strdup(text) : NULL;
	curl_free(text);
	if (!url || same_server || drop_echoed_query(url, first))
		return url;
	free(url);
	return NULL;
}

/* With the flags of curl -L, which escapes blanks and bytes beyond ASCII. */
static char *resolve(const char *first, const char *from, const char *target)
{
	CURLU *old = parse(first), *new = parse(from);
	char *url = NULL;

	if (old && new &&
	    !curl_url_set(new, CURLUPART_URL, target,
			  CURLU_URLENCODE | CURLU_ALLOW_SPACE))
		url = sanitize(old, new, first);
	curl_url_cleanup(old);
	curl_url_cleanup(new);
	return url;
}

char *cc_redirect_follow(const char *first, const char *from,
			 const char *target, struct cc_error *error)
{
	char *url = resolve(first, from, target);

	/* The target's secrets cannot be found if it is malformed. */
	if (!url || cc_source_scheme(url) != CC_SCHEME_HTTP)
		cc_error_set(error,
			     "the server redirects to what is no HTTP URL");
	else if (is_https(from) && !is_https(url))
		cc_error_set(
			error,
			"the server redirects from https to %s, which is not secure",
			cc_source_name(url).text);
	else
		return url;
	free(url);
	return NULL;
}
