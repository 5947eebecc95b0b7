/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_SOURCE_LOCAL_H
#define CC_SOURCE_LOCAL_H

#include "source/source.h"

#define CC_FILE_CHANGED \
	"the file was changed or replaced after it was opened; attach or open it again to read the new version"

/* Returns 0 if it is still @info's version, -ESTALE if not, or else -1. */
int cc_file_check(int fd, const struct cc_image_info *info,
		  struct cc_error *error);

#endif
