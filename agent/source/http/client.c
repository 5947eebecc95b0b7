// SPDX-License-Identifier: GPL-2.0-or-later
#include "source/http/client.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "source/http/connections.h"
#include "source/http/headers.h"
#include "source/http/lines.h"
#include "util/files.h"

struct cc_client {
	bool has_curl;
	char *source, *ca_file, *headers_file;
	struct cc_aws *aws; /* NULL unless the source is s3:// */
	struct cc_connections *connections;
	pthread_mutex_t lock; /* guards the rest */
	struct curl_slist *headers, *cookies;
	char *location; /* NULL while the source answers for itself */
	uint64_t locations; /* how many there have been */
};

static const char *find_ca_file(void)
{
	static const char *const names[] = { "AWS_CA_BUNDLE", "CURL_CA_BUNDLE",
					     "SSL_CERT_FILE" };

	for (size_t i = 0; i < sizeof(names) / sizeof(*names); i++) {
		const char *path = secure_getenv(names[i]);

		if (path && *path)
			return path;
	}
	return NULL;
}

/* An empty text counts as none. Returns false if memory is short. */
static bool copy_text(char **copy, const char *text)
{
	if (!text || !*text)
		return true;
	*copy = strdup(text);
	return *copy;
}

static int set_up(struct cc_client *client, const char *source,
		  const struct cc_image_options *options,
		  struct cc_error *error)
{
	const char *ca_file = find_ca_file();
	char absolute[PATH_MAX] = "";

	client->has_curl = !curl_global_init(CURL_GLOBAL_DEFAULT);
	if (!client->has_curl)
		return cc_fail(error, "libcurl cannot start");
	if (cc_source_scheme(source) == CC_SCHEME_S3) {
		client->aws = cc_aws_open(source, ca_file, error);
		if (!client->aws)
			return -1;
		ca_file = cc_aws_ca_file(client->aws);
	}
	if (ca_file && cc_make_absolute(absolute, ca_file, error))
		return -1;
	if (!copy_text(&client->source, source) ||
	    !copy_text(&client->ca_file, absolute) ||
	    !copy_text(&client->headers_file, options->headers_file) ||
	    !copy_text(&client->location, options->location))
		return cc_fail(error, "out of memory");
	if (client->headers_file &&
	    cc_headers_load(&client->headers, client->headers_file, error))
		return -1;
	client->connections = cc_connections_open();
	return client->connections ?
		       0 :
		       cc_fail(error, "cannot start a thread: %m");
}

struct cc_client *cc_client_open(const char *source,
				 const struct cc_image_options *options,
				 struct cc_error *error)
{
	struct cc_client *client = calloc(1, sizeof(*client));

	if (!client)
		return cc_fail_with(NULL, error, "out of memory");
	pthread_mutex_init(&client->lock, NULL);
	client->locations = 1;
	if (!set_up(client, source, options, error))
		return client;
	cc_client_close(client);
	return NULL;
}

void cc_client_stop(struct cc_client *client)
{
	cc_connections_stop(client->connections);
}

void cc_client_close(struct cc_client *client)
{
	if (!client)
		return;
	cc_connections_close(client->connections);
	cc_aws_close(client->aws);
	curl_slist_free_all(client->headers);
	curl_slist_free_all(client->cookies);
	if (client->has_curl)
		curl_global_cleanup();
	pthread_mutex_destroy(&client->lock);
	free(client->source);
	free(client->ca_file);
	free(client->headers_file);
	free(client->location);
	free(client);
}

static uint64_t serial_of(const struct cc_client *client)
{
	return client->location ? client->locations : 0;
}

uint64_t cc_client_location_serial(struct cc_client *client)
{
	uint64_t serial;

	pthread_mutex_lock(&client->lock);
	serial = serial_of(client);
	pthread_mutex_unlock(&client->lock);
	return serial;
}

char *cc_client_location(struct cc_client *client)
{
	char *copy = NULL;

	pthread_mutex_lock(&client->lock);
	copy_text(&copy, client->location);
	pthread_mutex_unlock(&client->lock);
	return copy;
}

