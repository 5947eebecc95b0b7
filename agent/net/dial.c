// SPDX-License-Identifier: GPL-2.0-or-later
/* Which addresses to try, and when. */
#include "net/dial.h"

#include <errno.h>

#include "net/dial_table.h"
#include "net/handshake.h"
#include "net/link.h"

#define FIRST_GAP (100 * CC_MSEC)
#define LONGEST_GAP (1200 * CC_MSEC)
/* Keeps a node that is refused as soon as it is met from spinning. */
#define REDIAL_GAP (200 * CC_MSEC)
/* Dials fall due together, so that one walk of the list serves many. */
#define GRAIN (10 * CC_MSEC)

enum {
	DOUBLINGS = 4,
	SILENT_AFTER_TRIES = 5,
	ONE_OFF_TRIES = 5, /* and one more for each key */
	BURST = 16, /* handshakes take CPU time that reads may need */
};

static struct cc_dial *find_or_add(struct cc_transport *net,
				   const struct cc_addr *addr)
{
	struct cc_dial *dial = cc_dial_find(net, addr);

	if (dial)
		return dial;
	dial = cc_dial_create(net, addr);
	if (dial)
		cc_dial_schedule(net, dial, 0);
	return dial;
}

static void destroy(struct cc_transport *net, struct cc_dial *dial)
{
	cc_handshake_abandon(net, dial);
	cc_dial_free(net, dial);
}

void cc_dial_schedule(struct cc_transport *net, struct cc_dial *dial,
		      uint64_t span)
{
	dial->due = span ? roundup(net->now + span, GRAIN) : net->now;
	net->dials_due = MIN(net->dials_due, dial->due);
}

void cc_dial_seek(struct cc_transport *net, const struct cc_addr *addr,
		  uint64_t peer)
{
	struct cc_dial *dial;

	if (!addr->port ||
	    net->dial_count >= CC_MAX_SEEDS + net->config.max_nodes)
		return;
	dial = find_or_add(net, addr);
	if (!dial || (dial->once && !dial->sought))
		return;
	dial->once = true;
	dial->sought = peer;
	/* A seed that is being dialled already keeps its pace. */
	if (dial->due == CC_NET_NEVER)
		cc_dial_schedule(net, dial, 0);
}

void cc_dial_once(struct cc_transport *net, const struct cc_addr *addr)
{
	cc_dial_seek(net, addr, 0);
}

void cc_dial_done(struct cc_transport *net, struct cc_dial *dial)
{
	dial->once = false;
	dial->tries = 0;
	cc_dial_schedule(net, dial, REDIAL_GAP);
}

static void note_answer(struct cc_transport *net, struct cc_dial *dial,
			uint64_t peer)
{
	cc_dial_set_peer(net, dial, peer);
	dial->self = false;
	dial->incompatible = false;
}

void cc_dials_found(struct cc_transport *net, uint64_t peer,
		    const struct cc_addr *addr)
{
	struct cc_dial *dial = cc_dial_find(net, addr);
	struct cc_addr unscoped = *addr;

	if (dial)
		note_answer(net, dial, peer);
	/* A dial that names no interface is content with a node on any. */
	unscoped.scope = 0;
	dial = addr->scope ? cc_dial_find(net, &unscoped) : NULL;
	if (dial)
		note_answer(net, dial, peer);
}

void cc_dials_lost(struct cc_transport *net, uint64_t peer)
{
	struct cc_dial *dial;

	LIST_FOREACH(dial, cc_dials_near(net, peer), peer_bucket)
		if (dial->peer == peer && dial->due == CC_NET_NEVER)
			cc_dial_schedule(net, dial, REDIAL_GAP);
}

static bool is_up(const struct cc_transport *net, uint64_t peer)
{
	const struct cc_link *link = cc_link_find(net, peer);

	return link && link->session && !link->suspect && !link->forgotten;
}

static bool is_greeting(const struct cc_dial *dial)
{
	return dial->session && dial->session->state == CC_SESSION_GREETING;
}

static bool is_wanted(const struct cc_transport *net,
		      const struct cc_dial *dial)
{
	/* The other side may be sending on this session already. */
	if (is_greeting(dial))
		return true;
	if (dial->once && !is_up(net, dial->sought))
		return true;
	return dial->seed && dial->peer != net->config.id &&
	       !is_up(net, dial->peer);
}

