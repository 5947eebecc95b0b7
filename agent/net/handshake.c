// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Four datagrams make a session. INIT and RESPONSE are Noise's two messages.
 * Anyone can replay an INIT, so it changes nothing but a bounded list of
 * half-open sessions. HELLO and WELCOME are sealed with the new keys: they
 * prove that each side is there now, and tell whether it still remembers the
 * other. Only the initiator retransmits.
 */
#include "net/handshake.h"

#include <openssl/crypto.h>
#include <stdlib.h>

#include "net/dial.h"
#include "net/dial_table.h"
#include "net/link.h"
#include "net/session.h"

#define HALF_OPEN_LIFE (5 * CC_SEC)
/* Without this, a crowd would push each other out before any could finish. */
#define HALF_OPEN_GRACE (200 * CC_MSEC)
#define EPHEMERAL_LIFE (60 * CC_SEC)
#define HELLO_GAP (100 * CC_MSEC)
#define LONGEST_HELLO_GAP (HALF_OPEN_LIFE / MAX_HELLOS)
#define RETRY_REFUSED (2 * CC_SEC)

enum {
	MAX_HALF_OPEN = 256,
	MAX_HELLOS = 5,
};

static const struct cc_bytes prologue = { "coopcache", 9 };

static bool compute_mac(uint8_t mac[CC_NOISE_BYTES],
			const struct cc_credential *credential,
			const struct cc_wire_handshake *handshake)
{
	return cc_hmac(mac, credential->mac_key, handshake,
		       offsetof(struct cc_wire_handshake, mac));
}

/* One hash for each key is all that a stranger can make us compute. */
static const struct cc_credential *
authenticate(const struct cc_transport *net,
	     const struct cc_wire_handshake *handshake)
{
	uint8_t mac[CC_NOISE_BYTES];

	for (uint32_t i = 0; i < net->credential_count; i++)
		if (compute_mac(mac, &net->credentials[i], handshake) &&
		    !CRYPTO_memcmp(mac, handshake->mac, CC_WIRE_MAC_BYTES))
			return &net->credentials[i];
	return NULL;
}

/* Fills in all of @handshake but its type and index. */
static bool write_handshake(struct cc_transport *net, struct cc_noise *noise,
			    const struct cc_credential *credential,
			    const struct cc_ephemeral *ephemeral,
			    uint32_t index, struct cc_wire_handshake *handshake)
{
	const struct cc_wire_intro intro = {
		.id = htole64(net->config.id),
		.index = htole32(index),
		.oldest_version = htole16(CC_WIRE_OLDEST_VERSION),
		.newest_version = htole16(CC_WIRE_NEWEST_VERSION),
	};
	uint8_t mac[CC_NOISE_BYTES];

	if (!cc_noise_write(noise, ephemeral,
			    (struct cc_bytes){ &intro, sizeof(intro) },
			    handshake->noise) ||
	    !compute_mac(mac, credential, handshake))
		return false;
	memcpy(handshake->mac, mac, CC_WIRE_MAC_BYTES);
	return true;
}

static void send_handshake(struct cc_transport *net, const struct cc_path *path,
			   const struct cc_wire_handshake *handshake)
{
	memcpy(cc_net_datagram(net, path, sizeof(*handshake)), handshake,
	       sizeof(*handshake));
}

static bool make_ephemeral(struct cc_transport *net,
			   struct cc_ephemeral *ephemeral)
{
	net->config.io.random(net->config.io.context, ephemeral->secret,
			      sizeof(ephemeral->secret));
	return cc_ephemeral_complete(ephemeral);
}

static bool is_compatible(const struct cc_wire_intro *intro)
{
	return le16toh(intro->oldest_version) <= CC_WIRE_NEWEST_VERSION &&
	       le16toh(intro->newest_version) >= CC_WIRE_OLDEST_VERSION;
}

static void note_peer(struct cc_session *session,
		      const struct cc_credential *credential,
		      const struct cc_wire_intro *intro)
{
	session->peer = le64toh(intro->id);
	session->remote_index = le32toh(intro->index);
	session->credential = credential->name;
}

static void send_greeting(struct cc_transport *net, struct cc_session *session,
			  uint8_t kind, const struct cc_wire_greeting *greeting)
{
	cc_session_send(net, session, &(struct cc_wire_frame){ .kind = kind },
			(struct cc_bytes){ greeting, sizeof(*greeting) },
			(struct cc_bytes){ 0 });
}

static uint64_t rank_of(const struct cc_wire_greeting *greeting,
			uint32_t initiators_index)
{
	return (uint64_t)le32toh(greeting->serial) << 32 | initiators_index;
}

