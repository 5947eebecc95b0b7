// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Disks, and the volumes that modules keep on them. Anyone may try to attach
 * in any mode, but the rule of docs/coherence.md is kept: a disk is written
 * only through its sole attachment, or while it has none. The one breach of it
 * suspends the checks until the volume has been invalidated.
 */
#include "world.h"

unsigned int disk_of(const struct host *host, uint32_t volume)
{
	unsigned int disk = 0;

	while (disk < DISKS && host->volumes[disk].spec.id != volume)
		disk++;
	return disk;
}

bool volume_is_sound(const struct host *host, unsigned int disk)
{
	return host->volumes[disk].spec.memo.epoch >=
	       world.disks[disk].sound_epoch;
}

/* Mostly the fingerprint misses the change, as it may. */
void disk_change_image(struct disk *disk)
{
	for (unsigned int chunk = 0; chunk < CHUNKS; chunk++)
		disk->stamps[chunk] = draw();
	if (chance(20))
		disk->fingerprint = draw();
}

static void tell_attached(struct event *event)
{
	struct host *host = event->host;
	unsigned int disk = disk_of(host, event->volume);

	if (host->reverts)
		host->node->draws = 0;
	if (disk < DISKS &&
	    cc_node_attach(host->node, &host->volumes[disk].spec,
			   host_now(host)))
		fail(host, "an attach was refused");
}

static void tell_detached(struct event *event)
{
	cc_node_detach(event->host->node, event->volume, host_now(event->host));
}

void volumes_resume(struct host *host)
{
	for (unsigned int disk = 0; disk < DISKS; disk++)
		if (host->volumes[disk].spec.id)
			for_agent(0, host, tell_attached)->volume =
				host->volumes[disk].spec.id;
}

static bool is_being_written(unsigned int disk)
{
	const struct host *host;

	for_each_host(host) {
		if (host->volumes[disk].all_writes)
			return true;
	}
	return false;
}

void volume_attach(struct host *host, unsigned int number, bool writable)
{
	struct volume *volume = &host->volumes[number];
	struct disk *disk = &world.disks[number];

	if (host->donor || volume->spec.id || is_being_written(number))
		return;
	say(host, "attaches disk %u %s", number, writable ? "rw" : "ro");
	*volume = (struct volume){
		.spec = {
			.frontend = &frontend,
			.id = (uint32_t)++world.serial,
			.name = { (char)('a' + number) },
			.writable = writable,
			.range_bytes = disk->is_url && !writable ?
				RANGE_CHUNKS * world.chunk_bytes : 0,
			.memo.fingerprint = { disk->bytes, number,
					      writable ? 0 : disk->fingerprint },
		},
	};
	disk->attachments++;
	if (host->node)
		for_agent(0, host, tell_attached)->volume = volume->spec.id;
}

/* The agent hears of it late, as it does when dmsetup is used. */
void volume_detach(struct host *host, unsigned int number)
{
	struct volume *volume = &host->volumes[number];
	struct disk *disk = &world.disks[number];

	if (!volume->spec.id)
		return;
	say(host, "detaches disk %u", number);
	if (host->node)
		for_agent(span_between(10 * CC_USEC, 500 * CC_MSEC), host,
			  tell_detached)
			->volume = volume->spec.id;
	*volume = (struct volume){ 0 };
	if (!--disk->attachments)
		disk->sound_epoch = 0;
}

static bool has_writer(unsigned int disk)
{
	const struct host *host;

	for_each_host(host) {
		if (host->volumes[disk].spec.writable)
			return true;
	}
	return false;
}

void disk_write_behind_back(unsigned int number)
{
	struct disk *disk = &world.disks[number];

	if (!disk->attachments || has_writer(number))
		return;
	say(NULL, "disk %u is written behind its readers' backs", number);
	for (unsigned int chunk = 0; chunk < CHUNKS; chunk++)
		disk->stamps[chunk] = draw();
	disk->sound_epoch = disk->highest_epoch + 1;
	disk->breaches++;
}

void volume_invalidate(struct host *host, unsigned int disk)
{
	if (!agent_awake(host) ||
	    cc_node_invalidate(host->node, host->volumes[disk].spec.id,
			       host_now(host)))
		return;
	say(host, "has invalidated disk %u", disk);
	agent_run(host);
}

static void end_write(struct event *event)
{
	struct host *host = event->host;
	unsigned int disk = disk_of(host, event->volume);
	struct volume *volume;

	if (disk == DISKS)
		return;
	volume = &host->volumes[disk];
	volume->versions[event->chunk] = MAX(volume->versions[event->chunk] + 1,
					     now());
	volume->writes[event->chunk]--;
	volume->all_writes--;
}

void volume_write(struct host *host, unsigned int disk, uint64_t chunk)
{
	struct volume *volume = &host->volumes[disk];
	struct event *event;

	if (!volume->spec.writable || world.disks[disk].attachments > 1)
		return;
	volume->versions[chunk]++;
	volume->writes[chunk]++;
	volume->all_writes++;
	world.disks[disk].stamps[chunk] = draw();
	tally.writes++;
	event = after(storage_span(host, disk), host, end_write, 0);
	event->volume = volume->spec.id;
	event->chunk = chunk;
}

/* The node's actions */

bool on_attached(void *context, uint32_t volume)
{
	return disk_of(context, volume) < DISKS;
}

static void rejoin(struct event *event)
{
	struct host *host = event->host;
	unsigned int disk = disk_of(host, event->volume);

	if (disk < DISKS)
		cc_node_rejoin(host->node, event->volume,
			       &host->volumes[disk].spec.memo.fingerprint,
			       host_now(host));
}

static void withdraw(struct event *event)
{
	unsigned int disk = disk_of(event->host, event->volume);

	if (disk < DISKS)
		volume_detach(event->host, disk);
}

void on_volume_changed(void *context, const struct cc_volume_info *info)
{
	const struct cc_volume_memo *memo = &info->spec.memo;
	struct host *host = context;
	unsigned int number = disk_of(host, info->spec.id);
	struct disk *disk = &world.disks[number];

	if (number == DISKS)
		return;
	say(host,
	    "disk %u is in state %" PRIu64 ", generation %016" PRIx64
	    ", epoch %" PRIu64,
	    number, memo->state, memo->generation, memo->epoch);
	host->volumes[number].spec.memo = *memo;
	disk->highest_epoch = MAX(disk->highest_epoch, memo->epoch);
	tally.refusals += memo->state == CC_VOLUME_REFUSED;
	tally.conflicts += memo->state == CC_VOLUME_CONFLICT;
	tally.alarms += memo->state == CC_VOLUME_ALARM;

	if (memo->state == CC_VOLUME_ENDED)
		for_agent(storage_span(host, number), host, rejoin)->volume =
			info->spec.id;
	else if (memo->state == CC_VOLUME_REFUSED)
		for_agent(0, host, withdraw)->volume = info->spec.id;
	else if (memo->state == CC_VOLUME_ALARM &&
		 volume_is_sound(host, number))
		fail(host, "a wrong byte raised the alarm on disk %u", number);
}

void on_verified(void *context, const struct cc_verify_report *report)
{
	tally.verifies += report->done;
}
