// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The server's directory: an entry for each copy at each client. The entries of
 * coordinated chunks are in the order of their use, which is the global LRU.
 */
#include "core/scheme/server_directory.h"

enum list {
	PRIVATE = CC_LIST_FIRST,
	COORDINATED,
};

/* Entries of lost clients that one eviction clears away, at most. */
enum {
	MAX_SKIPPED = 16
};

struct copy {
	struct cc_entry entry;
	uint32_t tag; /* the low half of the holder's id: numbers are reused */
	uint16_t holder;
	uint8_t belief; /* enum cc_report: what the holder takes it for */
};

/* A chunk's copies at the clients that are up. */
struct census {
	uint32_t count;
	struct copy *best; /* coordinated, or else the earliest */
};

static struct cc_table *table_of(const struct cc_node *node)
{
	return &cc_dahlin(node)->directory;
}

int cc_directory_init(struct cc_node *node)
{
	cc_dahlin(node)->share = cc_param_named(node, "share");
	cc_dahlin(node)->chances = cc_param_named(node, "n");
	cc_dahlin(node)->max_entries = cc_param_named(node, "directory");
	if (!node->config.server)
		return 0;
	return cc_table_init(table_of(node), node->config.hints,
			     sizeof(struct copy));
}

void cc_directory_exit(struct cc_node *node)
{
	cc_table_exit(table_of(node));
}

void cc_directory_grow(struct cc_node *node)
{
	uint64_t slots = 0;

	cc_for_each_peer(peer, node)
		slots += cc_peer_up(peer) ? peer->info.slots : 0;
	/* If memory is short it stays as it is, and forgets sooner. */
	cc_table_grow(table_of(node),
		      (uint32_t)MIN(slots, cc_dahlin(node)->max_entries));
}

static struct cc_peer *holder_of(const struct cc_node *node,
				 const struct copy *copy)
{
	struct cc_peer *peer = cc_peer_if_up(node, copy->holder);

	return peer && (uint32_t)peer->info.id == copy->tag ? peer : NULL;
}

/* The copy after @copy, or the first: the latest entry comes first. */
static struct copy *next_copy(const struct cc_node *node,
			      const struct cc_key *key, const struct copy *copy)
{
	const struct cc_table *table = table_of(node);
	struct copy *next = copy ? cc_table_at(table, copy->entry.chain) :
				   cc_table_find(table, key);

	while (next && (next->entry.key.chunk != key->chunk ||
			next->entry.key.generation != key->generation))
		next = cc_table_at(table, next->entry.chain);
	return next;
}

/* The body may free @copy. */
#define for_each_copy(copy, next, node, key)                        \
	for ((copy) = next_copy(node, key, NULL);                   \
	     (copy) && ((next) = next_copy(node, key, copy), true); \
	     (copy) = (next))

static struct copy *copy_at(const struct cc_node *node,
			    const struct cc_key *key,
			    const struct cc_peer *holder)
{
	struct copy *copy, *next;

	for_each_copy(copy, next, node, key) {
		if (copy->holder == holder->number &&
		    copy->tag == (uint32_t)holder->info.id &&
		    copy->entry.key.version == key->version)
			return copy;
	}
	return NULL;
}

/* Leaves out @except's copy, and has older versions dropped. */
static struct census take_census(struct cc_node *node, const struct cc_key *key,
				 const struct cc_peer *except)
{
	struct census census = { 0 };
	struct copy *copy, *next;

	for_each_copy(copy, next, node, key) {
		struct cc_msg msg = { .type = CC_MSG_OUTDATED,
				      .outdated = { *key } };
		struct cc_peer *holder = holder_of(node, copy);

		if (copy->entry.key.version < key->version) {
			if (holder)
				cc_send(node, holder, &msg);
			cc_table_free(table_of(node), &copy->entry);
		} else if (copy->entry.key.version == key->version && holder &&
			   holder != except) {
			census.count++;
			if (!census.best ||
			    census.best->entry.list != COORDINATED)
				census.best = copy;
		}
	}
	return census;
}

static void add_copy(struct cc_node *node, const struct cc_key *key,
		     const struct cc_peer *holder, enum cc_report belief)
{
	struct cc_table *table = table_of(node);
	struct copy *copy = copy_at(node, key, holder);

	if (!copy) {
		unsigned int list = cc_table_count(table, PRIVATE) ?
					    PRIVATE :
					    COORDINATED;

		if (!cc_table_count(table, CC_LIST_FREE))
			cc_table_free(table, cc_table_oldest(table, list));
		copy = cc_table_take(table, key);
		copy->holder = holder->number;
		copy->tag = (uint32_t)holder->info.id;
		cc_table_index(table, &copy->entry);
	}
	copy->belief = belief;
	cc_table_move(table, &copy->entry,
		      belief == CC_REPORT_COORDINATED ? COORDINATED : PRIVATE);
}

static void remove_copy(struct cc_node *node, const struct cc_key *key,
			const struct cc_peer *holder)
{
	struct copy *copy = holder ? copy_at(node, key, holder) : NULL;

	if (copy)
		cc_table_free(table_of(node), &copy->entry);
}

