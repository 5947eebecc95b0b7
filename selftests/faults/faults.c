// SPDX-License-Identifier: GPL-2.0-or-later
/* What can go wrong, what an operator can do, and the load meanwhile. */
#include "core/volume.h"
#include "world.h"

static struct host *any_host(void)
{
	return &world.hosts[below(world.count)];
}

static unsigned int any_disk(void)
{
	return chance(70) ? 0 : 1;
}

static uint64_t any_pause(void)
{
	if (world.long_outages && chance(50))
		return LONG_OUTAGE - below(LONG_OUTAGE / 4);
	return span_between(20 * CC_MSEC, 5 * CC_SEC);
}

/* The network */

enum reach {
	ONE_WAY, /* between two hosts */
	BOTH_WAYS,
	SPLIT_ONE_WAY, /* between two groups */
	SPLIT,
	EVERYWHERE,
	REACHES,
};

/* Sets the trouble at @offset in struct path. With no @span, each has its own.
 */
static void afflict(enum reach reach, size_t offset, uint64_t amount,
		    uint64_t span)
{
	uint64_t first = below(world.count);
	uint64_t second = (first + 1 + below(world.count - 1)) % world.count;
	uint64_t from = UINT64_C(1) << first, to = UINT64_C(1) << second;
	uint64_t all = (UINT64_C(1) << world.count) - 1;

	if (reach == EVERYWHERE) {
		from = to = UINT64_MAX;
	} else if (reach >= SPLIT_ONE_WAY) {
		from |= draw() & ~to;
		to = ~from;
	}
	say(NULL,
	    "  reach %d from %#" PRIx64 " to %#" PRIx64 ", amount %" PRIu64
	    ", for %.3f s",
	    reach, from & all, to & all, amount, (double)span / CC_SEC);

	for (unsigned int a = 0; a < world.count; a++) {
		for (unsigned int b = 0; b < world.count; b++) {
			bool back = reach == BOTH_WAYS || reach == SPLIT;
			char *path = (char *)&world.paths[a][b];

			if (from >> a & to >> b & 1 ||
			    (back && from >> b & to >> a & 1))
				*(struct trouble *)(path +
						    offset) = (struct trouble){
					now() + (span ?: any_pause()), amount
				};
		}
	}
}

#define AFFLICT(trouble, amount)                                            \
	afflict((enum reach)below(REACHES), offsetof(struct path, trouble), \
		amount, any_pause())

static void loss(struct host *host)
{
	AFFLICT(loss, span_between(2, 60));
}

static void duplication(struct host *host)
{
	AFFLICT(copies, span_between(5, 50));
}

static void damage(struct host *host)
{
	AFFLICT(damage, span_between(2, 30));
}

static void reordering(struct host *host)
{
	AFFLICT(jitter, span_between(100 * CC_USEC, 300 * CC_MSEC));
}

static void delay(struct host *host)
{
	AFFLICT(delay, span_between(2 * CC_MSEC, 2 * CC_SEC));
}

static void black_hole(struct host *host)
{
	AFFLICT(narrow, chance(50) ? 1280 : 1230);
}

static void partition(struct host *host)
{
	AFFLICT(cut, 1);
}

/* Two hosts lose each other for good, and all the rest see both. */
static void disagreement(struct host *host)
{
	afflict(BOTH_WAYS, offsetof(struct path, cut), 1,
		world.faults_end - now() + 1);
}

static void clogging(struct host *host)
{
	afflict((enum reach)below(REACHES), offsetof(struct path, clog), 1, 0);
}

/* Agents and machines */

static void crash(struct host *host)
{
	agent_kill(host);
	agent_start_after(host, any_pause());
}

static void attach_later(struct event *event)
{
	volume_attach(event->host, event->disk, false);
}

static void power_cut(struct host *host)
{
	crash(host);
	for (unsigned int disk = 0; disk < DISKS; disk++)
		volume_detach(host, disk);
	after(any_pause(), host, attach_later, 0);
}

static void freeze(struct host *host)
{
	uint64_t until = now() + any_pause();

	if (agent_awake(host))
		host->stopped_until = MIN(until, world.faults_end + CC_SEC);
}

static void hand_over(struct host *host)
{
	if (agent_awake(host) && !host->leaving)
		agent_stop(host);
}

static void resize(struct host *host)
{
	uint64_t slots = span_between(CC_MIN_SLOTS, USUAL_SLOTS);

	if (agent_awake(host) && !host->leaving &&
	    cc_node_resize(host->node, (uint32_t)slots, chance(30),
			   host_now(host)) &&
	    !cc_node_stats(host->node).stranded)
		fail(host, "a resize was refused");
}

static void new_keys(struct host *host)
{
	if (agent_awake(host))
		agent_set_keys(host, (unsigned int)below(3));
}

