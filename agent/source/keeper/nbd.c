// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A source as an NBD device, which the fetcher serves. libnbd does the
 * handshake, and the socket then goes to the kernel. While there is none, the
 * kernel holds new reads back; those that a dead fetcher had, it sends again.
 */
#include <fcntl.h>
#include <inttypes.h>
#include <libnbd.h>
#include <linux/nbd-netlink.h>
#include <linux/nbd.h>
#include <netlink/genl/ctrl.h>
#include <netlink/genl/genl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "host/block.h"
#include "source/backing/spawn.h"
#include "source/keeper/keeper.h"
#include "util/clock.h"

#define PLUGIN "nbdkit-fetcher-plugin.so"
#define BUSY_PAUSE (100 * CC_MSEC)
#define RESTART_GAP (500 * CC_MSEC)

enum {
	/* Clear of the devices that an operator names by hand. */
	FIRST_INDEX = 1000,
	MAX_DEVICES = 4 * CC_MAX_VOLUMES,
	BUSY_TRIES = 20,
	/* Reads wait so long for a new fetcher before they fail. */
	RECONNECT_SECONDS = 100,
	/* The kernel looks so often whether a read was lost with its socket. */
	RESEND_MILLISECONDS = 5000,
	LARGEST_READ_KIB = 4096,
};

/* What one message tells the kernel. */
struct order {
	uint8_t command;
	uint32_t index;
	int socket; /* or -1 */
	uint64_t client_flags; /* 0 leaves them as they are */
};

static int put_socket(struct nl_msg *message, int socket)
{
	struct nlattr *list = nla_nest_start(message, NBD_ATTR_SOCKETS);
	struct nlattr *item = nla_nest_start(message, NBD_SOCK_ITEM);

	return !list || !item ||
	       nla_put_u32(message, NBD_SOCK_FD, (uint32_t)socket) ||
	       nla_nest_end(message, item) || nla_nest_end(message, list);
}

static int put_order(struct nl_msg *message, int family,
		     const struct cc_source_record *record,
		     const struct order *order)
{
	if (!genlmsg_put(message, NL_AUTO_PORT, NL_AUTO_SEQ, family, 0, 0,
			 order->command, NBD_GENL_VERSION) ||
	    nla_put_u32(message, NBD_ATTR_INDEX, order->index) ||
	    nla_put_string(message, NBD_ATTR_BACKEND_IDENTIFIER,
			   record->key.text) ||
	    (order->client_flags && nla_put_u64(message, NBD_ATTR_CLIENT_FLAGS,
						order->client_flags)) ||
	    (order->socket >= 0 && put_socket(message, order->socket)))
		return -1;
	if (order->command != NBD_CMD_CONNECT)
		return 0;
	return nla_put_u64(message, NBD_ATTR_SIZE_BYTES,
			   record->info.fingerprint.bytes) ||
	       nla_put_u64(message, NBD_ATTR_BLOCK_SIZE_BYTES,
			   CC_SECTOR_BYTES) ||
	       nla_put_u64(message, NBD_ATTR_SERVER_FLAGS,
			   NBD_FLAG_HAS_FLAGS | NBD_FLAG_READ_ONLY) ||
	       nla_put_u64(message, NBD_ATTR_DEAD_CONN_TIMEOUT,
			   RECONNECT_SECONDS);
}

/* Returns 0, or a negative error of libnl's. */
static int tell_kernel(const struct cc_source_record *record,
		       struct order order, struct cc_error *error)
{
	struct nl_sock *netlink = nl_socket_alloc();
	struct nl_msg *message = nlmsg_alloc();
	int result = netlink && message ? genl_connect(netlink) : -NLE_NOMEM;
	int family = result ?: genl_ctrl_resolve(netlink, NBD_GENL_FAMILY_NAME);

	if (family < 0)
		result = family;
	else if (put_order(message, family, record, &order))
		result = -NLE_NOMEM;
	else if ((result = nl_send_auto(netlink, message)) > 0)
		result = nl_wait_for_ack(netlink);
	nlmsg_free(message);
	nl_socket_free(netlink);
	if (family == -NLE_OBJ_NOTFOUND)
		cc_error_set(
			error,
			"the kernel's NBD client is not loaded: run \"modprobe nbd\"");
	else if (result < 0)
		cc_error_set(error, "cannot set up an NBD device: %s",
			     nl_geterror(result));
	return result < 0 ? result : 0;
}

/* The fetcher ends when the last copy of the socket is closed. */
static struct nbd_handle *start_fetcher(struct cc_keeper *keeper,
					struct cc_error *error)
{
	const struct cc_program_path plugin = cc_path_from_program(PLUGIN);
	const char *const arguments[] = { "nbdkit",	"--single",
					  "--readonly", "--log=syslog",
					  plugin.text,	keeper->record.key.text,
					  NULL };
	struct nbd_handle *nbd;
	pid_t pid;
	int socket = keeper->record.holds_root ?
			     cc_spawn_spared(arguments, NULL, &pid, error) :
			     cc_spawn(arguments, &pid, error);

