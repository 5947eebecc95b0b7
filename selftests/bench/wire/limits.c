// SPDX-License-Identifier: GPL-2.0-or-later
/* What no cache could beat: a bare UDP exchange, and the cipher alone. */
#include <err.h>
#include <netinet/udp.h>
#include <sys/param.h>

#include "net/wire.h"
#include "wire.h"

struct request {
	uint64_t item, bytes;
};

struct exchange {
	int fd;
	uint8_t reply[2 * CHUNK_BYTES];
};

static void set_udp_option(int fd, int name, int value)
{
	if (setsockopt(fd, SOL_UDP, name, &value, sizeof(value)))
		err(1, "setting up UDP offload");
}

/* One blocking call each way, and the reply's datagrams go as one train. */
void udp_serve(const struct sockaddr_in *address)
{
	static uint64_t reply[CHUNK_BYTES / sizeof(uint64_t)];
	int fd = socket(AF_INET, SOCK_DGRAM, 0);

	if (bind(fd, (const void *)address, sizeof(*address)))
		err(1, "binding");
	set_udp_option(fd, UDP_SEGMENT, DATAGRAM_BYTES);
	for (;;) {
		struct sockaddr from;
		socklen_t size = sizeof(from);
		struct request request;

		if (recvfrom(fd, &request, sizeof(request), 0, &from, &size) !=
			    sizeof(request) ||
		    request.bytes < sizeof(*reply) ||
		    request.bytes > sizeof(reply))
			errx(1, "bad request");
		reply[0] = request.item;
		reply[request.bytes / sizeof(*reply) - 1] = request.item;
		sendto(fd, reply, request.bytes, 0, &from, size);
	}
}

static void open_udp(struct client *client)
{
	struct exchange *exchange = allocate(sizeof(*exchange));

	exchange->fd = connect_to_server(client, SOCK_DGRAM);
	set_udp_option(exchange->fd, UDP_GRO, 1);
	client->state = exchange;
}

static void ask_udp(struct client *client, uint32_t ticket)
{
	const struct request request = { client->reads[ticket].item,
					 client->read_bytes };
	struct exchange *exchange = client->state;
	ssize_t got;

	send(exchange->fd, &request, sizeof(request), 0);
	for (size_t bytes = 0; bytes < request.bytes; bytes += (size_t)got) {
		got = recv(exchange->fd, exchange->reply + bytes, CHUNK_BYTES,
			   0);
		if (got <= 0)
			err(1, "%s: receiving", client->name);
	}
	client_done(client, ticket, exchange->reply);
}

struct sealer {
	struct cc_ciphers ciphers;
	struct cc_cipher_key key;
	uint64_t item[CHUNK_BYTES / sizeof(uint64_t)];
	uint8_t datagram[DATAGRAM_BYTES];
};

static void open_cipher(struct client *client)
{
	struct sealer *sealer = allocate(sizeof(*sealer));

	if (!cc_ciphers_init(&sealer->ciphers))
		errx(1, "libcrypto has no AES-256-GCM");
	client->state = sealer;
}

/* Seals an item that is in the processor's cache, a datagram at a time. */
static void ask_cipher(struct client *client, uint32_t ticket)
{
	const size_t room = DATAGRAM_BYTES - CC_WIRE_OVERHEAD_BYTES;
	struct sealer *sealer = client->state;

	sealer->item[0] = client->reads[ticket].item;
	sealer->item[client->read_bytes / sizeof(uint64_t) - 1] =
		sealer->item[0];
	for (size_t at = 0; at < client->read_bytes; at += room) {
		struct cc_bytes text = { (uint8_t *)sealer->item + at,
					 MIN(room, client->read_bytes - at) };
		const struct cc_cipher_job job = { .text = sealer->datagram,
						   .text_bytes = text.size };

		cc_cipher_seal(&sealer->ciphers, &sealer->key, &job, text);
	}
	client_done(client, ticket, sealer->item);
}

/* Both have ended each read by the time it has been asked for. */
static void no_turn(struct client *client)
{
}

const struct client_kind udp_kind = { "udp", open_udp, ask_udp, no_turn, NULL };
const struct client_kind cipher_kind = { "cipher", open_cipher, ask_cipher,
					 no_turn, NULL };
