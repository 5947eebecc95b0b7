// SPDX-License-Identifier: GPL-2.0-or-later
#include "publisher.h"

#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

#include "link.h"
#include "must.h"

enum {
	/* The load has 12 chunks. */
	MOST_SLOTS = 10,
	FEWEST_SLOTS = 8,
	READS_BETWEEN_UPSETS = 25,
	POLL_MS = 20,
	POISON = 0xde,
};

struct slot {
	enum {
		EMPTY,
		FILLING,
		PUBLISHED,
		REVOKING
	} state;
	struct coopcache_read key;
};

struct publisher {
	enum publisher_kind kind;
	struct link *link;
	pthread_t thread;
	atomic_bool stop;
	uint32_t volume, label;
	uint32_t pinned, wanted; /* slots */
	unsigned long reads, hits;
	atomic_ulong evictions, shrinks, relabels, refusals;
	struct slot slots[MOST_SLOTS];
};

static int tell(struct publisher *self, struct coopcache_answer answer)
{
	return link_answer(self->link, &answer, 1);
}

static void wipe(struct publisher *self, uint32_t index)
{
	memset(self->link->pool + (size_t)index * CHUNK, POISON, CHUNK);
	self->slots[index].state = EMPTY;
}

static void evict(struct publisher *self, uint32_t index)
{
	if (self->slots[index].state != PUBLISHED)
		return;
	if (self->kind == PUBLISHER_SKIPS_REVOCATION) {
		wipe(self, index);
		self->slots[index].state = REVOKING;
		return;
	}
	MUST(tell(self, answer_revoke(index)) == 0);
	self->slots[index].state = REVOKING;
	self->evictions++;
}

static void answer(struct publisher *self, const struct coopcache_read *read)
{
	uint32_t label = read->volume == self->volume ? self->label : 0;
	uint32_t index = read->chunk % self->wanted;
	struct slot *slot = &self->slots[index];
	struct coopcache_answer reply = answer_pass(read->id);

	if (label && slot->state == EMPTY) {
		*slot = (struct slot){ FILLING, *read };
		reply = answer_fill(read, index);
		reply.label = label;
	} else if (label && slot->state == PUBLISHED &&
		   slot->key.volume == read->volume &&
		   slot->key.chunk == read->chunk &&
		   slot->key.version == read->version) {
		reply = answer_publish(read, index, label);
	} else {
		evict(self, index);
	}
	MUST(tell(self, reply) == 0);
}

static void note_slots(struct publisher *self)
{
	struct coopcache_filled filled;
	struct coopcache_hits hits;

	while (link_take(self->link, COOPCACHE_CMD_HITS, &hits))
		self->hits += hits.count;
	while (link_take(self->link, COOPCACHE_CMD_FILLED, &filled)) {
		struct slot *slot = &self->slots[filled.slot];

		MUST(slot->state == (filled.result == COOPCACHE_FILL_RELEASED ?
					     REVOKING :
					     FILLING));
		if (filled.result == COOPCACHE_FILL_OK)
			slot->state = PUBLISHED;
		else
			wipe(self, filled.slot);
	}
}

static void misbehave(struct publisher *self)
{
	const struct coopcache_read other = { .volume = self->volume };

	for (uint32_t i = 0; i < self->pinned; i++) {
		if (self->slots[i].state != PUBLISHED)
			continue;
		MUST(tell(self, answer_fill(&other, i)) == -EINVAL);
		MUST(link_remove_slots(self->link, i) == -EBUSY);
		self->refusals++;
	}
}

static void adopt(struct publisher *self, uint32_t volume)
{
	self->volume = volume;
	self->label = link_relabel(self->link, volume);
	link_set(self->link, volume, true, NULL, 0);
}

static void upset(struct publisher *self)
{
	switch (self->reads / READS_BETWEEN_UPSETS % 4) {
	case 0:
		adopt(self, self->volume);
		self->relabels++;
		break;
	case 1:
		self->wanted = FEWEST_SLOTS;
		break;
	case 2:
		misbehave(self);
		break;
	default:
		MUST(!link_add_slots(self->link,
				     self->link->pool +
					     (size_t)self->pinned * CHUNK,
				     self->pinned, MOST_SLOTS - self->pinned));
		self->pinned = self->wanted = MOST_SLOTS;
	}
}

static void shrink(struct publisher *self)
{
	bool empty = true;

	for (uint32_t i = self->wanted; i < self->pinned; i++) {
		evict(self, i);
		empty &= self->slots[i].state == EMPTY;
	}
	if (!empty || self->wanted == self->pinned)
		return;
	MUST(link_remove_slots(self->link, self->wanted) == 0);
	self->pinned = self->wanted;
	self->shrinks++;
}

static void *serve(void *arg)
{
	struct publisher *self = arg;
	struct coopcache_volume_event event;
	struct coopcache_read read;

	while (!self->stop) {
		note_slots(self);
		shrink(self);
		while (link_take(self->link, COOPCACHE_CMD_VOLUME_EVENTS,
				 &event))
			if (event.events & COOPCACHE_VOLUME_ADDED)
				adopt(self, event.volume);
		if (link_take(self->link, COOPCACHE_CMD_READS, &read)) {
			answer(self, &read);
			if (++self->reads % READS_BETWEEN_UPSETS == 0)
				upset(self);
		} else if (!link_has(self->link, COOPCACHE_CMD_FILLED)) {
			MUST(link_post(self->link, NULL, 0));
			link_receive(self->link, POLL_MS);
		}
	}
	return NULL;
}

struct publisher *publisher_start(enum publisher_kind kind)
{
	struct publisher *self = calloc(1, sizeof(*self));
	struct link_volume volumes[2];
	int count;

	MUST(self);
	self->kind = kind;
	self->link = link_start();
	self->pinned = self->wanted = MOST_SLOTS;
	MUST(link_remove_slots(self->link, MOST_SLOTS) == 0);
	/* During a reload there are two, and the newer is listed last. */
	count = link_volumes(self->link, volumes, 2);
	MUST(count >= 0 && count <= 2);
	if (count)
		adopt(self, volumes[count - 1].id);
	MUST(!pthread_create(&self->thread, NULL, serve, self));
	return self;
}

bool publisher_has_done_all(const struct publisher *self)
{
	return self->evictions && self->shrinks && self->relabels &&
	       self->refusals;
}

unsigned long publisher_stop(struct publisher *self)
{
	unsigned long hits;

	self->stop = true;
	pthread_join(self->thread, NULL);
	hits = self->hits;
	/* Once the file is closed, the memory is the agent's to do with as it
	 * likes. */
	close(self->link->device);
	self->link->device = -1;
	for (uint32_t i = 0; i < MOST_SLOTS; i++)
		if (self->slots[i].state != FILLING)
			wipe(self, i);
	link_close(self->link);
	free(self);
	return hits;
}
