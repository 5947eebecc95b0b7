// SPDX-License-Identifier: GPL-2.0-or-later
/* Making a transport, its keys, and dealing its input. */
#include "net/transport.h"

#include <errno.h>
#include <openssl/crypto.h>
#include <stdlib.h>

#include "net/dial.h"
#include "net/handshake.h"
#include "net/link.h"
#include "net/queue.h"
#include "net/session.h"

#define PARKED_RETRY CC_MSEC

static const char *const drop_names[CC_DROP_CAUSES] = {
	[CC_DROP_MALFORMED] = "malformed",
	[CC_DROP_WRONG_KEY] = "wrong_key",
	[CC_DROP_NO_SESSION] = "no_session",
	[CC_DROP_FORGED] = "forged",
	[CC_DROP_REPLAYED] = "replayed",
	[CC_DROP_REFLECTED] = "reflected",
	[CC_DROP_VERSION] = "version",
	[CC_DROP_BAD_FRAME] = "bad_frame",
	[CC_DROP_HANDSHAKE_LIMIT] = "handshake_limit",
	[CC_DROP_NODE_LIMIT] = "node_limit",
	[CC_DROP_NO_BUFFER] = "no_buffer",
};

const char *cc_drop_name(enum cc_drop cause)
{
	return drop_names[cause];
}

const struct cc_transport_stats *
cc_transport_stats(const struct cc_transport *net)
{
	return &net->stats;
}

static void *find_rx_buffer(void *context, const struct cc_reply *data,
			    bool to_write)
{
	struct cc_transport *net = context;
	const struct cc_net_events *events = &net->config.events;

	if (to_write && net->config.io.expect)
		cc_transport_expect(net, data, NULL);
	return events->rx_buffer(events->context, data);
}

struct cc_transport *
cc_transport_create(const struct cc_transport_config *config, uint64_t now)
{
	struct cc_transport *net = calloc(1, sizeof(*net));

	if (!net)
		return NULL;
	net->config = *config;
	net->now = now;
	net->dials_due = CC_NET_NEVER;
	net->links_due = CC_NET_NEVER;
	TAILQ_INIT(&net->half_open);
	TAILQ_INIT(&net->dials);
	TAILQ_INIT(&net->ready);
	TAILQ_INIT(&net->parked);
	if (cc_ciphers_init(&net->ciphers) && cc_queues_init(net) &&
	    cc_reassembly_init(&net->reassembly, config->chunk_bytes)) {
		if (config->events.rx_buffer)
			net->reassembly.rx_buffer = find_rx_buffer;
		net->reassembly.context = net;
		return net;
	}
	cc_transport_destroy(net);
	return NULL;
}

void cc_transport_destroy(struct cc_transport *net)
{
	if (!net)
		return;
	net->config.events.unpin = NULL;
	cc_dials_exit(net);
	cc_handshake_expire(net, CC_NET_NEVER);
	for (size_t i = 0; i < CC_NET_BUCKETS; i++)
		while (!LIST_EMPTY(&net->links[i]))
			cc_link_destroy(net, LIST_FIRST(&net->links[i]));
	cc_queues_release_parked(net, true);
	cc_reassembly_exit(&net->reassembly);
	cc_stock_exit(&net->messages);
	cc_stock_exit(&net->flights);
	cc_ciphers_exit(&net->ciphers);
	OPENSSL_cleanse(net->credentials, sizeof(net->credentials));
	free(net);
}

static bool derive(uint8_t out[CC_NOISE_BYTES], const struct cc_secret *secret,
		   const char *label)
{
	return cc_hmac(out, secret->bytes, label, strlen(label));
}

static bool make_credential(struct cc_credential *credential,
			    const struct cc_secret *secret)
{
	uint8_t name[CC_NOISE_BYTES];

	if (!derive(credential->psk, secret, "coopcache psk") ||
	    !derive(credential->mac_key, secret, "coopcache mac") ||
	    !derive(name, secret, "coopcache name"))
		return false;
	memcpy(&credential->name, name, sizeof(credential->name));
	return true;
}

int cc_net_credential(const struct cc_transport *net, uint64_t name)
{
	for (uint32_t i = 0; i < net->credential_count; i++)
		if (net->credentials[i].name == name)
			return (int)i;
	return -1;
}

