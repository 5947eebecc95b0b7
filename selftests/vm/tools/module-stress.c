// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Checked reads and writes while everything else comes and goes, or while
 * allocations fail. $MODULE names coopcache.ko, which is loaded at the start.
 */
#include <fcntl.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "disk.h"
#include "link.h"
#include "load.h"
#include "must.h"
#include "publisher.h"
#include "serve.h"

#include "harness.h"

#define VOLUME "stressed"
#define FAILSLAB "/sys/kernel/debug/failslab/"

struct rig {
	char disk_path[32];
	int disk;
	uint32_t volume;
	struct load load;
	atomic_ulong hits, restarts;
};

static void attach(struct rig *rig)
{
	MUST(map_volume(VOLUME, rig->disk_path, "rw") == 0);
	map_path(VOLUME, rig->load.path);
}

FIXTURE(stress)
{
	struct rig rig;
	long pinned;
};

FIXTURE_SETUP(stress)
{
	struct rig *rig = &self->rig;

	map_remove(VOLUME);
	self->pinned = pinned_pages();
	rig->disk = disk_create(rig->disk_path);
	attach(rig);
	load_start(&rig->load);
}

FIXTURE_TEARDOWN(stress)
{
	load_stop(&self->rig.load);
	EXPECT_EQ(0, map_remove(VOLUME));
	close(self->rig.disk);
	WAIT_UNTIL(pinned_pages() == self->pinned);
}

static void *restart_agent(void *arg)
{
	struct rig *rig = arg;

	while (!rig->load.stop) {
		struct server *server = server_start();

		usleep(rig->restarts++ % 8 * 30000);
		rig->hits += server_stop(server);
	}
	return NULL;
}

TEST_F(stress, suspend_reload_detach_and_restart)
{
	struct rig *rig = &self->rig;
	struct load *load = &rig->load;
	pthread_t restarter;
	int round = 0;

	MUST(!pthread_create(&restarter, NULL, restart_agent, rig));
	for (; round < 6 || rig->restarts < 6 || !rig->hits; round++) {
		load_await(load, 40);
		MUST(!map_suspend(VOLUME) && !map_resume(VOLUME));
		load_await(load, 40);
		MUST(!map_volume(VOLUME, rig->disk_path, "rw"));
		load_await(load, 40);
		pthread_rwlock_wrlock(&load->attached);
		MUST(!map_remove(VOLUME));
		attach(rig);
		pthread_rwlock_unlock(&load->attached);
	}
	load_stop(load);
	pthread_join(restarter, NULL);
	TH_LOG("%d rounds, %lu restarts, %lu reads, %lu hits", round,
	       rig->restarts, load->done, rig->hits);
}

static void *restart_publisher(void *arg)
{
	struct rig *rig = arg;

	while (!rig->load.stop) {
		struct publisher *publisher =
			publisher_start(PUBLISHER_REVOKES);

		WAIT_UNTIL(publisher_has_done_all(publisher) || rig->load.stop);
		rig->hits += publisher_stop(publisher);
		rig->restarts++;
	}
	return NULL;
}

/* publisher.h says what else goes on meanwhile. */
TEST_F(stress, hits_in_the_kernel_race_with_everything)
{
	struct rig *rig = &self->rig;
	struct load *load = &rig->load;
	pthread_t restarter;
	int round = 0;

	MUST(!pthread_create(&restarter, NULL, restart_publisher, rig));
	for (; rig->restarts < 4 || rig->hits < 500; round++) {
		load_await(load, 100);
		MUST(!map_suspend(VOLUME) && !map_resume(VOLUME));
		if (round % 4 == 3)
			MUST(!map_volume(VOLUME, rig->disk_path, "rw"));
	}
	load_stop(load);
	pthread_join(restarter, NULL);
	TH_LOG("%d rounds, %lu restarts, %lu reads, %lu hits in the kernel",
	       round, rig->restarts, load->done, rig->hits);
}

/* The same load in a child, which its wrong byte aborts. */
TEST_F(stress, a_mutant_that_skips_the_revocation_is_caught)
{
	struct rig *rig = &self->rig;
	char complaint[1024] = "";
	int errors[2], status;
	pid_t child;

	load_stop(&rig->load);
	MUST(!pipe(errors));
	child = fork();
	if (!child) {
		dup2(errors[1], STDERR_FILENO);
		publisher_start(PUBLISHER_SKIPS_REVOCATION);
		rig->load.stop = false;
		load_start(&rig->load);
		load_await(&rig->load, 2000);
		_exit(0);
	}
	close(errors[1]);
	ASSERT_EQ(child, waitpid(child, &status, 0));
	EXPECT_TRUE(WIFSIGNALED(status));
	ASSERT_GT(read(errors[0], complaint, sizeof(complaint) - 1), 0);
	EXPECT_NE(NULL, strstr(complaint, "# found "));
	close(errors[0]);
}

