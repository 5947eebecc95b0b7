// SPDX-License-Identifier: GPL-2.0-or-later
#include "link.h"

#include <fcntl.h>
#include <netlink/genl/ctrl.h>
#include <netlink/genl/genl.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include "must.h"

enum {
	MESSAGE_BYTES = 64 << 10,
	POOL_BYTES = LINK_SLOTS * CHUNK
};

static const size_t item_bytes[] = {
	[COOPCACHE_CMD_READS] = sizeof(struct coopcache_read),
	[COOPCACHE_CMD_FILLED] = sizeof(struct coopcache_filled),
	[COOPCACHE_CMD_VOLUME_EVENTS] = sizeof(struct coopcache_volume_event),
	[COOPCACHE_CMD_HITS] = sizeof(struct coopcache_hits),
};

/* Where replies go. */
struct replies {
	struct link_volume *volumes;
	int count, room;
	struct coopcache_agent agent;
};

static struct nl_sock *open_socket(void)
{
	struct nl_sock *socket = nl_socket_alloc();
	int on = 1;

	MUST(socket && genl_connect(socket) == 0);
	MUST(!setsockopt(nl_socket_get_fd(socket), SOL_NETLINK,
			 NETLINK_NO_ENOBUFS, &on, sizeof(on)));
	MUST(!setsockopt(nl_socket_get_fd(socket), SOL_NETLINK, NETLINK_CAP_ACK,
			 &on, sizeof(on)));
	return socket;
}

struct link *link_open(void)
{
	struct link *link = calloc(1, sizeof(*link));

	MUST(link);
	link->events = open_socket();
	link->control = open_socket();
	link->family = genl_ctrl_resolve(link->control, COOPCACHE_GENL_NAME);
	MUST(link->family > 0);
	nl_socket_disable_auto_ack(link->events);
	nl_socket_disable_auto_ack(link->control);
	link->device = -1;
	link->pool = mmap(NULL, POOL_BYTES, PROT_READ | PROT_WRITE,
			  MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	MUST(link->pool != MAP_FAILED);
	return link;
}

static int control(struct link *link, unsigned long request, const void *arg)
{
	if (link->device < 0)
		link->device = open(COOPCACHE_DEVICE, O_RDWR | O_CLOEXEC);
	if (link->device < 0 || ioctl(link->device, request, arg))
		return -errno;
	return 0;
}

int link_register(struct link *link)
{
	struct coopcache_register request = {
		.version = COOPCACHE_UAPI_VERSION,
		.port = nl_socket_get_local_port(link->events),
		.chunk_bytes = CHUNK,
	};

	return control(link, COOPCACHE_IOC_REGISTER, &request);
}

int link_add_slots(struct link *link, const void *address, uint32_t first,
		   uint32_t count)
{
	struct coopcache_slots range = { (uintptr_t)address, first, count };

	return control(link, COOPCACHE_IOC_ADD_SLOTS, &range);
}

int link_remove_slots(struct link *link, uint32_t keep)
{
	return control(link, COOPCACHE_IOC_REMOVE_SLOTS, &keep);
}

int link_abandon_slots(struct link *link, uint32_t keep)
{
	return control(link, COOPCACHE_IOC_ABANDON_SLOTS, &keep);
}

uint32_t link_relabel(struct link *link, uint32_t volume)
{
	struct coopcache_label request = { .volume = volume };

	return control(link, COOPCACHE_IOC_RELABEL, &request) ? 0 :
								request.label;
}

struct link *link_start(void)
{
	struct link *link = link_open();

