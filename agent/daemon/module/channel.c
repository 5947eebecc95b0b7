// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The path of reads: events from the module to the core, and answers back. Both
 * go in batches, through buffers that are allocated once.
 */
#include "daemon/module/channel.h"

#include <errno.h>
#include <fcntl.h>
#include <netlink/genl/genl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "daemon/base/jobs.h"
#include "daemon/module/netlink.h"
#include "uapi/linux/coopcache.h"

enum {
	EVENT_MESSAGES = 8,
	SOCKET_BYTES = 1 << 20,
	/* So that the kernel needs no more than a page for a message. */
	BATCH_ANSWERS = 88,
	/*
	 * Events are left unread beyond this backlog. What can then still be
	 * added is bounded by the core's waiting reads and its fills.
	 */
	BACKLOG_ANSWERS = 512,
	MAX_ANSWERS = 5 * CC_MAX_FETCHES,
};

_Static_assert((int)CC_FROM_PEER == COOPCACHE_PEER &&
		       (int)CC_FROM_BACKING == COOPCACHE_BACKING &&
		       (int)CC_PASS_MISMATCH == COOPCACHE_REASON_MISMATCH &&
		       (int)CC_FILL_ERROR == COOPCACHE_FILL_ERROR &&
		       CC_NO_SLOT == COOPCACHE_NO_SLOT,
	       "the core and the module number these alike");

struct header {
	struct nlmsghdr netlink;
	struct genlmsghdr generic;
	struct nlattr batch;
};

struct cc_channel {
	struct cc_job closing;
	struct cc_netlink netlink;
	int socket, device;
	struct event *readable;
	uint32_t pinned; /* slots */
	uint32_t lent; /* slots under a fill or a revocation */
	bool heartbeat;
	bool indexed; /* the module has given a label */
	uint32_t *to_revoke; /* has room for every pinned slot */
	uint32_t revoke_count;
	uint32_t count;
	struct coopcache_answer answers[MAX_ANSWERS];
	struct mmsghdr messages[EVENT_MESSAGES];
	struct iovec vectors[EVENT_MESSAGES];
	struct sockaddr_nl senders[EVENT_MESSAGES];
	uint64_t events[EVENT_MESSAGES][COOPCACHE_MAX_EVENT_BYTES / 8];
};

static struct cc_channel *channel_of(void *context)
{
	return ((struct cc_agent *)context)->channel;
}

/* To abort is safe: without an agent, the module reads the backing device. */
static void overflow(void)
{
	cc_log("more answers are queued than should be possible");
	abort();
}

static struct coopcache_answer *queue(void *context, uint16_t op, uint64_t read)
{
	struct cc_channel *channel = channel_of(context);
	struct coopcache_answer *answer;

	if (channel->count == MAX_ANSWERS)
		overflow();
	answer = &channel->answers[channel->count++];
	*answer = (struct coopcache_answer){ .op = op, .read = read };
	return answer;
}

static void queue_copy(void *context, const struct cc_answer *answer)
{
	struct coopcache_answer *copy = queue(context, COOPCACHE_OP_COPY,
					      answer->read);

	copy->slot = answer->slot;
	copy->detail = (uint16_t)answer->tier;
	copy->label = answer->label;
	copy->chunk = answer->key.chunk;
	copy->version = answer->key.version;
}

static void queue_pass(void *context, uint64_t read, enum cc_pass_reason reason)
{
	uint16_t detail = (uint16_t)reason;

	/* A module without an index does not take this reason from an agent. */
	if (reason == CC_PASS_WRITING)
		detail = channel_of(context)->indexed ?
				 COOPCACHE_REASON_WRITING :
				 COOPCACHE_REASON_FILL_FAILED;
	queue(context, COOPCACHE_OP_PASS, read)->detail = detail;
}

static void queue_fill(void *context, const struct cc_fill *fill)
{
	struct coopcache_answer *answer = queue(context, COOPCACHE_OP_FILL,
						fill->read);

	answer->volume = fill->volume;
	answer->chunk = fill->key.chunk;
	answer->version = fill->key.version;
	answer->slot = fill->slot;
	answer->label = fill->label;
	answer->detail = fill->lane;
	channel_of(context)->lent++;
}

/* A module without an index refuses, and then nothing is published. */
static uint32_t relabel(void *context, uint32_t volume)
{
	struct cc_channel *channel = channel_of(context);
	struct coopcache_label request = { .volume = volume };

	if (!channel || ioctl(channel->device, COOPCACHE_IOC_RELABEL, &request))
		return 0;
	channel->indexed = true;
	return request.label;
}

