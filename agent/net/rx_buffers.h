/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The slots into which workers may copy DATA, which spares the core's thread
 * that work. Whatever finds no place here is copied by that thread after all.
 */
#ifndef CC_NET_RX_BUFFERS_H
#define CC_NET_RX_BUFFERS_H

#include <pthread.h>

#include "net/burst.h"

enum {
	CC_RX_BUFFERS = 512,
	CC_RECENT_HEADERS = 64,
};

struct cc_rx_buffer {
	/* Guards the rest, and is held for as long as a copy takes. */
	_Alignas(64) pthread_mutex_t lock;
	struct cc_key key;
	uint32_t request, offset, length;
	uint8_t *to; /* or NULL */
};

struct cc_rx_buffers {
	struct cc_rx_buffer by_request[CC_RX_BUFFERS];
};

/* One worker's memory of how the latest messages began. */
struct cc_recent_headers {
	struct cc_recent_header {
		uint64_t key_serial; /* 0 unless it is DATA */
		uint32_t message, total; /* as on the wire */
		struct cc_reply data;
	} by_session[CC_RECENT_HEADERS];
};

/* @rx_buffers must be zeroes. */
void cc_rx_buffers_init(struct cc_rx_buffers *rx_buffers);
/* As cc_env.expect. */
void cc_rx_buffers_expect(struct cc_rx_buffers *rx_buffers,
			  const struct cc_reply *data, void *to);
/* If @opened is a part of expected DATA, copies it and sets its @placed. */
void cc_rx_buffers_copy(struct cc_rx_buffers *rx_buffers,
			struct cc_recent_headers *recent,
			struct cc_opened_burst *opened);

#endif
