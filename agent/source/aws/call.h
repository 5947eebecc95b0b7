/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One HTTP request to a service that gives out credentials. */
#ifndef CC_SOURCE_AWS_CALL_H
#define CC_SOURCE_AWS_CALL_H

#include "source/aws/provider.h"

struct cc_aws_call {
	const char *service; /* its name in messages */
	const char *url;
	const char *method; /* NULL for GET */
	const char *body; /* not NULL with a @method */
	const char *header, *value; /* sent if there is a @value */
	/* For STS: who signs the request, if not NULL, and for where. */
	const struct cc_aws_credentials *signer;
	const char *region;
	/* The service is this machine's own, so no proxy can stand in. */
	bool is_local;

	long status; /* 0 without an answer */
	bool timed_out; /* after it had connected */
	char *reply; /* the caller's, to cc_aws_wipe(), whatever the result */
};

/*
 * Follows no redirect. Returns 0 for status 200, -EAGAIN if another try may
 * succeed, or -1.
 */
int cc_aws_call(struct cc_aws_call *call, const struct cc_aws_fetch *fetch);

#endif
