/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Recorded traces: fio's iolog, version 2, which fio and coopsim read too. */
#ifndef CC_CTL_IOLOG_H
#define CC_CTL_IOLOG_H

#include <stdint.h>
#include <stdio.h>

#include "util/error.h"

void cc_iolog_begin(FILE *file, const char *volume);
void cc_iolog_add(FILE *file, const char *volume, uint64_t offset,
		  uint32_t bytes);
void cc_iolog_end(FILE *file, const char *volume);

/* Returns 0, or -1 with an error that names no file or line. */
typedef int (*cc_iolog_reader)(void *context, uint64_t offset, uint64_t bytes,
			       struct cc_error *error);

/* Calls @reader for each read. A @path of "-" is standard input. */
int cc_iolog_parse(const char *path, cc_iolog_reader reader, void *context,
		   struct cc_error *error);

#endif
