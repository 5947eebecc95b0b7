// SPDX-License-Identifier: GPL-2.0-or-later
/* The thread that finds an agent, watches it, and then finds the next. */
#include "link.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include "fillers.h"

#define REFUSAL_RETRY (2 * CC_SEC)
#define JOIN_BOUND (10 * CC_SEC)

struct session {
	struct coopcache *handle;
	int socket;
	unsigned int heartbeat;
	uint64_t heard_at;
	bool refused; /* the agent will not have this volume */
	bool is_stranger; /* the agent is another user's */
	struct cc_error why; /* it has ended */
};

/* Returns whether @fd, which may be -1, is readable. */
static bool await(const struct coopcache *handle, int fd, uint64_t span)
{
	struct pollfd fds[] = { { .fd = fd, .events = POLLIN },
				{ .fd = handle->stop, .events = POLLIN } };

	return poll(fds, 2, (int)(span / CC_MSEC)) > 0 && fds[0].revents;
}

static void note_loss(struct session *session, enum coopcache_agent_state state)
{
	struct coopcache *handle = session->handle;

	atomic_store(&handle->agent, state);
	pthread_mutex_lock(&handle->lock);
	handle->joined &= state != COOPCACHE_AGENT_ABSENT;
	handle->why_uncached = session->why;
	handle->refused = session->refused;
	handle->settled = true;
	pthread_cond_broadcast(&handle->changed);
	pthread_mutex_unlock(&handle->lock);
}

static void note_joined(struct coopcache *handle)
{
	atomic_store(&handle->agent, COOPCACHE_AGENT_LIVE);
	pthread_mutex_lock(&handle->lock);
	handle->joined = true;
	handle->refused = false;
	handle->settled = true;
	pthread_cond_broadcast(&handle->changed);
	pthread_mutex_unlock(&handle->lock);
}

/* Heartbeats are counts, since the two sides may have different clocks. */
static void exchange_heartbeats(struct session *session)
{
	struct coopcache *handle = session->handle;
	unsigned int heartbeat = atomic_load(&handle->box->agent_heartbeat);
	uint64_t now = cc_clock_now();

	atomic_fetch_add(&handle->box->library_heartbeat, 1);
	if (heartbeat != session->heartbeat) {
		session->heartbeat = heartbeat;
		session->heard_at = now;
		atomic_store(&handle->agent, COOPCACHE_AGENT_LIVE);
	} else if (now - session->heard_at >= CC_MAILBOX_STALL) {
		cc_error_set(
			&session->why,
			"the agent does not answer: it is stopped or stuck");
		note_loss(session, COOPCACHE_AGENT_STALLED);
	}
}

/* Returns the agent's next byte, or -1 once either side has ended. */
static int next_byte(struct session *session)
{
	while (!atomic_load(&session->handle->closing)) {
		bool readable = await(session->handle, session->socket,
				      CC_LOOK_GAP);
		uint8_t byte;

		exchange_heartbeats(session);
		cc_fillers_check(session->handle);
		if (readable)
			return recv(session->socket, &byte, 1, 0) == 1 ? byte :
									 -1;
	}
	return -1;
}

static int fail_hung_up(struct session *session)
{
	return cc_fail(
		&session->why,
		"the agent hung up: it has stopped, is of another release or will not talk to this user; see its log");
}

static int connect_agent(struct session *session)
{
	const char *path = session->handle->address.socket;

	session->socket = cc_request_connect(path);
	if (session->socket >= 0)
		return 0;
	if (errno == ENOENT || errno == ECONNREFUSED)
		return cc_fail(
			&session->why,
			"the agent is not running (nothing listens at %s)",
			path);
	session->is_stranger = errno == EACCES;
	return cc_fail(&session->why, "cannot reach the agent at %s: %m%s",
		       path,
		       session->is_stranger ?
			       "; it serves only its own user and root" :
			       "");
}

/* Whoever gets the mailbox can read the image, and answer with any bytes. */
static int check_listener(struct session *session)
{
	const struct cc_agent_address *address = &session->handle->address;
	struct ucred peer;
	socklen_t size = sizeof(peer);

	if (!getsockopt(session->socket, SOL_SOCKET, SO_PEERCRED, &peer,
			&size) &&
	    (!peer.uid || peer.uid == address->user))
		return 0;
	session->is_stranger = true;
	return cc_fail(
		&session->why,
		"another user listens at %s: expected this user, root or, for root, the key file's owner",
		address->socket);
}