const struct cc_frontend cc_module_frontend = {
	.answer = queue_copy,
	.pass = queue_pass,
	.fill = queue_fill,
	.relabel = relabel,
};

/*
 * The slot may have been published on a channel that has since been closed, or
 * have been abandoned under the fill that was to publish it.
 */
bool cc_channel_revoke(void *context, uint32_t slot)
{
	struct cc_channel *channel = channel_of(context);

	if (!channel || !channel->indexed || slot >= channel->pinned)
		return false;
	cc_assert(channel->revoke_count < channel->pinned);
	channel->to_revoke[channel->revoke_count++] = slot;
	channel->lent++;
	return true;
}

/* Revocations go last, after the answers that may publish their slots. */
static void queue_revocations(struct cc_agent *agent)
{
	struct cc_channel *channel = agent->channel;

	if (!channel->heartbeat && channel->revoke_count < BATCH_ANSWERS &&
	    !cc_node_is_short_of_slots(agent->node))
		return;
	while (channel->revoke_count && channel->count < BATCH_ANSWERS)
		queue(agent, COOPCACHE_OP_REVOKE, 0)->slot =
			channel->to_revoke[--channel->revoke_count];
}

static bool continues_run(const struct coopcache_answer *answer)
{
	const struct coopcache_answer *last = answer - 1;

	return answer->op == COOPCACHE_OP_FILL &&
	       last->op == COOPCACHE_OP_FILL &&
	       answer->volume == last->volume &&
	       answer->chunk == last->chunk + 1;
}

/* A message ends within a run of fills only if the run takes all of it. */
static uint32_t next_batch(const struct cc_channel *channel)
{
	uint32_t count = BATCH_ANSWERS;

	if (channel->count <= BATCH_ANSWERS)
		return channel->count;
	while (count && continues_run(&channel->answers[count]))
		count--;
	return count ?: BATCH_ANSWERS;
}

static bool send_batch(const struct cc_channel *channel,
		       struct coopcache_answer *answers, uint32_t count)
{
	size_t bytes = count * sizeof(*answers);
	struct header header = {
		.netlink = { .nlmsg_len = (uint32_t)(sizeof(header) + bytes),
			     .nlmsg_type = (uint16_t)channel->netlink.family,
			     .nlmsg_flags = NLM_F_REQUEST },
		.generic = { COOPCACHE_CMD_ANSWER, COOPCACHE_UAPI_VERSION, 0 },
		.batch = { (uint16_t)(NLA_HDRLEN + bytes), COOPCACHE_A_BATCH },
	};
	struct iovec parts[] = { { &header, sizeof(header) },
				 { answers, bytes } };
	struct msghdr message = { .msg_iov = parts, .msg_iovlen = 2 };

	return sendmsg(channel->socket, &message, 0) >= 0;
}

bool cc_channel_flush(struct cc_agent *agent)
{
	struct cc_channel *channel = agent->channel;

	/* Unpinning a slot can lead to more answers. */
	while (channel) {
		uint32_t slots[BATCH_ANSWERS], count, copies = 0;
		uint64_t now;

		queue_revocations(agent);
		if (!channel->count && !channel->heartbeat)
			break;
		count = next_batch(channel);
		if (!send_batch(channel, channel->answers, count))
			return false;
		for (uint32_t i = 0; i < count; i++) {
			if (channel->answers[i].op == COOPCACHE_OP_COPY)
				slots[copies++] = channel->answers[i].slot;
		}
		channel->heartbeat = false;
		channel->count -= count;
		memmove(channel->answers, channel->answers + count,
			channel->count * sizeof(*channel->answers));
		now = cc_clock_now();
		for (uint32_t i = 0; i < copies; i++)
			cc_node_unpin(agent->node, slots[i], now);
	}
	return true;
}

void cc_channel_heartbeat(struct cc_agent *agent)
{
	if (agent->channel)
		agent->channel->heartbeat = true;
}

static void take_reads(struct cc_agent *agent, const struct nlattr *batch,
		       uint64_t now)
{
	const struct coopcache_read *reads = nla_data(batch);

	for (size_t i = 0; i < nla_len(batch) / sizeof(*reads); i++) {
		const struct cc_read read = {
			.frontend = &cc_module_frontend,
			.id = reads[i].id,
			.volume = reads[i].volume,
			.offset = reads[i].offset,
			.length = reads[i].length,
			.lane = (uint16_t)reads[i].lane,
			.chunk = reads[i].chunk,
			.version = reads[i].version,
		};

		cc_node_read(agent->node, &read, now);
	}
}

