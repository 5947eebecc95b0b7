// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The credentials and the region that a volume's threads share.
 *
 * Credentials that expire are renewed once half of their remaining life has
 * passed, and so ever more often while their provider fails. The first thread
 * that finds them due does that. The others wait only if they have run out.
 */
#include "source/aws/aws.h"

#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/types.h"
#include "source/aws/endpoint.h"
#include "source/aws/provider.h"
#include "source/aws/words.h"
#include "util/clock.h"
#include "util/files.h"

#define FETCH_BOUND (20 * CC_SEC)
/* For so long, other threads share the result of a fetch. */
#define RESULT_STANDS (1 * CC_SEC)
/*
 * STS always has other credentials, though none may be allowed to read. So once
 * a refusal has been answered with a fetch, further ones are final for so long.
 */
#define REFUSAL_STANDS (10 * CC_SEC)
#define CANCEL_POLL (100 * CC_MSEC)

struct cc_aws {
	char *source, *ca_file;
	struct cc_aws_settings settings;
	struct cc_aws_endpoint s3;
	struct cc_aws_provider *provider; /* for the thread that is fetching */

	pthread_mutex_t lock; /* guards the rest */
	char region[CC_AWS_REGION_BYTES];
	struct cc_aws_credentials credentials;
	bool has_fetched; /* @credentials are set, though perhaps to none */
	time_t renew_at;
	bool is_fetching;
	pthread_cond_t fetched;
	int result; /* of the last fetch */
	struct cc_error failure;
	uint64_t result_stands_until, refusal_stands_until;
};

static int configure(struct cc_aws *aws, const char *source,
		     const char *ca_file, struct cc_error *error)
{
	char absolute[PATH_MAX];
	struct cc_aws_profile profile;

	if (cc_aws_check_object(source, error) ||
	    cc_aws_settings_read(&aws->settings, error) ||
	    cc_aws_profile_find(&profile, &aws->settings, NULL, error) ||
	    cc_aws_find_s3(&aws->s3, &profile, error))
		return -1;
	snprintf(aws->region, sizeof(aws->region), "%s", aws->s3.region);
	ca_file = ca_file ?: cc_aws_key(&profile, "ca_bundle");
	if (ca_file && cc_make_absolute(absolute, ca_file, error))
		return -1;
	aws->ca_file = ca_file ? strdup(absolute) : NULL;
	aws->source = strdup(source);
	if (!aws->source || (ca_file && !aws->ca_file))
		return cc_fail(error, "out of memory");
	aws->provider = cc_aws_choose(&profile, error);
	return aws->provider ? 0 : -1;
}

struct cc_aws *cc_aws_open(const char *source, const char *ca_file,
			   struct cc_error *error)
{
	struct cc_aws *aws = calloc(1, sizeof(*aws));

	if (!aws)
		return cc_fail_with(NULL, error, "out of memory");
	pthread_mutex_init(&aws->lock, NULL);
	pthread_cond_init(&aws->fetched, NULL);
	if (!configure(aws, source, ca_file, error))
		return aws;
	cc_aws_close(aws);
	return NULL;
}

void cc_aws_close(struct cc_aws *aws)
{
	if (!aws)
		return;
	cc_aws_credentials_clear(&aws->credentials);
	cc_aws_provider_free(aws->provider);
	cc_aws_settings_free(&aws->settings);
	pthread_cond_destroy(&aws->fetched);
	pthread_mutex_destroy(&aws->lock);
	free(aws->source);
	free(aws->ca_file);
	free(aws);
}

const char *cc_aws_ca_file(const struct cc_aws *aws)
{
	return aws->ca_file;
}

static bool credentials_last(const struct cc_aws *aws)
{
	time_t expires = aws->credentials.expires;

	return aws->has_fetched && (!expires || time(NULL) < expires);
}

static bool fetch_is_due(const struct cc_aws *aws)
{
	if (aws->is_fetching || cc_clock_now() < aws->result_stands_until)
		return false;
	return !credentials_last(aws) ||
	       (aws->credentials.expires && time(NULL) >= aws->renew_at);
}

/* Drops the lock meanwhile. Keeps the old credentials if it fails. */
static void fetch_credentials(struct cc_aws *aws, const atomic_bool *cancelled)
{
	struct cc_aws_credentials fresh = { 0 };
	struct cc_error error;
	const struct cc_aws_fetch fetch = { cc_clock_now() + FETCH_BOUND,
					    cancelled, aws->ca_file, &error };
	time_t now;
	int result;

	aws->is_fetching = true;
	pthread_mutex_unlock(&aws->lock);
	result = aws->provider->fetch(aws->provider, &fresh, &fetch);
	pthread_mutex_lock(&aws->lock);
	aws->is_fetching = false;
	aws->result = result;
	if (result) {
		aws->failure = error;
		cc_aws_credentials_clear(&fresh);
	} else {
		cc_aws_credentials_clear(&aws->credentials);
		aws->credentials = fresh;
		aws->has_fetched = true;
	}
	now = time(NULL);
	aws->renew_at = now + (aws->credentials.expires - now) / 2;
	/* One caller's cancellation says nothing to the others. */
	aws->result_stands_until = *cancelled ? 0 :
						cc_clock_now() + RESULT_STANDS;
	pthread_cond_broadcast(&aws->fetched);
}

