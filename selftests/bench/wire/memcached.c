// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * memcached's meta protocol, pipelined on one connection. Requests leave in one
 * write, replies come in large reads, and a value is checked where it lies.
 */
#include <err.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "wire.h"

enum {
	LINE_BYTES = 64,
	INPUT_BYTES = 256 << 10,
};

struct connection {
	int fd, low_water;
	SSL *tls; /* or NULL */
	uint32_t tickets[MAX_DEPTH]; /* a ring, in the order asked */
	uint64_t asked, answered;
	size_t output_bytes, input_start, input_end;
	char output[CHUNK_BYTES + MAX_DEPTH * LINE_BYTES];
	char input[INPUT_BYTES];
};

static void flush(struct connection *c)
{
	ssize_t bytes = (ssize_t)c->output_bytes;

	if (bytes &&
	    bytes != (c->tls ? SSL_write(c->tls, c->output, (int)bytes) :
			       write(c->fd, c->output, c->output_bytes)))
		err(1, "writing to memcached");
	c->output_bytes = 0;
}

static void read_more(struct connection *c)
{
	ssize_t got;
	size_t room;

	if (c->input_start == c->input_end ||
	    INPUT_BYTES - c->input_end < CHUNK_BYTES) {
		c->input_end -= c->input_start;
		memmove(c->input, c->input + c->input_start, c->input_end);
		c->input_start = 0;
	}
	room = INPUT_BYTES - c->input_end;
	got = c->tls ? SSL_read(c->tls, c->input + c->input_end, (int)room) :
		       read(c->fd, c->input + c->input_end, room);
	if (got <= 0)
		errx(1, "memcached does not answer");
	c->input_end += (size_t)got;
}

static void ask(struct client *client, uint32_t ticket)
{
	struct connection *c = client->state;

	c->tickets[c->asked++ % MAX_DEPTH] = ticket;
	c->output_bytes += (size_t)sprintf(c->output + c->output_bytes,
					   "mg %lu v\r\n",
					   client->reads[ticket].item);
}

static bool take_reply(struct client *client)
{
	struct connection *c = client->state;
	const char *line = c->input + c->input_start;
	size_t bytes = c->input_end - c->input_start;
	const char *newline = memchr(line, '\n', bytes);
	size_t reply_bytes;

	if (!newline)
		return false;
	if (line[0] != 'V')
		errx(1, "memcached has lost an item; give it more memory");
	reply_bytes = (size_t)(newline + 1 - line) + client->read_bytes + 2;
	if (bytes < reply_bytes)
		return false;
	client_done(client, c->tickets[c->answered++ % MAX_DEPTH], newline + 1);
	c->input_start += reply_bytes;
	return true;
}

/* While much is on its way, one wake-up can do for many TLS records. */
static void choose_low_water(struct client *client)
{
	struct connection *c = client->state;
	uint64_t due_bytes = (c->asked - c->answered) * client->read_bytes;
	int bytes = due_bytes > 3 * INPUT_BYTES ? INPUT_BYTES / 2 : 1;

	if (bytes != c->low_water)
		setsockopt(c->fd, SOL_SOCKET, SO_RCVLOWAT, &bytes,
			   sizeof(bytes));
	c->low_water = bytes;
}

/* Takes a quarter of the replies, so that the next requests go as a batch. */
static void turn(struct client *client)
{
	struct connection *c = client->state;
	uint64_t enough = c->answered + (c->asked - c->answered + 3) / 4;

	flush(c);
	while (c->answered < enough) {
		choose_low_water(client);
		read_more(c);
		while (take_reply(client))
			;
	}
}

static void load(struct client *client)
{
	struct connection *c = client->state;

	for (uint64_t item = 0; item < client->items; item++) {
		char *value = c->output + sprintf(c->output, "ms %lu %u\r\n",
						  item, client->read_bytes);

		write_item(value, item, client->read_bytes);
		c->output_bytes =
			(size_t)(stpcpy(value + client->read_bytes, "\r\n") -
				 c->output);
		flush(c);
		read_more(c);
		c->input_start = c->input_end;
		clients_tend();
	}
}

static struct connection *dial(struct client *client)
{
	struct connection *c = allocate(sizeof(*c));

	c->fd = connect_to_server(client, SOCK_STREAM);
	setsockopt(c->fd, SOL_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int));
	client->state = c;
	return c;
}

static void open_plain(struct client *client)
{
	dial(client);
	load(client);
}

static void open_tls(struct client *client)
{
	SSL_CTX *context = SSL_CTX_new(TLS_client_method());
	struct connection *c = dial(client);

	if (!context ||
	    !SSL_CTX_set_ciphersuites(context, "TLS_AES_256_GCM_SHA384"))
		errx(1, "libssl has no AES-256-GCM");
	SSL_CTX_set_read_ahead(context, 1);
	SSL_CTX_set_default_read_buffer_len(context, INPUT_BYTES);
	c->tls = SSL_new(context);
	if (!c->tls || !SSL_set_fd(c->tls, c->fd) || SSL_connect(c->tls) != 1)
		errx(1, "%s: the TLS handshake failed", client->name);
	load(client);
}

const struct client_kind memcached_kind = { "memcached", open_plain, ask, turn,
					    NULL };
const struct client_kind memcached_tls_kind = { "memcached-tls", open_tls, ask,
						turn, NULL };
