// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The module's view of the agent: whether there is one, whether it is awake, and
 * what it has yet to be told.
 *
 * Whatever is to be sent waits on a list, linked through memory that exists
 * already, and leaves it only once the socket has taken the message. So a full
 * socket or a failed allocation delays events and loses none. Sending does not
 * block, and is done under the lock: the agent cannot act on an event before
 * the module has noted that it was sent.
 */
#include "coopcache.h"

#include <net/genetlink.h>

enum {
	CC_WATCHDOG_MS = 100,
	CC_RETRY_MS = 10,
	CC_MAX_BATCH_BYTES = 3072,
};

static void send_work_fn(struct work_struct *work);
static void watchdog_fn(struct work_struct *work);

static DECLARE_DELAYED_WORK(send_work, send_work_fn);
static DECLARE_DELAYED_WORK(watchdog, watchdog_fn);

/* Guards all that follows. Never taken in an interrupt. */
static DEFINE_SPINLOCK(agent_lock);

static struct {
	/* These four are also read without the lock. */
	enum coopcache_agent_state state;
	unsigned int chunk_shift;
	unsigned long heard; /* when its last message came */
	struct cc_index __rcu *index; /* the pool's */

	struct cc_pool *pool; /* NULL if and only if the agent is absent */
	struct net *net;
	u32 port;

	unsigned long progress; /* its last message, or when waiting began */
	bool blocked; /* the last attempt to send failed */
	unsigned long blocked_since;

	struct coopcache_hits hits[CC_MAX_BATCH_BYTES /
				   sizeof(struct coopcache_hits)];
	u64 stalls, late_answers, malformed_answers, send_failures;
} agent;

static LIST_HEAD(unsent_slots);
static LIST_HEAD(unsent_notices);

/* Reads */

/* Why the volume's reads bypass the cache just now, or CC_NO_REASON. */
unsigned int cc_agent_obstacle(const struct cc_volume *volume)
{
	enum coopcache_agent_state state = READ_ONCE(agent.state);

	if (READ_ONCE(volume->suspended))
		return COOPCACHE_REASON_SUSPENDED;
	if (state == COOPCACHE_AGENT_ABSENT)
		return COOPCACHE_REASON_NO_AGENT;
	if (state == COOPCACHE_AGENT_STALLED)
		return COOPCACHE_REASON_STALLED;
	if (volume->chunk_shift != READ_ONCE(agent.chunk_shift))
		return COOPCACHE_REASON_CHUNK_SIZE;
	if (!READ_ONCE(volume->caching))
		return COOPCACHE_REASON_NOT_CACHING;
	return CC_NO_REASON;
}

static bool too_long_ago(unsigned long when)
{
	return time_after(jiffies, when + msecs_to_jiffies(COOPCACHE_STALL_MS));
}

/* Returns NULL, or a slot with the part's bytes, for cc_index_put(). */
struct cc_slot *cc_agent_published(const struct cc_part *part)
{
	const struct cc_volume *volume = part->io->volume;
	u32 label = READ_ONCE(volume->label);
	struct cc_slot *slot = NULL;
	struct cc_index *index;

	/* A silent agent would not hear of an invalidation. */
	if (!label || too_long_ago(READ_ONCE(agent.heard)))
		return NULL;

	rcu_read_lock();
	index = rcu_dereference(agent.index);
	/* The agent may be another by now than the one that the read found. */
	if (index && container_of(index, struct cc_pool, index)->chunk_shift ==
		     volume->chunk_shift)
		slot = cc_index_get(index, label, cc_part_chunk(part),
				    part->version);
	rcu_read_unlock();
	return slot;
}

static bool reads_wait(void)
{
	return cc_waiting.placed || cc_waiting.queued;
}

static void arm_watchdog(void)
{
	queue_delayed_work(cc_workqueue, &watchdog,
			   msecs_to_jiffies(CC_WATCHDOG_MS));
}

