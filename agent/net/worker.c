// SPDX-License-Identifier: GPL-2.0-or-later
#include "net/worker.h"

#include <poll.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/param.h>

void cc_bell_ring(struct cc_bell *bell)
{
	if (bell->wanted && atomic_exchange(&bell->wanted, false))
		eventfd_write(bell->fd, 1);
}

static bool send_jobs(struct cc_worker *worker)
{
	uint64_t first = worker->job_ring.taken, end = worker->job_ring.given;

	for (uint64_t n = first; n < end; n++) {
		struct cc_send_job *job = &worker->jobs[n % CC_WORKER_JOBS];

		cc_burst_seal(&job->burst, &worker->ciphers, &job->key,
			      cc_sender_reserve, &worker->sender);
		explicit_bzero(&job->key, sizeof(job->key));
		worker->job_ring.taken++;
	}
	cc_sender_flush(&worker->sender);
	if (worker->sender.errors) {
		worker->crew->send_errors += worker->sender.errors;
		worker->sender.errors = 0;
	}
	return first < end;
}

static void open_datagram(struct cc_worker *worker, struct cc_received *arrival,
			  struct cc_cipher_key *key, size_t bytes)
{
	struct cc_opened_burst *next = &arrival->bursts[arrival->count];

	if (!cc_burst_open(next, &worker->ciphers, key, arrival->rest.start,
			   bytes))
		*next = (struct cc_opened_burst){
			.count = 1,
			.bytes = (uint32_t)bytes - CC_WIRE_OVERHEAD_BYTES,
		};
	if (!arrival->count || !next->body || !cc_burst_extend(next - 1, next))
		arrival->count++;
}

/* Stops at anything but the first datagram's session, or if that has no key. */
static void open_train(struct cc_worker *worker, struct cc_received *arrival)
{
	struct cc_train *rest = &arrival->rest;
	const struct cc_wire_sealed *first = (const void *)rest->start;
	struct cc_cipher_key key = { 0 };

	arrival->count = 0;
	while (arrival->count < CC_ARRIVAL_BURSTS) {
		const struct cc_wire_sealed *header = (const void *)rest->start;
		size_t bytes = MIN(rest->datagram_bytes, rest->bytes);

		if (!cc_is_sealed(rest->start, bytes) ||
		    header->index != first->index ||
		    (header == first &&
		     !cc_keyring_copy(&worker->crew->keyring,
				      le32toh(header->index), &key)))
			break;
		open_datagram(worker, arrival, &key, bytes);
		rest->start += bytes;
		rest->bytes -= bytes;
	}
	explicit_bzero(&key, sizeof(key));
	arrival->has_rest = rest->bytes || !arrival->count;
	for (uint32_t i = 0; i < arrival->count; i++)
		cc_rx_buffers_copy(&worker->crew->rx_buffers, &worker->recent,
				   &arrival->bursts[i]);
}

static unsigned int room_for_arrivals(const struct cc_worker *worker)
{
	const struct cc_ring *ring = &worker->arrival_ring;

	return CC_WORKER_ARRIVALS - (unsigned int)(ring->given - ring->taken);
}

static bool receive_trains(struct cc_worker *worker)
{
	unsigned int count = room_for_arrivals(worker);
	uint64_t first = worker->arrival_ring.given;
	struct cc_train trains[CC_RECEIVE_TRAINS];

	count = MIN(count, CC_RECEIVE_TRAINS);
	for (unsigned int i = 0; i < count; i++)
		trains[i].start =
			worker->buffers[(first + i) % CC_WORKER_ARRIVALS];
	if (count)
		count = cc_receive_trains(worker->socket, trains, count);
	for (unsigned int i = 0; i < count; i++) {
		struct cc_received *arrival =
			&worker->arrivals[(first + i) % CC_WORKER_ARRIVALS];

		arrival->rest = trains[i];
		open_train(worker, arrival);
		worker->arrival_ring.given++;
	}
	if (count)
		cc_bell_ring(&worker->crew->bell);
	return count;
}

static bool is_called_for(const struct cc_worker *worker)
{
	return worker->job_ring.taken != worker->job_ring.given ||
	       worker->removals_seen != worker->crew->keyring.removals ||
	       worker->crew->stopping;
}

static void wait_for_work(struct cc_worker *worker)
{
	struct pollfd fds[] = {
		{ .fd = worker->bell.fd, .events = POLLIN },
		{ .fd = worker->socket, .events = POLLIN },
	};
	eventfd_t rings;

	worker->bell.wanted = true;
	if (!is_called_for(worker))
		poll(fds, room_for_arrivals(worker) ? 2 : 1, -1);
	worker->bell.wanted = false;
	if (fds[0].revents)
		eventfd_read(worker->bell.fd, &rings);
}

void *cc_worker_run(void *context)
{
	struct cc_worker *worker = context;

	while (!worker->crew->stopping) {
		/* The jobs of the sessions that have ended by now go first. */
		unsigned int removals = worker->crew->keyring.removals;
		bool busy = send_jobs(worker);

		if (removals != worker->removals_seen)
			cc_ciphers_unload(&worker->ciphers);
		worker->removals_seen = removals;
		if (!receive_trains(worker) && !busy)
			wait_for_work(worker);
	}
	return NULL;
}
