// SPDX-License-Identifier: GPL-2.0-or-later
/* The library's connections, from the arrival of a mailbox to the hang-up. */
#include "daemon/library/readers.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "daemon/library/fills.h"
#include "daemon/library/reads.h"

enum {
	TICK_USEC = 100 * 1000
};

struct cc_reader *cc_reader_next(const struct cc_agent *agent, uint32_t volume,
				 const struct cc_reader *after)
{
	struct cc_reader *reader =
		after ? TAILQ_NEXT(after, list) :
			TAILQ_FIRST(&agent->library->readers);

	while (reader && reader->volume != volume)
		reader = TAILQ_NEXT(reader, list);
	return reader;
}

static void release(struct cc_reader *reader)
{
	if (reader->exited)
		event_free(reader->exited);
	if (reader->process >= 0)
		close(reader->process);
	if (reader->rung)
		event_free(reader->rung);
	if (reader->readable)
		event_free(reader->readable);
	if (reader->box)
		munmap(reader->box, sizeof(*reader->box));
	if (reader->annex)
		munmap(reader->annex, sizeof(*reader->annex));
	if (reader->bell >= 0)
		close(reader->bell);
	if (reader->socket >= 0)
		close(reader->socket);
	free(reader);
}

static void drop(struct cc_reader *reader)
{
	struct cc_library *library = reader->agent->library;

	library->table[reader->id % CC_MAX_READERS] = NULL;
	TAILQ_REMOVE(&library->readers, reader, list);
	if (TAILQ_EMPTY(&library->readers))
		event_del(library->tick);
	if (reader->volume) {
		cc_reader_fail_fills(reader);
		library->hooks->left(reader);
	}
	cc_library_flush_soon(library);
	release(reader);
}

void cc_reader_refuse(struct cc_reader *reader, const char *why)
{
	cc_error_set(&reader->box->refusal, "%s", why);
	drop(reader);
}

void cc_reader_welcome(struct cc_reader *reader)
{
	if (!reader->welcomed)
		send(reader->socket, "", 1, MSG_NOSIGNAL | MSG_DONTWAIT);
	reader->welcomed = true;
}

bool cc_reader_is_there(const struct cc_reader *reader)
{
	struct pollfd ended[] = { { .fd = reader->socket, .events = POLLRDHUP },
				  { .fd = reader->process, .events = POLLIN } };

	return !poll(ended, 2, 0);
}

static void on_flush(evutil_socket_t fd, short events, void *context)
{
	cc_library_take_reads(context);
	cc_library_give_fills(context);
}

/* The bell is watched for edges, which spares reading it. */
static void on_bell(evutil_socket_t fd, short events, void *context)
{
	struct cc_reader *reader = context;

	reader->stalled = false;
	reader->heard_at = cc_clock_now();
	reader->backlog |= atomic_exchange(&reader->box->asked, 0);
	/* The flush unplugs. */
	cc_node_plug(reader->agent->node);
	cc_reader_collect_fills(reader);
	cc_library_flush_soon(reader->agent->library);
}

/* Other readers and the peers must not wait for one that is frozen. */
static void check_heartbeat(struct cc_reader *reader, uint64_t now)
{
	unsigned int heartbeat = atomic_load(&reader->box->library_heartbeat);

	if (heartbeat != reader->heartbeat)
		reader->heard_at = now;
	reader->heartbeat = heartbeat;
	reader->stalled = now - reader->heard_at > CC_MAILBOX_STALL;
	if (reader->stalled)
		cc_reader_fail_fills(reader);
}

static void on_tick(evutil_socket_t fd, short events, void *context)
{
	struct cc_agent *agent = context;
	struct cc_reader *reader;

	TAILQ_FOREACH(reader, &agent->library->readers, list) {
		if (!reader->volume)
			continue;
		atomic_fetch_add(&reader->box->agent_heartbeat, 1);
		check_heartbeat(reader, cc_clock_now());
	}
	cc_library_flush_soon(agent->library);
}

struct descriptors {
	int mailbox, bell, annex;
};

/* Those that have not come are -1. */
static struct descriptors receive_descriptors(const struct cc_reader *reader)
{
	struct descriptors fds = { -1, -1, -1 };
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(fds))];
	char byte;
	struct msghdr message = { .msg_iov = &(struct iovec){ &byte, 1 },
				  .msg_iovlen = 1,
				  .msg_control = control,
				  .msg_controllen = CMSG_LEN(sizeof(fds)) };
	const struct cmsghdr *rights;

	if (recvmsg(reader->socket, &message, MSG_CMSG_CLOEXEC) != 1)
		return fds;
	rights = CMSG_FIRSTHDR(&message);
	if (rights && rights->cmsg_type == SCM_RIGHTS)
		memcpy(&fds, CMSG_DATA(rights),
		       MIN(rights->cmsg_len - CMSG_LEN(0), sizeof(fds)));
	return fds;
}

/* Returns NULL and errno. Memory that could shrink would kill the agent. */
static void *map_shared(const struct cc_agent *agent, int fd, size_t bytes)
{
	int seals = fcntl(fd, F_GET_SEALS);
	struct stat status;
	void *memory;

	if (seals < 0 || !(seals & F_SEAL_SHRINK) || fstat(fd, &status) ||
	    status.st_size != (off_t)bytes) {
		errno = EPROTO;
		return NULL;
	}
	/* Or mlockall() would fault all of it in, though little may be used. */
	memory = mmap(NULL, bytes, PROT_NONE, MAP_SHARED, fd, 0);
	if (memory == MAP_FAILED)
		return NULL;
	madvise(memory, bytes, MADV_DONTDUMP);
	madvise(memory, bytes, MADV_DONTFORK);
	if (agent->memory_locked)
		mlock2(memory, bytes, MLOCK_ONFAULT);
	if (!mprotect(memory, bytes, PROT_READ | PROT_WRITE))
		return memory;
	munmap(memory, bytes);
	return NULL;
}

