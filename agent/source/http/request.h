/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One try at a range of an object, through any redirects. */
#ifndef CC_SOURCE_HTTP_REQUEST_H
#define CC_SOURCE_HTTP_REQUEST_H

#include <curl/curl.h>

#include "source/aws/aws.h"
#include "source/backend.h"

/* A read goes on for so long after it has last made progress. */
#define CC_PROGRESS_TIMEOUT (30 * CC_SEC)

enum cc_outcome {
	CC_OUTCOME_DONE,
	CC_OUTCOME_AGAIN, /* the next try need not wait */
	CC_OUTCOME_TRANSIENT, /* one after a pause may succeed */
	CC_OUTCOME_REFUSED, /* other credentials may */
	CC_OUTCOME_MISSING, /* another mirror may have this version */
	CC_OUTCOME_FINAL,
};

/* What all the tries of one read share. */
struct cc_http_read {
	/* While the size is unknown, its length may turn out to be too large.
	 */
	struct cc_transfer transfer;
	/* The object that is expected, or else zeroes, which are filled in. */
	uint64_t size;
	char version[CC_VERSION_BYTES];
	/* Of the transfer's bytes. Another try goes on from there. */
	size_t received;
	uint64_t progress_at; /* when enough of them last came, or 0 */
	size_t received_then;
	const atomic_bool *cancelled;
	/* If set, the origin's verdict also ends a try that has had no answer.
	 */
	const atomic_bool *is_down;
	uint64_t least_deadline; /* but not before this */
};

struct cc_http_request {
	struct cc_http_read *read;
	CURL *curl;
	const char *url; /* the source's own */
	const char *ca_file; /* NULL for the system's */
	const struct cc_aws *aws; /* NULL unless the source is s3:// */
	struct cc_aws_access access;
	struct curl_slist *headers; /* the user's, for @url's server alone */
	uint64_t deadline; /* unless there is progress */

	/* The try changes these two, which the caller must free. */
	char *location; /* is asked in place of @url; where redirects ended */
	struct curl_slist *cookies;

	/* What the servers have said. */
	bool set_cookies;
	uint64_t retry_after; /* or 0 */
	uint64_t latency; /* until the last answer began */
	char bucket_region[64]; /* or empty */
};

enum cc_outcome cc_http_try(struct cc_http_request *request,
			    struct cc_error *error);

#endif