/* Returns false if memory is short. */
static bool equip(struct cc_client *client, struct cc_http_request *request,
		  struct cc_try *try)
{
	bool copied;

	pthread_mutex_lock(&client->lock);
	try->location = serial_of(client);
	copied = cc_lines_add_all(&request->headers, client->headers) &&
		 cc_lines_add_all(&request->cookies, client->cookies) &&
		 (try->resolve ||
		  copy_text(&request->location, client->location));
	pthread_mutex_unlock(&client->lock);
	request->curl = cc_connections_take(client->connections);
	return copied && request->curl;
}

static void release(struct cc_client *client, struct cc_http_request *request)
{
	if (request->curl)
		cc_connections_put(client->connections, request->curl);
	cc_aws_put_access(&request->access);
	curl_slist_free_all(request->headers);
	curl_slist_free_all(request->cookies);
	free(request->location);
}

/* A try that began at an older location has nothing to say about this one. */
static void remember(struct cc_client *client, struct cc_http_request *request,
		     const struct cc_try *try, bool has_served)
{
	pthread_mutex_lock(&client->lock);
	if (request->set_cookies)
		cc_lines_swap(&client->cookies, &request->cookies);
	if (has_served && try->location == serial_of(client) &&
	    strcmp(request->location ?: "", client->location ?: "") != 0) {
		free(client->location);
		client->location = request->location;
		client->locations++;
		request->location = NULL;
	}
	pthread_mutex_unlock(&client->lock);
}

/* A token is replaced in its file before it expires. */
static bool has_other_headers(struct cc_client *client,
			      const struct curl_slist *used)
{
	struct curl_slist *fresh;
	struct cc_error ignored;
	bool differ;

	if (!client->headers_file ||
	    cc_headers_load(&fresh, client->headers_file, &ignored))
		return false;
	differ = !cc_lines_equal(fresh, used);
	pthread_mutex_lock(&client->lock);
	cc_lines_swap(&client->headers, &fresh);
	pthread_mutex_unlock(&client->lock);
	curl_slist_free_all(fresh);
	return differ;
}

/* A server may also hide what is private, or send to a page that logs in. */
static bool has_other_credentials(struct cc_client *client,
				  const struct cc_http_request *request,
				  enum cc_outcome outcome)
{
	return has_other_headers(client, request->headers) ||
	       (client->aws && outcome == CC_OUTCOME_REFUSED &&
		cc_aws_renew(client->aws, &request->access,
			     request->read->cancelled));
}

static enum cc_outcome ask(struct cc_client *client,
			   struct cc_http_request *request, struct cc_try *try,
			   struct cc_error *error)
{
	size_t before = request->read->received;
	enum cc_outcome outcome = cc_http_try(request, error);

	try->redirected = request->location;
	try->retry_after = request->retry_after;
	try->latency = request->latency;
	remember(client, request, try, request->read->received > before);
	if (outcome == CC_OUTCOME_DONE || outcome == CC_OUTCOME_AGAIN)
		return outcome;
	try->moved = *request->bucket_region &&
		     cc_aws_move(client->aws, &request->access,
				 request->bucket_region);
	if ((try->resolve || !try->location) &&
	    has_other_credentials(client, request, outcome))
		return CC_OUTCOME_TRANSIENT;
	return outcome;
}

enum cc_outcome cc_client_try(struct cc_client *client,
			      struct cc_http_read *read, struct cc_try *try,
			      struct cc_error *error)
{
	struct cc_http_request request = { .read = read,
					   .ca_file = client->ca_file,
					   .aws = client->aws,
					   .deadline = try->deadline };
	int result = client->aws ?
			     cc_aws_get_access(client->aws, &request.access,
					       read->cancelled, error) :
			     0;
	enum cc_outcome outcome;

	request.url = request.access.url ?: client->source;
	if (result)
		outcome = result == -EAGAIN ? CC_OUTCOME_TRANSIENT :
					      CC_OUTCOME_FINAL;
	else if (!equip(client, &request, try))
		outcome = cc_fail_with(CC_OUTCOME_TRANSIENT, error,
				       "out of memory");
	else
		outcome = ask(client, &request, try, error);
	release(client, &request);
	return outcome;
}
