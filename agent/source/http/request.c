// SPDX-License-Identifier: GPL-2.0-or-later
#include "source/http/request.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/socket.h>

#include "source/http/answer.h"
#include "source/http/lines.h"
#include "source/http/redirect.h"
#include "util/clock.h"

#define SHA256_OF_NOTHING \
	"e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"

enum {
	MAX_REDIRECTS = 50, /* as for curl */
	CONNECT_SECONDS = 10,
	/* A request is given up if it brings less than this for so long. */
	STALL_BYTES_PER_SECOND = 1024,
	STALL_SECONDS = 15,
	BUFFER_BYTES = 256 << 10,
};

/* One request to one server. */
struct exchange {
	struct cc_http_answer answer;
	struct curl_slist *headers;
	bool short_of_memory;
	int socket_error;
};

/* libcurl asks at least once a second. */
static int must_end(void *context, curl_off_t to_get, curl_off_t got,
		    curl_off_t to_send, curl_off_t sent)
{
	const struct cc_http_request *request = context;
	const struct cc_http_read *read = request->read;
	uint64_t now = cc_clock_now();
	uint64_t deadline = read->is_down && *read->is_down ?
				    read->least_deadline :
				    request->deadline;

	return *read->cancelled ||
	       (now > deadline &&
		(!read->progress_at ||
		 now - read->progress_at > CC_PROGRESS_TIMEOUT));
}

/* A program that links the library must not pass its connections on. */
static curl_socket_t open_socket(void *context, curlsocktype purpose,
				 struct curl_sockaddr *address)
{
	struct exchange *exchange = context;
	int fd = socket(address->family, address->socktype | SOCK_CLOEXEC,
			address->protocol);

	/* Another family of addresses may yet work. */
	if (fd < 0 && errno != EAFNOSUPPORT)
		exchange->socket_error = errno;
	return fd;
}

static void add_header(struct exchange *exchange, const char *name,
		       const char *value)
{
	char *line;

	if (asprintf(&line, "%s: %s", name, value) < 0) {
		exchange->short_of_memory = true;
		return;
	}
	exchange->short_of_memory |= !cc_lines_add(&exchange->headers, line);
	free(line);
}

static void sign(struct exchange *exchange, const struct cc_aws_access *access)
{
	CURL *curl = exchange->answer.request->curl;
	char provider[128];

	snprintf(provider, sizeof(provider), "aws:amz:%s:s3", access->region);
	curl_easy_setopt(curl, CURLOPT_AWS_SIGV4, provider);
	curl_easy_setopt(curl, CURLOPT_USERNAME, access->key);
	curl_easy_setopt(curl, CURLOPT_PASSWORD, access->secret);
	add_header(exchange, "x-amz-content-sha256", SHA256_OF_NOTHING);
	if (access->token)
		add_header(exchange, "x-amz-security-token", access->token);
}

static void set_headers(struct exchange *exchange, const char *url)
{
	const struct cc_http_request *request = exchange->answer.request;
	const char *version = request->read->version;
	bool same_server = cc_url_same_server(request->url, url);

	if (same_server &&
	    !cc_lines_add_all(&exchange->headers, request->headers))
		exchange->short_of_memory = true;
	/*
	 * A server that redirects may test this against an ETag of its own, and
	 * the answer is checked anyway. So only S3 is spared a useless body.
	 */
	if (request->aws && !strncmp(version, CC_ETAG, strlen(CC_ETAG)))
		add_header(exchange, "If-Match", version + strlen(CC_ETAG));
	/* S3 refuses a request that is signed in its query too. */
	if (request->access.key && !strstr(url, "Signature=") &&
	    (same_server || cc_aws_may_sign(request->aws, url)))
		sign(exchange, &request->access);
	curl_easy_setopt(request->curl, CURLOPT_HTTPHEADER, exchange->headers);
}

static void set_options(struct exchange *exchange, const char *url)
{
	const struct cc_http_request *request = exchange->answer.request;
	const struct cc_transfer *transfer = &request->read->transfer;
	CURL *curl = request->curl;
	char range[48];

	snprintf(range, sizeof(range), "%" PRIu64 "-%" PRIu64,
		 transfer->offset + request->read->received,
		 transfer->offset + transfer->length - 1);
	curl_easy_reset(curl);
	curl_easy_setopt(curl, CURLOPT_URL, url);
	curl_easy_setopt(curl, CURLOPT_RANGE, range);
	/* Unlike a header of ours this is not signed, so a proxy may change it.
	 */
	curl_easy_setopt(curl, CURLOPT_ACCEPT_ENCODING, "identity");
	curl_easy_setopt(curl, CURLOPT_HTTP_CONTENT_DECODING, 0L);
	curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "http,https");
	curl_easy_setopt(curl, CURLOPT_OPENSOCKETFUNCTION, open_socket);
	curl_easy_setopt(curl, CURLOPT_OPENSOCKETDATA, exchange);
	curl_easy_setopt(curl, CURLOPT_USERAGENT, "coopcache/" CC_VERSION);
	curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
	curl_easy_setopt(curl, CURLOPT_TCP_KEEPALIVE, 1L);
	curl_easy_setopt(curl, CURLOPT_BUFFERSIZE, (long)BUFFER_BYTES);
	curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, (long)CONNECT_SECONDS);
	curl_easy_setopt(curl, CURLOPT_LOW_SPEED_LIMIT,
			 (long)STALL_BYTES_PER_SECOND);
	curl_easy_setopt(curl, CURLOPT_LOW_SPEED_TIME, (long)STALL_SECONDS);
	curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, cc_answer_take);
	curl_easy_setopt(curl, CURLOPT_WRITEDATA, &exchange->answer);
	curl_easy_setopt(curl, CURLOPT_XFERINFOFUNCTION, must_end);
	curl_easy_setopt(curl, CURLOPT_XFERINFODATA, request);
	curl_easy_setopt(curl, CURLOPT_NOPROGRESS, 0L);
	if (request->ca_file)
		curl_easy_setopt(curl, CURLOPT_CAINFO, request->ca_file);
}

