/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_VOLUMES_FINGERPRINT_H
#define CC_DAEMON_VOLUMES_FINGERPRINT_H

#include <sys/types.h>

#include "source/extent.h"
#include "util/error.h"

/*
 * Of the first @bytes of a backing device. Unless the volume is @writable this
 * reads the device, and so may block for long.
 */
int cc_fingerprint_take(struct cc_fingerprint *fingerprint, dev_t backing,
			uint64_t bytes, bool writable, struct cc_error *error);
/* Sets the extent, the identity and the size of a range. It does not block. */
void cc_describe_backing(struct cc_volume_spec *spec, dev_t backing);

#endif