static int unload(void)
{
	return syscall(SYS_delete_module, "coopcache", O_NONBLOCK) ? -errno : 0;
}

/* The I/O never stops: a linear table stands in while the module is away. */
TEST_F(stress, rmmod_under_io)
{
	int module = open(getenv("MODULE") ?: "", O_RDONLY | O_CLOEXEC);
	struct rig *rig = &self->rig;

	MUST(module >= 0);
	for (int round = 0; round < 2; round++) {
		struct server *server = server_start();

		WAIT_UNTIL(map_counter(VOLUME, "local_reads") > 10);
		EXPECT_EQ(-EWOULDBLOCK, unload());
		if (round % 2)
			server_stop(server);
		MUST(!map_load(VOLUME, "0 %d linear %s 0", DISK_BYTES / SECTOR,
			       rig->disk_path));
		MUST(!map_resume(VOLUME));
		if (round % 2 == 0) {
			EXPECT_EQ(-EWOULDBLOCK, unload());
			server_stop(server);
		}
		WAIT_UNTIL(unload() == 0);
		MUST(!syscall(SYS_finit_module, module, "", 0));
		attach(rig);
	}
	close(module);
}

static void set(const char *path, const char *value)
{
	int fd = open(path, O_WRONLY | O_CLOEXEC);

	MUST(fd >= 0 && write(fd, value, strlen(value)) > 0);
	close(fd);
}

TEST_F(stress, atomic_allocations_fail)
{
	struct link *observer;
	struct server *server;
	uint64_t failures;

	if (access(FAILSLAB, F_OK))
		SKIP(return, "this kernel cannot fail allocations");
	observer = link_open();
	failures = link_agent(observer).send_failures;
	server = server_start();

	set(FAILSLAB "verbose", "0");
	set(FAILSLAB "ignore-gfp-wait", "Y");
	set(FAILSLAB "times", "-1");
	set(FAILSLAB "probability", "30");
	load_await(&self->rig.load, 300);
	/* Not one message gets out now, and yet the reads go on. */
	set(FAILSLAB "probability", "100");
	load_await(&self->rig.load, 10);
	set(FAILSLAB "probability", "0");

	load_stop(&self->rig.load);
	server_settle(server);
	EXPECT_GT(server_stop(server), 0);
	EXPECT_EQ(0, map_counter(VOLUME, "failed_fills"));
	EXPECT_GT(link_agent(observer).send_failures, failures);
	link_close(observer);
}

/* Fails each allocation of @step in turn. Returns how often @step failed. */
static int fail_each(int (*step)(struct rig *, struct link *), struct rig *rig)
{
	int knob = open("/proc/thread-self/fail-nth", O_RDWR | O_CLOEXEC);
	char left[16] = "0";
	int failures = 0;

	MUST(knob >= 0);
	for (int nth = 1; left[0] == '0'; nth++) {
		struct link *link = link_open();
		int err;

		MUST(dprintf(knob, "%d", nth) > 0);
		err = step(rig, link);
		MUST(pread(knob, left, sizeof(left), 0) > 0);
		MUST(write(knob, "0", 1) == 1);
		MUST(!err || left[0] == '0');
		failures += err != 0;
		link_close(link);
	}
	close(knob);
	return failures;
}

static int load_table(struct rig *rig, struct link *link)
{
	return map_load(VOLUME, "0 1024 coopcache %s rw %d", rig->disk_path,
			CHUNK);
}

static int become_agent(struct rig *rig, struct link *link)
{
	int err = link_register(link) ?: link_add_slots(link, link->pool, 0, 4);

	/* The index does without the memory that it cannot get. */
	if (!err && !link_relabel(link, rig->volume))
		err = -errno;
	return err;
}

TEST_F(stress, each_allocation_of_the_set_up_fails)
{
	struct link *observer;

	if (access(FAILSLAB, F_OK))
		SKIP(return, "this kernel cannot fail allocations");
	load_stop(&self->rig.load);
	observer = link_open();
	self->rig.volume = link_volume(observer, VOLUME).id;
	link_close(observer);
	set(FAILSLAB "verbose", "0");
	set(FAILSLAB "ignore-gfp-wait", "N");
	EXPECT_GT(fail_each(load_table, &self->rig), 5);
	EXPECT_GT(fail_each(become_agent, &self->rig), 5);
	set(FAILSLAB "ignore-gfp-wait", "Y");
}

TEST_HARNESS_MAIN
