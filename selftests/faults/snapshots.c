// SPDX-License-Identifier: GPL-2.0-or-later
/* What a hypervisor can do to a host: revert it to a snapshot, or pause it. */
#include "world.h"

#define WRITERS_DISK 1
/* Long enough for the transport to give up what the host had to say. */
#define REVERT_TAKES (2500 * CC_MSEC)
#define SETTLING_BOUND (60 * CC_SEC)

static void cut_off(const struct host *host, uint64_t span)
{
	const struct trouble cut = { now() + span, 1 };

	for (unsigned int other = 0; other < world.count; other++) {
		world.paths[other][host->number].cut = cut;
		world.paths[host->number][other].cut = cut;
	}
}

static void restart(struct event *event)
{
	if (now() > world.faults_end)
		return;
	agent_kill(event->host);
	agent_start(event->host);
}

/*
 * Unlike a frozen agent, it never gets what is sent meanwhile. Just before it
 * wakes a newcomer turns up, who may take its number where it has been
 * forgotten.
 */
void pause_machine(struct host *host)
{
	uint64_t span = world.long_outages ? LONG_OUTAGE :
					     span_between(CC_SEC, 5 * CC_SEC);

	if (!agent_awake(host) || now() + span > world.faults_end)
		return;
	cut_off(host, span);
	host->stopped_until = now() + span;
	after(span - CC_SEC, &world.hosts[(host->number + 1) % world.count],
	      restart, 0);
	tally.pauses++;
}

static void read_used_chunks(struct host *host, unsigned int disk)
{
	for (uint64_t chunk = FRESH_CHUNKS; chunk < CHUNKS; chunk++)
		if (chance(50))
			read_submit(host, disk, chunk, false);
}

static void read_later(struct event *event)
{
	read_used_chunks(event->host, WRITERS_DISK);
}

static bool is_sole_writer(const struct host *host)
{
	return host->volumes[WRITERS_DISK].spec.writable &&
	       !host->volumes[WRITERS_DISK].all_writes &&
	       world.disks[WRITERS_DISK].attachments == 1;
}

/*
 * The host attaches anew with its agent's generator as it was at each attach
 * before. Its peers have not heard that the last attachment has ended.
 */
void revert_idle_writer(struct host *host)
{
	for_each_host(host) {
		if (!is_sole_writer(host))
			continue;
		cut_off(host, REVERT_TAKES);
		volume_detach(host, WRITERS_DISK);
		disk_change_image(&world.disks[WRITERS_DISK]);
		host->reverts = true;
		volume_attach(host, WRITERS_DISK, true);
		after(REVERT_TAKES + CC_SEC, host, read_later, 0);
		tally.reverts++;
	}
}

struct snapshot {
	uint64_t versions[CHUNKS], stamps[CHUNKS];
};

/* The agent's own memory cannot be put back here, so the agent starts again. */
static void restore(struct event *event)
{
	struct host *host = event->host;
	struct volume *volume = &host->volumes[WRITERS_DISK];
	struct snapshot snapshot;

	if (volume->spec.id != event->volume || !is_sole_writer(host) ||
	    now() > world.faults_end)
		return;
	memcpy(&snapshot, event->data, sizeof(snapshot));
	agent_kill(host);
	memcpy(volume->versions, snapshot.versions, sizeof(snapshot.versions));
	memcpy(world.disks[WRITERS_DISK].stamps, snapshot.stamps,
	       sizeof(snapshot.stamps));
	agent_start(host);
	tally.reverts++;
}

/* The disk is reverted with the host, and the module's versions with both. */
void revert_attached_writer(struct host *host)
{
	for_each_host(host) {
		const struct volume *volume = &host->volumes[WRITERS_DISK];
		struct snapshot snapshot;
		struct event *event;

		if (!is_sole_writer(host))
			continue;
		memcpy(snapshot.versions, volume->versions,
		       sizeof(snapshot.versions));
		memcpy(snapshot.stamps, world.disks[WRITERS_DISK].stamps,
		       sizeof(snapshot.stamps));
		event = after(span_between(100 * CC_MSEC, 3 * CC_SEC), host,
			      restore, sizeof(snapshot));
		event->volume = volume->spec.id;
		memcpy(event->data, &snapshot, sizeof(snapshot));
	}
}

static const struct host *sleeper;
static uint64_t old_generation;

static bool is_waking_reader(const struct host *host)
{
	return !host->donor && host != sleeper;
}

static uint64_t generation_of(const struct host *host)
{
	return host->volumes[0].spec.memo.generation;
}

static bool others_share(void)
{
	const struct host *host;
	uint64_t shared = 0;

	for_each_host(host) {
		if (!is_waking_reader(host))
			continue;
		if (!generation_of(host) ||
		    (shared && generation_of(host) != shared))
			return false;
		shared = generation_of(host);
	}
	return true;
}

/* The others read all the while. The sleeper may not, as its bytes are old. */
static bool sleeper_has_given_way(void)
{
	struct host *host;

	for_each_host(host) {
		if (is_waking_reader(host) && !host->read_count && chance(10))
			read_used_chunks(host, 0);
	}
	return generation_of(sleeper) &&
	       generation_of(sleeper) != old_generation;
}

static bool no_read_waits(void)
{
	const struct host *host;

	for_each_host(host) {
		if (host->read_count)
			return false;
	}
	return true;
}

/* One reader is paused, and the rest replace the image with one that looks
 * alike. */
void sleep_through_a_new_image(void)
{
	struct host *paused = &world.hosts[below(2)], *host;
	uint64_t pause = chance(10) ? LONG_OUTAGE : 15 * CC_SEC;
	uint64_t wake;

	sleeper = paused;
	/* It would find the old bytes on waking, and rightly raise the alarm.
	 */
	cc_node_verify_cancel(paused->node);
	read_used_chunks(paused, 0);
	pass(CC_SEC);
	old_generation = generation_of(paused);
	if (!pass_until(no_read_waits, SETTLING_BOUND) || !old_generation ||
	    world.disks[0].attachments < 3)
		return;

	say(paused, "is paused");
	wake = now() + pause;
	cut_off(paused, pause);
	paused->stopped_until = wake;
	for_each_host(host) {
		if (is_waking_reader(host))
			volume_detach(host, 0);
	}
	for (unsigned int chunk = 0; chunk < CHUNKS; chunk++)
		world.disks[0].stamps[chunk] = draw();
	/* The new attachments owe nothing to an earlier invalidation. */
	world.disks[0].sound_epoch = 0;
	for_each_host(host) {
		volume_attach(host, 0, false);
	}
	pass(wake - now() - CC_MSEC);
	if (!others_share())
		fail(NULL, "the readers have not met on the new image");
	if (!pass_until(sleeper_has_given_way, SETTLING_BOUND))
		fail(paused, "it has kept the old image's generation");
	tally.sleepers++;
}
