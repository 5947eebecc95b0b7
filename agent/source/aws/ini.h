/* SPDX-License-Identifier: GPL-2.0-or-later */
/* AWS's config and credentials files. */
#ifndef CC_SOURCE_AWS_INI_H
#define CC_SOURCE_AWS_INI_H

#include <stdbool.h>

#include "util/error.h"

struct cc_aws_section;

struct cc_aws_file {
	const char *path; /* NULL for none */
	struct cc_aws_section *sections;
};

/* Reads @file's path. A file that does not exist has no sections. */
int cc_aws_file_read(struct cc_aws_file *file, struct cc_error *error);
void cc_aws_file_free(struct cc_aws_file *file);

/* [@kind @name], where the name may be quoted; [@name] if @kind is NULL. */
const struct cc_aws_section *cc_aws_section(const struct cc_aws_file *file,
					    const char *kind, const char *name);
bool cc_aws_section_is_empty(const struct cc_aws_section *section);
/*
 * NULL if it is missing or empty, or if @section is NULL. A key that is
 * indented below "s3 =" is named "s3.KEY".
 */
const char *cc_aws_value(const struct cc_aws_section *section, const char *key);

#endif
