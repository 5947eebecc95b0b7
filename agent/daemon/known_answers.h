/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A libcrypto that refuses an algorithm, or computes another, would make every
 * peer look as if it had the wrong key. So each is tried before it is needed.
 */
#ifndef CC_DAEMON_KNOWN_ANSWERS_H
#define CC_DAEMON_KNOWN_ANSWERS_H

#include "util/error.h"

int cc_check_known_answers(struct cc_error *error);

#endif
