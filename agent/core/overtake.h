/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_OVERTAKE_H
#define CC_CORE_OVERTAKE_H

#include "core/fetch.h"

void cc_overtake_if_due(struct cc_node *node, struct cc_fetch *fetch);
void cc_overtake_note_fill(struct cc_node *node, const struct cc_fetch *fetch);

#endif