/* The initiator */

void cc_handshake_abandon(struct cc_transport *net, struct cc_dial *dial)
{
	struct cc_session *session = dial->session;
	struct cc_link *link;

	if (!session)
		return;
	link = cc_link_find(net, session->peer);
	if (link && !link->announced)
		cc_link_destroy(net, link);
	cc_session_destroy(net, session);
	dial->session = NULL;
	OPENSSL_cleanse(&dial->ephemeral, sizeof(dial->ephemeral));
}

static bool start_dialling(struct cc_transport *net, struct cc_dial *dial)
{
	const struct cc_path path = { .remote = dial->addr };

	cc_handshake_abandon(net, dial);
	if (!make_ephemeral(net, &dial->ephemeral))
		return false;
	dial->session = cc_session_create(net, CC_SESSION_DIALLING, &path);
	if (!dial->session)
		return false;
	dial->session->dial = dial;
	return true;
}

/*
 * For one dial and one key this gives the same bytes each time. So no nonce is
 * used for two texts, and a dead address costs no new key pair for each try.
 */
static bool write_init(struct cc_transport *net, const struct cc_dial *dial,
		       const struct cc_credential *credential,
		       struct cc_noise *noise, struct cc_wire_handshake *init)
{
	*init = (struct cc_wire_handshake){ .type = htole32(CC_WIRE_INIT) };
	cc_noise_begin(noise, &net->ciphers, prologue, credential->psk);
	return write_handshake(net, noise, credential, &dial->ephemeral,
			       dial->session->index, init);
}

/*
 * A peer that was slow to respond will be as slow to welcome. To give it up any
 * sooner would cost both sides a new handshake, which would fare no better.
 */
static void send_hello(struct cc_transport *net, struct cc_dial *dial)
{
	uint64_t least = MIN(dial->response_span / 2, LONGEST_HELLO_GAP);

	dial->hellos++;
	send_greeting(net, dial->session, CC_FRAME_HELLO, &dial->greeting);
	cc_dial_schedule(net, dial, MAX(dial->hellos * HELLO_GAP, least));
}

void cc_handshake_send(struct cc_transport *net, struct cc_dial *dial)
{
	const struct cc_session *session = dial->session;
	bool greeting = session && session->state == CC_SESSION_GREETING;
	struct cc_wire_handshake init;
	struct cc_noise noise;
	uint32_t turn;

	if (greeting && dial->hellos < MAX_HELLOS) {
		send_hello(net, dial);
		return;
	}
	turn = dial->tries++ % net->credential_count;
	if ((!session || greeting ||
	     net->now >= session->born + EPHEMERAL_LIFE) &&
	    !start_dialling(net, dial))
		return;
	if (write_init(net, dial, &net->credentials[turn], &noise, &init))
		send_handshake(net, &dial->session->path, &init);
	cc_noise_end(&noise);
}

static void start_greeting(struct cc_transport *net, struct cc_dial *dial,
			   const struct cc_wire_intro *intro)
{
	struct cc_session *session = dial->session;
	struct cc_link *link = NULL;

	dial->incompatible = !is_compatible(intro);
	if (dial->incompatible)
		cc_net_drop(net, CC_DROP_VERSION);
	else
		link = cc_link_find_or_create(net, session->peer);
	if (!link) {
		cc_handshake_abandon(net, dial);
		dial->once = false;
		cc_dial_schedule(net, dial, RETRY_REFUSED);
		return;
	}

	OPENSSL_cleanse(&dial->ephemeral, sizeof(dial->ephemeral));
	dial->greeting.epoch = htole64(link->epoch);
	dial->greeting.serial = htole32(++link->serial);
	dial->hellos = 0;
	dial->response_span = net->now - session->born;
	session->state = CC_SESSION_GREETING;
	session->rank = rank_of(&dial->greeting, session->index);
	send_hello(net, dial);
}

static void take_response(struct cc_transport *net, const struct cc_path *path,
			  const struct cc_credential *credential,
			  struct cc_wire_handshake *response)
{
	struct cc_session *session = cc_session_find(net,
						     le32toh(response->index));
	const struct cc_wire_intro *intro;
	struct cc_wire_handshake init;
	struct cc_noise noise;

