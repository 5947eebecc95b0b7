/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * All that the requests for one object share: the credentials, the cookies, the
 * connections, and the location, which is where the source's redirects have
 * led. It is thread-safe.
 *
 * Requests go straight to the location. So they stay with one mirror, whose
 * ETags are its own, and they spare a hub that only hands out signed addresses.
 */
#ifndef CC_SOURCE_HTTP_CLIENT_H
#define CC_SOURCE_HTTP_CLIENT_H

#include "source/http/request.h"

struct cc_client;

/* What a try is to do, and what it has found. */
struct cc_try {
	bool resolve; /* ask the source, even if there is a location */
	uint64_t deadline; /* unless there is progress */

	uint64_t location; /* its serial number at the start; 0 if none */
	bool redirected;
	bool moved; /* the bucket is in another region, which is now known */
	uint64_t retry_after, latency;
};

/* Sends nothing. Returns NULL on failure. */
struct cc_client *cc_client_open(const char *source,
				 const struct cc_image_options *options,
				 struct cc_error *error);
/* Ends the client's own thread. */
void cc_client_stop(struct cc_client *client);
/* @client may be NULL. */
void cc_client_close(struct cc_client *client);

/* The outcome is CC_OUTCOME_REFUSED only if there are no other credentials. */
enum cc_outcome cc_client_try(struct cc_client *client,
			      struct cc_http_read *read, struct cc_try *try,
			      struct cc_error *error);

/* Changes with the location, and is 0 while there is none. */
uint64_t cc_client_location_serial(struct cc_client *client);
/* NULL if there is none; free() it. It may hold a secret. */
char *cc_client_location(struct cc_client *client);

#endif
