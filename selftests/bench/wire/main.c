// SPDX-License-Identifier: GPL-2.0-or-later
/* Times the clients in turn, round after round, and prints the samples. */
#include <arpa/inet.h>
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/base/types.h"
#include "util/clock.h"
#include "wire.h"

#define ROUND_SPAN (50 * CC_MSEC)
#define FLOOD_BOUND (300 * CC_SEC)
#define MIB (1024.0 * 1024)
#define USAGE                                                                  \
	"usage: wire ROUNDS READ_BYTES DEPTH NAME,KIND,IP,PORT,PID,ITEMS...\n" \
	"       wire flood SECONDS START_FILE NAME,KIND,IP,PORT,PID,ITEMS\n"   \
	"       wire udp-server IP PORT"

enum {
	MAX_CLIENTS = 8,
	MAX_TIMED = 1 << 20,
	WARM_UP_ROUNDS = 2,
	/* A prime: all items come up in turn, and none near the last. */
	STRIDE = 1000003,
};

static struct client clients[MAX_CLIENTS];
static unsigned int client_count;
static uint32_t spans[MAX_TIMED];

void *allocate(size_t bytes)
{
	void *memory = calloc(1, bytes);

	if (!memory)
		err(1, "allocating %zu bytes", bytes);
	return memory;
}

int connect_to_server(const struct client *client, int type)
{
	int fd = socket(AF_INET, type, 0);
	const struct timeval patience = { .tv_sec = 10 };

	if (fd < 0 ||
	    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience,
		       sizeof(patience)) ||
	    connect(fd, (const void *)&client->server, sizeof(client->server)))
		err(1, "%s: connecting", client->name);
	return fd;
}

void write_item(void *data, uint64_t item, uint32_t bytes)
{
	for (uint32_t at = 0; at < bytes; at += sizeof(item))
		memcpy((char *)data + at, &item, sizeof(item));
}

void client_done(struct client *client, uint32_t ticket, const void *data)
{
	const struct read *read = &client->reads[ticket];
	size_t word = sizeof(read->item), last = client->read_bytes - word;

	client->free_tickets[client->free_count++] = ticket;
	if (!data)
		return;
	if (memcmp(data, &read->item, word) != 0 ||
	    memcmp((const char *)data + last, &read->item, word) != 0)
		errx(1, "%s: wrong bytes for item %lu", client->name,
		     read->item);
	spans[client->timed++] = (uint32_t)(cc_clock_now() - read->began);
}

void clients_tend(void)
{
	for (unsigned int i = 0; i < client_count; i++)
		if (clients[i].kind->tend)
			clients[i].kind->tend(&clients[i]);
}

/* Of both ends. The kernel's network stack runs on their time. */
static uint64_t cpu_time(const struct client *client)
{
	uint64_t own = cc_clock_read(CLOCK_PROCESS_CPUTIME_ID);
	clockid_t clock;

	if (!client->server_pid)
		return own;
	if (clock_getcpuclockid(client->server_pid, &clock))
		errx(1, "%s: the server has gone", client->name);
	return own + cc_clock_read(clock);
}

static void ask(struct client *client)
{
	uint32_t ticket = client->free_tickets[--client->free_count];

	client->reads[ticket] = (struct read){
		.item = client->asked++ * STRIDE % client->items,
		.began = cc_clock_now(),
	};
	client->kind->ask(client, ticket);
}

/* Returns how many reads were timed by then. The rest are waited for. */
static uint32_t keep_busy(struct client *client, uint32_t depth, uint64_t until)
{
	uint32_t timed;

	client->timed = 0;
	for (client->free_count = 0; client->free_count < depth;
	     client->free_count++)
		client->free_tickets[client->free_count] = client->free_count;

	while (cc_clock_now() < until &&
	       client->timed < MAX_TIMED - 2 * depth) {
		for (uint32_t count = client->free_count; count; count--)
			ask(client);
		client->kind->turn(client);
	}
	timed = client->timed;
	while (client->free_count < depth)
		client->kind->turn(client);
	return timed;
}

static int compare_spans(const void *a, const void *b)
{
	uint32_t x = *(const uint32_t *)a, y = *(const uint32_t *)b;

	return (x > y) - (x < y);
}

static void print(const char *measure, const struct client *client, int round,
		  double value)
{
	printf("%s\t%s\t%d\t%.3f\n", measure, client->name, round, value);
}

static double percentile_us(const struct client *client, uint32_t percent)
{
	uint32_t span = spans[client->timed * percent / 100];

	return (double)span / CC_USEC;
}