	MUST(link_register(link) == 0);
	MUST(link_add_slots(link, link->pool, 0, LINK_SLOTS) == 0);
	return link;
}

void link_close(struct link *link)
{
	munmap(link->pool, POOL_BYTES);
	if (link->device >= 0)
		close(link->device);
	nl_socket_free(link->events);
	nl_socket_free(link->control);
	free(link);
}

static void queue_events(struct link *link, int cmd, const struct nlattr *batch)
{
	struct link_queue *queue = &link->queues[cmd - COOPCACHE_CMD_READS];
	size_t bytes = nla_len(batch);

	MUST(bytes && bytes % item_bytes[cmd] == 0);
	if (queue->head == queue->tail)
		queue->head = queue->tail = 0;
	MUST(queue->tail + bytes <= sizeof(queue->items));
	memcpy(queue->items + queue->tail, nla_data(batch), bytes);
	queue->tail += bytes;
}

static void decode_volume(struct nlattr **a, struct link_volume *volume)
{
	for (int i = COOPCACHE_A_VOLUME_ID; i <= COOPCACHE_A_VOLUME_MEMO; i++)
		MUST(a[i]);
	*volume = (struct link_volume){
		.id = nla_get_u32(a[COOPCACHE_A_VOLUME_ID]),
		.dev = nla_get_u64(a[COOPCACHE_A_VOLUME_DEV]),
		.backing_dev = nla_get_u64(a[COOPCACHE_A_VOLUME_BACKING_DEV]),
		.bytes = nla_get_u64(a[COOPCACHE_A_VOLUME_BYTES]),
		.chunk_bytes = nla_get_u32(a[COOPCACHE_A_VOLUME_CHUNK_BYTES]),
		.writable = nla_get_u8(a[COOPCACHE_A_VOLUME_WRITABLE]),
		.suspended = nla_get_u8(a[COOPCACHE_A_VOLUME_SUSPENDED]),
		.caching = nla_get_u8(a[COOPCACHE_A_VOLUME_CACHING]),
	};
	nla_strlcpy(volume->name, a[COOPCACHE_A_VOLUME_NAME],
		    sizeof(volume->name));
	volume->memo_bytes = nla_memcpy(
		volume->memo, a[COOPCACHE_A_VOLUME_MEMO], sizeof(volume->memo));
}

static void decode(struct link *link, struct nlmsghdr *header,
		   struct replies *replies)
{
	struct nlattr *attrs[COOPCACHE_A_MAX + 1];
	int cmd = genlmsg_hdr(header)->cmd;

	MUST(genlmsg_parse(header, 0, attrs, COOPCACHE_A_MAX, NULL) == 0);
	if (cmd == COOPCACHE_CMD_GET_AGENT) {
		nla_memcpy(&replies->agent, attrs[COOPCACHE_A_AGENT],
			   sizeof(replies->agent));
	} else if (cmd == COOPCACHE_CMD_GET_VOLUME) {
		if (replies->count < replies->room)
			decode_volume(attrs, &replies->volumes[replies->count]);
		replies->count++;
	} else {
		MUST(cmd >= COOPCACHE_CMD_READS && cmd <= COOPCACHE_CMD_HITS);
		MUST(header->nlmsg_len <= COOPCACHE_MAX_EVENT_BYTES);
		queue_events(link, cmd, attrs[COOPCACHE_A_BATCH]);
	}
}

/* Empties the socket. Returns the last verdict in it, or 1 if there was none.
 */
static int drain(struct link *link, struct nl_sock *socket,
		 struct replies *replies)
{
	uint64_t buffer[MESSAGE_BYTES / sizeof(uint64_t)];
	int verdict = 1;
	int left;

