// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Version 0.1.0 made loop devices of files. None is made any more, but one
 * whose supervisor dies after an upgrade must still be watched until it is
 * detached: the kernel reads the file by itself, and would return new bytes.
 *
 * All that can be done about a change is to disable the device. A lease holds a
 * local writer back until that is done. Any other is noticed by the file's
 * times, a moment late.
 */
#include <errno.h>
#include <fcntl.h>
#include <linux/loop.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/utsname.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "host/block.h"
#include "source/supervisor/supervisor.h"
#include "source/local.h"

/* The device has its own open, so that the lease ends with this process. */
static int watched = -1;
static bool has_lease;

/* A server may recall a lease for reasons of its own. */
static bool is_remote(int file)
{
	struct statfs system;

	return fstatfs(file, &system) || system.f_type == NFS_SUPER_MAGIC ||
	       system.f_type == SMB2_SUPER_MAGIC ||
	       system.f_type == CIFS_SUPER_MAGIC;
}

static void watch_file(const char *path)
{
	watched = open(path, O_RDONLY | O_CLOEXEC);
	has_lease = watched >= 0 && !is_remote(watched) &&
		    !fcntl(watched, F_SETLEASE, F_RDLCK);
}

/* Before Linux 6.4, a device of no sectors may let every read through. */
static uint64_t least_size(void)
{
	struct utsname system;

	return uname(&system) || strverscmp(system.release, "6.4") < 0 ?
		       CC_SECTOR_BYTES :
		       1;
}

/* Reads are then past the device's end. */
static bool disable(dev_t dev)
{
	const struct loop_info64 info = {
		.lo_sizelimit = least_size(),
		.lo_flags = LO_FLAGS_READ_ONLY | LO_FLAGS_AUTOCLEAR,
	};
	int fd = cc_block_open(dev, O_RDONLY);
	bool done = fd >= 0 && !ioctl(fd, LOOP_SET_STATUS64, &info);

	if (fd >= 0)
		close(fd);
	return done;
}

/* A file that has lost its name to another still has its bytes. */
static bool may_have_been_written(int file)
{
	struct stat status;

	return fstat(file, &status) ? errno != ESTALE : status.st_nlink > 0;
}

static bool has_changed(const struct cc_source_record *record,
			struct cc_error *why)
{
	if (watched < 0)
		watch_file(record->source);
	if (watched < 0)
		return cc_fail_with(true, why,
				    "it can no longer be opened: %m");
	if (has_lease && fcntl(watched, F_GETLEASE) != F_RDLCK)
		return cc_fail_with(true, why, CC_FILE_CHANGED);
	return cc_file_check(watched, &record->info, why) == -ESTALE;
}

void cc_loop_tend(const struct cc_source_record *record)
{
	struct cc_error why;

	if (cc_record_problem(&record->key, &why) ||
	    !has_changed(record, &why) || !disable(record->dev))
		return;
	/* Even behind a lease: a fill that io.max holds back still runs. */
	if (watched < 0 || may_have_been_written(watched))
		cc_record_write(&record->key, CC_FILE_TAINTED, "", 0);
	cc_error_set(&why, "cannot read %s: %s", record->source, why.text);
	cc_supervisor_report(&record->key, why.text);
	if (watched >= 0)
		close(watched);
	watched = -1;
}
