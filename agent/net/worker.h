/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What a worker shares with the transport's thread: a ring each way, each with
 * one writer and one reader. workers.c has that thread's side, and worker.c the
 * worker's.
 */
#ifndef CC_NET_WORKER_H
#define CC_NET_WORKER_H

#include "net/keyring.h"
#include "net/rx_buffers.h"
#include "net/receiver.h"
#include "net/sender.h"

#define CC_OWN_CACHE_LINE _Alignas(64)

enum {
	CC_WORKER_JOBS = 256,
	CC_WORKER_ARRIVALS = 2 * CC_RECEIVE_TRAINS,
	/* Linux joins no more datagrams than this into a train. */
	CC_ARRIVAL_BURSTS = 128,
};

/* Entries from @taken up to @given belong to the reader. */
struct cc_ring {
	CC_OWN_CACHE_LINE _Atomic uint64_t given;
	CC_OWN_CACHE_LINE _Atomic uint64_t taken;
};

struct cc_send_job {
	struct cc_burst burst;
	struct cc_cipher_key key; /* the worker erases it */
};

/* A train, of which a first part has been opened. */
struct cc_received {
	struct cc_train rest;
	bool has_rest;
	uint32_t count;
	struct cc_opened_burst bursts[CC_ARRIVAL_BURSTS];
};

/* Lets a thread sleep on an eventfd, and costs its wakers little otherwise. */
struct cc_bell {
	int fd;
	atomic_bool wanted; /* set it, and then look for work once more */
};

/* What all workers have in common. */
struct cc_crew {
	struct cc_keyring keyring;
	struct cc_rx_buffers rx_buffers;
	atomic_bool stopping;
	_Atomic uint64_t send_errors;
	CC_OWN_CACHE_LINE struct cc_bell bell; /* the transport's thread's */
};

struct cc_worker {
	struct cc_ring job_ring, arrival_ring;
	CC_OWN_CACHE_LINE struct cc_bell bell;
	struct cc_send_job jobs[CC_WORKER_JOBS];
	struct cc_received arrivals[CC_WORKER_ARRIVALS];
	uint8_t buffers[CC_WORKER_ARRIVALS][CC_RECEIVE_TRAIN_BYTES];

	/* The rest is the worker's alone, while it runs. */
	struct cc_crew *crew;
	int socket;
	unsigned int removals_seen; /* of the keyring's */
	struct cc_ciphers ciphers;
	struct cc_recent_headers recent;
	struct cc_sender sender;
};

void cc_bell_ring(struct cc_bell *bell);
/* A thread's function. It ends when the crew is stopping. */
void *cc_worker_run(void *context);

#endif