bool cc_dial_has_lapsed(const struct cc_transport *net,
			const struct cc_dial *dial)
{
	return dial->once && !is_wanted(net, dial);
}

/* It has had a response, or is to renew the keys of a link that works. */
static bool is_answered(const struct cc_dial *dial)
{
	return is_greeting(dial) || (dial->once && !dial->sought);
}

static void attempt(struct cc_transport *net, struct cc_dial *dial)
{
	uint64_t gap = FIRST_GAP << MIN(dial->tries, DOUBLINGS);

	gap = MIN(gap, LONGEST_GAP);
	cc_dial_schedule(net, dial, gap + cc_net_random(net) % (gap / 4));
	if (!is_answered(dial) && cc_net_is_backlogged(net))
		return;
	cc_handshake_send(net, dial);
	if (dial->tries >= ONE_OFF_TRIES + net->credential_count)
		dial->once = false;
}

static void rest(struct cc_transport *net, struct cc_dial *dial)
{
	cc_handshake_abandon(net, dial);
	dial->once = false;
	dial->due = CC_NET_NEVER;
	dial->tries = 0;
}

void cc_dials_run(struct cc_transport *net)
{
	struct cc_dial *dial, *next;
	unsigned int attempts = 0;

	if (net->now < net->dials_due)
		return;
	net->dials_due = CC_NET_NEVER;
	if (!net->credential_count)
		return;

	for (dial = TAILQ_FIRST(&net->dials); dial; dial = next) {
		next = TAILQ_NEXT(dial, entry);
		if (dial->due > net->now)
			net->dials_due = MIN(net->dials_due, dial->due);
		else if (!is_wanted(net, dial))
			(dial->seed ? rest : destroy)(net, dial);
		else if (attempts++ < BURST)
			attempt(net, dial);
		else
			cc_dial_schedule(net, dial, attempts / BURST * GRAIN);
	}
}

void cc_dials_exit(struct cc_transport *net)
{
	struct cc_dial *dial, *next;

	for (dial = TAILQ_FIRST(&net->dials); dial; dial = next) {
		next = TAILQ_NEXT(dial, entry);
		destroy(net, dial);
	}
}

int cc_transport_set_seeds(struct cc_transport *net,
			   const struct cc_addr *seeds, size_t count)
{
	struct cc_dial *dial;

	if (count > CC_MAX_SEEDS)
		return -E2BIG;
	/* Allocate first, so that failure leaves the old seeds in force. */
	for (size_t i = 0; i < count; i++)
		if (!find_or_add(net, &seeds[i]))
			return -ENOMEM;

	TAILQ_FOREACH(dial, &net->dials, entry)
		dial->seed = false;
	for (size_t i = 0; i < count; i++)
		cc_dial_find(net, &seeds[i])->seed = true;
	TAILQ_FOREACH(dial, &net->dials, entry)
		if (!dial->seed && dial->due == CC_NET_NEVER)
			cc_dial_schedule(net, dial, 0);
	return 0;
}

void cc_transport_dial(struct cc_transport *net, uint64_t id,
		       const struct cc_addr *addr)
{
	struct cc_link *link = cc_link_find(net, id);

	if (id == net->config.id)
		return;
	if (is_up(net, id)) {
		link->meet_again = true;
		cc_link_wake(net, link);
	} else {
		cc_dial_seek(net, addr, id);
	}
}

bool cc_transport_seed(const struct cc_transport *net,
		       const struct cc_addr *addr, struct cc_seed_info *info)
{
	const struct cc_dial *dial = cc_dial_find(net, addr);

	if (!dial || !dial->seed)
		return false;
	info->id = dial->peer;
	if (is_up(net, dial->peer))
		info->state = CC_SEED_UP;
	else if (dial->self)
		info->state = CC_SEED_SELF;
	else if (dial->incompatible)
		info->state = CC_SEED_INCOMPATIBLE;
	else if (dial->tries >= SILENT_AFTER_TRIES)
		info->state = CC_SEED_SILENT;
	else
		info->state = CC_SEED_DIALLING;
	return true;
}
