// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Checked reads and writes while everything else comes and goes, or while
 * allocations fail. $MODULE names coopcache.ko, which is loaded at the start.
 */
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/syscall.h>

#include "disk.h"
#include "link.h"
#include "must.h"
#include "serve.h"

#include "harness.h"

#define VOLUME "stressed"
#define FAILSLAB "/sys/kernel/debug/failslab/"

/* Few enough blocks that the workers meet in every chunk. */
enum {
	WORKERS = 4,
	BLOCK = 1536,
	BLOCKS = 256
};

/* Worker N alone touches the blocks whose number is N modulo WORKERS. */
struct worker {
	struct load *load;
	pthread_t thread;
	unsigned int number;
};

struct load {
	char disk_path[32], path[32];
	int disk;
	pthread_rwlock_t attached; /* held for writing while it is not */
	atomic_bool stop;
	atomic_ulong done;
	uint32_t rounds[BLOCKS];
	struct worker workers[WORKERS];
	pthread_t restarter;
	atomic_ulong hits, restarts;
};

static void work_a_little(struct worker *worker, unsigned short seed[3])
{
	struct load *load = worker->load;
	int fd = open(load->path, O_RDWR | O_DIRECT | O_CLOEXEC);

	MUST(fd >= 0);
	for (int i = 0; i < 16; i++) {
		uint64_t block = nrand48(seed) % (BLOCKS / WORKERS) * WORKERS +
				 worker->number;
		uint32_t *round = &load->rounds[block];

		if (nrand48(seed) % 5 == 0)
			MUST(write_round(fd, block * BLOCK, BLOCK, ++*round));
		MUST(read_gives(fd, block * BLOCK, BLOCK, *round));
		load->done++;
	}
	close(fd);
}

static void *work(void *arg)
{
	struct worker *worker = arg;
	unsigned short seed[3] = { worker->number, 5, 7 };

	while (!worker->load->stop) {
		pthread_rwlock_rdlock(&worker->load->attached);
		work_a_little(worker, seed);
		pthread_rwlock_unlock(&worker->load->attached);
	}
	return NULL;
}

static void let_work(struct load *load, unsigned long reads)
{
	unsigned long goal = load->done + reads;

	WAIT_UNTIL(load->done >= goal);
}

static void attach(struct load *load)
{
	MUST(map_volume(VOLUME, load->disk_path, "rw") == 0);
	map_path(VOLUME, load->path);
}

static void stop_workers(struct load *load)
{
	if (atomic_exchange(&load->stop, true))
		return;
	for (int i = 0; i < WORKERS; i++)
		pthread_join(load->workers[i].thread, NULL);
}

FIXTURE(stress)
{
	struct load load;
	long pinned;
};

FIXTURE_SETUP(stress)
{
	struct load *load = &self->load;

	map_remove(VOLUME);
	self->pinned = pinned_pages();
	load->attached = (pthread_rwlock_t)
		PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
	load->disk = disk_create(load->disk_path);
	attach(load);
	for (unsigned int i = 0; i < WORKERS; i++) {
		struct worker *worker = &load->workers[i];

		*worker = (struct worker){ .load = load, .number = i };
		MUST(!pthread_create(&worker->thread, NULL, work, worker));
	}
}

FIXTURE_TEARDOWN(stress)
{
	stop_workers(&self->load);
	EXPECT_EQ(0, map_remove(VOLUME));
	close(self->load.disk);
	WAIT_UNTIL(pinned_pages() == self->pinned);
}

static void *restart_agent(void *arg)
{
	struct load *load = arg;

	while (!load->stop) {
		struct server *server = server_start();

		usleep(load->restarts++ % 8 * 30000);
		load->hits += server_stop(server);
	}
	return NULL;
}

TEST_F(stress, suspend_reload_detach_and_restart)
{
	struct load *load = &self->load;
	int round = 0;

	MUST(!pthread_create(&load->restarter, NULL, restart_agent, load));
	for (; round < 20 || load->restarts < 20 || !load->hits; round++) {
		let_work(load, 50);
		MUST(!map_suspend(VOLUME) && !map_resume(VOLUME));
		let_work(load, 50);
		MUST(!map_volume(VOLUME, load->disk_path, "rw"));
		let_work(load, 50);
		pthread_rwlock_wrlock(&load->attached);
		MUST(!map_remove(VOLUME));
		attach(load);
		pthread_rwlock_unlock(&load->attached);
	}
	stop_workers(load);
	pthread_join(load->restarter, NULL);
	TH_LOG("%d rounds, %lu restarts, %lu reads, %lu hits", round,
	       load->restarts, load->done, load->hits);
}

