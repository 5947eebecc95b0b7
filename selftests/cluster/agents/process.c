// SPDX-License-Identifier: GPL-2.0-or-later
/* One agent: the event loop, and stand-ins for the module and the storage. */
#include "process.h"

#include <assert.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <time.h>

enum {
	VOLUME = 1,
	VOLUME_CHUNKS = 1 << 20,
};

struct pending_fill {
	struct cc_fill fill;
	uint64_t due;
};

struct process {
	const struct agent *agent;
	struct cc_udp *udp;
	struct cc_bridge *bridge;
	struct cc_node *node;
	uint8_t *pool;
	uint64_t now;
	struct agent_report report;

	struct agent_job job; /* what is left of it */
	struct cc_read reads[AGENT_MAX_DEPTH]; /* id 0 if unused */
	uint32_t reading;
	uint32_t answered[AGENT_MAX_DEPTH], answered_count; /* slots to unpin */
	struct pending_fill *fills; /* a ring, one for each slot */
	uint64_t fills_begun, fills_ended;
};

uint64_t agent_clock(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * CC_SEC + (uint64_t)now.tv_nsec;
}

/* No two words of the storage are alike. */
static uint64_t storage_word(uint64_t chunk, size_t word)
{
	return (chunk << 20 | word) * UINT64_C(0x9e3779b97f4a7c15) + 1;
}

static uint64_t *slot_words(const struct process *process, uint32_t slot)
{
	return (void *)(process->pool +
			(size_t)slot * process->agent->config.chunk_bytes);
}

static void finish_read(struct process *process, uint64_t id, uint32_t slot)
{
	struct cc_read *read = &process->reads[id - 1];
	struct agent_report *report = &process->report;
	uint64_t differences = 0;

	assert(read->id == id);
	if (slot != CC_NO_SLOT) {
		const uint64_t *words = slot_words(process, slot);
		size_t end = (read->offset + read->length) / sizeof(*words);

		for (size_t i = read->offset / sizeof(*words); i < end; i++)
			differences |= words[i] ^ storage_word(read->chunk, i);
	}
	report->wrong_reads += differences != 0;
	report->reads++;
	read->id = 0;
	process->reading--;
}

static void on_answer(void *context, const struct cc_answer *answer)
{
	struct process *process = context;

	finish_read(process, answer->read, answer->slot);
	process->report.local_reads += answer->tier == CC_FROM_LOCAL;
	process->report.peer_reads += answer->tier == CC_FROM_PEER;
	assert(process->answered_count < AGENT_MAX_DEPTH);
	process->answered[process->answered_count++] = answer->slot;
}

static void on_pass(void *context, uint64_t read, enum cc_pass_reason reason)
{
	struct process *process = context;

	process->report.storage_reads++;
	finish_read(process, read, CC_NO_SLOT);
}

static struct pending_fill *fill_at(const struct process *process, uint64_t n)
{
	return &process->fills[n % process->agent->config.slots];
}

static void on_fill(void *context, const struct cc_fill *fill)
{
	struct process *process = context;

	*fill_at(process, process->fills_begun++) = (struct pending_fill){
		*fill, process->now + process->agent->storage_delay
	};
}

static void on_volume_changed(void *context, const struct cc_volume_info *info)
{
	((struct process *)context)->report.volume = info->spec.memo.state;
}

static const struct cc_frontend frontend = {
	.answer = on_answer,
	.pass = on_pass,
	.fill = on_fill,
};

static const struct cc_env env = {
	.volume_changed = on_volume_changed,
};

static uint64_t next_fill(const struct process *process)
{
	if (process->fills_ended == process->fills_begun)
		return CC_NET_NEVER;
	return fill_at(process, process->fills_ended)->due;
}

static void finish_fill(struct process *process)
{
	struct cc_fill fill = fill_at(process, process->fills_ended++)->fill;
	uint64_t *words = slot_words(process, fill.slot);
	size_t count = process->agent->config.chunk_bytes / sizeof(*words);

	for (size_t i = 0; i < count; i++)
		words[i] = storage_word(fill.key.chunk, i);
	process->report.storage_reads++;
	if (fill.read)
		finish_read(process, fill.read, fill.slot);
	cc_node_filled(process->node, fill.slot, CC_FILL_OK, process->now);
}

static bool can_read(const struct process *process)
{
	return process->job.count &&
	       process->reading + process->answered_count < process->job.depth;
}

