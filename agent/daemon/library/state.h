/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The agent's side of libcoopcache. control/mailbox.h has the protocol. */
#ifndef CC_DAEMON_LIBRARY_STATE_H
#define CC_DAEMON_LIBRARY_STATE_H

#include "control/mailbox.h"
#include "daemon/base/agent.h"

enum {
	CC_MAX_READERS = 256,
	/* Answers at once: to every waiting read, and to one cell's hits. */
	CC_MAX_UNPINS = CC_MAX_FETCHES + CC_MAX_PARTS,
	/* A fetch may have a fill and an audit, or have left one behind. */
	CC_MAX_FILLS = 3 * CC_MAX_FETCHES,
};

struct cc_queued_fill {
	struct cc_fill fill;
	STAILQ_ENTRY(cc_queued_fill) queue;
};

STAILQ_HEAD(cc_fill_queue, cc_queued_fill);

/* The agent's own copy of a read cell, which the library cannot change. */
struct cc_taken_read {
	uint64_t offset;
	uint32_t length, rest;
	uint32_t parts_left; /* 0 unless the agent has the cell */
};

/* What the agent waits for in a fill cell. */
struct cc_asked_fill {
	bool waiting;
	struct cc_fill_queue run; /* empty for a fingerprint */
	uint64_t epoch; /* for which the fingerprint is */
};

/* One handle of the library, in some process. */
struct cc_reader {
	struct cc_agent *agent;
	uint32_t id; /* modulo CC_MAX_READERS, its place in the table */
	int socket, bell;
	int process; /* a pidfd, or -1 if there can be none */
	struct event *readable, *rung, *exited;
	struct cc_mailbox *box; /* NULL until it has come */
	struct cc_annex *annex; /* or NULL */
	uint32_t volume; /* 0 until it is admitted */
	bool welcomed; /* it has been told that the volume has joined */
	bool stalled;
	unsigned int heartbeat;
	uint64_t heard_at, asked_at;
	uint64_t backlog; /* a bit for each read cell to look at */
	struct cc_taken_read reads[CC_READ_CELLS];
	struct cc_asked_fill fills[CC_FILL_CELLS];
	TAILQ_ENTRY(cc_reader) list;
};

/* What concerns a reader's volume, and not its reads. */
struct cc_reader_hooks {
	/* Sets the reader's volume, or fails with the reason to refuse it. */
	int (*admit)(struct cc_reader *reader, struct cc_error *error);
	void (*left)(const struct cc_reader *reader);
	/* @fingerprint is NULL if none could be taken. */
	void (*fingerprinted)(const struct cc_reader *reader, uint64_t epoch,
			      const struct cc_fingerprint *fingerprint);
};

struct cc_library {
	const struct cc_reader_hooks *hooks;
	TAILQ_HEAD(, cc_reader) readers;
	struct cc_reader *table[CC_MAX_READERS];
	uint32_t last_reader, last_volume; /* ids */
	struct cc_error problem; /* why the last mailbox was not taken */
	struct event *tick;
	/* An action may not call the core, so it leaves the rest to this. */
	struct event *flush;

	uint32_t unpin_count;
	uint32_t to_unpin[CC_MAX_UNPINS];

	/* A fill is @ready for a cell, and is then in one. */
	struct cc_fill_queue ready, spare;
	struct cc_queued_fill fills[CC_MAX_FILLS];
};

static inline void cc_library_flush_soon(const struct cc_library *library)
{
	event_active(library->flush, EV_TIMEOUT, 0);
}

#endif