/* Takes the parts, unless it returns a reason. The caller has them sent. */
unsigned int cc_agent_ask(struct cc_lane *lane, struct list_head *parts)
{
	unsigned int reason;

	spin_lock(&agent_lock);
	/* Whoever raises an obstacle then takes the lock to recall reads. */
	reason = cc_agent_obstacle(lane->volume);
	if (reason == CC_NO_REASON) {
		if (!reads_wait()) {
			agent.progress = jiffies;
			arm_watchdog();
		}
		cc_waiting_add(lane, parts);
	}
	spin_unlock(&agent_lock);
	return reason;
}

/* Returns the part, which the caller must end, or NULL if @id is not waiting. */
struct cc_part *cc_agent_take_part(const struct cc_pool *pool, u64 id)
{
	struct cc_part *part = NULL;

	spin_lock(&agent_lock);
	if (pool == agent.pool)
		part = cc_waiting_take(id);
	spin_unlock(&agent_lock);
	return part;
}

static void recall(const struct cc_volume *volume, enum coopcache_reason reason)
{
	cc_waiting_recall(volume, reason);
	if (cc_waiting.queued)
		cc_agent_send_later(0);
}

void cc_agent_recall(const struct cc_volume *volume,
		     enum coopcache_reason reason)
{
	spin_lock(&agent_lock);
	recall(volume, reason);
	spin_unlock(&agent_lock);
}

static void stall(void)
{
	pr_notice_ratelimited("the agent has stalled; reading past the cache\n");
	WRITE_ONCE(agent.state, COOPCACHE_AGENT_STALLED);
	agent.stalls++;
	agent.blocked = false;
	recall(NULL, COOPCACHE_REASON_STALLED);
}

static void watchdog_fn(struct work_struct *work)
{
	spin_lock(&agent_lock);
	if (reads_wait()) {
		if (too_long_ago(agent.progress) ||
		    (agent.blocked && too_long_ago(agent.blocked_since)))
			stall();
		else
			recall(NULL, COOPCACHE_REASON_TIMEOUT);
		arm_watchdog();
	}
	spin_unlock(&agent_lock);
}

/* Events */

struct cc_event_kind {
	u8 cmd;
	size_t item_bytes;
	struct list_head *unsent;
	void (*encode)(const struct list_head *link, void *item);
	void (*retire)(struct list_head *link); /* takes it off @unsent */
};

static void encode_read(const struct list_head *link, void *item)
{
	const struct cc_part *part = list_entry(link, struct cc_part, link);
	const struct cc_io *io = part->io;

	*(struct coopcache_read *)item = (struct coopcache_read){
		.id = part->id,
		.chunk = cc_part_chunk(part),
		.version = part->version,
		.volume = io->volume->id,
		.offset = cc_part_offset(part),
		.length = part->iter.bi_size,
		.lane = io->lane - io->volume->lanes,
	};
}

static void retire_read(struct list_head *link)
{
	list_move_tail(link, &cc_waiting.sent);
}

static void encode_slot(const struct list_head *link, void *item)
{
	const struct cc_slot *slot = list_entry(link, struct cc_slot, link);
	struct coopcache_filled *filled = item;

	filled->slot = slot->index;
	filled->result = slot->result;
}

static void hand_back(struct cc_slot *slot)
{
	/* Pairs with the acquire in cc_slot_state(). */
	smp_store_release(&slot->state, CC_SLOT_IDLE);
}

static void retire_slot(struct list_head *link)
{
	struct cc_slot *slot = list_entry(link, struct cc_slot, link);

	list_del(link);
	hand_back(slot);
}

static void encode_notice(const struct list_head *link, void *item)
{
	const struct cc_notice *notice = list_entry(link, struct cc_notice, link);
	struct coopcache_volume_event *event = item;

	event->volume = notice->volume;
	event->events = notice->events;
}

static void retire_notice(struct list_head *link)
{
	struct cc_notice *notice = list_entry(link, struct cc_notice, link);

	list_del(link);
	if (notice->events & COOPCACHE_VOLUME_REMOVED)
		kfree(notice);
	else
		notice->events = 0;
}

/* Reads come last: there may be no end of them, and they need free slots. */
static const struct cc_event_kind event_kinds[] = {
	{ COOPCACHE_CMD_VOLUME_EVENTS, sizeof(struct coopcache_volume_event),
	  &unsent_notices, encode_notice, retire_notice },
	{ COOPCACHE_CMD_FILLED, sizeof(struct coopcache_filled),
	  &unsent_slots, encode_slot, retire_slot },
	{ COOPCACHE_CMD_READS, sizeof(struct coopcache_read),
	  &cc_waiting.unsent, encode_read, retire_read },
};