static void run_round(struct client *client, uint32_t depth, int round)
{
	uint64_t cpu = cpu_time(client), began = cc_clock_now(), span;
	double mib;

	keep_busy(client, depth, began + ROUND_SPAN);
	span = cc_clock_now() - began;
	cpu = cpu_time(client) - cpu;
	clients_tend();
	if (round < 0)
		return;
	if (!client->timed)
		errx(1, "%s: the server answered no read", client->name);

	mib = (double)client->timed * client->read_bytes / MIB;
	if (depth > 1) {
		print("Throughput, MiB/s", client, round,
		      mib * CC_SEC / (double)span);
		print("CPU of both ends, ms/GiB", client, round,
		      (double)cpu / CC_MSEC / (mib / 1024));
		return;
	}
	qsort(spans, client->timed, sizeof(*spans), compare_spans);
	print("Median read, µs", client, round, percentile_us(client, 50));
	print("99th percentile, µs", client, round, percentile_us(client, 99));
}

static uint32_t number(const char *text, uint32_t min, uint32_t max)
{
	char *end;
	unsigned long value = strtoul(text, &end, 10);

	if (end == text || *end || value < min || value > max)
		errx(2, "expected a number from %u to %u, not '%s'", min, max,
		     text);
	return (uint32_t)value;
}

static struct sockaddr_in address(const char *ip, const char *port)
{
	struct sockaddr_in in = {
		.sin_family = AF_INET,
		.sin_port = htons((uint16_t)number(port, 0, UINT16_MAX)),
	};

	if (inet_pton(AF_INET, ip, &in.sin_addr) != 1)
		errx(2, "expected an IPv4 address, not '%s'", ip);
	return in;
}

static const struct client_kind *kind_named(const char *name)
{
	static const struct client_kind *const kinds[] = {
		&agent_kind,
		&sleepy_agent_kind,
		&memcached_kind,
		&memcached_tls_kind,
		&udp_kind,
		&cipher_kind,
		NULL,
	};

	for (size_t i = 0; kinds[i]; i++)
		if (!strcmp(kinds[i]->name, name))
			return kinds[i];
	errx(2, "no kind of client is called '%s'", name);
}

static void add_client(char *spec, uint32_t read_bytes)
{
	enum {
		NAME,
		KIND,
		IP,
		PORT,
		PID,
		ITEMS,
		FIELDS
	};
	struct client *client = &clients[client_count];
	char *fields[FIELDS];

	for (int i = 0; i < FIELDS; i++)
		fields[i] = strsep(&spec, ",");
	if (!fields[ITEMS] || spec || client_count == MAX_CLIENTS)
		errx(2, USAGE);
	*client = (struct client){
		.name = fields[NAME],
		.kind = kind_named(fields[KIND]),
		.server = address(fields[IP], fields[PORT]),
		.server_pid = (pid_t)number(fields[PID], 0, INT32_MAX),
		.items = number(fields[ITEMS], 1, STRIDE - 1),
		.read_bytes = read_bytes,
	};
	client->kind->open(client);
	client_count++;
}

/*
 * One of several processes that share a server. It says when it is ready, reads
 * with the deepest queue once @start_file exists, and prints the bytes that it
 * got in that time, and its reads of storage. It then stays, as it is a home.
 */
static void flood(uint64_t span, const char *start_file, char *spec)
{
	const uint64_t give_up = cc_clock_now() + FLOOD_BOUND;
	struct client *client = clients;
	uint64_t reads;

	add_client(spec, CHUNK_BYTES);
	dprintf(STDOUT_FILENO, "ready\n");
	for (; access(start_file, F_OK) && cc_clock_now() < give_up;
	     usleep(1000))
		clients_tend();
	reads = keep_busy(client, MAX_DEPTH, cc_clock_now() + span);
	dprintf(STDOUT_FILENO, "done %lu %lu\n", reads * CHUNK_BYTES,
		client->storage_reads);
	for (; cc_clock_now() < give_up; usleep(1000))
		clients_tend();
}

int main(int argc, char **argv)
{
	uint32_t read_bytes, depth;
	int rounds;

	if (argc == 4 && !strcmp(argv[1], "udp-server")) {
		const struct sockaddr_in in = address(argv[2], argv[3]);

		udp_serve(&in);
	}
	if (argc == 5 && !strcmp(argv[1], "flood")) {
		flood(number(argv[2], 1, 60) * CC_SEC, argv[3], argv[4]);
		return 0;
	}
	if (argc < 5)
		errx(2, USAGE);
	rounds = (int)number(argv[1], 1, 10000);
	read_bytes = number(argv[2], 512, CHUNK_BYTES);
	depth = number(argv[3], 1, MAX_DEPTH);
	if (CHUNK_BYTES % read_bytes)
		errx(2, "READ_BYTES must be a power of two");
	for (int i = 4; i < argc; i++)
		add_client(argv[i], read_bytes);

	for (int round = -WARM_UP_ROUNDS; round < rounds; round++)
		for (unsigned int i = 0; i < client_count; i++)
			run_round(&clients[i], depth, round);
	return 0;
}
