/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CORE_RX_BUFFER_H
#define CC_CORE_RX_BUFFER_H

#include "core/fetch.h"

/* Opens the fetch's slot to other threads for its latest GET, or closes it. */
void cc_rx_buffer_announce(const struct cc_node *node,
			   const struct cc_fetch *fetch, bool open);

#endif