	if (!session || session->state != CC_SESSION_DIALLING) {
		cc_net_drop(net, CC_DROP_REPLAYED);
		return;
	}
	/* The peer has been heard meanwhile, or its own handshake has won. */
	if (cc_dial_has_lapsed(net, session->dial)) {
		cc_handshake_abandon(net, session->dial);
		return;
	}
	write_init(net, session->dial, credential, &noise, &init);
	intro = cc_noise_read(&noise, &session->dial->ephemeral,
			      response->noise, sizeof(response->noise));
	if (intro && cc_noise_split(&noise, &session->seal, &session->open)) {
		/* The INIT went out on all links; the peer is on this one. */
		if (cc_addr_lacks_scope(&session->path.remote))
			session->path.remote.scope = path->remote.scope;
		note_peer(session, credential, intro);
		start_greeting(net, session->dial, intro);
	} else {
		cc_net_drop(net, CC_DROP_FORGED);
	}
	cc_noise_end(&noise);
}

static void take_welcome(struct cc_transport *net, struct cc_session *session,
			 const struct cc_wire_greeting *greeting)
{
	struct cc_link *link = cc_link_find(net, session->peer);
	struct cc_dial *dial = session->dial;

	/* One side or the other has started afresh since it spoke. */
	if (!link || link->forgotten ||
	    link->epoch != le64toh(dial->greeting.epoch) ||
	    le64toh(greeting->epoch) < link->remote_epoch ||
	    cc_net_credential(net, session->credential) < 0) {
		cc_handshake_abandon(net, dial);
		return;
	}
	dial->session = NULL;
	dial->self = false;
	cc_dial_done(net, dial);
	cc_link_establish(net, link, session, le64toh(greeting->epoch));
}

/* The responder */

static struct cc_session *end_half_open(struct cc_transport *net,
					struct cc_half_open *half_open)
{
	struct cc_session *session = half_open->session;

	TAILQ_REMOVE(&net->half_open, half_open, entry);
	net->stats.half_open--;
	free(half_open);
	return session;
}

uint64_t cc_handshake_next_expiry(const struct cc_transport *net)
{
	const struct cc_half_open *oldest = TAILQ_FIRST(&net->half_open);

	return oldest ? oldest->session->born + HALF_OPEN_LIFE : CC_NET_NEVER;
}

void cc_handshake_expire(struct cc_transport *net, uint64_t time)
{
	struct cc_half_open *oldest, *next;

	for (oldest = TAILQ_FIRST(&net->half_open);
	     oldest && oldest->session->born + HALF_OPEN_LIFE <= time;
	     oldest = next) {
		next = TAILQ_NEXT(oldest, entry);
		cc_session_destroy(net, end_half_open(net, oldest));
	}
}

static struct cc_half_open *add_half_open(struct cc_transport *net,
					  const struct cc_path *path)
{
	struct cc_half_open *half_open;

	if (net->stats.half_open == MAX_HALF_OPEN)
		cc_handshake_expire(net, net->now + HALF_OPEN_LIFE -
						 HALF_OPEN_GRACE);
	if (net->stats.half_open == MAX_HALF_OPEN)
		return NULL;
	half_open = calloc(1, sizeof(*half_open));
	if (!half_open)
		return NULL;
	half_open->session = cc_session_create(net, CC_SESSION_HALF_OPEN, path);
	if (!half_open->session) {
		free(half_open);
		return NULL;
	}
	half_open->session->half_open = half_open;
	TAILQ_INSERT_TAIL(&net->half_open, half_open, entry);
	net->stats.half_open++;
	return half_open;
}

/* A node with no version in common is answered too, so that it can say so. */
static void respond(struct cc_transport *net, struct cc_noise *noise,
		    const struct cc_credential *credential,
		    struct cc_half_open *half_open,
		    const struct cc_wire_intro *intro)
{
	struct cc_wire_handshake *response = &half_open->response;
	struct cc_session *session = half_open->session;
	struct cc_ephemeral ephemeral;
	bool ok;

	note_peer(session, credential, intro);
	response->type = htole32(CC_WIRE_RESPONSE);
	response->index = intro->index;
	ok = make_ephemeral(net, &ephemeral) &&
	     write_handshake(net, noise, credential, &ephemeral, session->index,
			     response) &&
	     cc_noise_split(noise, &session->open, &session->seal);
	OPENSSL_cleanse(&ephemeral, sizeof(ephemeral));

	if (ok)
		send_handshake(net, &session->path, response);
	if (!is_compatible(intro))
		cc_net_drop(net, CC_DROP_VERSION);
	if (!ok || !is_compatible(intro))
		cc_session_destroy(net, end_half_open(net, half_open));
}

/*
 * Our own INIT has come back. If it was sent to the address where it arrived,
 * that address is ours. If not, this is address translation or somebody's
 * mirror, so the address is still dialled in case a node turns up there.
 */