static void take_fills(struct cc_agent *agent, const struct nlattr *batch,
		       uint64_t now)
{
	const struct coopcache_filled *fills = nla_data(batch);

	for (size_t i = 0; i < nla_len(batch) / sizeof(*fills); i++) {
		agent->channel->lent--;
		if (fills[i].result == COOPCACHE_FILL_RELEASED)
			cc_node_released(agent->node, fills[i].slot, now);
		else
			cc_node_filled(agent->node, fills[i].slot,
				       fills[i].result, now);
	}
}

static void take_hits(struct cc_agent *agent, const struct nlattr *batch,
		      uint64_t now)
{
	const struct coopcache_hits *hits = nla_data(batch);

	for (size_t i = 0; i < nla_len(batch) / sizeof(*hits); i++)
		cc_node_hits(agent->node, hits[i].slot, hits[i].count, now);
}

static void take_message(struct cc_agent *agent, struct nlmsghdr *message,
			 uint64_t now)
{
	const struct nlattr *batch;

	if (message->nlmsg_type == NLMSG_ERROR) {
		cc_log("the module has refused an answer: %s",
		       strerror(-((struct nlmsgerr *)nlmsg_data(message))
					 ->error));
		return;
	}
	batch = nlmsg_find_attr(message, GENL_HDRLEN, COOPCACHE_A_BATCH);
	if (!batch)
		return;
	switch (genlmsg_hdr(message)->cmd) {
	case COOPCACHE_CMD_READS:
		take_reads(agent, batch, now);
		break;
	case COOPCACHE_CMD_FILLED:
		take_fills(agent, batch, now);
		break;
	case COOPCACHE_CMD_HITS:
		take_hits(agent, batch, now);
		break;
	default:
		agent->must_list_volumes = true;
	}
}

static void on_readable(evutil_socket_t fd, short events, void *context)
{
	struct cc_agent *agent = context;
	struct cc_channel *channel = agent->channel;
	uint64_t now = cc_clock_now();
	int count;

	if (channel->count > BACKLOG_ANSWERS)
		return;
	/* The end of the turn unplugs. */
	cc_node_plug(agent->node);
	count = recvmmsg(fd, channel->messages, EVENT_MESSAGES, 0, NULL);
	for (int i = 0; i < count; i++) {
		struct nlmsghdr *message = (void *)channel->events[i];

		/* Another process could send to this port, too. */
		if (!channel->senders[i].nl_pid &&
		    nlmsg_ok(message, (int)channel->messages[i].msg_len))
			take_message(agent, message, now);
	}
}

static int open_socket(struct cc_agent *agent, struct cc_channel *channel)
{
	const int on = 1, bytes = SOCKET_BYTES;

	if (cc_netlink_open(&channel->netlink))
		return -1;
	channel->socket = nl_socket_get_fd(channel->netlink.socket);
	setsockopt(channel->socket, SOL_NETLINK, NETLINK_NO_ENOBUFS, &on,
		   sizeof(on));
	setsockopt(channel->socket, SOL_NETLINK, NETLINK_CAP_ACK, &on,
		   sizeof(on));
	setsockopt(channel->socket, SOL_SOCKET, SO_RCVBUFFORCE, &bytes,
		   sizeof(bytes));
	for (int i = 0; i < EVENT_MESSAGES; i++) {
		channel->vectors[i] = (struct iovec){
			channel->events[i], sizeof(channel->events[i])
		};
		channel->messages[i].msg_hdr = (struct msghdr){
			.msg_name = &channel->senders[i],
			.msg_namelen = sizeof(channel->senders[i]),
			.msg_iov = &channel->vectors[i],
			.msg_iovlen = 1,
		};
	}
	channel->readable = event_new(agent->base, channel->socket,
				      EV_READ | EV_PERSIST, on_readable, agent);
	return channel->readable ? event_add(channel->readable, NULL) : -1;
}

static int become_agent(struct cc_agent *agent, struct cc_channel *channel,
			struct cc_error *error)
{
	struct coopcache_register request = {
		.version = COOPCACHE_UAPI_VERSION,
		.chunk_bytes = agent->settings->chunk_bytes,
	};

