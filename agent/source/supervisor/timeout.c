// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The kernel does not give up a request when its socket dies. Without a timeout
 * it sends it again only once there is a new socket, so its reader cannot even
 * be killed if no supervisor is left to bring one. With a timeout it queues it
 * again in any case, and fails it if no socket comes.
 *
 * But the timeout also shuts down a live socket, and no length suits: reads
 * that a dead fetcher had are held up for all of it, while a read may take
 * minutes over a slow link or behind a Retry-After. So it is short, and the
 * fetcher turns it off for as long as it has a request that comes close.
 */
#include "source/supervisor/timeout.h"

#include <linux/nbd.h>
#include <poll.h>
#include <pthread.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "source/supervisor/netlink.h"
#include "util/clock.h"
#include "util/size.h"

#define SLOW_READ (CC_NBD_TIMEOUT_SECONDS * CC_SEC * 3 / 5)

enum {
	TICK_MILLISECONDS = 1000,
	TICKS_KEPT = CC_NBD_TIMEOUT_SECONDS,
};

static struct cc_record_key record_key;
static int kernel_socket;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* guards the rest */
/* The oldest comes first. */
static TAILQ_HEAD(, cc_timed_read) reads = TAILQ_HEAD_INITIALIZER(reads);
static uint64_t reads_begun;
/*
 * Requests wait in the socket while all of nbdkit's threads are busy. So their
 * age is told by their number, and by how many had come at each tick.
 */
static struct {
	uint64_t time, requests;
} ticks[TICKS_KEPT];
static size_t next_tick;

void cc_timeout_begin_read(struct cc_timed_read *read)
{
	pthread_mutex_lock(&lock);
	read->number = reads_begun++;
	TAILQ_INSERT_TAIL(&reads, read, list);
	pthread_mutex_unlock(&lock);
}

void cc_timeout_end_read(struct cc_timed_read *read)
{
	pthread_mutex_lock(&lock);
	TAILQ_REMOVE(&reads, read, list);
	pthread_mutex_unlock(&lock);
}

static bool has_slow_read(void)
{
	uint64_t now = cc_clock_now(), oldest;
	bool found = false;
	int waiting = 0;

	pthread_mutex_lock(&lock);
	ioctl(kernel_socket, FIONREAD, &waiting);
	oldest = TAILQ_EMPTY(&reads) ? reads_begun :
				       TAILQ_FIRST(&reads)->number;
	for (size_t i = 0; i < TICKS_KEPT; i++)
		found |= now - ticks[i].time >= SLOW_READ &&
			 oldest < ticks[i].requests;
	ticks[next_tick].time = now;
	ticks[next_tick].requests =
		reads_begun + (size_t)waiting / sizeof(struct nbd_request);
	next_tick = (next_tick + 1) % TICKS_KEPT;
	pthread_mutex_unlock(&lock);
	return found;
}

/* The record had no device yet when the first fetcher loaded it. */
static bool set_timeout(bool on)
{
	struct cc_nbd_order order = { .command = NBD_CMD_RECONFIGURE,
				      .socket = -1,
				      .without_timeout = !on };
	struct cc_source_record record;
	struct cc_error ignored;

	if (!cc_record_load(&record, &record_key) || !record.dev)
		return false;
	order.index = cc_nbd_index(record.dev);
	return !cc_nbd_tell(&record, order, &ignored);
}

/*
 * After a hang-up nbdkit would finish its reads for nobody, while the
 * supervisor waits to start the next fetcher. Version 1.32.5 would then often
 * abort.
 */
static void *watch(void *unused)
{
	struct pollfd hang_up = { .fd = kernel_socket, .events = POLLRDHUP };
	bool is_on = true;

	while (poll(&hang_up, 1, TICK_MILLISECONDS) <= 0) {
		bool wanted = !has_slow_read();

		if (wanted != is_on && set_timeout(wanted))
			is_on = wanted;
	}
	_exit(CC_EXIT_DONE);
}

int cc_timeout_watch(const struct cc_record_key *key, int socket)
{
	pthread_t thread;

	record_key = *key;
	kernel_socket = socket;
	return pthread_create(&thread, NULL, watch, NULL);
}
