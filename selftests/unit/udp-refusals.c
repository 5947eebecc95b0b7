// SPDX-License-Identifier: GPL-2.0-or-later
/* The socket, above a stand-in kernel that refuses trains to one port. */
#include <errno.h>
#include <netinet/udp.h>
#include <time.h>

#include "kselftest_harness.h"
#include "net/udp.h"

enum {
	PLAIN_PORT = 1,
	REFUSING_PORT = 2,
	DATAGRAM_BYTES = 1000,
	TRAIN_DATAGRAMS = 10,
};

static struct {
	int train_error, datagram_error; /* at the refusing port */
	unsigned int trains_refused, trains_taken;
	size_t bytes_taken;
	time_t seconds_skipped;
} kernel;

typeof(clock_gettime) real_clock asm("__real_clock_gettime");
typeof(clock_gettime) skipping_clock asm("__wrap_clock_gettime");
typeof(sendmsg) take_one asm("__wrap_sendmsg");
typeof(sendmmsg) take_many asm("__wrap_sendmmsg");

int skipping_clock(clockid_t clock, struct timespec *time)
{
	int result = real_clock(clock, time);

	time->tv_sec += kernel.seconds_skipped;
	return result;
}

ssize_t take_one(int fd, const struct msghdr *header, int flags)
{
	const struct sockaddr_in *to = header->msg_name;
	const struct cmsghdr *control = CMSG_FIRSTHDR(header);
	bool train = control && control->cmsg_level == SOL_UDP &&
		     control->cmsg_type == UDP_SEGMENT;
	int error = train ? kernel.train_error : kernel.datagram_error;

	if (error && ntohs(to->sin_port) == REFUSING_PORT) {
		kernel.trains_refused += train;
		errno = error;
		return -1;
	}
	kernel.trains_taken += train;
	kernel.bytes_taken += header->msg_iov->iov_len;
	return (ssize_t)header->msg_iov->iov_len;
}

int take_many(int fd, struct mmsghdr *headers, unsigned int count, int flags)
{
	unsigned int sent = 0;

	while (sent < count && take_one(fd, &headers[sent].msg_hdr, flags) >= 0)
		sent++;
	return sent ? (int)sent : -1;
}

static struct cc_addr loopback(uint16_t port)
{
	struct cc_addr addr = { .port = port };

	cc_addr_map_ipv4(addr.ip, &(struct in_addr){ htonl(INADDR_LOOPBACK) });
	return addr;
}

static void send_trains(struct cc_udp *udp, uint16_t port, unsigned int count)
{
	const struct cc_path path = { .remote = loopback(port) };
	const struct cc_net_io io = cc_udp_io(udp);

	while (count--) {
		for (int i = 0; i < TRAIN_DATAGRAMS; i++)
			io.datagram(io.context, &path, DATAGRAM_BYTES);
		cc_udp_flush(udp);
	}
}

FIXTURE(sender)
{
	struct cc_udp *udp;
};

FIXTURE_SETUP(sender)
{
	const struct cc_addr listen = loopback(0);

	self->udp = cc_udp_open(&listen);
	ASSERT_NE(NULL, self->udp);
	if (!cc_udp_info(self->udp)->gso)
		SKIP(return, "this host has no segmentation offload");
}

FIXTURE_TEARDOWN(sender)
{
	cc_udp_close(self->udp);
}

TEST_F(sender, route_that_refuses_trains_is_asked_once)
{
	kernel.train_error = EIO;
	send_trains(self->udp, REFUSING_PORT, 100);
	EXPECT_EQ(1U, kernel.trains_refused);
	EXPECT_EQ(100U * TRAIN_DATAGRAMS * DATAGRAM_BYTES, kernel.bytes_taken);
	EXPECT_EQ(0U, cc_udp_info(self->udp)->send_errors);
}

TEST_F(sender, other_routes_keep_their_trains)
{
	kernel.train_error = EIO;
	send_trains(self->udp, REFUSING_PORT, 1);
	send_trains(self->udp, PLAIN_PORT, 100);
	EXPECT_EQ(100U, kernel.trains_taken);
}

TEST_F(sender, trains_are_tried_again_after_a_minute)
{
	kernel.train_error = EIO;
	send_trains(self->udp, REFUSING_PORT, 1);
	kernel.train_error = 0;
	send_trains(self->udp, REFUSING_PORT, 10);
	EXPECT_EQ(0U, kernel.trains_taken);
	kernel.seconds_skipped = 60;
	send_trains(self->udp, REFUSING_PORT, 10);
	EXPECT_EQ(10U, kernel.trains_taken);
}

TEST_F(sender, datagrams_that_are_too_large_do_not_end_trains)
{
	kernel.train_error = EINVAL;
	kernel.datagram_error = EMSGSIZE;
	send_trains(self->udp, REFUSING_PORT, 1);
	EXPECT_EQ(1U, cc_udp_info(self->udp)->send_errors);
	kernel.train_error = 0;
	send_trains(self->udp, REFUSING_PORT, 10);
	EXPECT_EQ(10U, kernel.trains_taken);
}

TEST_HARNESS_MAIN