static void take_own_init(struct cc_transport *net, const struct cc_path *path,
			  const struct cc_wire_intro *intro)
{
	struct cc_session *session = cc_session_find(net,
						     le32toh(intro->index));
	struct cc_dial *dial;

	if (!session || session->state != CC_SESSION_DIALLING) {
		cc_net_drop(net, CC_DROP_REFLECTED);
		return;
	}
	dial = session->dial;
	dial->self = true;
	if (path->remote.port == dial->addr.port &&
	    !memcmp(path->local, dial->addr.ip, sizeof(path->local))) {
		cc_dial_set_peer(net, dial, net->config.id);
		cc_dial_done(net, dial);
	} else {
		cc_net_drop(net, CC_DROP_REFLECTED);
	}
}

static bool began_live_session(const struct cc_transport *net,
			       const struct cc_wire_intro *intro)
{
	const struct cc_link *link = cc_link_find(net, le64toh(intro->id));

	return link && link->session &&
	       link->session->remote_index == le32toh(intro->index);
}

static bool answer_again(struct cc_transport *net, const struct cc_path *path,
			 const struct cc_wire_handshake *init)
{
	struct cc_half_open *half_open;

	TAILQ_FOREACH(half_open, &net->half_open, entry) {
		if (memcmp(half_open->init_mac, init->mac, sizeof(init->mac)) !=
		    0)
			continue;
		send_handshake(net, path, &half_open->response);
		return true;
	}
	return false;
}

static void take_init(struct cc_transport *net, const struct cc_path *path,
		      const struct cc_credential *credential,
		      struct cc_wire_handshake *init)
{
	const struct cc_wire_intro *intro;
	struct cc_half_open *half_open;
	struct cc_noise noise;

	if (answer_again(net, path, init))
		return;
	cc_noise_begin(&noise, &net->ciphers, prologue, credential->psk);
	intro = cc_noise_read(&noise, NULL, init->noise, sizeof(init->noise));
	if (!intro) {
		cc_net_drop(net, CC_DROP_FORGED);
	} else if (le64toh(intro->id) == net->config.id) {
		take_own_init(net, path, intro);
	} else if (began_live_session(net, intro)) {
		cc_net_drop(net, CC_DROP_REPLAYED);
	} else {
		half_open = add_half_open(net, path);
		if (half_open) {
			memcpy(half_open->init_mac, init->mac,
			       sizeof(init->mac));
			respond(net, &noise, credential, half_open, intro);
		} else {
			cc_net_drop(net, CC_DROP_HANDSHAKE_LIMIT);
		}
	}
	cc_noise_end(&noise);
}

static void send_welcome(struct cc_transport *net, struct cc_session *session,
			 const struct cc_link *link)
{
	send_greeting(net, session, CC_FRAME_WELCOME,
		      &(struct cc_wire_greeting){ htole64(link->epoch), 0 });
}

static void take_hello(struct cc_transport *net, struct cc_session *session,
		       const struct cc_path *path,
		       const struct cc_wire_greeting *greeting)
{
	struct cc_link *link = cc_link_find_or_create(net, session->peer);

	end_half_open(net, session->half_open);
	if (!link || le64toh(greeting->epoch) < link->remote_epoch) {
		cc_session_destroy(net, session);
		return;
	}
	session->path = *path;
	session->rank = rank_of(greeting, session->remote_index);
	send_welcome(net, session, link);
	cc_link_establish(net, link, session, le64toh(greeting->epoch));
}

void cc_handshake_input(struct cc_transport *net, const struct cc_path *path,
			struct cc_wire_handshake *handshake)
{
	const struct cc_credential *credential = authenticate(net, handshake);

	if (!credential)
		cc_net_drop(net, CC_DROP_WRONG_KEY);
	else if (le32toh(handshake->type) == CC_WIRE_INIT)
		take_init(net, path, credential, handshake);
	else
		take_response(net, path, credential, handshake);
}

void cc_handshake_greeted(struct cc_transport *net, struct cc_session *session,
			  const struct cc_packet *packet)
{
	const struct cc_wire_greeting *greeting = packet->body.at;
	bool hello = packet->frame->kind == CC_FRAME_HELLO;

	if (packet->body.size < sizeof(*greeting) || !greeting->epoch)
		cc_net_drop(net, CC_DROP_BAD_FRAME);
	else if (hello && session->state == CC_SESSION_HALF_OPEN)
		take_hello(net, session, packet->path, greeting);
	else if (hello && session->state == CC_SESSION_LIVE)
		send_welcome(net, session, session->link);
	else if (!hello && session->state == CC_SESSION_GREETING)
		take_welcome(net, session, greeting);
}