static void begin_read(struct process *process)
{
	struct cc_read *pending = process->reads;
	struct agent_job *job = &process->job;
	struct cc_read read;

	while (pending->id)
		pending++;
	read = (struct cc_read){
		.frontend = &frontend,
		.id = (uint64_t)(pending - process->reads) + 1,
		.volume = VOLUME,
		.offset = job->offset,
		.length = job->length ?: process->agent->config.chunk_bytes,
		.chunk = job->first++,
	};
	*pending = read;
	job->count--;
	process->reading++;
	cc_node_read(process->node, &read, process->now);
}

static void work(struct process *process)
{
	while (next_fill(process) <= process->now)
		finish_fill(process);
	while (process->answered_count)
		cc_node_unpin(process->node,
			      process->answered[--process->answered_count],
			      process->now);
	for (int i = 0; i < AGENT_MAX_DEPTH && can_read(process); i++)
		begin_read(process);
}

static void attach(struct process *process)
{
	const struct cc_volume_spec spec = {
.frontend = &frontend,
		.id = VOLUME,
		.name = "shared",
		.memo.fingerprint = {
			.bytes = (uint64_t)VOLUME_CHUNKS *
				 process->agent->config.chunk_bytes,
			.content = 1,
		},
	};
	int error = cc_node_attach(process->node, &spec, process->now);

	assert(!error);
}

static void send_report(struct process *process)
{
	struct agent_report *report = &process->report;
	const char *trouble = cc_node_check(process->node);

	if (trouble)
		fprintf(stderr, "# %s: %s\n", process->agent->config.name,
			trouble);
	report->broken |= trouble != NULL;
	report->busy = process->job.count || process->reading;
	report->net = *cc_transport_stats(cc_bridge_transport(process->bridge));
	report->core = cc_node_stats(process->node);
	send(process->agent->control, report, sizeof(*report), MSG_NOSIGNAL);
}

/* Returns false when it is time to exit. */
static bool obey(struct process *process)
{
	struct agent_command command;

	if (recv(process->agent->control, &command, sizeof(command), 0) <= 0)
		return false;
	if (command.verb == AGENT_ATTACH)
		attach(process);
	if (command.verb == AGENT_READ) {
		process->job = command.job;
		process->job.depth = MIN(MAX(command.job.depth, 1),
					 AGENT_MAX_DEPTH);
	}
	send_report(process);
	return command.verb != AGENT_EXIT;
}

static struct timespec time_to_sleep(const struct process *process)
{
	uint64_t due = cc_bridge_next_run(process->bridge), span = 0;

	due = MIN(due, next_fill(process));
	if (due > process->now && !process->answered_count &&
	    !can_read(process))
		span = MIN(due - process->now, CC_SEC);
	return (struct timespec){ (time_t)(span / CC_SEC),
				  (long)(span % CC_SEC) };
}

static void loop(struct process *process)
{
	struct cc_transport *net = cc_bridge_transport(process->bridge);
	struct pollfd fds[] = {
		{ .fd = cc_udp_fd(process->udp), .events = POLLIN },
		{ .fd = process->agent->control, .events = POLLIN },
		{ .fd = cc_udp_workers_fd(process->udp), .events = POLLIN },
	};

	for (;;) {
		struct timespec span = time_to_sleep(process);

		ppoll(fds, sizeof(fds) / sizeof(*fds), &span, NULL);
		process->now = agent_clock();
		if (fds[0].revents)
			cc_udp_receive(process->udp, net, process->now);
		if (fds[2].revents)
			cc_udp_collect(process->udp, net, process->now);
		if (fds[1].revents && !obey(process))
			return;
		work(process);
		cc_bridge_run(process->bridge, process->now);
		cc_udp_flush(process->udp);
	}
}

int agent_main(const struct agent *agent, struct cc_udp *udp,
	       const struct cc_addr *seed)
{
	struct process process = { .agent = agent, .udp = udp };
	struct cc_config config = agent->config;
	struct cc_net_io io = cc_udp_io(udp);
	struct cc_transport *net;

	process.now = agent_clock();
	process.pool = calloc(config.slots, config.chunk_bytes);
	process.fills = calloc(config.slots, sizeof(*process.fills));
	config.pool = process.pool;
	config.env = &env;
	config.context = &process;
	process.bridge = cc_bridge_create(&config, &io, process.now);
	assert(process.pool && process.fills && process.bridge);
	process.node = cc_bridge_node(process.bridge);
	net = cc_bridge_transport(process.bridge);
	if (!cc_udp_spread(udp, agent->threads) ||
	    cc_transport_set_secrets(net, &agent->secret, 1) ||
	    cc_transport_set_seeds(net, seed, 1))
		abort();

	loop(&process);
	cc_bridge_destroy(process.bridge);
	cc_udp_close(udp);
	free(process.fills);
	free(process.pool);
	return process.report.wrong_reads || process.report.broken;
}
