// SPDX-License-Identifier: GPL-2.0-or-later
#include "serve.h"

#include <pthread.h>
#include <stdatomic.h>

#include "link.h"
#include "must.h"

enum {
	BATCH = 64,
	MAX_VOLUMES = 128,
	POLL_MS = 20
};

struct slot {
	enum {
		EMPTY,
		FILLING,
		VALID
	} state;
	struct coopcache_read key;
};

struct server {
	struct link *link;
	pthread_t thread;
	atomic_bool stop;
	atomic_int fills;
	unsigned long hits;
	struct slot slots[LINK_SLOTS];
};

static struct coopcache_answer decide(struct server *server,
				      const struct coopcache_read *read)
{
	uint32_t index = (read->chunk + read->volume) % LINK_SLOTS;
	struct slot *slot = &server->slots[index];

	MUST(read->id && read->length && read->offset + read->length <= CHUNK);
	if (slot->state == FILLING)
		return answer_pass(read->id);
	if (slot->state == VALID && slot->key.volume == read->volume &&
	    slot->key.chunk == read->chunk &&
	    slot->key.version == read->version) {
		server->hits++;
		return answer_copy(read->id, index);
	}
	*slot = (struct slot){ FILLING, *read };
	server->fills++;
	return answer_fill(read, index);
}

static void answer_reads(struct server *server)
{
	struct coopcache_answer answers[BATCH];
	struct coopcache_read read;
	size_t count;

	do {
		count = 0;
		while (count < BATCH &&
		       link_take(server->link, COOPCACHE_CMD_READS, &read))
			answers[count++] = decide(server, &read);
		MUST(link_answer(server->link, answers, count) == 0);
	} while (count);
}

static void note_fills(struct server *server)
{
	struct coopcache_filled filled;

	while (link_take(server->link, COOPCACHE_CMD_FILLED, &filled)) {
		MUST(filled.slot < LINK_SLOTS &&
		     server->slots[filled.slot].state == FILLING);
		server->slots[filled.slot].state =
			filled.result == COOPCACHE_FILL_OK ? VALID : EMPTY;
		server->fills--;
	}
}

static void adopt(struct server *server, uint32_t volume)
{
	int err = link_set(server->link, volume, true, NULL, 0);

	MUST(err == 0 || err == -ENOENT);
}

static void adopt_new_volumes(struct server *server)
{
	struct coopcache_volume_event event;

	while (link_take(server->link, COOPCACHE_CMD_VOLUME_EVENTS, &event)) {
		if (event.events & COOPCACHE_VOLUME_ADDED)
			adopt(server, event.volume);
	}
}

static void *serve(void *arg)
{
	struct server *server = arg;

	while (!server->stop) {
		answer_reads(server);
		note_fills(server);
		adopt_new_volumes(server);
		if (!link_has(server->link, COOPCACHE_CMD_READS))
			link_receive(server->link, POLL_MS);
	}
	return NULL;
}

struct server *server_start(void)
{
	struct server *server = calloc(1, sizeof(*server));
	struct link_volume volumes[MAX_VOLUMES];
	int count;

	MUST(server);
	server->link = link_start();
	count = link_volumes(server->link, volumes, MAX_VOLUMES);
	MUST(count >= 0 && count <= MAX_VOLUMES);
	while (count--)
		adopt(server, volumes[count].id);
	MUST(!pthread_create(&server->thread, NULL, serve, server));
	return server;
}

void server_settle(struct server *server)
{
	WAIT_UNTIL(server->fills == 0);
}

unsigned long server_stop(struct server *server)
{
	unsigned long hits;

	server->stop = true;
	pthread_join(server->thread, NULL);
	hits = server->hits;
	link_close(server->link);
	free(server);
	return hits;
}