/* Returns false if it is cancelled first. */
static bool await_fetch(struct cc_aws *aws, const atomic_bool *cancelled)
{
	while (aws->is_fetching && !*cancelled) {
		const struct timespec end =
			cc_timespec(cc_clock_now() + CANCEL_POLL);

		pthread_cond_clockwait(&aws->fetched, &aws->lock,
				       CLOCK_MONOTONIC, &end);
	}
	return !aws->is_fetching;
}

/*
 * Expired credentials that the provider still gives are left to the server to
 * judge: AWS extends an instance's while it cannot renew them.
 */
static int ensure_credentials(struct cc_aws *aws, const atomic_bool *cancelled,
			      struct cc_error *error)
{
	if (!credentials_last(aws) && !await_fetch(aws, cancelled))
		return cc_fail(error, CC_AWS_CANCELLED);
	if (fetch_is_due(aws))
		fetch_credentials(aws, cancelled);
	if (credentials_last(aws) || !aws->result)
		return 0;
	*error = aws->failure;
	return aws->result;
}

static bool copy(char **to, const char *text)
{
	*to = text ? strdup(text) : NULL;
	return *to || !text;
}

static bool fill_access(const struct cc_aws *aws, struct cc_aws_access *access)
{
	access->url = cc_aws_object_url(&aws->s3, aws->region, aws->source);
	return access->url && copy(&access->region, aws->region) &&
	       copy(&access->key, aws->credentials.key) &&
	       copy(&access->secret, aws->credentials.secret) &&
	       copy(&access->token, aws->credentials.token);
}

int cc_aws_get_access(struct cc_aws *aws, struct cc_aws_access *access,
		      const atomic_bool *cancelled, struct cc_error *error)
{
	int result;

	memset(access, 0, sizeof(*access));
	pthread_mutex_lock(&aws->lock);
	result = ensure_credentials(aws, cancelled, error);
	if (!result && !fill_access(aws, access))
		result = cc_fail_with(-EAGAIN, error, "out of memory");
	pthread_mutex_unlock(&aws->lock);
	if (result)
		cc_aws_put_access(access);
	return result;
}

void cc_aws_put_access(struct cc_aws_access *access)
{
	cc_aws_wipe(access->url);
	free(access->region);
	cc_aws_wipe(access->key);
	cc_aws_wipe(access->secret);
	cc_aws_wipe(access->token);
	memset(access, 0, sizeof(*access));
}

static bool has_others(const struct cc_aws *aws,
		       const struct cc_aws_access *used)
{
	const struct cc_aws_credentials *own = &aws->credentials;

	return strcmp(own->key ?: "", used->key ?: "") != 0 ||
	       strcmp(own->secret ?: "", used->secret ?: "") != 0 ||
	       strcmp(own->token ?: "", used->token ?: "") != 0;
}

bool cc_aws_renew(struct cc_aws *aws, const struct cc_aws_access *used,
		  const atomic_bool *cancelled)
{
	bool found;

	pthread_mutex_lock(&aws->lock);
	if (!has_others(aws, used) && await_fetch(aws, cancelled) &&
	    !has_others(aws, used) &&
	    cc_clock_now() >= aws->refusal_stands_until) {
		fetch_credentials(aws, cancelled);
		if (!aws->provider->is_cheap)
			aws->refusal_stands_until =
				cc_clock_now() +
				(aws->result ? RESULT_STANDS : REFUSAL_STANDS);
	}
	found = has_others(aws, used);
	pthread_mutex_unlock(&aws->lock);
	return found;
}

bool cc_aws_move(struct cc_aws *aws, const struct cc_aws_access *used,
		 const char *region)
{
	bool differs;

	pthread_mutex_lock(&aws->lock);
	if (cc_aws_has_region(&aws->s3, region))
		snprintf(aws->region, sizeof(aws->region), "%s", region);
	differs = strcmp(aws->region, used->region) != 0;
	pthread_mutex_unlock(&aws->lock);
	/* With an endpoint, the region shows only in the signature. */
	return differs && (!aws->s3.url || used->key);
}

bool cc_aws_may_sign(const struct cc_aws *aws, const char *url)
{
	return cc_aws_has_url(&aws->s3, aws->source, url);
}
