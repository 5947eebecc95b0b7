/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Whether a small read is worth the fill of its chunk. It is not while few of
 * the chunks that small reads were the first to ask for are asked for again.
 */
#ifndef CC_CORE_SCHEME_THRIFT_H
#define CC_CORE_SCHEME_THRIFT_H

#include "core/base/types.h"

enum {
	/* Both counts are halved when the first reaches twice this. */
	CC_THRIFT_EVIDENCE = 128,
	/* Thrift begins below one return for so many, and ends at twice that.
	 */
	CC_THRIFT_FIRSTS_PER_RETURN = 8,
};

struct cc_thrift {
	uint32_t firsts, returns;
	bool on;
};

static inline void cc_thrift_note_first(struct cc_thrift *thrift)
{
	if (++thrift->firsts == 2 * CC_THRIFT_EVIDENCE) {
		thrift->firsts /= 2;
		thrift->returns /= 2;
	}
	thrift->on |= thrift->firsts >= CC_THRIFT_EVIDENCE &&
		      thrift->returns * CC_THRIFT_FIRSTS_PER_RETURN <
			      thrift->firsts;
}

static inline void cc_thrift_note_return(struct cc_thrift *thrift)
{
	thrift->returns += thrift->returns < thrift->firsts;
	thrift->on &= thrift->returns * CC_THRIFT_FIRSTS_PER_RETURN <
		      2 * thrift->firsts;
}

#endif