static void mislead(struct host *host)
{
	struct cc_key key = { host->volumes[0].spec.memo.generation, 0, 0 };
	struct cc_node *node = host->node;

	cc_for_each_peer(peer, node) {
		cc_members_set_weight(node, peer,
				      (uint32_t)span_between(1, 4096));
	}
	for (key.chunk = FRESH_CHUNKS; key.chunk < CHUNKS; key.chunk++) {
		const struct cc_peer *peer = cc_peer_random(node);

		if (peer && key.generation)
			cc_hint_note(node, &key, peer);
	}
	agent_run(host);
}

/*
 * Any hint may be wrong, and nodes may differ on homes until their next
 * heartbeats. Loss alone seldom takes that so far that GETs go in circles.
 */
static void confusion(struct host *host)
{
	for_each_host(host) {
		if (agent_awake(host))
			mislead(host);
	}
}

/* Storage */

static void slow_storage(struct host *host)
{
	unsigned int disk = any_disk();
	const struct trouble slow = {
		now() + any_pause(),
		chance(5) ? CC_FETCH_BOUND + 5 * CC_SEC :
			    span_between(10 * CC_MSEC, 3 * CC_SEC),
	};

	host->storage[disk].slow = slow;
	if (chance(50))
		for_each_host(host) {
			host->storage[disk].slow = slow;
		}
}

/* One host's path to storage stays slow, and the others' stay healthy. */
static void slow_path(struct host *host)
{
	host->storage[any_disk()].slow = (struct trouble){
		world.faults_end, span_between(50 * CC_MSEC, 16 * CC_SEC)
	};
}

static void resize_later(struct event *event)
{
	resize(event->host);
	if (agent_awake(event->host))
		agent_run(event->host);
}

/* The pool has to shrink while fills hang. */
static void shortage(struct host *host)
{
	for (unsigned int disk = 0; disk < DISKS; disk++)
		host->storage[disk].slow = (struct trouble){ now() + CC_SEC,
							     4 * CC_SEC };
	after(CC_SEC, host, resize_later, 0);
}

static void failing_storage(struct host *host)
{
	host->storage[any_disk()].failing =
		(struct trouble){ now() + any_pause(), span_between(10, 100) };
}

/* Volumes */

static void attach(struct host *host)
{
	volume_attach(host, any_disk(), chance(30));
}

static void detach(struct host *host)
{
	volume_detach(host, any_disk());
}

static void detach_everywhere(unsigned int disk)
{
	struct host *host;

	for_each_host(host) {
		volume_detach(host, disk);
	}
}

static void replace_image(struct event *event)
{
	unsigned int disk = event->disk;
	struct host *host;

	detach_everywhere(disk);
	disk_change_image(&world.disks[disk]);
	for_each_host(host) {
		after(span_between(100 * CC_USEC, CC_SEC), host, attach_later,
		      0)
			->disk = disk;
	}
}

static void image_change(struct host *host)
{
	after(0, host, replace_image, 0)->disk = any_disk();
}

/* The image changes while the peers' offers of the old one are on their way. */
static void late_offers(struct host *host)
{
	for (unsigned int from = 0; from < world.count; from++)
		world.paths[from][host->number].clog = (struct trouble){
			now() + span_between(50 * CC_MSEC, CC_SEC), 1
		};
	volume_detach(host, 0);
	volume_attach(host, 0, false);
	after(span_between(CC_MSEC, 20 * CC_MSEC), host, replace_image, 0);
}

static void new_writer(struct host *host)
{
	unsigned int disk = !any_disk();

	detach_everywhere(disk);
	volume_attach(host, disk, true);
}

/* The guard cannot refuse it, so the readers learn of it late. */
static void hidden_writer(struct host *host)
{
	const struct trouble cut = { now() + 3 * CC_SEC, 1 };

	for (unsigned int other = 0; other < world.count; other++)
		world.paths[other][host->number].cut = cut;
	volume_detach(host, 0);
	volume_attach(host, 0, true);
}

static void invalidate(struct host *host)
{
	unsigned int disk = any_disk();

	if (chance(70))
		disk_write_behind_back(disk);
	volume_invalidate(host, disk);
}

/* Nobody is told, so it is for the audit to find. */
static void rogue_write(struct host *host)
{
	disk_write_behind_back(0);
}

static void verify(struct host *host)
{
	if (!agent_awake(host))
		return;
	if (chance(20))
		cc_node_verify_cancel(host->node);
	cc_node_verify(host->node, host->volumes[any_disk()].spec.id,
		       host_now(host));
}

static void warm(struct host *host)
{
	if (agent_awake(host))
		cc_node_warm(host->node, host->volumes[any_disk()].spec.id,
			     true);
}

#define FAULT(name)         \
	{                   \
#name, name \
	}

