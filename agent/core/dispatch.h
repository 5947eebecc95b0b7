/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_DISPATCH_H
#define CC_CORE_DISPATCH_H

#include "core/fetch.h"

/* Starts the fetches that have been waiting for a slot or for the window. */
void cc_dispatch(struct cc_node *node);
/* Has a fetch ask for its bytes as soon as the window allows. */
void cc_dispatch_pace(struct cc_node *node, struct cc_fetch *fetch);

#endif