	channel->device = open(COOPCACHE_DEVICE, O_RDWR | O_CLOEXEC);
	if (channel->device < 0)
		return cc_fail(error,
			       "cannot open " COOPCACHE_DEVICE
			       ": %m; an agent with volumes must run as root");
	if (open_socket(agent, channel))
		return cc_fail(error, "cannot open a netlink socket: %m");
	request.port = nl_socket_get_local_port(channel->netlink.socket);
	if (!ioctl(channel->device, COOPCACHE_IOC_REGISTER, &request))
		return 0;
	if (errno == EBUSY)
		return cc_fail_with(
			-EBUSY, error,
			"another agent is using the module: stop that one, or give it \"donor = yes\" in [node]");
	if (errno == EPROTO)
		return cc_fail(
			error,
			"the module is from another release: detach all volumes and load the one that came with this agent");
	return cc_fail(error, "cannot register with the module: %m");
}

int cc_channel_open(struct cc_agent *agent, struct cc_error *error)
{
	int result;

	if (cc_check_page_size(agent->settings->chunk_bytes, error))
		return -1;
	agent->channel = calloc(1, sizeof(*agent->channel));
	if (!agent->channel)
		return cc_fail(error, "out of memory");
	result = become_agent(agent, agent->channel, error);
	if (result)
		cc_channel_close(agent);
	return result;
}

static void close_device(struct cc_job *job)
{
	struct cc_channel *channel = (struct cc_channel *)job;

	if (channel->device >= 0)
		close(channel->device);
	channel->device = -1;
}

/* The device is still open if there was no worker for the job. */
static void free_channel(struct cc_agent *agent, struct cc_job *job)
{
	struct cc_channel *channel = (struct cc_channel *)job;

	close_device(job);
	agent->channels_closing--;
	free(channel->to_revoke);
	free(channel);
}

void cc_channel_close(struct cc_agent *agent)
{
	struct cc_channel *channel = agent->channel;

	/* A read that still waits in the core has an answer to come, too. */
	if (!channel || channel->lent || channel->count ||
	    (channel->pinned && cc_node_stats(agent->node).fetches))
		return;
	if (channel->readable)
		event_free(channel->readable);
	/* This ends the agent at once. Unpinning a large pool takes seconds. */
	cc_netlink_close(&channel->netlink);
	agent->channel = NULL;
	agent->channels_closing++;
	if (channel->pinned)
		cc_job_start(agent, &channel->closing, close_device,
			     free_channel);
	else
		free_channel(agent, &channel->closing);
}

uint32_t cc_channel_pinned(const struct cc_agent *agent)
{
	return agent->channel ? agent->channel->pinned : 0;
}

int cc_channel_pin(struct cc_agent *agent, const uint8_t *pool, uint32_t slots)
{
	struct cc_channel *channel = agent->channel;
	struct coopcache_slots range = {
		.address = (uintptr_t)pool +
			   (uint64_t)channel->pinned *
				   agent->settings->chunk_bytes,
		.first = channel->pinned,
		.count = slots - channel->pinned,
	};
	uint32_t *room = reallocarray(channel->to_revoke, slots, sizeof(*room));

	if (!room)
		return -1;
	channel->to_revoke = room;
	if (ioctl(channel->device, COOPCACHE_IOC_ADD_SLOTS, &range))
		return -1;
	channel->pinned = slots;
	return 0;
}

/* Whether the module has yet to be told something of a slot from @first on. */
static bool has_unsent_work(const struct cc_channel *channel, uint32_t first)
{
	for (uint32_t i = 0; i < channel->count; i++) {
		if (channel->answers[i].op != COOPCACHE_OP_PASS &&
		    channel->answers[i].slot >= first)
			return true;
	}
	for (uint32_t i = 0; i < channel->revoke_count; i++) {
		if (channel->to_revoke[i] >= first)
			return true;
	}
	return false;
}

int cc_channel_unpin(struct cc_agent *agent, uint32_t slots)
{
	struct cc_channel *channel = agent->channel;
	int result;

	if (has_unsent_work(channel, slots)) {
		errno = EBUSY;
		return -1;
	}
	result = ioctl(channel->device, COOPCACHE_IOC_ABANDON_SLOTS, &slots);
	/* With an older module, the fills have to be waited for. */
	if (result && errno == ENOTTY)
		result = ioctl(channel->device, COOPCACHE_IOC_REMOVE_SLOTS,
			       &slots);
	if (!result)
		channel->pinned = slots;
	return result;
}
