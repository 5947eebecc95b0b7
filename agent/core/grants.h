/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_GRANTS_H
#define CC_CORE_GRANTS_H

#include "core/fetch.h"

/* A GET for that chunk has had its answer, for which its neighbours may wait.
 */
void cc_grants_answered(struct cc_node *node, const struct cc_key *key);
void cc_grants_tick(struct cc_node *node);

#endif
