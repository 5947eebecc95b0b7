/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_LIB_LINK_H
#define CC_LIB_LINK_H

#include "handle.h"

/* Returns 0, or -1 and errno. */
int cc_link_start(struct coopcache *handle);
/*
 * Waits until the volume has joined, or it is clear that no agent will see to
 * that soon. Returns 0, or -EBUSY if the agent refuses the volume.
 */
int cc_link_settle(struct coopcache *handle, struct cc_error *error);
/* Returns 0 if the volume is being cached. */
int cc_link_check(struct coopcache *handle, struct cc_error *error);
/* The handle must be closing. */
void cc_link_stop(struct coopcache *handle);

#endif
