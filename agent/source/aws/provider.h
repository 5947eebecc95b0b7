/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The ways to get credentials. chain.c picks one, and each of the others has a
 * file. Making a provider checks its settings, and sends and runs nothing.
 */
#ifndef CC_SOURCE_AWS_PROVIDER_H
#define CC_SOURCE_AWS_PROVIDER_H

#include <stdatomic.h>
#include <stdint.h>

#include "source/aws/credentials.h"
#include "source/aws/profile.h"

#define CC_AWS_CANCELLED "the read was cancelled"

/* What all steps of one fetch share. */
struct cc_aws_fetch {
	uint64_t deadline; /* by cc_clock_now() */
	const atomic_bool *cancelled;
	const char *ca_file; /* NULL for the system's */
	struct cc_error *error;
};

/* The start of a block from cc_aws_provider_new(). It points into settings. */
struct cc_aws_provider {
	/*
	 * For one thread at a time. Fills in zeroed @credentials. Returns 0,
	 * -EAGAIN if another try may succeed, or -1.
	 */
	int (*fetch)(struct cc_aws_provider *provider,
		     struct cc_aws_credentials *credentials,
		     const struct cc_aws_fetch *fetch);
	bool is_cheap; /* it asks no server, and runs no program */
	struct cc_aws_provider *source; /* its own; a role's is asked first */
};

/* A copy of @size bytes, which start with @provider. */
struct cc_aws_provider *
cc_aws_provider_new(const struct cc_aws_provider *provider, size_t size,
		    struct cc_error *error);
void cc_aws_provider_free(struct cc_aws_provider *provider);

/* These return NULL on failure. */
struct cc_aws_provider *cc_aws_choose(const struct cc_aws_profile *profile,
				      struct cc_error *error);
struct cc_aws_provider *cc_aws_from_variables(
	const struct cc_aws_profile *profile, struct cc_error *error);
/* It gives no credentials until the file has some. */
struct cc_aws_provider *cc_aws_from_file(const struct cc_aws_profile *profile,
					 bool is_config,
					 struct cc_error *error);
struct cc_aws_provider *cc_aws_from_process(
	const struct cc_aws_profile *profile, struct cc_error *error);
struct cc_aws_provider *cc_aws_from_container(
	const struct cc_aws_profile *profile, struct cc_error *error);
struct cc_aws_provider *cc_aws_from_instance(
	const struct cc_aws_profile *profile, struct cc_error *error);

struct cc_aws_role {
	const char *arn;
	const char *session_name, *external_id, *duration; /* may be NULL */
	const char *token_file; /* NULL if the provider is given a source */
};

/* @profile gives the address of STS. */
struct cc_aws_provider *cc_aws_from_role(const struct cc_aws_profile *profile,
					 const struct cc_aws_role *wanted,
					 struct cc_error *error);

/* Whether the provider has been given any of its settings. */
bool cc_aws_variables_have_keys(const struct cc_aws_profile *profile);
bool cc_aws_section_has_keys(const struct cc_aws_section *section);
bool cc_aws_is_in_container(const struct cc_aws_profile *profile);

#endif
