// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Times the clients in turn, round after round, and prints the samples. With
 * EACH_END in the environment, those tell the two ends' processor times apart.
 * With RUN, so many consecutive items are asked for together.
 */
#include <arpa/inet.h>
#include <err.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "core/base/types.h"
#include "util/clock.h"
#include "wire.h"

#define ROUND_SPAN (50 * CC_MSEC)
#define FLOOD_BOUND (300 * CC_SEC)
#define MIB (1024.0 * 1024)
#define USAGE                                                                  \
	"usage: wire ROUNDS READ_BYTES DEPTH NAME,KIND,IP,PORT,PID,ITEMS...\n" \
	"       wire flood SECONDS START NAME,KIND,IP,PORT,PID,ITEMS\n"        \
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
static uint32_t run_items = 1;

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
	if (!client->skims &&
	    (memcmp(data, &read->item, word) != 0 ||
	     memcmp((const char *)data + last, &read->item, word) != 0))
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

/* Each end's, and its first thread's. The network stack runs on their time. */
struct cpu_times {
	uint64_t reader, reader_loop, donor, donor_loop;
};

static uint64_t first_thread_time(pid_t pid)
{
	char text[64];
	FILE *file;

	snprintf(text, sizeof(text), "/proc/%d/schedstat", pid);
	file = fopen(text, "r");
	if (!file || !fgets(text, sizeof(text), file))
		err(1, "reading the processor time of process %d", pid);
	fclose(file);
	return strtoull(text, NULL, 10);
}

static struct cpu_times cpu_times(const struct client *client)
{
	struct cpu_times times = { 0 };
	clockid_t clock;

	if (client->server_pid) {
		if (clock_getcpuclockid(client->server_pid, &clock))
			errx(1, "%s: the server has gone", client->name);
		times.donor = cc_clock_read(clock);
		times.donor_loop = first_thread_time(client->server_pid);
	}
	times.reader = cc_clock_read(CLOCK_PROCESS_CPUTIME_ID);
	times.reader_loop = cc_clock_read(CLOCK_THREAD_CPUTIME_ID);
	return times;
}

static void ask(struct client *client)
{
	uint32_t ticket = client->free_tickets[--client->free_count];
	uint64_t run = client->asked / run_items * STRIDE;

	client->reads[ticket] = (struct read){
		.item = run % (client->items / run_items) * run_items +
			client->asked++ % run_items,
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
		for (uint32_t count =
			     client->free_count / run_items * run_items;
		     count; count--)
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

static void print_cpu(const struct client *client, int round,
		      const struct cpu_times *before,
		      const struct cpu_times *after, double gib)
{
	double reader = (double)(after->reader - before->reader);
	double donor = (double)(after->donor - before->donor);

	print("CPU of both ends, ms/GiB", client, round,
	      (reader + donor) / CC_MSEC / gib);
	if (!getenv("EACH_END") || !client->server_pid)
		return;
	print("CPU of the reader, ms/GiB", client, round,
	      reader / CC_MSEC / gib);
	print("CPU of the donor, ms/GiB", client, round, donor / CC_MSEC / gib);
	print("Of that, the reader's event loop, %", client, round,
	      100 * (double)(after->reader_loop - before->reader_loop) /
		      reader);
	print("Of that, the donor's event loop, %", client, round,
	      100 * (double)(after->donor_loop - before->donor_loop) / donor);
}

static double percentile_us(const struct client *client, uint32_t percent)
{
	uint32_t span = spans[client->timed * percent / 100];

	return (double)span / CC_USEC;
}

static void run_round(struct client *client, uint32_t depth, int round)
{
	struct cpu_times before = cpu_times(client), after;
	uint64_t began = cc_clock_now(), span;
	double mib;

	keep_busy(client, depth, began + ROUND_SPAN);
	span = cc_clock_now() - began;
	after = cpu_times(client);
	clients_tend();
	if (round < 0)
		return;
	if (!client->timed)
		errx(1, "%s: the server answered no read", client->name);

	mib = (double)client->timed * client->read_bytes / MIB;
	if (depth > 1) {
		print("Throughput, MiB/s", client, round,
		      mib * CC_SEC / (double)span);
		print_cpu(client, round, &before, &after, mib / 1024);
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
		&threaded_agent_kind,
		&skimming_agent_kind,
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
		.chunk_bytes = MAX(read_bytes, CHUNK_BYTES),
	};
	if (read_bytes > CHUNK_BYTES && client->kind != &skimming_agent_kind)
		errx(2, "%s cannot read so much at once", client->name);
	client->kind->open(client);
	client_count++;
}

/*
 * One of several processes that share a link. It says when it is ready. Round N
 * begins when the file @start.N exists: it reads with the deepest queue, and
 * prints the bytes that it got in that time, and its reads of storage so far.
 * It stays between the rounds and after them, as it is a home.
 */
static void flood(uint64_t span, const char *start, char *spec)
{
	struct client *client = clients;

	add_client(spec, CHUNK_BYTES);
	dprintf(STDOUT_FILENO, "ready %s\n", client->name);
	for (int round = 0;; round++) {
		const uint64_t give_up = cc_clock_now() + FLOOD_BOUND;
		char file[PATH_MAX];
		uint64_t reads;

		snprintf(file, sizeof(file), "%s.%d", start, round);
		for (; access(file, F_OK); usleep(1000)) {
			if (cc_clock_now() > give_up)
				return;
			clients_tend();
		}
		reads = keep_busy(client, MAX_DEPTH, cc_clock_now() + span);
		dprintf(STDOUT_FILENO, "done %s %d %lu %lu\n", client->name,
			round, reads * CHUNK_BYTES, client->storage_reads);
	}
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
	read_bytes = number(argv[2], 512, CC_MAX_CHUNK_BYTES);
	depth = number(argv[3], 1, MAX_DEPTH);
	run_items = number(getenv("RUN") ?: "1", 1, depth);
	if (CC_MAX_CHUNK_BYTES % read_bytes)
		errx(2, "READ_BYTES must be a power of two");
	for (int i = 4; i < argc; i++)
		add_client(argv[i], read_bytes);

	for (int round = -WARM_UP_ROUNDS; round < rounds; round++)
		for (unsigned int i = 0; i < client_count; i++)
			run_round(&clients[i], depth, round);
	return 0;
}
