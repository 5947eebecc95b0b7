/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The addresses of S3 and STS. */
#ifndef CC_SOURCE_AWS_ENDPOINT_H
#define CC_SOURCE_AWS_ENDPOINT_H

#include <curl/curl.h>

#include "source/aws/profile.h"

enum {
	CC_AWS_REGION_BYTES = 64
};

struct cc_aws_endpoint {
	const char *url; /* NULL for AWS itself */
	const char *region; /* as it is configured */
	bool fips, dualstack;
	bool bucket_in_host; /* if its name allows; for S3 only */
};

int cc_aws_find_s3(struct cc_aws_endpoint *s3,
		   const struct cc_aws_profile *profile,
		   struct cc_error *error);
int cc_aws_find_sts(struct cc_aws_endpoint *sts,
		    const struct cc_aws_profile *profile,
		    struct cc_error *error);

/* Whether @source, which starts with s3://, can be made a URL. */
int cc_aws_check_object(const char *source, struct cc_error *error);
/* These return a URL to free(), or NULL if memory is short. */
char *cc_aws_object_url(const struct cc_aws_endpoint *s3, const char *region,
			const char *source);
char *cc_aws_sts_url(const struct cc_aws_endpoint *sts);

/* Whether the same service can have a region of that name. */
bool cc_aws_has_region(const struct cc_aws_endpoint *s3, const char *region);
/* Whether @url is on the same service, and on no other bucket's host. */
bool cc_aws_has_url(const struct cc_aws_endpoint *s3, const char *source,
		    const char *url);
/* One part of a URL, to curl_free(); or NULL. A missing port is the default. */
char *cc_aws_url_part(const char *url, CURLUPart part);

#endif
