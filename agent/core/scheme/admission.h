/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The admission filter: whether a small read is worth the fill of its chunk. It
 * is not while few of the chunks that small reads were the first to ask for are
 * asked for again.
 */
#ifndef CC_CORE_SCHEME_ADMISSION_H
#define CC_CORE_SCHEME_ADMISSION_H

#include "core/base/types.h"

enum {
	/* Both counts are halved when the first reaches twice this. */
	CC_ADMISSION_EVIDENCE = 128,
	/* It is on below one return for so many, and off at twice that. */
	CC_ADMISSION_FIRSTS_PER_RETURN = 8,
};

struct cc_admission {
	uint32_t firsts, returns;
	bool on;
};

static inline void cc_admission_note_first(struct cc_admission *admission)
{
	if (++admission->firsts == 2 * CC_ADMISSION_EVIDENCE) {
		admission->firsts /= 2;
		admission->returns /= 2;
	}
	admission->on |= admission->firsts >= CC_ADMISSION_EVIDENCE &&
			 admission->returns * CC_ADMISSION_FIRSTS_PER_RETURN <
				 admission->firsts;
}

static inline void cc_admission_note_return(struct cc_admission *admission)
{
	admission->returns += admission->returns < admission->firsts;
	admission->on &= admission->returns * CC_ADMISSION_FIRSTS_PER_RETURN <
			 2 * admission->firsts;
}

#endif
