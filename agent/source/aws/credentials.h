/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One set of keys, and the documents that bring them. */
#ifndef CC_SOURCE_AWS_CREDENTIALS_H
#define CC_SOURCE_AWS_CREDENTIALS_H

#include <json-c/json.h>
#include <time.h>

#include "util/error.h"

enum {
	/* Of a provider's answer, or a file with a token. */
	CC_AWS_MAX_DOCUMENT_BYTES = 64 << 10
};

struct cc_aws_credentials {
	char *key, *secret; /* NULL if anonymous */
	char *token; /* may be NULL */
	time_t expires; /* 0 if not known */
};

/*
 * These fill in zeroed @credentials, which are to be cleared even on failure.
 * Errors name the provider as @from.
 */
int cc_aws_credentials_set(struct cc_aws_credentials *credentials,
			   const char *key, const char *secret,
			   const char *token, const char *from,
			   struct cc_error *error);
/* @document may be NULL. */
int cc_aws_credentials_take(struct cc_aws_credentials *credentials,
			    json_object *document, const char *from,
			    struct cc_error *error);
int cc_aws_credentials_parse(struct cc_aws_credentials *credentials,
			     const char *json, const char *from,
			     struct cc_error *error);
void cc_aws_credentials_clear(struct cc_aws_credentials *credentials);

/* A member of @document that is a string and not empty, or NULL. */
const char *cc_aws_member(json_object *document, const char *name);
/* The one line that a file holds, to cc_aws_wipe(); or NULL. */
char *cc_aws_read_token(const char *path, struct cc_error *error);

#endif
