// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The threads that read the source for the agent: one for each fill cell. The
 * agent takes the first cell that will do, so a thread is started only once the
 * cell before its own is in use.
 */
#include "fillers.h"

#include <string.h>
#include <sys/eventfd.h>
#include <sys/param.h>

#define IDLE_WAIT (3600 * CC_SEC)

static void *run(void *context);

static struct cc_fill_place place_of(const struct coopcache *handle,
				     unsigned int number)
{
	return cc_fill_place(handle->box, handle->annex, number);
}

/* Returns 0 if the cell has its thread, or else -1 and errno. */
static int start(struct coopcache *handle, unsigned int number)
{
	struct cc_filler *filler = &handle->fillers[number];

	if (filler->handle)
		return 0;
	pthread_mutex_lock(&handle->lock);
	if (!filler->handle && !atomic_load(&handle->closing)) {
		filler->handle = handle;
		if (cc_handle_start(&filler->thread, run, filler))
			filler->handle = NULL;
	}
	pthread_mutex_unlock(&handle->lock);
	return filler->handle ? 0 : -1;
}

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

static int fill(struct coopcache *handle, struct cc_fill_place place)
{
	const struct cc_fill_cell *cell = place.cell;
	uint64_t end = cc_image_info(handle->source.image)->fingerprint.bytes;
	uint8_t *data = place.data;
	uint64_t offset = cell->offset;
	size_t length = cell->length, present;
	struct cc_error error;

	if (cell->kind == CC_FILL_FINGERPRINT)
		return take_fingerprint(handle, data);
	if (offset >= end || length > place.bytes)
		return -1;
	present = MIN(length, end - offset);
	memset(data + present, 0, length - present);
	return cc_handle_read_source(handle, data, present, offset, &error);
}

static bool take(struct cc_fill_cell *cell)
{
	unsigned int state = CC_CELL_ASKED;

	return atomic_compare_exchange_strong(&cell->state, &state,
					      CC_CELL_TAKEN);
}

static void give_back(const struct coopcache *handle, struct cc_fill_cell *cell,
		      bool failed)
{
	cell->failed = failed;
	atomic_store(&cell->state, CC_CELL_DONE);
	eventfd_write(handle->bell, 1);
}

static void *run(void *context)
{
	struct cc_filler *filler = context;
	struct coopcache *handle = filler->handle;
	unsigned int number = (unsigned int)(filler - handle->fillers);
	const struct cc_fill_place place = place_of(handle, number);

	while (place.cell && !atomic_load(&handle->closing)) {
		if (!take(place.cell)) {
			cc_cell_wait(&place.cell->state, CC_CELL_DONE,
				     IDLE_WAIT);
			continue;
		}
		if (number + 1 < CC_FILL_CELLS)
			start(handle, number + 1);
		give_back(handle, place.cell, fill(handle, place));
	}
	return NULL;
}

int cc_fillers_start(struct coopcache *handle)
{
	return start(handle, 0)				   ?:
		       start(handle, CC_FIRST_MEDIUM_CELL) ?:
		       start(handle, CC_FIRST_LARGE_CELL);
}

/* The readers of a fill that fails read the source themselves. */
void cc_fillers_check(struct coopcache *handle)
{
	for (unsigned int i = 0; i < CC_FILL_CELLS; i++) {
		struct cc_fill_cell *cell = place_of(handle, i).cell;

		if (atomic_load(&cell->state) == CC_CELL_ASKED &&
		    start(handle, i) && take(cell))
			give_back(handle, cell, true);
	}
}

/* A cell that is taken ends its thread's wait, and the agent leaves it be. */
void cc_fillers_stop(struct coopcache *handle)
{
	/* No thread is started after this. */
	pthread_mutex_lock(&handle->lock);
	pthread_mutex_unlock(&handle->lock);
	for (unsigned int i = 0; i < CC_FILL_CELLS; i++) {
		if (!handle->fillers[i].handle)
			continue;
		cc_cell_hand_over(&place_of(handle, i).cell->state,
				  CC_CELL_TAKEN);
		pthread_join(handle->fillers[i].thread, NULL);
	}
}