static const struct fault {
	const char *name;
	void (*strike)(struct host *host);
} faults[] = {
	FAULT(loss),
	FAULT(duplication),
	FAULT(damage),
	FAULT(reordering),
	FAULT(delay),
	FAULT(black_hole),
	FAULT(partition),
	FAULT(disagreement),
	FAULT(clogging),
	FAULT(crash),
	FAULT(power_cut),
	FAULT(freeze),
	FAULT(hand_over),
	FAULT(resize),
	FAULT(new_keys),
	FAULT(slow_storage),
	FAULT(slow_path),
	FAULT(shortage),
	FAULT(failing_storage),
	FAULT(attach),
	FAULT(detach),
	FAULT(image_change),
	FAULT(new_writer),
	FAULT(invalidate),
	FAULT(verify),
	FAULT(warm),
	FAULT(confusion),
	FAULT(rogue_write),
	FAULT(late_offers),
	FAULT(hidden_writer),
	FAULT(pause_machine),
	FAULT(revert_idle_writer),
	FAULT(revert_attached_writer),
};

/* The load */

static void use(struct host *host, unsigned int disk, uint64_t chunk)
{
	if (host->volumes[disk].spec.writable && chance(25))
		volume_write(host, disk, chunk);
	else
		read_submit(host, disk, chunk, chance(30));
}

static void use_later(struct event *event)
{
	use(event->host, event->disk, event->chunk);
}

/* One read of several chunks. */
static void read_run(struct event *event)
{
	struct host *host = event->host;
	uint64_t count = span_between(2, 16);
	uint64_t end = MIN(event->chunk + count, CHUNKS);

	host->batching = true;
	for (uint64_t chunk = event->chunk; chunk < end; chunk++)
		read_submit(host, event->disk, chunk, false);
	host->batching = false;
	if (agent_awake(host))
		agent_run(host);
}

static void plan_use(struct host *host, unsigned int disk, uint64_t chunk,
		     uint64_t within)
{
	struct event *event = after(below(within), host,
				    chance(10) ? read_run : use_later, 0);

	event->disk = disk;
	event->chunk = FRESH_CHUNKS + chunk % (CHUNKS - FRESH_CHUNKS);
}

/* The disks are too small for a stream to earn much credit. */
static void give_credit(struct host *host, unsigned int disk, int64_t chunks)
{
	const struct cc_volume *volume =
		host->node ? cc_volume_by_id(host->node,
					     host->volumes[disk].spec.id) :
			     NULL;

	if (volume)
		volume->backing->credit = chunks * world.chunk_bytes;
}

static void scan_on(struct event *event)
{
	read_submit(event->host, event->disk, event->chunk, false);
	if (chance(5))
		give_credit(event->host, event->disk, 2 * RANGE_CHUNKS);
}

/* Whole chunks in their order, so that the agent reads ahead. */
static void scan(struct host *host, unsigned int disk, uint64_t within)
{
	uint64_t first = FRESH_CHUNKS + below((CHUNKS - FRESH_CHUNKS) / 2);
	uint64_t count = span_between(16, 40);

	for (uint64_t i = 0; i < count && first + i < CHUNKS; i++) {
		struct event *event = after(within * i / count, host, scan_on,
					    0);

		event->disk = disk;
		event->chunk = first + i;
	}
}

/* Many hosts after a few chunks, or one host after many. */
static void burst(struct event *event)
{
	uint64_t first = chance(50) ? CHUNKS - FRESH_CHUNKS - 2 : below(CHUNKS);
	uint64_t within = span_between(10 * CC_USEC, 100 * CC_MSEC);
	unsigned int disk = any_disk();
	struct host *host = any_host();
	bool crowd = chance(50);

	for (unsigned int i = 0; i < world.count; i++)
		if (!host->volumes[disk].spec.id)
			host = &world.hosts[(host->number + 1) % world.count];
	if (chance(20))
		scan(host, disk, within);
	for (uint64_t i = span_between(3, 24); i; i--)
		plan_use(crowd && !host->volumes[disk].spec.writable ?
				 any_host() :
				 host,
			 disk, first + (crowd ? below(4) : i), within);
}

static void strike(struct event *event)
{
	const struct fault *fault = &faults[event->fault];

	say(event->host, "%s", fault->name);
	fault->strike(event->host);
	if (agent_awake(event->host))
		agent_run(event->host);
}

/*
 * Each run has only some kinds of fault, so that those meet often. Faults come
 * in clusters, and in the midst of a burst, because that is where races are.
 */
void faults_begin(uint64_t span)
{
	uint64_t kinds[8], count = 2 + below(CC_COUNT_OF(kinds) - 1), when = 0;

	for (uint64_t i = 0; i < count; i++)
		kinds[i] = below(CC_COUNT_OF(faults));
	world.faults_end = now() + span;
	for (uint64_t i = 4 + below(12); i; i--) {
		uint64_t lead = span_between(CC_USEC, 5 * CC_MSEC);

		if (when && chance(40))
			when = (when + span_between(CC_USEC, CC_SEC)) % span;
		else
			when = below(span);
		after(when - MIN(when, lead), NULL, burst, 0);
		after(when, any_host(), strike, 0)->fault = kinds[below(count)];
	}
	for (uint64_t i = 12 + below(16); i; i--)
		after(below(span), NULL, burst, 0);
}