static int transmit(struct sk_buff *skb)
{
	int err;

	/* This makes netlink's own allocations atomic. */
	local_bh_disable();
	err = genlmsg_unicast(agent.net, skb, agent.port);
	local_bh_enable();
	return err;
}

/* Hits only guide the policy, so they are not kept for a second try. */
static void send_hits(void)
{
	struct cc_index *index = &agent.pool->index;
	unsigned long shards = READ_ONCE(index->with_hits);

	BUILD_BUG_ON(ARRAY_SIZE(agent.hits) < CC_SHARD_HITS);
	while (shards) {
		size_t bytes = sizeof(*agent.hits) *
			       cc_index_take_hits(index, &shards, agent.hits,
						  ARRAY_SIZE(agent.hits));
		struct sk_buff *skb;
		void *items;

		skb = cc_netlink_event(COOPCACHE_CMD_HITS, bytes, &items);
		if (skb)
			memcpy(items, agent.hits, bytes);
		if (!skb || transmit(skb))
			agent.send_failures++;
	}
}

static int send_batch(const struct cc_event_kind *kind)
{
	unsigned int count = 0, i;
	struct list_head *link;
	struct sk_buff *skb;
	void *items;
	int err;

	list_for_each(link, kind->unsent) {
		if (++count == CC_MAX_BATCH_BYTES / kind->item_bytes)
			break;
	}
	skb = cc_netlink_event(kind->cmd, count * kind->item_bytes, &items);
	if (!skb)
		return -ENOMEM;
	for (i = 0, link = kind->unsent->next; i < count; i++, link = link->next)
		kind->encode(link, items + i * kind->item_bytes);

	err = transmit(skb);
	if (err)
		return err;

	while (count--)
		kind->retire(kind->unsent->next);
	return 0;
}

static const struct cc_event_kind *next_to_send(void)
{
	unsigned int i;

	if (cc_waiting.queued)
		cc_waiting_admit(agent.pool);
	for (i = 0; i < ARRAY_SIZE(event_kinds); i++) {
		if (!list_empty(event_kinds[i].unsent))
			return &event_kinds[i];
	}
	return NULL;
}

/* Returns true if there is more to send at once. */
static bool send_one(void)
{
	const struct cc_event_kind *kind = next_to_send();

	if (!kind || !send_batch(kind)) {
		agent.blocked = false;
		return kind && next_to_send();
	}

	agent.send_failures++;
	if (!agent.blocked)
		agent.blocked_since = jiffies;
	agent.blocked = true;
	cc_agent_send_later(msecs_to_jiffies(CC_RETRY_MS));
	return false;
}

/* Sends what the socket will take. Does not sleep. */
void cc_agent_send(void)
{
	spin_lock(&agent_lock);
	/* The agent should know what is in use before it makes room. */
	if (agent.pool)
		send_hits();
	while (send_one()) {
		spin_unlock(&agent_lock);
		spin_lock(&agent_lock);
	}
	spin_unlock(&agent_lock);
}

static void send_work_fn(struct work_struct *work)
{
	cc_agent_send();
}

/* Has cc_agent_send() called in about @delay jiffies. Takes no lock of ours. */
void cc_agent_send_later(unsigned long delay)
{
	if (delay)
		queue_delayed_work(cc_workqueue, &send_work, delay);
	else
		mod_delayed_work(cc_workqueue, &send_work, 0);
}

/*
 * Ends a fill or a revocation, after which the slot may be gone. The caller has
 * the event sent.
 */
void cc_agent_report_slot(struct cc_slot *slot,
			  enum coopcache_fill_result result)
{
	spin_lock(&agent_lock);
	if (slot->pool == agent.pool) {
		slot->result = result;
		/* Pairs with the acquire in cc_slot_state(). */
		smp_store_release(&slot->state, result == COOPCACHE_FILL_RELEASED ?
						CC_SLOT_RELEASED : CC_SLOT_FILLED);
		list_add_tail(&slot->link, &unsent_slots);
	} else {
		hand_back(slot);
	}
	spin_unlock(&agent_lock);
}

