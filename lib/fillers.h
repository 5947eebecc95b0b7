/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_LIB_FILLERS_H
#define CC_LIB_FILLERS_H

#include "handle.h"

/* Returns 0, or -1 and errno. Either way they are to be stopped. */
int cc_fillers_start(struct coopcache *handle);
/* Sees to any cell that is asked and has no thread. Call it now and then. */
void cc_fillers_check(struct coopcache *handle);
/* The handle must be closing. */
void cc_fillers_stop(struct coopcache *handle);

#endif
