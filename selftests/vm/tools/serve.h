/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * An honest agent in a thread: a direct-mapped cache that turns caching on for
 * every volume. It aborts if the module breaks the protocol.
 */
#ifndef CC_TOOLS_SERVE_H
#define CC_TOOLS_SERVE_H

struct server;

struct server *server_start(void);
/* As abruptly as a crash. Returns how many reads it served from its cache. */
unsigned long server_stop(struct server *server);
/* Waits until every fill that it has asked for has been reported. */
void server_settle(struct server *server);

#endif