static int ask_consent(struct session *session)
{
	char line[sizeof(session->why.text) / 2] = "";
	int byte = 0;

	send(session->socket, CC_MAILBOX_REQUEST, strlen(CC_MAILBOX_REQUEST),
	     MSG_NOSIGNAL);
	for (size_t i = 0; i < sizeof(line) - 1 && byte != '\n'; i++) {
		byte = next_byte(session);
		if (byte < 0)
			return fail_hung_up(session);
		line[i] = (char)byte;
	}
	if (!strcmp(line, CC_MAILBOX_CONSENT))
		return 0;
	return cc_fail(&session->why, "the agent takes no reader: %.*s",
		       (int)strcspn(line, "\n"), line);
}

static int send_mailbox(struct session *session)
{
	const int fds[] = { session->handle->memory, session->handle->bell,
			    session->handle->annex_memory };
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(fds))] = "";
	struct msghdr message = { .msg_iov = &(struct iovec){ "", 1 },
				  .msg_iovlen = 1,
				  .msg_control = control,
				  .msg_controllen = sizeof(control) };
	struct cmsghdr *rights = CMSG_FIRSTHDR(&message);

	rights->cmsg_level = SOL_SOCKET;
	rights->cmsg_type = SCM_RIGHTS;
	rights->cmsg_len = CMSG_LEN(sizeof(fds));
	memcpy(CMSG_DATA(rights), fds, sizeof(fds));
	return sendmsg(session->socket, &message, MSG_NOSIGNAL) == 1 ?
		       0 :
		       fail_hung_up(session);
}

static void follow_agent(struct session *session)
{
	struct cc_error *refusal = &session->handle->box->refusal;

	*refusal->text = '\0';
	if (check_listener(session) || ask_consent(session) ||
	    send_mailbox(session))
		return;
	while (next_byte(session) >= 0)
		note_joined(session->handle);
	if (*refusal->text) {
		session->refused = true;
		cc_error_set(&session->why, "%.*s",
			     (int)sizeof(refusal->text) - 1, refusal->text);
	} else {
		fail_hung_up(session);
	}
}

static void *run(void *context)
{
	struct coopcache *handle = context;

	while (!atomic_load(&handle->closing)) {
		struct session session = {
			.handle = handle,
			.heartbeat = atomic_load(&handle->box->agent_heartbeat),
			.heard_at = cc_clock_now(),
		};

		if (!connect_agent(&session)) {
			follow_agent(&session);
			/* A child of fork() may hold the descriptor too. */
			shutdown(session.socket, SHUT_RDWR);
			close(session.socket);
		}
		note_loss(&session, COOPCACHE_AGENT_ABSENT);
		await(handle, -1,
		      session.refused || session.is_stranger ? REFUSAL_RETRY :
							       CC_LOOK_GAP);
	}
	return NULL;
}

int cc_link_start(struct coopcache *handle)
{
	handle->link_runs = !cc_handle_start(&handle->link, run, handle);
	return handle->link_runs ? 0 : -1;
}

int cc_link_settle(struct coopcache *handle, struct cc_error *error)
{
	uint64_t deadline = cc_clock_now() + JOIN_BOUND;
	bool refused;

	pthread_mutex_lock(&handle->lock);
	while (!handle->settled && cc_clock_now() < deadline)
		cc_handle_wait(handle, CC_LOOK_GAP);
	refused = handle->refused;
	if (refused)
		*error = handle->why_uncached;
	pthread_mutex_unlock(&handle->lock);
	atomic_store(&handle->box->in_use, !refused);
	return refused ? -EBUSY : 0;
}

int cc_link_check(struct coopcache *handle, struct cc_error *error)
{
	const struct cc_mailbox *box = handle->box;
	uint64_t state = box->memos[atomic_load(&box->memos_kept) % 2].state;
	int result = -1;

	pthread_mutex_lock(&handle->lock);
	if (atomic_load(&handle->agent) != COOPCACHE_AGENT_LIVE &&
	    handle->settled)
		*error = handle->why_uncached;
	else if (!handle->joined || state == CC_VOLUME_ENDED)
		cc_error_set(error, "the volume is still joining");
	else if (state != CC_VOLUME_CACHING)
		cc_error_set(error,
			     "caching has stopped: see \"coopctl status\"");
	else
		result = 0;
	pthread_mutex_unlock(&handle->lock);
	return result;
}

void cc_link_stop(struct coopcache *handle)
{
	if (!handle->link_runs)
		return;
	eventfd_write(handle->stop, 1);
	pthread_join(handle->link, NULL);
}
