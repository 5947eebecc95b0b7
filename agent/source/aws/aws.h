/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Where an s3:// object is and who asks for it, as AWS's own tools decide.
 * Any number of threads may use one struct cc_aws.
 */
#ifndef CC_SOURCE_AWS_AWS_H
#define CC_SOURCE_AWS_AWS_H

#include <stdatomic.h>
#include <stdbool.h>

#include "util/error.h"

/* Why an anonymous request was refused. */
#define CC_AWS_NO_CREDENTIALS \
	"access is refused, and there are no credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE; for this machine's instance role, set AWS_EC2_METADATA_DISABLED=false"

struct cc_aws;

/* What one request needs. All strings are its own. */
struct cc_aws_access {
	char *url, *region;
	char *key, *secret; /* NULL if anonymous */
	char *token; /* may be NULL */
};

/* Reads the settings, and sends nothing. @ca_file may be NULL. */
struct cc_aws *cc_aws_open(const char *source, const char *ca_file,
			   struct cc_error *error);
/* @aws may be NULL. */
void cc_aws_close(struct cc_aws *aws);
/* The @ca_file that it was opened with, or the profile's ca_bundle, or NULL. */
const char *cc_aws_ca_file(const struct cc_aws *aws);

/*
 * Gets or renews credentials if need be, in bounded time, and gives up within a
 * second of *@cancelled. Returns 0, -EAGAIN if another try may succeed, or -1.
 */
int cc_aws_get_access(struct cc_aws *aws, struct cc_aws_access *access,
		      const atomic_bool *cancelled, struct cc_error *error);
/* Wipes and frees the strings. Harmless on zeroes. */
void cc_aws_put_access(struct cc_aws_access *access);

/* The server has refused @used. Returns whether there are others to try now. */
bool cc_aws_renew(struct cc_aws *aws, const struct cc_aws_access *used,
		  const atomic_bool *cancelled);
/*
 * The server says that the bucket is in @region, which may be any text. Returns
 * whether the next access differs from @used.
 */
bool cc_aws_move(struct cc_aws *aws, const struct cc_aws_access *used,
		 const char *region);
/* Whether to sign a request that a 307 sends to @url: never for a stranger. */
bool cc_aws_may_sign(const struct cc_aws *aws, const char *url);

#endif