/* With COOPCACHE_VOLUME_REMOVED, this takes over the notice. */
void cc_agent_report_volume(struct cc_notice *notice, u32 event)
{
	spin_lock(&agent_lock);
	if (!notice->events)
		list_add_tail(&notice->link, &unsent_notices);
	notice->events |= event;
	if (agent.pool)
		cc_agent_send_later(0);
	else
		retire_notice(&notice->link);
	spin_unlock(&agent_lock);
}

/* The agent's life */

int cc_agent_connect(struct cc_pool *pool, struct net *net, u32 port)
{
	int err = -EBUSY;

	spin_lock(&agent_lock);
	if (!agent.pool) {
		agent.pool = pool;
		agent.net = get_net(net);
		agent.port = port;
		agent.blocked = false;
		rcu_assign_pointer(agent.index, &pool->index);
		WRITE_ONCE(agent.heard, jiffies);
		WRITE_ONCE(agent.chunk_shift, pool->chunk_shift);
		WRITE_ONCE(agent.state, COOPCACHE_AGENT_LIVE);
		err = 0;
	}
	spin_unlock(&agent_lock);
	return err;
}

static void disconnect(void)
{
	unsigned int i;

	WRITE_ONCE(agent.state, COOPCACHE_AGENT_ABSENT);
	RCU_INIT_POINTER(agent.index, NULL);
	recall(NULL, COOPCACHE_REASON_NO_AGENT);
	for (i = 0; i < ARRAY_SIZE(event_kinds); i++) {
		while (!list_empty(event_kinds[i].unsent))
			event_kinds[i].retire(event_kinds[i].unsent->next);
	}
	put_net(agent.net);
	agent.net = NULL;
	agent.pool = NULL;
}

void cc_agent_disconnect(const struct cc_pool *pool)
{
	spin_lock(&agent_lock);
	if (pool == agent.pool)
		disconnect();
	spin_unlock(&agent_lock);
}

static bool is_agent(const struct net *net, u32 port)
{
	return agent.pool && net_eq(net, agent.net) && port == agent.port;
}

/* Anyone may bind the port next, and must not get the agent's events. */
void cc_agent_socket_closed(const struct net *net, u32 port)
{
	spin_lock(&agent_lock);
	if (is_agent(net, port))
		disconnect();
	spin_unlock(&agent_lock);
}

bool cc_agent_owns(const struct cc_pool *pool)
{
	bool owns;

	spin_lock(&agent_lock);
	owns = pool && pool == agent.pool;
	spin_unlock(&agent_lock);
	return owns;
}

/* Notes progress and returns a reference to the pool; NULL for a stranger. */
struct cc_pool *cc_agent_heard(const struct net *net, u32 port)
{
	struct cc_pool *pool = NULL;

	spin_lock(&agent_lock);
	if (is_agent(net, port)) {
		pool = agent.pool;
		kref_get(&pool->ref);
		agent.progress = jiffies;
		WRITE_ONCE(agent.heard, agent.progress);
		WRITE_ONCE(agent.state, COOPCACHE_AGENT_LIVE);
	}
	spin_unlock(&agent_lock);
	return pool;
}

void cc_agent_count_rejects(unsigned int late, unsigned int malformed)
{
	spin_lock(&agent_lock);
	agent.late_answers += late;
	agent.malformed_answers += malformed;
	spin_unlock(&agent_lock);
}

void cc_agent_describe(struct coopcache_agent *info)
{
	spin_lock(&agent_lock);
	*info = (struct coopcache_agent){
		.state = agent.state,
		.slots = agent.pool ? READ_ONCE(agent.pool->slots) : 0,
		.reads_sent = cc_waiting.placed,
		.reads_queued = cc_waiting.queued,
		.stalls = agent.stalls,
		.late_answers = agent.late_answers,
		.malformed_answers = agent.malformed_answers,
		.send_failures = agent.send_failures,
	};
	spin_unlock(&agent_lock);
}

void cc_agent_exit(void)
{
	cancel_delayed_work_sync(&watchdog);
	cancel_delayed_work_sync(&send_work);
}
