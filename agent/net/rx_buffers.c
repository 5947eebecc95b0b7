// SPDX-License-Identifier: GPL-2.0-or-later
#include "net/rx_buffers.h"

#include <string.h>

#include "net/reassembly.h"

void cc_rx_buffers_init(struct cc_rx_buffers *rx_buffers)
{
	for (size_t i = 0; i < CC_RX_BUFFERS; i++)
		pthread_mutex_init(&rx_buffers->by_request[i].lock, NULL);
}

/* A newer request takes the place of an older one. */
void cc_rx_buffers_expect(struct cc_rx_buffers *rx_buffers,
			  const struct cc_reply *data, void *to)
{
	struct cc_rx_buffer *rx_buffer =
		&rx_buffers->by_request[data->request % CC_RX_BUFFERS];

	pthread_mutex_lock(&rx_buffer->lock);
	if (to || rx_buffer->request == data->request) {
		rx_buffer->key = data->key;
		rx_buffer->request = data->request;
		rx_buffer->offset = data->offset;
		rx_buffer->length = data->length;
		rx_buffer->to = to;
	}
	pthread_mutex_unlock(&rx_buffer->lock);
}

/* The DATA that @opened is a part of, or NULL. */
static const struct cc_reply *data_of(struct cc_recent_headers *recent,
				      const struct cc_opened_burst *opened)
{
	struct cc_recent_header *header =
		&recent->by_session[opened->key_serial % CC_RECENT_HEADERS];
	const struct cc_wire_frame *frame = &opened->frame;
	struct cc_wire_msg wire;

	if (!frame->offset && opened->bytes >= sizeof(wire)) {
		bool is_data;

		cc_burst_copy(opened, 0, sizeof(wire), &wire);
		is_data = cc_wire_peek_data(&header->data, &wire,
					    le32toh(frame->total));
		header->key_serial = is_data ? opened->key_serial : 0;
		header->message = frame->message;
		header->total = frame->total;
	}
	if (header->key_serial != opened->key_serial ||
	    header->message != frame->message || header->total != frame->total)
		return NULL;
	return &header->data;
}

void cc_rx_buffers_copy(struct cc_rx_buffers *rx_buffers,
			struct cc_recent_headers *recent,
			struct cc_opened_burst *opened)
{
	const struct cc_reply *data;
	struct cc_rx_buffer *rx_buffer;

	if (opened->frame.kind != CC_FRAME_FRAGMENT ||
	    !cc_fragments_are_valid(opened))
		return;
	data = data_of(recent, opened);
	if (!data)
		return;
	rx_buffer = &rx_buffers->by_request[data->request % CC_RX_BUFFERS];
	pthread_mutex_lock(&rx_buffer->lock);
	if (rx_buffer->to && rx_buffer->request == data->request &&
	    rx_buffer->offset == data->offset &&
	    rx_buffer->length == data->length &&
	    !memcmp(&rx_buffer->key, &data->key, sizeof(data->key))) {
		cc_burst_copy_payload(opened, rx_buffer->to);
		opened->placed = rx_buffer->to;
	}
	pthread_mutex_unlock(&rx_buffer->lock);
}
