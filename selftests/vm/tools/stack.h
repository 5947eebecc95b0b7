/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What most tests start from: a caching rw volume, on a linear device, on a
 * disk; the test itself is the agent. Suspending the linear device, the gate,
 * holds all backing I/O for as long as the test likes.
 */
#ifndef CC_TOOLS_STACK_H
#define CC_TOOLS_STACK_H

#include <pthread.h>

#include "coopcache/counters.h"
#include "disk.h"
#include "link.h"
#include "must.h"

#define VOLUME "volume"
#define GATE "gate"

struct stack {
	char disk_path[32], gate_path[32];
	int disk;
	int fd; /* the volume, for direct I/O */
	uint32_t id;
	struct link *link; /* or NULL */
	pthread_t heart;
	bool beating;
	int stop_beating; /* an eventfd */
	long pinned; /* before the test */
};

void stack_build(struct stack *stack);
/* Checks that no volume, waiting read or pinned page is left. */
void stack_remove(struct stack *stack);
/* A thread sends its heartbeats, so a slow test is not taken for a stall. */
void stack_start_agent(struct stack *stack);
void stack_stop_heartbeats(struct stack *stack);
void stack_stop_agent(struct stack *stack);
/* Finds the volume after a reload, and turns caching on. */
void stack_adopt(struct stack *stack);

/* Starts a read within one chunk, and returns what the agent is asked. */
struct coopcache_read stack_ask(struct stack *stack, struct request *request,
				uint64_t offset, size_t bytes);
int stack_answer(struct stack *stack, struct coopcache_answer answer);
/* Waits for the next fill's end, which must be that of @slot. */
uint32_t stack_filled(struct stack *stack, uint32_t slot);

/* From the BPF map. Returns false if it has no entry for @dev. */
bool stack_counters(struct stack *stack, dev_t dev, struct cc_counters *sum);
uint64_t stack_bypasses(struct stack *stack, enum coopcache_reason reason);

#endif
