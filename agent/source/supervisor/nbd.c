// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A source as an NBD device, which the fetcher serves. libnbd does the
 * handshake, and the socket then goes to the kernel. While there is none, the
 * kernel holds new reads back; those that a dead fetcher had, it sends again.
 */
#include <fcntl.h>
#include <inttypes.h>
#include <libnbd.h>
#include <linux/nbd.h>
#include <netlink/errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#include "source/backing/spawn.h"
#include "source/supervisor/supervisor.h"
#include "source/supervisor/netlink.h"
#include "util/clock.h"

#define PLUGIN "nbdkit-fetcher-plugin.so"
#define BUSY_PAUSE (100 * CC_MSEC)
#define RESTART_GAP (500 * CC_MSEC)

enum {
	/* Clear of the devices that an operator names by hand. */
	FIRST_INDEX = 1000,
	MAX_DEVICES = 4 * CC_MAX_VOLUMES,
	BUSY_TRIES = 20,
	LARGEST_READ_KIB = 4096,
};

/* The fetcher ends when the last copy of the socket is closed. */
static struct nbd_handle *start_fetcher(struct cc_supervisor *supervisor,
					struct cc_error *error)
{
	const struct cc_program_path plugin = cc_path_from_program(PLUGIN);
	const char *const arguments[] = {
		"nbdkit",     "--single",
		"--readonly", "--log=syslog",
		plugin.text,  supervisor->record.key.text,
		NULL
	};
	struct nbd_handle *nbd;
	pid_t pid;
	int socket = supervisor->record.holds_root ?
			     cc_spawn_spared(arguments, NULL, &pid, error) :
			     cc_spawn(arguments, &pid, error);

	supervisor->started_at = cc_clock_now();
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

/* This is not needed for right answers, and /sys may be read-only. */
static void allow_large_reads(uint32_t index)
{
	char path[64];
	FILE *file;

	snprintf(path, sizeof(path), "/sys/block/nbd%u/queue/max_sectors_kb",
		 index);
	file = fopen(path, "we");
	if (!file)
		return;
	fprintf(file, "%d\n", LARGEST_READ_KIB);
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
			  struct cc_nbd_order *order, struct cc_error *error)
{
	cc_error_set(error, "there are too many NBD devices");
	for (; order->index < FIRST_INDEX + MAX_DEVICES; order->index++) {
		for (int try = 0;
		     try < BUSY_TRIES && !is_connected(order->index); try++) {
			int result = cc_nbd_tell(record, *order, error);

			/* One that is going is invalid for a moment. */
			if (result != -NLE_BUSY && result != -NLE_EXIST &&
			    (result != -NLE_INVAL || try == BUSY_TRIES - 1))
				return result;
			cc_sleep(BUSY_PAUSE);
		}
	}
	return -1;
}

/*
 * The first open reads the partition table, for which the fetcher may need to
 * know its device. Only after it may a close end the device, since udev opens
 * and closes it too.
 */
static int open_device(struct cc_source_record *record, uint32_t index,
		       struct cc_error *error)
{
	const struct cc_nbd_order order = {
		.command = NBD_CMD_RECONFIGURE,
		.index = index,
		.socket = -1,
		.client_flags = NBD_CFLAG_DESTROY_ON_DISCONNECT |
				NBD_CFLAG_DISCONNECT_ON_CLOSE,
	};
	struct stat status;
	char path[32];
	int fd;

	allow_large_reads(index);
	snprintf(path, sizeof(path), "/dev/nbd%u", index);
	if (stat(path, &status))
		return cc_fail(error, "cannot find %s: %m", path);
	record->dev = status.st_rdev;
	if (cc_record_save(record, error))
		return -1;
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return cc_fail(error, "cannot open %s: %m", path);
	return cc_nbd_tell(record, order, error) ? -1 : fd;
}

int cc_nbd_create(struct cc_supervisor *supervisor, struct cc_error *error)
{
	struct cc_nbd_order order = {
		.command = NBD_CMD_CONNECT,
		.index = FIRST_INDEX,
		.client_flags = NBD_CFLAG_DESTROY_ON_DISCONNECT,
	};
	struct cc_source_record *record = &supervisor->record;
	struct cc_error ignored;
	struct nbd_handle *nbd;
	uint64_t draw;
	int result;

	if (getrandom(&draw, sizeof(draw), 0) < 0)
		return cc_fail(error, "cannot get random bytes: %m");
	snprintf(record->key.text, sizeof(record->key.text),
		 CC_NBD_KEY_PREFIX "%016" PRIx64, draw);
	if (cc_supervisor_claim(supervisor, error))
		return -1;
	/* Without it, the fetcher only has to ask for those bytes. */
	cc_record_write(&record->key, CC_FILE_HEAD, supervisor->head.iov_base,
			supervisor->head.iov_len);
	/* And without this, it has to search for the mirror. */
	if (supervisor->location)
		cc_record_write(&record->key, CC_FILE_LOCATION,
				supervisor->location,
				strlen(supervisor->location));
	nbd = start_fetcher(supervisor, error);
	if (!nbd)
		return -1;
	order.socket = nbd_aio_get_fd(nbd);
	result = connect_device(record, &order, error);
	nbd_close(nbd);
	if (result)
		return -1;
	result = open_device(record, order.index, error);
	if (result < 0) {
		order.command = NBD_CMD_DISCONNECT;
		order.socket = -1;
		cc_nbd_tell(record, order, &ignored);
	}
	return result;
}

/*
 * If the kernel has yet to see the old socket end, it drops the new one without
 * a word. That fetcher then ends, and the next is in time.
 */
void cc_nbd_tend(struct cc_supervisor *supervisor)
{
	const struct cc_source_record *record = &supervisor->record;
	struct cc_nbd_order order = { .command = NBD_CMD_RECONFIGURE };
	struct nbd_handle *nbd;
	struct cc_error error;

	if (cc_fetcher_pid(&record->key) ||
	    cc_clock_now() - supervisor->started_at < RESTART_GAP)
		return;
	order.index = cc_nbd_index(record->dev);
	nbd = start_fetcher(supervisor, &error);
	order.socket = nbd ? nbd_aio_get_fd(nbd) : -1;
	if (!nbd || cc_nbd_tell(record, order, &error))
		cc_supervisor_report(&record->key, error.text);
	nbd_close(nbd);
}