/* Tells the holders who are wrong about whether theirs is a singlet. */
static void correct_beliefs(struct cc_node *node, const struct cc_key *key)
{
	struct cc_msg notice = { .type = CC_MSG_NOTICE, .mark.key = *key };
	struct copy *copy, *next;
	bool alone;

	if (!cc_dahlin_rules(node)->tells_singlets)
		return;
	alone = take_census(node, key, NULL).count == 1;
	notice.mark.flags = alone ? CC_MSG_MASTER : 0;
	for_each_copy(copy, next, node, key) {
		struct cc_peer *holder = holder_of(node, copy);

		if (!holder || copy->entry.key.version != key->version ||
		    copy->belief == CC_REPORT_COORDINATED ||
		    alone != (copy->belief == CC_REPORT_DUPLICATE))
			continue;
		copy->belief = alone ? CC_REPORT_SINGLET : CC_REPORT_DUPLICATE;
		cc_send(node, holder, &notice);
	}
}

/* The chunk is on its way to the client that sent @get. */
static void enter_reader(struct cc_node *node, const struct cc_get *get,
			 bool alone)
{
	struct cc_peer *asker = cc_peer_by_id(node, get->asker);

	if (cc_dahlin_rules(node)->lists_private)
		add_copy(node, &get->key, asker,
			 alone ? CC_REPORT_SINGLET : CC_REPORT_DUPLICATE);
	correct_beliefs(node, &get->key);
}

void cc_directory_serve(struct cc_node *node, struct cc_slot *slot,
			const struct cc_get *get, struct cc_reply *data)
{
	const struct cc_peer *asker = cc_peer_by_id(node, get->asker);
	bool alone = !take_census(node, &get->key, asker).count;

	cc_lru_serve(node, slot, get, data);
	data->flags |= alone ? CC_MSG_MASTER : 0;
	enter_reader(node, get, alone);
}

/* Does to the directory what cc_client_serve() is about to do at the holder. */
static void record_serve(struct cc_node *node, const struct cc_get *get,
			 struct copy *copy)
{
	bool moves = copy->belief == CC_REPORT_RECIRCULATING;

	if (copy->belief == CC_REPORT_COORDINATED)
		cc_table_move(table_of(node), &copy->entry, COORDINATED);
	if (get->asker == node->config.id)
		return;
	if (moves)
		cc_table_free(table_of(node), &copy->entry);
	else if (copy->belief == CC_REPORT_SINGLET)
		copy->belief = CC_REPORT_DUPLICATE;
	enter_reader(node, get, moves);
}

void cc_directory_route(struct cc_node *node, struct cc_get *get)
{
	const struct cc_peer *asker = cc_peer_by_id(node, get->asker);
	struct cc_peer *holder;
	struct copy *copy;

	if (get->route & CC_GET_GONE)
		remove_copy(node, &get->key, cc_peer_by_id(node, get->holder));
	copy = take_census(node, &get->key, asker).best;
	/* If the earliest to ask is still waiting, so are the others. */
	if (!copy || !asker || get->route & CC_GET_NOT_YET) {
		cc_get_fill(node, get);
		return;
	}
	holder = holder_of(node, copy);
	record_serve(node, get, copy);
	get->route &= ~CC_GET_GONE;
	cc_get_pass_on(node, holder, get);
}

static void apply_report(struct cc_node *node, const struct cc_peer *from,
			 const struct cc_key *key, enum cc_report report,
			 const struct cc_peer *holder)
{
	if (report == CC_REPORT_DROPPED || holder != from)
		remove_copy(node, key, from);
	/* What a client has said itself outweighs what another says of it. */
	if (report != CC_REPORT_DROPPED && holder && holder != cc_self(node) &&
	    (holder == from || !copy_at(node, key, holder)))
		add_copy(node, key, holder, report);
	correct_beliefs(node, key);
}

bool cc_directory_receive(struct cc_node *node, struct cc_peer *from,
			  const struct cc_msg *reports)
{
	struct cc_unpacker u = cc_unpack_from(reports);

	if (!node->config.server)
		return false;
	while (cc_unpack_more(&u)) {
		const struct cc_peer *holder;
		struct cc_key key;
		uint64_t report;

		cc_unpack_key(&u, &key);
		holder = cc_peer_by_id(node, cc_unpack(&u, 8));
		report = cc_unpack(&u, 1);
		if (u.bad || report >= CC_REPORT_KINDS)
			return false;
		apply_report(node, from, &key, (enum cc_report)report, holder);
	}
	return true;
}

/* Gives up the least recently used coordinated chunk; returns who has it. */
static struct cc_peer *replace_oldest(struct cc_node *node, struct cc_put *put)
{
	for (unsigned int i = 0; i < MAX_SKIPPED; i++) {
		struct copy *copy = cc_table_oldest(table_of(node),
						    COORDINATED);
		struct cc_peer *holder;
		struct cc_key key;

		if (!copy)
			break;
		holder = holder_of(node, copy);
		key = copy->entry.key;
		cc_table_free(table_of(node), &copy->entry);
		correct_beliefs(node, &key);
		if (holder) {
			put->replaces = true;
			put->replaced_generation = key.generation;
			put->replaced_chunk = key.chunk;
			return holder;
		}
	}
	return NULL;
}

void cc_directory_evict(struct cc_node *node)
{
	struct cc_slot *slot = cc_store_oldest(node, CC_PRIVATE);
	struct cc_key key = slot->entry.key;
	const struct copy *known = take_census(node, &key, NULL).best;
	struct cc_put put = { 0 };
	struct cc_peer *to = NULL;

	if (!node->store.hurry &&
	    !(known && known->entry.list == COORDINATED)) {
		to = cc_peer_with_room(node);
		if (to)
			to->pool.room--;
		else
			to = replace_oldest(node, &put);
	}
	if (!to) {
		cc_store_drop(node, slot);
	} else if (cc_store_forward(node, slot, to, put)) {
		add_copy(node, &key, to, CC_REPORT_COORDINATED);
		correct_beliefs(node, &key);
	}
}
