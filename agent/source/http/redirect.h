/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Redirects are followed here and not by libcurl, which would pass a session
 * token on to any host.
 */
#ifndef CC_SOURCE_HTTP_REDIRECT_H
#define CC_SOURCE_HTTP_REDIRECT_H

#include <stdbool.h>

#include "util/error.h"

/*
 * The URL to ask when a request that began at @first is sent on, by an answer
 * from @from whose Location is @target; free() it. On another server it has no
 * secret of @first's. NULL on failure.
 */
char *cc_redirect_follow(const char *first, const char *from,
			 const char *target, struct cc_error *error);
/* Whether scheme, host and port are the same. */
bool cc_url_same_server(const char *a, const char *b);
/* Whether the URL's query seems to hold a signature or a token. */
bool cc_url_is_signed(const char *url);

#endif