	while ((left = (int)recv(nl_socket_get_fd(socket), buffer,
				 sizeof(buffer), MSG_DONTWAIT)) > 0) {
		for (struct nlmsghdr *header = (struct nlmsghdr *)buffer;
		     nlmsg_ok(header, left);
		     header = nlmsg_next(header, &left)) {
			if (header->nlmsg_type == link->family)
				decode(link, header, replies);
			else
				verdict = *(int *)nlmsg_data(header);
		}
	}
	return verdict;
}

static struct nl_msg *compose(struct link *link, int cmd, int flags, int attr,
			      const void *data, size_t bytes)
{
	struct nl_msg *message = nlmsg_alloc_size(bytes + 512);

	MUST(message &&
	     genlmsg_put(message, NL_AUTO_PORT, NL_AUTO_SEQ, link->family, 0,
			 flags, cmd, COOPCACHE_UAPI_VERSION));
	MUST(!attr || nla_put(message, attr, (int)bytes, data) == 0);
	return message;
}

static bool transmit(struct nl_sock *socket, struct nl_msg *message)
{
	bool sent = nl_send_auto(socket, message) > 0;

	nlmsg_free(message);
	return sent;
}

/* The kernel has queued its verdict by the time that sendmsg() returns. */
static int converse(struct link *link, struct nl_sock *socket,
		    struct nl_msg *message, struct replies *replies)
{
	drain(link, socket, replies);
	MUST(transmit(socket, message));
	return drain(link, socket, replies);
}

int link_command(struct link *link, int cmd, int flags, int attr,
		 const void *data, size_t bytes)
{
	return converse(
		link,
		cmd == COOPCACHE_CMD_ANSWER ? link->events : link->control,
		compose(link, cmd, flags | NLM_F_ACK, attr, data, bytes),
		&(struct replies){ 0 });
}

static struct nl_msg *compose_answers(struct link *link,
				      const struct coopcache_answer *answers,
				      size_t count)
{
	return compose(link, COOPCACHE_CMD_ANSWER, 0,
		       count ? COOPCACHE_A_BATCH : 0, answers,
		       count * sizeof(*answers));
}

int link_answer(struct link *link, const struct coopcache_answer *answers,
		size_t count)
{
	int verdict = converse(link, link->events,
			       compose_answers(link, answers, count),
			       &(struct replies){ 0 });

	return verdict > 0 ? 0 : verdict;
}

bool link_post(struct link *link, const struct coopcache_answer *answers,
	       size_t count)
{
	return transmit(link->events, compose_answers(link, answers, count));
}

void link_receive(struct link *link, int timeout_ms)
{
	struct pollfd ready = { nl_socket_get_fd(link->events), POLLIN, 0 };

	poll(&ready, 1, timeout_ms);
	drain(link, link->events, &(struct replies){ 0 });
}

bool link_has(const struct link *link, int cmd)
{
	const struct link_queue *queue =
		&link->queues[cmd - COOPCACHE_CMD_READS];

	return queue->head != queue->tail;
}

bool link_take(struct link *link, int cmd, void *item)
{
	struct link_queue *queue = &link->queues[cmd - COOPCACHE_CMD_READS];

	if (!link_has(link, cmd))
		return false;
	memcpy(item, queue->items + queue->head, item_bytes[cmd]);
	queue->head += item_bytes[cmd];
	return true;
}

void link_expect(struct link *link, int cmd, void *item)
{
	long until = now_ms() + PATIENCE_MS;

	while (!link_take(link, cmd, item)) {
		MUST(now_ms() < until && link_post(link, NULL, 0));
		link_receive(link, COOPCACHE_HEARTBEAT_MS);
	}
}

int link_volumes(struct link *link, struct link_volume *volumes, int room)
{
	struct replies replies = { .volumes = volumes, .room = room };
	int err = converse(
		link, link->control,
		compose(link, COOPCACHE_CMD_GET_VOLUME, NLM_F_DUMP, 0, NULL, 0),
		&replies);

	return err < 0 ? err : replies.count;
}

struct link_volume link_volume(struct link *link, const char *name)
{
	struct link_volume volumes[8];
	int count = link_volumes(link, volumes, 8);
	int i = 0;

	MUST(count <= 8);
	while (i < count && strcmp(volumes[i].name, name) != 0)
		i++;
	MUST(i < count);
	return volumes[i];
}

int link_set(struct link *link, uint32_t id, bool caching, const void *memo,
	     size_t memo_bytes)
{
	struct nl_msg *message =
		compose(link, COOPCACHE_CMD_SET_VOLUME, NLM_F_ACK,
			memo ? COOPCACHE_A_VOLUME_MEMO : 0, memo, memo_bytes);

	MUST(!nla_put_u32(message, COOPCACHE_A_VOLUME_ID, id) &&
	     !nla_put_u8(message, COOPCACHE_A_VOLUME_CACHING, caching));
	return converse(link, link->control, message, &(struct replies){ 0 });
}

struct coopcache_agent link_agent(struct link *link)
{
	struct replies replies = { 0 };

	MUST(converse(link, link->control,
		      compose(link, COOPCACHE_CMD_GET_AGENT, NLM_F_ACK, 0, NULL,
			      0),
		      &replies) == 0);
	return replies.agent;
}

struct coopcache_answer answer_copy(uint64_t read, uint32_t slot)
{
	return (struct coopcache_answer){ .op = COOPCACHE_OP_COPY,
					  .read = read,
					  .slot = slot,
					  .detail = COOPCACHE_LOCAL };
}

struct coopcache_answer answer_revoke(uint32_t slot)
{
	return (struct coopcache_answer){ .op = COOPCACHE_OP_REVOKE,
					  .slot = slot };
}

struct coopcache_answer answer_publish(const struct coopcache_read *read,
				       uint32_t slot, uint32_t label)
{
	struct coopcache_answer copy = answer_copy(read->id, slot);

	copy.chunk = read->chunk;
	copy.version = read->version;
	copy.label = label;
	return copy;
}

struct coopcache_answer answer_pass(uint64_t read)
{
	return (struct coopcache_answer){ .op = COOPCACHE_OP_PASS,
					  .read = read,
					  .detail = COOPCACHE_REASON_BUSY };
}

struct coopcache_answer answer_fill(const struct coopcache_read *read,
				    uint32_t slot)
{
	return (struct coopcache_answer){ .op = COOPCACHE_OP_FILL,
					  .read = read->id,
					  .volume = read->volume,
					  .chunk = read->chunk,
					  .version = read->version,
					  .slot = slot };
}
