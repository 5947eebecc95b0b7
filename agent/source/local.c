// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Block devices and files. Both are read with direct I/O where that works, so
 * that the page cache neither holds a second copy nor reads ahead.
 */
#include "source/local.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/fs.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "source/backend.h"
#include "source/placement.h"

enum {
	LEAST_ALIGNMENT = 4096
};

struct local {
	struct cc_image image;
	int fd;
	dev_t dev; /* 0 for a file */
	size_t alignment; /* that reads need */
};

/* A network file system is made to ask its server. */
static int describe_file(int fd, struct cc_image_info *info,
			 struct cc_error *error)
{
	struct statx now;

	if (statx(fd, "", AT_EMPTY_PATH | AT_STATX_FORCE_SYNC,
		  STATX_SIZE | STATX_MTIME | STATX_CTIME, &now))
		return errno == ESTALE || errno == ENOENT ?
			       cc_fail_with(-ESTALE, error, CC_FILE_CHANGED) :
			       cc_fail(error, "%m");
	info->size = now.stx_size;
	snprintf(info->version, sizeof(info->version),
		 "mtime %lld.%09u, ctime %lld.%09u", now.stx_mtime.tv_sec,
		 now.stx_mtime.tv_nsec, now.stx_ctime.tv_sec,
		 now.stx_ctime.tv_nsec);
	return 0;
}

int cc_file_check(int fd, const struct cc_image_info *info,
		  struct cc_error *error)
{
	struct cc_image_info now;
	int result = describe_file(fd, &now, error);

	if (result ||
	    (now.size == info->size && !strcmp(now.version, info->version)))
		return result;
	return cc_fail_with(-ESTALE, error, CC_FILE_CHANGED);
}

/* Some file systems accept the flag, and then refuse the reads. */
static bool try_direct_io(int fd)
{
	_Alignas(LEAST_ALIGNMENT) char block[LEAST_ALIGNMENT];

	if (!fcntl(fd, F_SETFL, O_DIRECT) &&
	    pread(fd, block, sizeof(block), 0) >= 0)
		return true;
	fcntl(fd, F_SETFL, 0);
	return false;
}

static int open_local(struct cc_image *image, const char *source,
		      const struct cc_image_options *options,
		      struct cc_error *error)
{
	struct local *local = (struct local *)image;
	const char *path = cc_source_path(source);
	struct stat status;
	int block_bytes = 0;

	local->fd = -1;
	if (options->headers_file && *options->headers_file)
		return cc_fail(error, CC_HEADERS_NEED_URL);
	/* To open a FIFO would hang, and a character device may act on it. */
	if (stat(path, &status))
		return cc_fail(error, "%m");
	if (!S_ISREG(status.st_mode) && !S_ISBLK(status.st_mode))
		return cc_fail(
			error, "it is neither a file nor a block device%s",
			S_ISDIR(status.st_mode) ?
				" (mkfs.erofs makes an image of a folder)" :
				"");
	local->fd = open(path, O_RDONLY | O_CLOEXEC);
	if (local->fd < 0 || fstat(local->fd, &status))
		return cc_fail(error, "%m");
	if (S_ISBLK(status.st_mode)) {
		local->dev = status.st_rdev;
		ioctl(local->fd, BLKSSZGET, &block_bytes);
	}
	local->alignment = MAX(block_bytes, LEAST_ALIGNMENT);
	if (local->dev ? fcntl(local->fd, F_SETFL, O_DIRECT) :
			 !try_direct_io(local->fd))
		local->alignment = 1;
	return 0;
}

static void close_local(struct cc_image *image)
{
	const struct local *local = (struct local *)image;

	if (local->fd >= 0)
		close(local->fd);
}

static bool is_aligned(const struct local *local,
		       const struct cc_transfer *transfer)
{
	size_t bits = transfer->offset, length = 0;

	for (size_t i = 0; i < transfer->count; i++) {
		bits |= (uintptr_t)transfer->parts[i].iov_base |
			transfer->parts[i].iov_len;
		length += transfer->parts[i].iov_len;
	}
	return !(bits % local->alignment) && length == transfer->length &&
	       transfer->count <= IOV_MAX;
}

static int read_through_buffer(const struct local *local,
			       const struct cc_transfer *transfer,
			       struct cc_error *error)
{
	size_t lead = transfer->offset % local->alignment, have = 0;
	size_t wanted = lead + transfer->length;
	size_t room = roundup(wanted, local->alignment);
	uint8_t *buffer = aligned_alloc(local->alignment, room);
	int result = buffer ? 0 : cc_fail(error, "out of memory");

	while (!result && have < wanted) {
		ssize_t got = pread(local->fd, buffer + have, room - have,
				    (off_t)(transfer->offset - lead + have));

		if (got > 0)
			have += (size_t)got;
		else if (!got)
			result = cc_fail(error, "it has shrunk");
		else if (errno != EINTR)
			result = cc_fail(error, "%m");
	}
	if (!result)
		cc_transfer_put(transfer, 0, buffer + lead, transfer->length);
	free(buffer);
	return result;
}

/* A write sets the times before the bytes, so they are checked afterwards. */
static int read_local(struct cc_image *image,
		      const struct cc_transfer *transfer,
		      struct cc_error *error)
{
	const struct local *local = (struct local *)image;
	int result = 0;

	if (!is_aligned(local, transfer) ||
	    preadv(local->fd, transfer->parts, (int)transfer->count,
		   (off_t)transfer->offset) != (ssize_t)transfer->length)
		result = read_through_buffer(local, transfer, error);
	if (!local->dev && cc_file_check(local->fd, &image->info, error))
		return -1;
	return result;
}

static int sample_local(struct cc_image *image,
			struct cc_fingerprint *fingerprint,
			struct cc_error *error)
{
	const struct local *local = (struct local *)image;

	if (local->dev && cc_sample_content(local->fd, fingerprint->bytes,
					    &fingerprint->content))
		return cc_fail(
			error,
			"no sector can be read: %m; check that the storage is connected");
	return 0;
}

static int pin_device(struct local *local, struct cc_error *error)
{
	struct cc_image_info *info = &local->image.info;

	if (ioctl(local->fd, BLKGETSIZE64, &info->size))
		return cc_fail(error, "%m");
	if (!info->size)
		return cc_fail(
			error,
			"it is empty: check that the storage is connected");
	info->fingerprint.bytes = info->size;
	info->fingerprint.wwid = cc_wwid_hash(local->dev);
	info->placement = cc_placement_of(local->dev);
	return sample_local(&local->image, &info->fingerprint, error);
}

static int pin_file(struct local *local, struct cc_error *error)
{
	struct cc_image *image = &local->image;
	struct iovec head;

	if (describe_file(local->fd, &image->info, error))
		return -1;
	if (!image->info.size)
		return cc_fail(error, "it is empty");
	head = cc_image_head(image);
	if (read_local(image,
		       &(struct cc_transfer){ 0, head.iov_len, &head, 1 },
		       error))
		return -1;
	cc_image_identify(image);
	return 0;
}

static int pin_local(struct cc_image *image, struct cc_error *error)
{
	struct local *local = (struct local *)image;

	return local->dev ? pin_device(local, error) : pin_file(local, error);
}

const struct cc_backend cc_local_backend = {
	.state_bytes = sizeof(struct local),
	.open = open_local,
	.pin = pin_local,
	.read = read_local,
	.sample = sample_local,
	.close = close_local,
};