static void use_credentials(struct cc_transport *net,
			    const struct cc_credential *credentials,
			    size_t count)
{
	struct cc_link *link;

	memcpy(net->credentials, credentials, sizeof(net->credentials));
	net->credential_count = (uint32_t)count;
	cc_handshake_expire(net, CC_NET_NEVER);
	for (size_t i = 0; i < CC_NET_BUCKETS; i++)
		LIST_FOREACH(link, &net->links[i], bucket)
			cc_link_check_credentials(net, link);
	net->dials_due = net->now;
}

int cc_transport_set_secrets(struct cc_transport *net,
			     const struct cc_secret *secrets, size_t count)
{
	struct cc_credential credentials[CC_MAX_SECRETS] = { 0 };
	bool ok = true;

	if (!count || count > CC_MAX_SECRETS)
		return -EINVAL;
	for (size_t i = 0; i < count && ok; i++)
		ok = make_credential(&credentials[i], &secrets[i]);
	if (ok &&
	    CRYPTO_memcmp(credentials, net->credentials, sizeof(credentials)))
		use_credentials(net, credentials, count);
	OPENSSL_cleanse(credentials, sizeof(credentials));
	return ok ? 0 : -ENOMEM;
}

uint8_t *cc_net_datagram(struct cc_transport *net, const struct cc_path *path,
			 size_t bytes)
{
	net->stats.datagrams_out++;
	net->stats.bytes_out += bytes;
	return net->config.io.datagram(net->config.io.context, path, bytes);
}

uint32_t cc_net_random(struct cc_transport *net)
{
	uint32_t value;

	net->config.io.random(net->config.io.context, &value, sizeof(value));
	return value;
}

void cc_transport_expect(struct cc_transport *net, const struct cc_reply *data,
			 void *to)
{
	net->config.io.expect(net->config.io.context, data, to);
}

static void count_input(struct cc_transport *net, uint32_t datagrams,
			size_t bytes, uint64_t now)
{
	net->now = MAX(net->now, now);
	net->stats.datagrams_in += datagrams;
	net->stats.bytes_in += bytes;
}

static bool is_handshake(const uint8_t *datagram, size_t bytes)
{
	const struct cc_wire_handshake *handshake = (const void *)datagram;

	return bytes == sizeof(*handshake) &&
	       (le32toh(handshake->type) == CC_WIRE_INIT ||
		le32toh(handshake->type) == CC_WIRE_RESPONSE);
}

void cc_transport_input_train(struct cc_transport *net,
			      const struct cc_train *train, uint64_t now)
{
	struct cc_opened_burst burst = { 0 }, next;
	size_t at = 0;

	do {
		size_t bytes = MIN(train->datagram_bytes, train->bytes - at);
		uint8_t *datagram = train->start + at;

		at += bytes;
		count_input(net, 1, bytes, now);
		if (is_handshake(datagram, bytes)) {
			cc_handshake_input(net, &train->path, (void *)datagram);
		} else if (!cc_is_sealed(datagram, bytes)) {
			cc_net_drop(net, CC_DROP_MALFORMED);
		} else if (cc_session_open(net, &next, datagram, bytes) &&
			   !cc_burst_extend(&burst, &next)) {
			if (burst.count)
				cc_session_input(net, &train->path, &burst);
			burst = next;
		}
	} while (at < train->bytes);
	if (burst.count)
		cc_session_input(net, &train->path, &burst);
}

void cc_transport_input(struct cc_transport *net, const struct cc_path *path,
			uint8_t *datagram, size_t bytes, uint64_t now)
{
	cc_transport_input_train(
		net, &(struct cc_train){ *path, datagram, bytes, bytes }, now);
}

void cc_transport_input_opened(struct cc_transport *net,
			       const struct cc_path *path,
			       const struct cc_opened_burst *opened,
			       uint64_t now)
{
	count_input(net, opened->count,
		    cc_burst_wire_bytes(opened->count, opened->bytes), now);
	if (opened->body)
		cc_session_input(net, path, opened);
	else
		cc_net_drop(net, CC_DROP_FORGED);
}

void cc_transport_run(struct cc_transport *net, uint64_t now)
{
	net->now = MAX(net->now, now);
	cc_queues_release_parked(net, false);
	cc_links_run(net);
	cc_dials_run(net);
	cc_handshake_expire(net, net->now);
}

uint64_t cc_transport_next_run(const struct cc_transport *net)
{
	uint64_t expiry = cc_handshake_next_expiry(net);

	if (!TAILQ_EMPTY(&net->ready))
		return net->now;
	if (!TAILQ_EMPTY(&net->parked))
		expiry = MIN(expiry, net->now + PARKED_RETRY);
	return MIN(MIN(net->links_due, net->dials_due), expiry);
}
