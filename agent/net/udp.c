// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Datagrams are written straight into a send buffer. A run of equal ones to one
 * peer becomes a train: one buffer that the kernel, or the network card, cuts
 * up (GSO). Trains that arrive whole (GRO) are cut up here.
 */
#include "net/udp.h"

#include <errno.h>
#include <netinet/udp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "net/interfaces.h"
#include "util/clock.h"

enum {
	SOCKET_BUFFER_BYTES = 8 << 20,
	MAX_TRAIN_BYTES = 65000,
	MAX_TRAIN_DATAGRAMS = 64,
	SEND_TRAINS = 64,
	SEND_BUFFER_BYTES = 128 << 10,
	RECEIVE_TRAINS = 8,
	RECEIVE_TRAIN_BYTES = 64 << 10,
	/* Answers should leave before much more is read. */
	RECEIVE_BOUND_BYTES = 256 << 10,
	RECEIVE_BOUND_CALLS = 16,
	/* A host of containers has hundreds, and later tries reach the rest. */
	MAX_LINKS_PER_TRY = 16,
};

union socket_addr {
	struct sockaddr any;
	struct sockaddr_in in;
	struct sockaddr_in6 in6;
};

/* What a struct msghdr points to. */
struct envelope {
	union socket_addr name;
	struct iovec data;
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(
						      struct in6_pktinfo)) +
					      CMSG_SPACE(sizeof(int))];
};

struct train {
	struct cc_path path;
	uint8_t *start;
	size_t bytes;
	size_t datagram_bytes; /* of each but the last */
};

struct cc_udp {
	int fd;
	int family;
	struct cc_udp_info info;
	struct cc_refusals refusals;
	struct cc_interfaces interfaces;
	unsigned int train_count;
	size_t send_bytes;
	struct train trains[SEND_TRAINS];
	struct mmsghdr headers[RECEIVE_TRAINS];
	struct envelope envelopes[RECEIVE_TRAINS];
	uint8_t send_buffer[SEND_BUFFER_BYTES];
	uint8_t receive_buffers[RECEIVE_TRAINS][RECEIVE_TRAIN_BYTES];
};

static bool is_zero(const uint8_t ip[16])
{
	return !memcmp(ip, &in6addr_any, sizeof(in6addr_any));
}

/* Returns 0 if a socket of @family cannot reach @addr. */
static socklen_t to_socket_addr(union socket_addr *to, int family,
				const struct cc_addr *addr)
{
	memset(to, 0, sizeof(*to));
	to->any.sa_family = (sa_family_t)family;
	if (family == AF_INET6) {
		to->in6.sin6_port = htons(addr->port);
		to->in6.sin6_scope_id = addr->scope;
		memcpy(&to->in6.sin6_addr, addr->ip, sizeof(addr->ip));
		return sizeof(to->in6);
	}
	to->in.sin_port = htons(addr->port);
	memcpy(&to->in.sin_addr, addr->ip + CC_ADDR_IPV4_OFFSET,
	       sizeof(to->in.sin_addr));
	return cc_addr_is_ipv4(addr) || is_zero(addr->ip) ? sizeof(to->in) : 0;
}

static bool set_option(const struct cc_udp *udp, int level, int name, int value)
{
	return !setsockopt(udp->fd, level, name, &value, sizeof(value));
}

static int get_option(int fd, int level, int name)
{
	socklen_t size = sizeof(int);
	int value;

	return getsockopt(fd, level, name, &value, &size) ? 0 : value;
}

static bool configure(struct cc_udp *udp)
{
	/* Only a privileged process may exceed the system's limits. */
	if (!set_option(udp, SOL_SOCKET, SO_RCVBUFFORCE, SOCKET_BUFFER_BYTES))
		set_option(udp, SOL_SOCKET, SO_RCVBUF, SOCKET_BUFFER_BYTES);
	if (!set_option(udp, SOL_SOCKET, SO_SNDBUFFORCE, SOCKET_BUFFER_BYTES))
		set_option(udp, SOL_SOCKET, SO_SNDBUF, SOCKET_BUFFER_BYTES);
	udp->info.receive_buffer_bytes =
		(uint32_t)get_option(udp->fd, SOL_SOCKET, SO_RCVBUF);
	udp->info.gso = set_option(udp, SOL_UDP, UDP_SEGMENT, 0);
	udp->info.gro = set_option(udp, SOL_UDP, UDP_GRO, 1);

	/* This one governs the IPv4 traffic of an IPv6 socket too. */
	if (!set_option(udp, SOL_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DO))
		return false;
	if (udp->family == AF_INET)
		return set_option(udp, SOL_IP, IP_PKTINFO, 1);
	return set_option(udp, SOL_IPV6, IPV6_V6ONLY, 0) &&
	       set_option(udp, SOL_IPV6, IPV6_RECVPKTINFO, 1) &&
	       set_option(udp, SOL_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_DO);
}

