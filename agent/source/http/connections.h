/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The connections to one origin that no request is using, each in a handle of
 * libcurl's. A handle holds three descriptors or more, which are the program's
 * if it links the library. So they are few, and a thread closes those that
 * have been idle for a while.
 */
#ifndef CC_SOURCE_HTTP_CONNECTIONS_H
#define CC_SOURCE_HTTP_CONNECTIONS_H

#include <curl/curl.h>

struct cc_connections;

/* Returns NULL and errno on failure. */
struct cc_connections *cc_connections_open(void);
/* Ends the thread. Handles can still be taken, but none is kept any more. */
void cc_connections_stop(struct cc_connections *connections);
/* All handles must have been put back. @connections may be NULL. */
void cc_connections_close(struct cc_connections *connections);

/* The one that was used last, or else a new one; NULL if memory is short. */
CURL *cc_connections_take(struct cc_connections *connections);
void cc_connections_put(struct cc_connections *connections, CURL *curl);

#endif
