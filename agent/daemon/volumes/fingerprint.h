/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_VOLUMES_FINGERPRINT_H
#define CC_DAEMON_VOLUMES_FINGERPRINT_H

#include <sys/types.h>

#include "source/placement.h"
#include "util/error.h"

/*
 * Of the first @bytes of a backing device. Unless the volume is @writable this
 * reads the device, and so may block for long.
 */
int cc_fingerprint_take(struct cc_fingerprint *fingerprint, dev_t backing,
			uint64_t bytes, bool writable, struct cc_error *error);
/* Sets the placement, the identity and the largest request. It never blocks. */
void cc_describe_backing(struct cc_volume_spec *spec, dev_t backing);

#endif
