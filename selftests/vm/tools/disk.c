// SPDX-License-Identifier: GPL-2.0-or-later
#include "disk.h"

#include <fcntl.h>
#include <inttypes.h>
#include <libdevmapper.h>
#include <linux/loop.h>
#include <stdarg.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>

#include "link.h"
#include "must.h"

enum {
	MAX_REQUESTS = 2048,
	PAGE = 4096
};

static uint64_t word_at(uint64_t offset, uint32_t round)
{
	return offset | (uint64_t)(round + 1) << 48;
}

void pattern_make(void *buffer, uint64_t offset, size_t bytes, uint32_t round)
{
	uint64_t *words = buffer;

	for (size_t i = 0; i < bytes / 8; i++)
		words[i] = word_at(offset + 8 * i, round);
}

bool pattern_is(const void *buffer, uint64_t offset, size_t bytes,
		uint32_t round)
{
	const uint64_t *words = buffer;

	for (size_t i = 0; i < bytes / 8; i++) {
		if (words[i] == word_at(offset + 8 * i, round))
			continue;
		fprintf(stderr, "# found %#" PRIx64 " for %#" PRIx64 "\n",
			words[i], word_at(offset + 8 * i, round));
		return false;
	}
	return true;
}

int disk_create_as(char path[32], uint64_t bytes, uint32_t block_bytes)
{
	int control = open("/dev/loop-control", O_RDWR | O_CLOEXEC);
	struct loop_config config = { .block_size = block_bytes,
				      .info.lo_flags = LO_FLAGS_AUTOCLEAR |
						       LO_FLAGS_PARTSCAN };
	int file = memfd_create("disk", MFD_CLOEXEC);
	void *content;
	int disk;

	MUST(control >= 0 && file >= 0 && !ftruncate(file, (off_t)bytes));
	content = mmap(NULL, DISK_BYTES, PROT_WRITE, MAP_SHARED | MAP_POPULATE,
		       file, 0);
	MUST(content != MAP_FAILED);
	pattern_make(content, 0, DISK_BYTES, 0);
	munmap(content, DISK_BYTES);

	snprintf(path, 32, "/dev/loop%d", ioctl(control, LOOP_CTL_GET_FREE));
	disk = open(path, O_RDWR | O_DIRECT | O_CLOEXEC);
	config.fd = file;
	MUST(disk >= 0 && !ioctl(disk, LOOP_CONFIGURE, &config));
	close(file);
	close(control);
	return disk;
}

int disk_create(char path[32])
{
	return disk_create_as(path, DISK_BYTES, SECTOR);
}

static void read_text(const char *path, char *text, size_t room)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	size_t have = 0;
	ssize_t got;

	MUST(fd >= 0);
	while ((got = read(fd, text + have, room - 1 - have)) > 0)
		have += got;
	text[have] = '\0';
	close(fd);
}

uint64_t disk_stat(int disk, enum disk_stat field)
{
	char path[64], text[512], *rest = text;
	uint64_t value = 0;
	struct stat info;

	MUST(!fstat(disk, &info));
	snprintf(path, sizeof(path), "/sys/dev/block/%u:%u/stat",
		 major(info.st_rdev), minor(info.st_rdev));
	read_text(path, text, sizeof(text));
	for (unsigned int i = 0; i < field; i++)
		value = strtoull(rest, &rest, 10);
	return value;
}

/* Many of the failures are meant. */
static void keep_quiet(int level, const char *file, int line, int err,
		       const char *format, ...)
{
}

static struct dm_task *task_for(int type, const char *name)
{
	struct dm_task *task;

	dm_log_with_errno_init(keep_quiet);
	task = dm_task_create(type);
	MUST(task && dm_task_set_name(task, name));
	return task;
}

static int run(struct dm_task *task)
{
	int err = dm_task_run(task) ? 0 : dm_task_get_errno(task) ?: EIO;

	dm_task_destroy(task);
	return -err;
}

int map_load(const char *name, const char *table, ...)
{
	struct dm_task *task = task_for(DM_DEVICE_RELOAD, name);
	char text[512], *rest = text, *line;
	va_list args;

	va_start(args, table);
	vsnprintf(text, sizeof(text), table, args);
	va_end(args);
	while ((line = strsep(&rest, "\n"))) {
		uint64_t start = strtoull(strsep(&line, " "), NULL, 10);
		uint64_t sectors = strtoull(strsep(&line, " "), NULL, 10);
		const char *target = strsep(&line, " ");

		MUST(dm_task_add_target(task, start, sectors, target,
					line ?: ""));
	}
	return run(task);
}

int map_create(const char *name)
{
	return run(task_for(DM_DEVICE_CREATE, name));
}

int map_suspend(const char *name)
{
	return run(task_for(DM_DEVICE_SUSPEND, name));
}

int map_resume(const char *name)
{
	return run(task_for(DM_DEVICE_RESUME, name));
}

int map_remove(const char *name)
{
	return run(task_for(DM_DEVICE_REMOVE, name));
}

int map_volume(const char *name, const char *backing, const char *mode)
{
	map_create(name);
	return map_load(name, "0 %d coopcache %s %s %d", DISK_BYTES / SECTOR, backing, mode, CHUNK) ?:
		       map_resume(name);
}

static struct dm_info info_of(const char *name)
{
	struct dm_task *task = task_for(DM_DEVICE_INFO, name);
	struct dm_info info = { 0 };

