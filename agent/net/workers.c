// SPDX-License-Identifier: GPL-2.0-or-later
#include "net/workers.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "net/worker.h"

enum {
	/* A stack is locked in memory, like all else. */
	STACK_BYTES = 256 << 10,
	WAIT_USEC = 100,
};

struct cc_workers {
	struct cc_crew crew;
	uint32_t count, running;
	uint32_t unwoken; /* a bit for each that has new jobs */
	int sockets[CC_MAX_FLOWS];
	pthread_t threads[CC_MAX_FLOWS];
	struct cc_worker *each[CC_MAX_FLOWS];
};

static void *allocate(size_t bytes)
{
	void *memory = aligned_alloc(_Alignof(struct cc_ring), bytes);

	return memory ? memset(memory, 0, bytes) : NULL;
}

static bool make_bell(struct cc_bell *bell)
{
	bell->fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	bell->wanted = true;
	return bell->fd >= 0;
}

static bool start_thread(pthread_t *thread, struct cc_worker *worker)
{
	pthread_attr_t attributes;
	sigset_t signals;
	int error;

	sigfillset(&signals);
	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, STACK_BYTES);
	error = pthread_attr_setsigmask_np(&attributes, &signals) ?:
			pthread_create(thread, &attributes, cc_worker_run,
				       worker);
	pthread_attr_destroy(&attributes);
	if (!error)
		pthread_setname_np(*thread, "coopcache-net");
	errno = error;
	return !error;
}

static bool add_worker(struct cc_workers *workers,
		       const struct cc_sockets *sockets)
{
	struct cc_worker *worker = allocate(sizeof(*worker));
	uint32_t n = workers->running;

	if (!worker)
		return false;
	workers->each[n] = worker;
	worker->crew = &workers->crew;
	worker->socket = workers->sockets[n];
	cc_sender_init(&worker->sender, sockets);
	if (!make_bell(&worker->bell) || !cc_ciphers_init(&worker->ciphers) ||
	    !start_thread(&workers->threads[n], worker))
		return false;
	workers->running++;
	return true;
}

struct cc_workers *cc_workers_start(const struct cc_sockets *sockets,
				    uint32_t count)
{
	struct cc_workers *workers = allocate(sizeof(*workers));
	bool ok;
	int error;

	if (!workers)
		return NULL;
	workers->count = count;
	memset(workers->sockets, -1, sizeof(workers->sockets));
	cc_keyring_init(&workers->crew.keyring);
	cc_rx_buffers_init(&workers->crew.rx_buffers);
	ok = make_bell(&workers->crew.bell) &&
	     cc_sockets_share_port(sockets, workers->sockets, count);
	while (ok && workers->running < count)
		ok = add_worker(workers, sockets);
	if (ok)
		return workers;
	error = errno;
	cc_workers_stop(workers);
	errno = error;
	return NULL;
}

static void close_if_open(int fd)
{
	if (fd >= 0)
		close(fd);
}

static void wake_all(struct cc_workers *workers)
{
	for (uint32_t n = 0; n < workers->running; n++)
		cc_bell_ring(&workers->each[n]->bell);
}

void cc_workers_stop(struct cc_workers *workers)
{
	if (!workers)
		return;
	workers->crew.stopping = true;
	wake_all(workers);
	for (uint32_t n = 0; n < workers->count; n++) {
		struct cc_worker *worker = workers->each[n];

		if (n < workers->running)
			pthread_join(workers->threads[n], NULL);
		close_if_open(workers->sockets[n]);
		if (!worker)
			continue;
		close_if_open(worker->bell.fd);
		cc_ciphers_exit(&worker->ciphers);
		cc_sender_exit(&worker->sender);
		explicit_bzero(worker->jobs, sizeof(worker->jobs));
		free(worker);
	}
	close_if_open(workers->crew.bell.fd);
	cc_keyring_exit(&workers->crew.keyring);
	free(workers);
}

/* A flow stays with one worker, which keeps its datagrams in order. */
uint64_t cc_workers_send(struct cc_workers *workers,
			 const struct cc_burst *burst,
			 const struct cc_cipher_key *key)
{
	uint32_t n = burst->path.flow % workers->count;
	struct cc_worker *worker = workers->each[n];
	uint64_t ticket = worker->job_ring.given + 1;

	/* Without a serial, the worker could take it for another key. */
	if (!key->serial)
		return 0;
	if (ticket - worker->job_ring.taken > CC_WORKER_JOBS)
		return CC_FLOW_IS_FULL;
	worker->jobs[(ticket - 1) % CC_WORKER_JOBS] =
		(struct cc_send_job){ *burst, *key };
	worker->job_ring.given = ticket;
	workers->unwoken |= 1U << n;
	return ticket;
}

bool cc_workers_reclaim(struct cc_workers *workers, uint8_t flow,
			uint64_t ticket, bool wait)
{
	struct cc_worker *worker = workers->each[flow % workers->count];

	while (wait && worker->job_ring.taken < ticket) {
		cc_bell_ring(&worker->bell);
		usleep(WAIT_USEC);
	}
	return worker->job_ring.taken >= ticket;
}

void cc_workers_share_key(struct cc_workers *workers, uint32_t index,
			  const struct cc_cipher_key *key)
{
	if (key) {
		cc_keyring_add(&workers->crew.keyring, index, key);
		return;
	}
	cc_keyring_remove(&workers->crew.keyring, index);
	wake_all(workers);
}

void cc_workers_expect(struct cc_workers *workers, const struct cc_reply *data,
		       void *to)
{
	cc_rx_buffers_expect(&workers->crew.rx_buffers, data, to);
}

void cc_workers_flush(struct cc_workers *workers)
{
	for (uint32_t n = 0; workers->unwoken; n++, workers->unwoken >>= 1)
		if (workers->unwoken & 1)
			cc_bell_ring(&workers->each[n]->bell);
}

uint64_t cc_workers_send_errors(const struct cc_workers *workers)
{
	return workers->crew.send_errors;
}

int cc_workers_fd(const struct cc_workers *workers)
{
	return workers->crew.bell.fd;
}

static void collect_from(struct cc_worker *worker, struct cc_transport *net,
			 uint64_t now)
{
	struct cc_ring *ring = &worker->arrival_ring;
	uint64_t first = ring->taken, end = ring->given;

	if (first == end)
		return;
	for (uint64_t n = first; n < end; n++) {
		const struct cc_received *arrival =
			&worker->arrivals[n % CC_WORKER_ARRIVALS];

		for (uint32_t i = 0; i < arrival->count; i++)
			cc_transport_input_opened(net, &arrival->rest.path,
						  &arrival->bursts[i], now);
		if (arrival->has_rest)
			cc_transport_input_train(net, &arrival->rest, now);
	}
	ring->taken = end;
	/* With a full ring, it may have stopped watching its socket. */
	if (ring->given - first == CC_WORKER_ARRIVALS)
		cc_bell_ring(&worker->bell);
}

void cc_workers_collect(struct cc_workers *workers, struct cc_transport *net,
			uint64_t now)
{
	eventfd_t rings;

	eventfd_read(workers->crew.bell.fd, &rings);
	workers->crew.bell.wanted = true;
	for (uint32_t n = 0; n < workers->count; n++)
		collect_from(workers->each[n], net, now);
}
