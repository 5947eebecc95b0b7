/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The agent's end of the module's protocol, with no checks of its own, so that
 * a test can say anything. Functions that return an int give 0 or -errno.
 */
#ifndef CC_TOOLS_LINK_H
#define CC_TOOLS_LINK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "uapi/linux/coopcache.h"

enum {
	CHUNK = 32 << 10,
	LINK_SLOTS = 32,
	LINK_BACKLOG = 4096
};

struct link_volume {
	uint32_t id;
	char name[128];
	uint64_t dev, backing_dev, bytes;
	uint32_t chunk_bytes;
	bool writable, suspended, caching;
	size_t memo_bytes;
	char memo[COOPCACHE_MAX_MEMO_BYTES];
};

/* Events of one kind that have arrived, and have not been taken. */
struct link_queue {
	size_t head, tail; /* in bytes */
	char items[LINK_BACKLOG * sizeof(struct coopcache_read)];
};

struct link {
	struct nl_sock *events; /* the registered one */
	struct nl_sock *control;
	int family;
	int device;
	char *pool;
	struct link_queue queues[4];
};

/* Only the sockets. */
struct link *link_open(void);
int link_register(struct link *link);
int link_add_slots(struct link *link, const void *address, uint32_t first,
		   uint32_t count);
int link_remove_slots(struct link *link, uint32_t keep);
int link_abandon_slots(struct link *link, uint32_t keep);
/* Returns the volume's new label, or 0 and errno. */
uint32_t link_relabel(struct link *link, uint32_t volume);
/* Open, registered, and with LINK_SLOTS slots. */
struct link *link_start(void);
void link_close(struct link *link);

/* Sends a command with at most one attribute, and waits for the verdict. */
int link_command(struct link *link, int cmd, int flags, int attr,
		 const void *data, size_t bytes);
int link_answer(struct link *link, const struct coopcache_answer *answers,
		size_t count);
/* As an agent would: false only if sendmsg() fails. */
bool link_post(struct link *link, const struct coopcache_answer *answers,
	       size_t count);

/* Queues all events that have come, waiting up to @timeout_ms for the first. */
void link_receive(struct link *link, int timeout_ms);
bool link_take(struct link *link, int cmd, void *item);
bool link_has(const struct link *link, int cmd);
/* Keeps the agent alive until such an event comes. */
void link_expect(struct link *link, int cmd, void *item);

/* Returns how many there are, or -errno. */
int link_volumes(struct link *link, struct link_volume *volumes, int room);
struct link_volume link_volume(struct link *link, const char *name);
int link_set(struct link *link, uint32_t id, bool caching, const void *memo,
	     size_t memo_bytes);
struct coopcache_agent link_agent(struct link *link);

struct coopcache_answer answer_copy(uint64_t read, uint32_t slot);
struct coopcache_answer answer_revoke(uint32_t slot);
/* A copy that also publishes the slot, as the read's chunk. */
struct coopcache_answer answer_publish(const struct coopcache_read *read,
				       uint32_t slot, uint32_t label);
struct coopcache_answer answer_pass(uint64_t read);
/* With a read whose id is 0, a fill that nothing waits for. */
struct coopcache_answer answer_fill(const struct coopcache_read *read,
				    uint32_t slot);

#endif