	MUST(dm_task_run(task) && dm_task_get_info(task, &info) && info.exists);
	dm_task_destroy(task);
	return info;
}

bool map_is_suspended(const char *name)
{
	return info_of(name).suspended;
}

dev_t map_dev(const char *name)
{
	struct dm_info info = info_of(name);

	return makedev(info.major, info.minor);
}

void map_path(const char *name, char path[32])
{
	snprintf(path, 32, "/dev/dm-%u", minor(map_dev(name)));
}

int map_open(const char *name)
{
	char path[32];
	int fd;

	map_path(name, path);
	fd = open(path, O_RDWR | O_DIRECT | O_CLOEXEC);
	MUST(fd >= 0);
	return fd;
}

static void get_status(const char *name, char status[512])
{
	struct dm_task *task = task_for(DM_DEVICE_STATUS, name);
	char *target, *text = NULL;
	uint64_t start, sectors;

	MUST(dm_task_run(task));
	dm_get_next_target(task, NULL, &start, &sectors, &target, &text);
	MUST(text);
	snprintf(status, 512, "%s", text);
	dm_task_destroy(task);
}

bool map_state_is(const char *name, const char *state)
{
	char status[512], *rest = status;

	get_status(name, status);
	return !strcmp(strsep(&rest, " "), state);
}

static uint64_t number_after(const char *text, const char *label)
{
	const char *found = strstr(text, label);

	MUST(found);
	return strtoull(found + strlen(label), NULL, 10);
}

uint64_t map_counter(const char *name, const char *counter)
{
	char status[512], label[64];

	get_status(name, status);
	snprintf(label, sizeof(label), " %s=", counter);
	return number_after(status, label);
}

static aio_context_t context(void)
{
	static aio_context_t made;

	MUST(made || !syscall(SYS_io_setup, MAX_REQUESTS, &made));
	return made;
}

/*
 * Whole pages. Before Linux 6.5, a store to a page after fork() parts it from a
 * direct read that is in flight.
 */
static void *buffer_of(size_t bytes)
{
	void *buffer = NULL;

	MUST(!posix_memalign(&buffer, PAGE, roundup(bytes, PAGE)));
	return memset(buffer, 0xee, bytes);
}

static void submit(struct request *request, int op, int flags, int fd,
		   uint64_t offset, void *buffer, size_t bytes)
{
	struct iocb *iocb = &request->iocb;

	*request = (struct request){ .buffer = buffer };
	iocb->aio_data = (uintptr_t)request;
	iocb->aio_lio_opcode = op;
	iocb->aio_rw_flags = flags;
	iocb->aio_fildes = fd;
	iocb->aio_buf = (uintptr_t)buffer;
	iocb->aio_nbytes = bytes;
	iocb->aio_offset = (int64_t)offset;
	MUST(syscall(SYS_io_submit, context(), 1, &iocb) == 1);
}

void request_read(struct request *request, int fd, uint64_t offset,
		  size_t bytes)
{
	submit(request, IOCB_CMD_PREAD, 0, fd, offset, buffer_of(bytes), bytes);
}

void request_write(struct request *request, int fd, uint64_t offset,
		   size_t bytes, uint32_t round, int flags)
{
	void *buffer = buffer_of(bytes);

	pattern_make(buffer, offset, bytes, round);
	submit(request, IOCB_CMD_PWRITE, flags, fd, offset, buffer, bytes);
}

bool request_done(struct request *request)
{
	struct timespec no_wait = { 0 };
	struct io_event event;

	while (syscall(SYS_io_getevents, context(), 1, 1, &event, &no_wait) >
	       0) {
		/* NOLINTNEXTLINE(performance-no-int-to-ptr) */
		struct request *ended = (struct request *)(uintptr_t)event.data;

		ended->done = true;
		ended->result = event.res;
	}
	return request->done;
}

bool request_gave(struct request *request, uint32_t round)
{
	const struct iocb *iocb = &request->iocb;
	bool right;

	WAIT_UNTIL(request_done(request));
	right = request->result == (int64_t)iocb->aio_nbytes &&
		pattern_is(request->buffer, iocb->aio_offset, iocb->aio_nbytes,
			   round);
	free(request->buffer);
	return right;
}

bool read_gives(int fd, uint64_t offset, size_t bytes, uint32_t round)
{
	void *buffer = buffer_of(bytes);
	bool right = pread(fd, buffer, bytes, (off_t)offset) ==
			     (ssize_t)bytes &&
		     pattern_is(buffer, offset, bytes, round);

	free(buffer);
	return right;
}

bool write_round(int fd, uint64_t offset, size_t bytes, uint32_t round)
{
	void *buffer = buffer_of(bytes);
	bool written;

	pattern_make(buffer, offset, bytes, round);
	written = pwrite(fd, buffer, bytes, (off_t)offset) == (ssize_t)bytes;
	free(buffer);
	return written;
}

long pinned_pages(void)
{
	int refresh = open("/proc/sys/vm/stat_refresh", O_WRONLY | O_CLOEXEC);
	char text[16384];

	MUST(refresh >= 0 && write(refresh, "1", 1) == 1);
	read_text("/proc/vmstat", text, sizeof(text));
	close(refresh);
	return (long)(number_after(text, "nr_foll_pin_acquired ") -
		      number_after(text, "nr_foll_pin_released "));
}
