/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The module's volumes, each of which is a device-mapper device. */
#ifndef CC_DAEMON_VOLUMES_MAPPED_H
#define CC_DAEMON_VOLUMES_MAPPED_H

#include "daemon/volumes/inventory.h"

extern const struct cc_volume_ops cc_mapped_ops;

/* Starts a job that removes the device. */
void cc_mapped_remove(struct cc_agent *agent, struct cc_attached *volume);

#endif