/* An annex that cannot be mapped only makes the queue shallower. */
static int map_mailbox(struct cc_reader *reader, struct descriptors fds)
{
	reader->box = map_shared(reader->agent, fds.mailbox,
				 sizeof(*reader->box));
	if (!reader->box)
		return -1;
	if (fds.annex >= 0)
		reader->annex = map_shared(reader->agent, fds.annex,
					   sizeof(*reader->annex));
	errno = EPROTO;
	return reader->box->version == CC_MAILBOX_VERSION ? 0 : -1;
}

static int take_mailbox(struct cc_reader *reader)
{
	const struct descriptors fds = receive_descriptors(reader);
	int result;

	if (fds.mailbox < 0)
		return -1;
	reader->bell = fds.bell;
	result = map_mailbox(reader, fds);
	if (result)
		cc_log_problem(&reader->agent->library->problem,
			       "cannot take a library's mailbox: %m%s",
			       errno == EPROTO ? "; is it of another release?" :
						 "");
	close(fds.mailbox);
	if (fds.annex >= 0)
		close(fds.annex);
	if (result || reader->bell < 0)
		return -1;
	reader->rung = event_new(reader->agent->base, reader->bell,
				 EV_READ | EV_ET | EV_PERSIST, on_bell, reader);
	return reader->rung ? event_add(reader->rung, NULL) : -1;
}

/* After its mailbox, the library sends nothing but the end. */
static void on_readable(evutil_socket_t fd, short events, void *context)
{
	struct cc_reader *reader = context;
	struct cc_error error;

	if (reader->box || take_mailbox(reader)) {
		drop(reader);
	} else if (reader->agent->library->hooks->admit(reader, &error)) {
		cc_reader_refuse(reader, error.text);
	} else {
		reader->backlog = UINT64_MAX;
		atomic_fetch_add(&reader->box->agent_heartbeat, 1);
		on_bell(reader->bell, 0, reader);
	}
}

/* An agent that the library never calls is spared these tables. */
static struct cc_library *make_library(struct cc_agent *agent,
				       const struct cc_reader_hooks *hooks)
{
	struct cc_library *library = calloc(1, sizeof(*library));

	if (!library)
		return NULL;
	library->hooks = hooks;
	TAILQ_INIT(&library->readers);
	cc_library_init_fills(library);
	library->tick = event_new(agent->base, -1, EV_PERSIST, on_tick, agent);
	library->flush = event_new(agent->base, -1, 0, on_flush, agent);
	if (library->tick && library->flush)
		return library;
	if (library->tick)
		event_free(library->tick);
	if (library->flush)
		event_free(library->flush);
	free(library);
	return NULL;
}

static bool choose_id(struct cc_library *library)
{
	for (unsigned int tries = 0; tries < CC_MAX_READERS; tries++) {
		/* A read's id includes this one, and must not be 0. */
		library->last_reader = library->last_reader + 1 ?: 1;
		if (!library->table[library->last_reader % CC_MAX_READERS])
			return true;
	}
	return false;
}

static void on_process_ended(evutil_socket_t fd, short events, void *context)
{
	drop(context);
}

/* A child of fork() may keep the connection open after the reader has died. */
static int watch_process(struct cc_reader *reader)
{
	struct ucred peer;
	socklen_t size = sizeof(peer);

	if (!getsockopt(reader->socket, SOL_SOCKET, SO_PEERCRED, &peer, &size))
		reader->process = (int)syscall(SYS_pidfd_open, peer.pid, 0);
	if (reader->process < 0)
		return 0;
	reader->exited = event_new(reader->agent->base, reader->process,
				   EV_READ, on_process_ended, reader);
	return reader->exited ? event_add(reader->exited, NULL) : -1;
}

static int watch(struct cc_reader *reader, int socket)
{
	const struct timeval tick = { 0, TICK_USEC };
	struct cc_agent *agent = reader->agent;

	reader->socket = fcntl(socket, F_DUPFD_CLOEXEC, 0);
	if (reader->socket < 0)
		return -1;
	reader->readable = event_new(agent->base, reader->socket,
				     EV_READ | EV_PERSIST, on_readable, reader);
	if (!reader->readable || event_add(reader->readable, NULL) ||
	    watch_process(reader))
		return -1;
	/* To add it again would put it off. */
	return TAILQ_EMPTY(&agent->library->readers) ?
		       event_add(agent->library->tick, &tick) :
		       0;
}

int cc_reader_accept(struct cc_agent *agent, int socket,
		     const struct cc_reader_hooks *hooks,
		     struct cc_error *error)
{
	struct cc_library *library = agent->library ?:
						      make_library(agent, hooks);
	struct cc_reader *reader;

	agent->library = library;
	if (library && !choose_id(library))
		return cc_fail(
			error,
			"it serves at most %d open volumes of the library",
			CC_MAX_READERS);
	reader = library ? calloc(1, sizeof(*reader)) : NULL;
	if (!reader)
		return cc_fail(error, "it is out of memory");
	reader->agent = agent;
	reader->id = library->last_reader;
	reader->bell = -1;
	reader->process = -1;
	if (watch(reader, socket)) {
		cc_error_set(error, "it cannot keep the connection: %m");
		release(reader);
		return -1;
	}
	library->table[reader->id % CC_MAX_READERS] = reader;
	TAILQ_INSERT_TAIL(&library->readers, reader, list);
	return 0;
}
