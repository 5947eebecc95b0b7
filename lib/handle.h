/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * An open volume. The library stands where the module does: it asks the agent
 * for each read, fills chunks when told to, and bypasses an agent that is gone
 * or stalled. control/mailbox.h has the protocol.
 */
#ifndef CC_LIB_HANDLE_H
#define CC_LIB_HANDLE_H

#include <pthread.h>

#include "agent_address.h"
#include "cells.h"
#include "control/mailbox.h"
#include "coopcache.h"
#include "image.h"

/* How often a thread that waits looks at the agent's state, and its own. */
#define CC_LOOK_GAP (100 * CC_MSEC)

struct cc_filler {
	struct coopcache *_Atomic handle; /* NULL unless the thread runs */
	pthread_t thread;
};

struct coopcache {
	pid_t owner;
	struct cc_guarded_image source;
	struct cc_agent_address address;
	struct cc_mailbox *box;
	struct cc_annex *annex;
	int memory, bell, annex_memory; /* the mailbox's descriptors */
	int stop; /* an eventfd that wakes the link's thread */
	atomic_bool closing;
	atomic_uint agent; /* enum coopcache_agent_state */
	bool link_runs;
	pthread_t link;
	struct cc_filler fillers[CC_FILL_CELLS];
	struct cc_cells cells;

	pthread_mutex_t lock; /* guards the rest, and the mailbox's problem */
	pthread_cond_t changed;
	bool joined; /* with the present agent */
	bool settled; /* coopcache_open() need wait no longer */
	bool refused; /* and is to fail, for @why_uncached */
	struct cc_error why_uncached;
};

/* With the lock held. It may return early. */
void cc_handle_wait(struct coopcache *handle, uint64_t span);
/* Starts a thread that takes no signal. Returns 0, or -1 and errno. */
int cc_handle_start(pthread_t *thread, void *(*run)(void *), void *context);
/* Keeps the latest word of the source for the status. NULL is success. */
void cc_handle_note_source(struct coopcache *handle,
			   const struct cc_error *failure);
/* Reads the source itself, and notes how that went. */
int cc_handle_read_source(struct coopcache *handle, void *buffer, size_t length,
			  uint64_t offset, struct cc_error *error);

#endif