	keeper->started_at = cc_clock_now();
	if (socket < 0)
		return NULL;
	nbd = nbd_create();
	if (!nbd)
		close(socket);
	/* The kernel knows only simple replies. */
	else if (!nbd_set_request_structured_replies(nbd, false) &&
		 !nbd_connect_socket(nbd, socket))
		return nbd;
	nbd_close(nbd);
	cc_error_set(
		error,
		"nbdkit does not start with %s; the system's log may say why",
		plugin.text);
	return NULL;
}

static void set_queue(uint32_t index, const char *name, int value)
{
	char path[64];
	FILE *file;

	snprintf(path, sizeof(path), "/sys/block/nbd%u/queue/%s", index, name);
	file = fopen(path, "we");
	if (!file)
		return;
	fprintf(file, "%d\n", value);
	fclose(file);
}

static bool is_connected(uint32_t index)
{
	char path[32];

	snprintf(path, sizeof(path), "/sys/block/nbd%u/pid", index);
	return !access(path, F_OK);
}

/*
 * Sets @order's index to that of the device. One that has just been made is
 * busy while udev has it open, and would be left behind if it were passed over.
 */
static int connect_device(const struct cc_source_record *record,
			  struct order *order, struct cc_error *error)
{
	cc_error_set(error, "there are too many NBD devices");
	for (; order->index < FIRST_INDEX + MAX_DEVICES; order->index++) {
		for (int try = 0;
		     try < BUSY_TRIES && !is_connected(order->index); try++) {
			int result = tell_kernel(record, *order, error);

			/* One that is going is invalid for a moment. */
			if (result != -NLE_BUSY && result != -NLE_EXIST &&
			    (result != -NLE_INVAL || try == BUSY_TRIES - 1))
				return result;
			cc_sleep(BUSY_PAUSE);
		}
	}
	return -1;
}

/* Only now may a close end the device, since udev opens and closes it too. */
static int open_device(struct cc_source_record *record, uint32_t index,
		       struct cc_error *error)
{
	const struct order order = { NBD_CMD_RECONFIGURE, index, -1,
				     NBD_CFLAG_DESTROY_ON_DISCONNECT |
					     NBD_CFLAG_DISCONNECT_ON_CLOSE };
	struct stat status;
	char path[32];
	int fd;

	/* Neither is needed for right answers, and /sys may be read-only. */
	set_queue(index, "max_sectors_kb", LARGEST_READ_KIB);
	set_queue(index, "io_timeout", RESEND_MILLISECONDS);
	snprintf(path, sizeof(path), "/dev/nbd%u", index);
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0 || fstat(fd, &status))
		return cc_fail(error, "cannot open %s: %m", path);
	record->dev = status.st_rdev;
	return tell_kernel(record, order, error) ||
			       cc_record_save(record, error) ?
		       -1 :
		       fd;
}

static int create_nbd(struct cc_keeper *keeper, struct cc_error *error)
{
	struct order order = { NBD_CMD_CONNECT, FIRST_INDEX, -1,
			       NBD_CFLAG_DESTROY_ON_DISCONNECT };
	struct cc_source_record *record = &keeper->record;
	struct cc_error ignored;
	struct nbd_handle *nbd;
	uint64_t draw;
	int result;

	if (getrandom(&draw, sizeof(draw), 0) < 0)
		return cc_fail(error, "cannot get random bytes: %m");
	snprintf(record->key.text, sizeof(record->key.text),
		 CC_NBD_KEY_PREFIX "%016" PRIx64, draw);
	if (cc_keeper_claim(keeper, error))
		return -1;
	/* Without it, the fetcher only has to ask for those bytes. */
	cc_record_write(&record->key, CC_FILE_HEAD, keeper->head.iov_base,
			keeper->head.iov_len);
	/* And without this, it has to search for the mirror. */
	if (keeper->location)
		cc_record_write(&record->key, CC_FILE_LOCATION,
				keeper->location, strlen(keeper->location));
	nbd = start_fetcher(keeper, error);
	if (!nbd)
		return -1;
	order.socket = nbd_aio_get_fd(nbd);
	result = connect_device(record, &order, error);
	nbd_close(nbd);
	if (result)
		return -1;
	result = open_device(record, order.index, error);
	if (result < 0)
		tell_kernel(record,
			    (struct order){ NBD_CMD_DISCONNECT, order.index, -1,
					    0 },
			    &ignored);
	return result;
}

/*
 * If the kernel has yet to see the old socket end, it drops the new one without
 * a word. That fetcher then ends, and the next is in time.
 */
static void tend_nbd(struct cc_keeper *keeper)
{
	const struct cc_source_record *record = &keeper->record;
	struct order order = { .command = NBD_CMD_RECONFIGURE };
	struct nbd_handle *nbd;
	struct cc_error error;

	if (cc_fetcher_pid(&record->key) ||
	    cc_clock_now() - keeper->started_at < RESTART_GAP)
		return;
	order.index = (uint32_t)strtoul(
		cc_block_path(record->dev).text + strlen("/dev/nbd"), NULL, 10);
	nbd = start_fetcher(keeper, &error);
	order.socket = nbd ? nbd_aio_get_fd(nbd) : -1;
	if (!nbd || tell_kernel(record, order, &error))
		cc_keeper_report(&record->key, error.text);
	nbd_close(nbd);
}

const struct cc_device_kind cc_nbd_kind = {
	.create = create_nbd,
	.tend = tend_nbd,
	.interval = 500 * CC_MSEC,
};
