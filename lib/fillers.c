// SPDX-License-Identifier: GPL-2.0-or-later
/* The threads that read the source for the agent: one for each fill cell. */
#include "fillers.h"

#include <string.h>
#include <sys/eventfd.h>
#include <sys/param.h>

#define IDLE_WAIT (3600 * CC_SEC)

static int take_fingerprint(struct coopcache *handle, uint8_t *data)
{
	struct cc_fingerprint fingerprint = { 0 };
	struct cc_error error;
	int result = cc_image_fingerprint(handle->source.image, &fingerprint,
					  &error);

	memcpy(data, &fingerprint, sizeof(fingerprint));
	cc_handle_note_source(handle, result ? &error : NULL);
	return result;
}

static int fill(struct coopcache *handle, unsigned int number)
{
	const struct cc_fill_cell *cell = &handle->box->fills[number];
	uint64_t end = cc_image_info(handle->source.image)->fingerprint.bytes;
	uint8_t *data = cc_fill_cell_data(handle->box, number);
	uint64_t offset = cell->offset;
	size_t length = cell->length, present;
	struct cc_error error;

	if (cell->kind == CC_FILL_FINGERPRINT)
		return take_fingerprint(handle, data);
	if (offset >= end || length > cc_fill_cell_bytes(number))
		return -1;
	present = MIN(length, end - offset);
	memset(data + present, 0, length - present);
	return cc_handle_read_source(handle, data, present, offset, &error);
}

static void *run(void *context)
{
	struct cc_filler *filler = context;
	struct coopcache *handle = filler->handle;
	unsigned int number = (unsigned int)(filler - handle->fillers);
	struct cc_fill_cell *cell = &handle->box->fills[number];

	while (!atomic_load(&handle->closing)) {
		unsigned int state = CC_CELL_ASKED;

		if (!atomic_compare_exchange_strong(&cell->state, &state,
						    CC_CELL_TAKEN)) {
			cc_cell_wait(&cell->state, CC_CELL_DONE, IDLE_WAIT);
			continue;
		}
		cell->failed = fill(handle, number) != 0;
		atomic_store(&cell->state, CC_CELL_DONE);
		eventfd_write(handle->bell, 1);
	}
	return NULL;
}

int cc_fillers_start(struct coopcache *handle)
{
	for (unsigned int i = 0; i < CC_FILL_CELLS; i++) {
		struct cc_filler *filler = &handle->fillers[i];

		filler->handle = handle;
		if (cc_handle_start(&filler->thread, run, filler)) {
			filler->handle = NULL;
			return -1;
		}
	}
	return 0;
}

/* A cell that is taken ends its thread's wait, and the agent leaves it be. */
void cc_fillers_stop(struct coopcache *handle)
{
	for (unsigned int i = 0; i < CC_FILL_CELLS; i++) {
		if (!handle->fillers[i].handle)
			continue;
		cc_cell_hand_over(&handle->box->fills[i].state, CC_CELL_TAKEN);
		pthread_join(handle->fillers[i].thread, NULL);
	}
}
