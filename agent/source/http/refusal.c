// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Why a request failed, and whether to try again. Neither the server's text nor
 * libcurl's details are quoted, since both may repeat a signature.
 */
#include "source/http/refusal.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "source/http/redirect.h"

#define PROXY_LOGIN \
	"the proxy wants a login, or refuses it: put USER:PASSWORD@ in the proxy's variable"

/* The error codes of S3 that tell an operator something. */
static const char *s3_code(const char *body)
{
	static const char *const codes[] = {
		"AccessDenied",		 "AuthorizationHeaderMalformed",
		"ExpiredToken",		 "InvalidAccessKeyId",
		"InvalidObjectState",	 "InvalidToken",
		"NoSuchBucket",		 "NoSuchKey",
		"NoSuchVersion",	 "PermanentRedirect",
		"RequestTimeTooSkewed",	 "RequestTimeout",
		"SignatureDoesNotMatch", "SlowDown",
		"TokenRefreshRequired",
	};
	char element[64];

	for (size_t i = 0; i < sizeof(codes) / sizeof(*codes); i++) {
		snprintf(element, sizeof(element), "<Code>%s<", codes[i]);
		if (strstr(body, element))
			return codes[i];
	}
	return "";
}

static const char *value_of(const char *url, const char *name)
{
	for (const char *at = strchr(url, '?'); at; at = strchr(at + 1, '&')) {
		if (!strncasecmp(at + 1, name, strlen(name)))
			return at + 1 + strlen(name);
	}
	return NULL;
}

/* Not every server says so, but most presigned URLs tell their own end. */
static bool has_expired(const char *url)
{
	const char *date = value_of(url, "X-Amz-Date=");
	const char *span = value_of(url, "X-Amz-Expires=");
	const char *end = value_of(url, "Expires=");
	struct tm start = { 0 };

	if (date && span && strptime(date, "%Y%m%dT%H%M%SZ", &start))
		return time(NULL) - timegm(&start) >= strtoll(span, NULL, 10);
	return end && time(NULL) >= strtoll(end, NULL, 10);
}

static const char *refusal_of(const struct cc_http_request *request,
			      const char *code, const char *body)
{
	if (!strcmp(code, "RequestTimeTooSkewed"))
		return "this machine's clock is too far from the server's";
	if (cc_url_is_signed(request->url) &&
	    (has_expired(request->url) || strcasestr(body, "expired")))
		return "the URL has expired";
	if (!strcmp(code, "ExpiredToken") ||
	    !strcmp(code, "TokenRefreshRequired"))
		return "the credentials have expired";
	if (request->aws && !request->access.key)
		return CC_AWS_NO_CREDENTIALS;
	if (request->aws)
		return "the server refuses the credentials";
	if (request->location &&
	    !cc_url_same_server(request->url, request->location))
		return "it redirects to another server, which refuses access; that one gets no password and no header of ours";
	if (request->headers)
		return "the server refuses the credentials in the file of headers";
	if (cc_url_is_signed(request->url))
		return "the server refuses the credentials in the URL";
	return "access is refused: the credentials are missing or wrong";
}

static enum cc_outcome classify(const struct cc_http_request *request,
				long status, const char *body, const char **why)
{
	const char *code = s3_code(body);
	bool pinned = request->read->size;

	/* A rate limit may also come as a 403 that says when to return. */
	if (status == 408 || status == 421 || status == 425 || status == 429 ||
	    status >= 500 || (status >= 400 && request->retry_after) ||
	    !strcmp(code, "RequestTimeout")) {
		*why = "the server is busy or failing";
		return CC_OUTCOME_TRANSIENT;
	}
	if (status == 401 || status == 403 || strstr(code, "Token") ||
	    (status == 410 && has_expired(request->url))) {
		*why = refusal_of(request, code, body);
		return CC_OUTCOME_REFUSED;
	}
	/* A cache may do so only for what it has yet to fetch. */
	if (status == 200) {
		*why = "the server ignores Range requests, so it cannot serve parts of an image";
		return CC_OUTCOME_TRANSIENT;
	}
	if (status == 404 || status == 410) {
		*why = pinned ? "the object no longer exists" :
				"the object does not exist";
		return CC_OUTCOME_MISSING;
	}
	if (status == 412 || status == 416) {
		*why = pinned ? CC_REPLACED : "it is empty";
		return CC_OUTCOME_MISSING;
	}
	if (status == 407)
		*why = PROXY_LOGIN;
	else if (!strcmp(code, "PermanentRedirect") ||
		 !strcmp(code, "AuthorizationHeaderMalformed"))
		*why = "the bucket is in another region: set AWS_REGION";
	else
		*why = "the server rejects the request";
	return CC_OUTCOME_FINAL;
}

enum cc_outcome cc_explain_status(const struct cc_http_request *request,
				  long status, const char *body,
				  struct cc_error *error)
{
	const char *code = s3_code(body), *why;
	enum cc_outcome outcome = classify(request, status, body, &why);

	cc_error_set(error, "%s (HTTP %ld%s%s)", why, status, *code ? " " : "",
		     code);
	if (request->retry_after)
		cc_error_set(error, "%s, and asks for a pause of %" PRIu64 " s",
			     error->text, request->retry_after / CC_SEC);
	return outcome;
}

static enum cc_outcome explain_tunnel(long status, struct cc_error *error)
{
	cc_error_set(error, "%s (HTTP %ld)",
		     status == 407 ? PROXY_LOGIN :
				     "the proxy does not connect to the server",
		     status);
	return status == 408 || status == 429 || status >= 500 ?
		       CC_OUTCOME_TRANSIENT :
		       CC_OUTCOME_FINAL;
}

enum cc_outcome cc_explain_failure(const struct cc_http_request *request,
				   CURLcode code, struct cc_error *error)
{
	long tunnel = 0, cause = 0;

	curl_easy_getinfo(request->curl, CURLINFO_HTTP_CONNECTCODE, &tunnel);
	if (tunnel >= 300)
		return explain_tunnel(tunnel, error);
	switch (code) {
	case CURLE_PEER_FAILED_VERIFICATION:
		return cc_fail_with(
			CC_OUTCOME_FINAL, error,
			"the server's certificate is not trusted, has expired or is for another host; SSL_CERT_FILE can name a private authority's");
	case CURLE_SSL_CACERT_BADFILE:
		/* If it could be read before, descriptors may be short. */
		return cc_fail_with(request->read->size ? CC_OUTCOME_TRANSIENT :
							  CC_OUTCOME_FINAL,
				    error, "cannot read the certificates in %s",
				    request->ca_file ?: "the system's store");
	case CURLE_URL_MALFORMAT:
		return cc_fail_with(CC_OUTCOME_FINAL, error,
				    "the URL is malformed");
	case CURLE_ABORTED_BY_CALLBACK:
	case CURLE_OPERATION_TIMEDOUT:
		return cc_fail_with(CC_OUTCOME_TRANSIENT, error,
				    "the server does not answer in time");
	case CURLE_COULDNT_CONNECT:
		curl_easy_getinfo(request->curl, CURLINFO_OS_ERRNO, &cause);
		return cc_fail_with(CC_OUTCOME_TRANSIENT, error,
				    "cannot connect to the server: %s",
				    cause ? strerrordesc_np((int)cause) :
					    "no address works");
	default:
		return cc_fail_with(CC_OUTCOME_TRANSIENT, error,
				    "the request failed: %s",
				    curl_easy_strerror(code));
	}
}