static int unload(void)
{
	return syscall(SYS_delete_module, "coopcache", O_NONBLOCK) ? -errno : 0;
}

/* The I/O never stops: a linear table stands in while the module is away. */
TEST_F(stress, rmmod_under_io)
{
	int module = open(getenv("MODULE") ?: "", O_RDONLY | O_CLOEXEC);
	struct load *load = &self->load;

	MUST(module >= 0);
	for (int round = 0; round < 8; round++) {
		struct server *server = server_start();

		WAIT_UNTIL(map_counter(VOLUME, "local_reads") > 10);
		EXPECT_EQ(-EWOULDBLOCK, unload());
		if (round % 2)
			server_stop(server);
		MUST(!map_load(VOLUME, "0 %d linear %s 0", DISK_BYTES / SECTOR,
			       load->disk_path));
		MUST(!map_resume(VOLUME));
		if (round % 2 == 0) {
			EXPECT_EQ(-EWOULDBLOCK, unload());
			server_stop(server);
		}
		WAIT_UNTIL(unload() == 0);
		MUST(!syscall(SYS_finit_module, module, "", 0));
		attach(load);
	}
	close(module);
}

TEST_F(stress, a_hundred_volumes)
{
	enum {
		VOLUMES = 100
	};
	struct server *server = server_start();
	char names[VOLUMES][16], path[32];
	struct link *observer = link_open();
	int disk = disk_create(path);

	stop_workers(&self->load);
	for (int i = 0; i < VOLUMES; i++) {
		snprintf(names[i], sizeof(names[i]), "many-%d", i);
		MUST(map_volume(names[i], path, "ro") == 0);
	}
	EXPECT_EQ(VOLUMES + 1, link_volumes(observer, NULL, 0));
	for (int i = 0; i < VOLUMES; i++) {
		int fd = map_open(names[i]);

		WAIT_UNTIL(map_state_is(names[i], "caching"));
		while (!map_counter(names[i], "local_reads"))
			MUST(read_gives(fd, (uint64_t)i * CHUNK, 4096, 0));
		close(fd);
	}
	for (int i = 0; i < VOLUMES; i++)
		EXPECT_EQ(0, map_remove(names[i]));
	EXPECT_EQ(1, link_volumes(observer, NULL, 0));
	server_stop(server);
	link_close(observer);
	close(disk);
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
	let_work(&self->load, 1000);
	/* Not one message gets out now, and yet the reads go on. */
	set(FAILSLAB "probability", "100");
	let_work(&self->load, 10);
	set(FAILSLAB "probability", "0");

	stop_workers(&self->load);
	server_settle(server);
	EXPECT_GT(server_stop(server), 0);
	EXPECT_GT(link_agent(observer).send_failures, failures);
	link_close(observer);
}

/* Fails each allocation of @step in turn. Returns how often @step failed. */
static int fail_each(int (*step)(struct load *, struct link *),
		     struct load *load)
{
	int knob = open("/proc/thread-self/fail-nth", O_RDWR | O_CLOEXEC);
	char left[16] = "0";
	int failures = 0;

	MUST(knob >= 0);
	for (int nth = 1; left[0] == '0'; nth++) {
		struct link *link = link_open();
		int err;

		MUST(dprintf(knob, "%d", nth) > 0);
		err = step(load, link);
		MUST(pread(knob, left, sizeof(left), 0) > 0);
		MUST(write(knob, "0", 1) == 1);
		MUST(!err || left[0] == '0');
		failures += err != 0;
		link_close(link);
	}
	close(knob);
	return failures;
}

static int load_table(struct load *load, struct link *link)
{
	return map_load(VOLUME, "0 1024 coopcache %s rw %d", load->disk_path,
			CHUNK);
}

static int become_agent(struct load *load, struct link *link)
{
	return link_register(link) ?: link_add_slots(link, link->pool, 0, 1);
}

TEST_F(stress, each_allocation_of_the_set_up_fails)
{
	if (access(FAILSLAB, F_OK))
		SKIP(return, "this kernel cannot fail allocations");
	stop_workers(&self->load);
	set(FAILSLAB "verbose", "0");
	set(FAILSLAB "ignore-gfp-wait", "N");
	EXPECT_GT(fail_each(load_table, &self->load), 5);
	EXPECT_GT(fail_each(become_agent, &self->load), 5);
	set(FAILSLAB "ignore-gfp-wait", "Y");
}

TEST_HARNESS_MAIN
