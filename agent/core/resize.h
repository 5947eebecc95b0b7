/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_RESIZE_H
#define CC_CORE_RESIZE_H

#include "core/node.h"

uint32_t cc_spare_slots_for(uint32_t slots);
uint32_t cc_hints_for(uint32_t slots);
/* Takes the next steps of a shrink or a hand-over. */
void cc_resize_run(struct cc_node *node);

#endif