static int open_socket(int family)
{
	return socket(family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

static bool bind_socket(struct cc_udp *udp, const struct cc_addr *listen)
{
	struct cc_addr scoped = *listen;
	union socket_addr name;
	socklen_t size;

	udp->family = cc_addr_is_ipv4(listen) ? AF_INET : AF_INET6;
	udp->fd = open_socket(udp->family);
	if (udp->fd < 0 && errno == EAFNOSUPPORT && is_zero(listen->ip)) {
		udp->family = AF_INET;
		udp->fd = open_socket(udp->family);
	}
	if (cc_addr_lacks_scope(listen))
		scoped.scope = cc_interface_with(listen->ip);
	if (cc_addr_lacks_scope(&scoped)) {
		errno = EADDRNOTAVAIL;
		return false;
	}
	size = to_socket_addr(&name, udp->family, &scoped);
	return udp->fd >= 0 && configure(udp) &&
	       !bind(udp->fd, &name.any, size) &&
	       !getsockname(udp->fd, &name.any, &size) &&
	       cc_addr_from_sockaddr(&udp->info.addr, &name.any);
}

static void prepare_to_receive(struct cc_udp *udp, int i)
{
	struct envelope *envelope = &udp->envelopes[i];

	envelope->data.iov_base = udp->receive_buffers[i];
	envelope->data.iov_len = RECEIVE_TRAIN_BYTES;
	udp->headers[i].msg_hdr = (struct msghdr){
		.msg_name = &envelope->name,
		.msg_namelen = sizeof(envelope->name),
		.msg_iov = &envelope->data,
		.msg_iovlen = 1,
		.msg_control = envelope->control,
		.msg_controllen = sizeof(envelope->control),
	};
}

struct cc_udp *cc_udp_open(const struct cc_addr *listen)
{
	struct cc_udp *udp = calloc(1, sizeof(*udp));

	if (!udp)
		return NULL;
	cc_refusals_init(&udp->refusals);
	if (!bind_socket(udp, listen)) {
		int error = errno;

		cc_udp_close(udp);
		errno = error;
		return NULL;
	}
	for (int i = 0; i < RECEIVE_TRAINS; i++)
		prepare_to_receive(udp, i);
	return udp;
}

void cc_udp_close(struct cc_udp *udp)
{
	if (!udp)
		return;
	if (udp->fd >= 0)
		close(udp->fd);
	cc_refusals_exit(&udp->refusals);
	cc_interfaces_exit(&udp->interfaces);
	free(udp);
}

int cc_udp_fd(const struct cc_udp *udp)
{
	return udp->fd;
}

const struct cc_udp_info *cc_udp_info(const struct cc_udp *udp)
{
	return &udp->info;
}

struct cc_refusals *cc_udp_refusals(struct cc_udp *udp)
{
	return &udp->refusals;
}

/* Sending */

static void add_control(struct msghdr *header, int level, int type,
			const void *value, size_t bytes)
{
	struct cmsghdr *control =
		(void *)((char *)header->msg_control + header->msg_controllen);

	memset(control, 0, CMSG_SPACE(bytes));
	control->cmsg_level = level;
	control->cmsg_type = type;
	control->cmsg_len = CMSG_LEN(bytes);
	memcpy(CMSG_DATA(control), value, bytes);
	header->msg_controllen += CMSG_SPACE(bytes);
}

static void add_source(struct msghdr *header, int family,
		       const struct cc_path *path)
{
	struct in6_pktinfo in6 = { .ipi6_ifindex = path->local_scope };
	struct in_pktinfo in = { 0 };

	if (family == AF_INET6) {
		memcpy(&in6.ipi6_addr, path->local, sizeof(in6.ipi6_addr));
		add_control(header, SOL_IPV6, IPV6_PKTINFO, &in6, sizeof(in6));
	} else {
		memcpy(&in.ipi_spec_dst, path->local + CC_ADDR_IPV4_OFFSET,
		       sizeof(in.ipi_spec_dst));
		add_control(header, SOL_IP, IP_PKTINFO, &in, sizeof(in));
	}
}

static void address(const struct cc_udp *udp, const struct train *train,
		    struct msghdr *header, struct envelope *envelope)
{
	uint16_t segment = (uint16_t)train->datagram_bytes;

	envelope->data = (struct iovec){ train->start, train->bytes };
	*header = (struct msghdr){
		.msg_name = &envelope->name,
		.msg_namelen = to_socket_addr(&envelope->name, udp->family,
					      &train->path.remote),
		.msg_iov = &envelope->data,
		.msg_iovlen = 1,
		.msg_control = envelope->control,
	};
	if (!is_zero(train->path.local))
		add_source(header, udp->family, &train->path);
	if (train->bytes > segment)
		add_control(header, SOL_UDP, UDP_SEGMENT, &segment,
			    sizeof(segment));
}

/* Returns 0 if the kernel took every datagram, or else an errno. */
static int send_singly(const struct cc_udp *udp, const struct train *train)
{
	struct train single = *train;
	struct envelope envelope;
	struct msghdr header;
	int error = 0;

	for (size_t at = 0; at < train->bytes; at += single.bytes) {
		single.start = train->start + at;
		single.bytes = MIN(train->datagram_bytes, train->bytes - at);
		address(udp, &single, &header, &envelope);
		if (sendmsg(udp->fd, &header, 0) < 0)
			error = errno;
	}
	return error;
}

static bool serves_family_of(const struct cc_udp *udp, const struct cc_addr *to)
{
	return is_zero(udp->info.addr.ip) ||
	       cc_addr_is_ipv4(&udp->info.addr) == cc_addr_is_ipv4(to);
}

/* What is not sent is as good as lost, and the transport copes with that. */
static void note_send_error(struct cc_udp *udp, const struct cc_addr *to,
			    int error)
{
	udp->info.send_errors++;
	/* The kernel's own word for this one varies, and misleads. */
	if (!serves_family_of(udp, to))
		error = EAFNOSUPPORT;
	cc_refusals_note_error(&udp->refusals, to, error, cc_clock_now());
}

/*
 * The kernel refuses a train with EIO if its route has IPsec or, in Linux 6.1,
 * if the card computes no checksums. It has copied the train by then, so the
 * refusal is worth remembering. EINVAL and EMSGSIZE may be about the train or
 * about its datagrams, and sending those singly tells which.
 */
static void handle_send_error(struct cc_udp *udp, const struct train *train,
			      int error)
{
	const struct cc_addr *to = &train->path.remote;

	if (train->bytes > train->datagram_bytes &&
	    (error == EIO || error == EINVAL || error == EMSGSIZE)) {
		bool route_refuses = error == EIO;

		error = send_singly(udp, train);
		if (route_refuses || !error)
			cc_refusals_note_train(&udp->refusals, to,
					       cc_clock_now());
	}
	if (error)
		note_send_error(udp, to, error);
}

/* Returns 0 if any link took @train, or else an errno. */
static int send_on_links(struct cc_udp *udp, const struct train *train)
{
	const struct cc_interfaces *links = &udp->interfaces;
	struct train scoped = *train;
	int error = ENXIO;
	uint32_t first;

	/* A socket that is bound to a link-local address has only that link. */
	scoped.path.remote.scope = udp->info.addr.scope;
	if (scoped.path.remote.scope)
		return send_singly(udp, &scoped);

	cc_interfaces_refresh(&udp->interfaces, cc_clock_now());
	first = arc4random_uniform(links->count);
	for (uint32_t i = 0; i < MIN(links->count, MAX_LINKS_PER_TRY); i++) {
		int result;

		scoped.path.remote.scope =
			links->indexes[(first + i) % links->count];
		result = send_singly(udp, &scoped);
		error = error ? result : 0;
	}
	return error;
}

/*
 * Sends, and takes off the list, the trains to link-local addresses that name
 * no interface. The kernel would pick one link, whether or not the peer is
 * there.
 */
static void send_unscoped(struct cc_udp *udp)
{
	unsigned int kept = 0;

	for (unsigned int i = 0; i < udp->train_count; i++) {
		const struct train *train = &udp->trains[i];
		int error;

		if (!cc_addr_lacks_scope(&train->path.remote)) {
			udp->trains[kept++] = *train;
			continue;
		}
		error = send_on_links(udp, train);
		if (error)
			note_send_error(udp, &train->path.remote, error);
	}
	udp->train_count = kept;
}

void cc_udp_flush(struct cc_udp *udp)
{
	struct envelope envelopes[SEND_TRAINS];
	struct mmsghdr headers[SEND_TRAINS];
	unsigned int count, done = 0;

	send_unscoped(udp);
	count = udp->train_count;
	for (unsigned int i = 0; i < count; i++)
		address(udp, &udp->trains[i], &headers[i].msg_hdr,
			&envelopes[i]);
	while (done < count) {
		int sent = sendmmsg(udp->fd, headers + done, count - done, 0);

		if (sent > 0)
			done += (unsigned int)sent;
		else
			handle_send_error(udp, &udp->trains[done++], errno);
	}
	udp->train_count = 0;
	udp->send_bytes = 0;
}

static bool can_join(const struct train *train, const struct cc_path *path,
		     size_t bytes)
{
	return bytes <= train->datagram_bytes &&
	       train->bytes % train->datagram_bytes == 0 &&
	       train->bytes + bytes <= MAX_TRAIN_BYTES &&
	       train->bytes < MAX_TRAIN_DATAGRAMS * train->datagram_bytes &&
	       cc_addr_equal(&train->path.remote, &path->remote) &&
	       train->path.local_scope == path->local_scope &&
	       !memcmp(train->path.local, path->local, sizeof(path->local));
}

static bool takes_trains(const struct cc_udp *udp, const struct cc_addr *to)
{
	return udp->info.gso &&
	       !(udp->refusals.count &&
		 cc_refusals_bar_trains(&udp->refusals, to, cc_clock_now()));
}

static uint8_t *reserve(void *context, const struct cc_path *path, size_t bytes)
{
	struct cc_udp *udp = context;
	uint8_t *room;

	if (udp->train_count == SEND_TRAINS ||
	    udp->send_bytes + bytes > SEND_BUFFER_BYTES)
		cc_udp_flush(udp);
	room = udp->send_buffer + udp->send_bytes;
	udp->send_bytes += bytes;

	if (udp->train_count &&
	    can_join(&udp->trains[udp->train_count - 1], path, bytes) &&
	    takes_trains(udp, &path->remote))
		udp->trains[udp->train_count - 1].bytes += bytes;
	else
		udp->trains[udp->train_count++] =
			(struct train){ *path, room, bytes, bytes };
	return room;
}

/* Connecting a datagram socket looks the route up, and sends nothing. */
static uint32_t route_mtu(void *context, const struct cc_addr *to)
{
	int family = cc_addr_is_ipv4(to) ? AF_INET : AF_INET6;
	union socket_addr name;
	socklen_t size = to_socket_addr(&name, family, to);
	int fd = open_socket(family), mtu = 0;

	if (fd < 0)
		return 0;
	if (!connect(fd, &name.any, size))
		mtu = family == AF_INET ? get_option(fd, SOL_IP, IP_MTU) :
					  get_option(fd, SOL_IPV6, IPV6_MTU);
	close(fd);
	return (uint32_t)mtu;
}

static void fill_random(void *context, void *buffer, size_t bytes)
{
	/* This cannot fail, and ends the process rather than give weak keys. */
	arc4random_buf(buffer, bytes);
}

struct cc_net_io cc_udp_io(struct cc_udp *udp)
{
	return (struct cc_net_io){ reserve, route_mtu, fill_random, udp };
}

/* Receiving */

static void read_control(struct train *train, const struct cmsghdr *control)
{
	const void *value = CMSG_DATA(control);
	int level = control->cmsg_level, type = control->cmsg_type;

	if (level == SOL_UDP && type == UDP_GRO) {
		const int *segment = value;

		if (*segment > 0)
			train->datagram_bytes = (size_t)*segment;
	} else if (level == SOL_IPV6 && type == IPV6_PKTINFO) {
		const struct in6_pktinfo *in6 = value;

		memcpy(train->path.local, &in6->ipi6_addr,
		       sizeof(train->path.local));
		if (cc_ip_is_link_local(train->path.local))
			train->path.local_scope = in6->ipi6_ifindex;
	} else if (level == SOL_IP && type == IP_PKTINFO) {
		const struct in_pktinfo *in = value;

		cc_addr_map_ipv4(train->path.local, &in->ipi_addr);
	}
}

static unsigned int unload(struct mmsghdr *received, struct cc_transport *net,
			   uint64_t now)
{
	struct msghdr *header = &received->msg_hdr;
	struct train train = {
		.start = header->msg_iov->iov_base,
		.bytes = received->msg_len,
		.datagram_bytes = received->msg_len,
	};
	unsigned int count = 0;

	cc_addr_from_sockaddr(&train.path.remote, header->msg_name);
	for (struct cmsghdr *control = CMSG_FIRSTHDR(header); control;
	     control = CMSG_NXTHDR(header, control))
		read_control(&train, control);

	do {
		size_t bytes = MIN(train.datagram_bytes, train.bytes);

		cc_transport_input(net, &train.path, train.start, bytes, now);
		train.start += bytes;
		train.bytes -= bytes;
		count++;
	} while (train.bytes);
	return count;
}

unsigned int cc_udp_receive(struct cc_udp *udp, struct cc_transport *net,
			    uint64_t now)
{
	unsigned int datagrams = 0;
	size_t bytes = 0;

	for (int call = 0; call < RECEIVE_BOUND_CALLS; call++) {
		int count = recvmmsg(udp->fd, udp->headers, RECEIVE_TRAINS, 0,
				     NULL);

		for (int i = 0; i < count; i++) {
			bytes += udp->headers[i].msg_len;
			datagrams += unload(&udp->headers[i], net, now);
			prepare_to_receive(udp, i);
		}
		if (count < RECEIVE_TRAINS || bytes >= RECEIVE_BOUND_BYTES)
			break;
	}
	return datagrams;
}
