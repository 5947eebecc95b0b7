/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_DAEMON_LIBRARY_FILLS_H
#define CC_DAEMON_LIBRARY_FILLS_H

#include "daemon/library/state.h"

void cc_library_init_fills(struct cc_library *library);
/* Puts the runs that are due into cells, as far as there are any. */
void cc_library_give_fills(struct cc_agent *agent);
/* Ends the fills that @reader has done. */
void cc_reader_collect_fills(struct cc_reader *reader);
/* Fails those that it has yet to do. */
void cc_reader_fail_fills(struct cc_reader *reader);
/* False if no reader can take one just now; else the hook will be called. */
bool cc_library_ask_fingerprint(struct cc_agent *agent, uint32_t volume,
				uint64_t epoch);

/* As the member of struct cc_frontend. */
void cc_library_fill(void *context, const struct cc_fill *fill);

#endif