static CURLcode perform(struct exchange *exchange, const char *url)
{
	CURL *curl = exchange->answer.request->curl;
	CURLcode code = CURLE_OUT_OF_MEMORY;

	set_options(exchange, url);
	set_headers(exchange, url);
	if (!exchange->short_of_memory)
		code = curl_easy_perform(curl);
	/* The handle outlives all that these point to. */
	curl_easy_setopt(curl, CURLOPT_HTTPHEADER, NULL);
	curl_easy_setopt(curl, CURLOPT_NOPROGRESS, 1L);
	curl_slist_free_all(exchange->headers);
	return code;
}

/* S3 names the region in a header, and older stores only in their message. */
static void note_region(struct cc_http_request *request, const char *message)
{
	const char *region = cc_header_of(request->curl, "x-amz-bucket-region");
	const char *element = strstr(message, "<Region>");

	if (!*region && element)
		region = element + strlen("<Region>");
	snprintf(request->bucket_region, sizeof(request->bucket_region), "%.*s",
		 (int)strcspn(region, "<"), region);
}

static void note_answer(const struct cc_http_answer *answer)
{
	struct cc_http_request *request = answer->request;
	long status = cc_status_of(request->curl);
	curl_off_t microseconds = 0;

	curl_easy_getinfo(request->curl, CURLINFO_STARTTRANSFER_TIME_T,
			  &microseconds);
	request->latency += (uint64_t)microseconds * CC_USEC;
	if (*cc_header_of(request->curl, "Set-Cookie"))
		request->set_cookies = true;
	if (request->aws && (status == 301 || status == 400))
		note_region(request, answer->message);
}

/* Returns whether the server has sent the request on, to its new location. */
static bool ask_server(struct cc_http_request *request,
		       enum cc_outcome *outcome, struct cc_error *error)
{
	struct exchange exchange = { .answer = { .request = request,
						 .error = error } };
	const char *url = request->location ?: request->url, *target;
	CURLcode code = perform(&exchange, url);
	char *next;

	note_answer(&exchange.answer);
	target = cc_header_of(request->curl, "Location");
	if (code == CURLE_COULDNT_CONNECT && exchange.socket_error) {
		*outcome = cc_fail_with(CC_OUTCOME_TRANSIENT, error,
					"cannot make a socket: %s",
					strerrordesc_np(exchange.socket_error));
		return false;
	}
	if (cc_status_of(request->curl) / 100 != 3 || !*target) {
		*outcome = cc_answer_conclude(&exchange.answer, code);
		return false;
	}
	next = cc_redirect_follow(request->url, url, target, error);
	free(request->location);
	request->location = next;
	*outcome = CC_OUTCOME_FINAL;
	return next;
}

static enum cc_outcome follow_redirects(struct cc_http_request *request,
					struct cc_error *error)
{
	enum cc_outcome outcome;

	for (int hops = 0; hops <= MAX_REDIRECTS; hops++) {
		if (!ask_server(request, &outcome, error))
			return outcome;
	}
	return cc_fail_with(CC_OUTCOME_FINAL, error,
			    "the server redirects more than %d times",
			    MAX_REDIRECTS);
}

/* libcurl cannot share cookies between threads, so each try gets a copy. */
enum cc_outcome cc_http_try(struct cc_http_request *request,
			    struct cc_error *error)
{
	CURL *curl = request->curl;
	enum cc_outcome outcome;

	curl_easy_setopt(curl, CURLOPT_COOKIELIST, "ALL");
	/* A comment turns cookies on. CURLOPT_COOKIEFILE leaks in 7.88. */
	curl_easy_setopt(curl, CURLOPT_COOKIELIST, "#");
	for (const struct curl_slist *c = request->cookies; c; c = c->next)
		curl_easy_setopt(curl, CURLOPT_COOKIELIST, c->data);
	outcome = follow_redirects(request, error);
	if (request->set_cookies) {
		curl_slist_free_all(request->cookies);
		request->cookies = NULL;
		curl_easy_getinfo(curl, CURLINFO_COOKIELIST, &request->cookies);
	}
	return outcome;
}
