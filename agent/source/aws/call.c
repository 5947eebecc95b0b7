// SPDX-License-Identifier: GPL-2.0-or-later
/* Errors quote neither the URL's path nor the answer: both may be secret. */
#include "source/aws/call.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/socket.h>

#include "core/base/types.h"
#include "source/aws/endpoint.h"
#include "source/aws/words.h"
#include "util/clock.h"

#define LOCAL_TIMEOUT (2 * CC_SEC)
#define REMOTE_TIMEOUT (10 * CC_SEC)

struct exchange {
	struct cc_aws_call *call;
	const struct cc_aws_fetch *fetch;
	CURL *curl;
	struct curl_slist *headers;
	size_t received;
};

static size_t take_body(char *bytes, size_t one, size_t length, void *context)
{
	struct exchange *exchange = context;

	if (length > CC_AWS_MAX_DOCUMENT_BYTES - exchange->received)
		return 0;
	memcpy(exchange->call->reply + exchange->received, bytes, length);
	exchange->received += length;
	return length;
}

static int is_cancelled(void *context, curl_off_t to_get, curl_off_t got,
			curl_off_t to_send, curl_off_t sent)
{
	return *((struct exchange *)context)->fetch->cancelled;
}

static curl_socket_t open_socket(void *context, curlsocktype purpose,
				 struct curl_sockaddr *address)
{
	return socket(address->family, address->socktype | SOCK_CLOEXEC,
		      address->protocol);
}

static bool add_header(struct exchange *exchange, const char *name,
		       const char *value)
{
	struct curl_slist *headers;
	char *line;

	if (!value)
		return true;
	if (asprintf(&line, "%s: %s", name, value) < 0)
		return false;
	headers = curl_slist_append(exchange->headers, line);
	cc_aws_wipe(line);
	exchange->headers = headers ?: exchange->headers;
	return headers;
}

static bool sign(struct exchange *exchange)
{
	const struct cc_aws_call *call = exchange->call;
	char scope[CC_AWS_REGION_BYTES + sizeof("aws:amz::sts")];
	CURL *curl = exchange->curl;

	snprintf(scope, sizeof(scope), "aws:amz:%s:sts", call->region);
	return !curl_easy_setopt(curl, CURLOPT_AWS_SIGV4, scope) &&
	       !curl_easy_setopt(curl, CURLOPT_USERNAME, call->signer->key) &&
	       !curl_easy_setopt(curl, CURLOPT_PASSWORD,
				 call->signer->secret) &&
	       add_header(exchange, "x-amz-security-token",
			  call->signer->token);
}

static long timeout_msec(const struct exchange *exchange)
{
	uint64_t now = cc_clock_now();
	uint64_t left = MAX(exchange->fetch->deadline, now + CC_MSEC) - now;
	uint64_t most = exchange->call->is_local ? LOCAL_TIMEOUT :
						   REMOTE_TIMEOUT;

	return (long)(MIN(left, most) / CC_MSEC);
}

static CURLcode perform(struct exchange *exchange)
{
	const struct cc_aws_call *call = exchange->call;
	const char *ca_file = exchange->fetch->ca_file;
	CURL *curl = exchange->curl;

	if (!curl || !call->reply ||
	    !add_header(exchange, call->header, call->value) ||
	    (call->signer && !sign(exchange)) ||
	    (call->is_local && curl_easy_setopt(curl, CURLOPT_PROXY, "")) ||
	    (ca_file && curl_easy_setopt(curl, CURLOPT_CAINFO, ca_file)))
		return CURLE_OUT_OF_MEMORY;
	if (call->method) {
		curl_easy_setopt(curl, CURLOPT_CUSTOMREQUEST, call->method);
		curl_easy_setopt(curl, CURLOPT_POSTFIELDS, call->body);
	}
	curl_easy_setopt(curl, CURLOPT_URL, call->url);
	curl_easy_setopt(curl, CURLOPT_HTTPHEADER, exchange->headers);
	curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "http,https");
	curl_easy_setopt(curl, CURLOPT_OPENSOCKETFUNCTION, open_socket);
	curl_easy_setopt(curl, CURLOPT_USERAGENT, "coopcache/" CC_VERSION);
	curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
	curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, timeout_msec(exchange));
	curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, take_body);
	curl_easy_setopt(curl, CURLOPT_WRITEDATA, exchange);
	curl_easy_setopt(curl, CURLOPT_XFERINFOFUNCTION, is_cancelled);
	curl_easy_setopt(curl, CURLOPT_XFERINFODATA, exchange);
	curl_easy_setopt(curl, CURLOPT_NOPROGRESS, 0L);
	return curl_easy_perform(curl);
}

static bool is_lasting(CURLcode code)
{
	return code == CURLE_PEER_FAILED_VERIFICATION ||
	       code == CURLE_SSL_CACERT_BADFILE ||
	       code == CURLE_URL_MALFORMAT ||
	       code == CURLE_UNSUPPORTED_PROTOCOL || code == CURLE_WRITE_ERROR;
}

static int explain_failure(const struct exchange *exchange, CURLcode code)
{
	struct cc_aws_call *call = exchange->call;
	long sent = 0;
	char *host;

	if (code == CURLE_ABORTED_BY_CALLBACK)
		return cc_fail(exchange->fetch->error, CC_AWS_CANCELLED);
	curl_easy_getinfo(exchange->curl, CURLINFO_REQUEST_SIZE, &sent);
	call->timed_out = code == CURLE_OPERATION_TIMEDOUT && sent;
	host = cc_aws_url_part(call->url, CURLUPART_HOST);
	cc_error_set(exchange->fetch->error,
		     "cannot get credentials from %s at %s: %s", call->service,
		     host ?: "its address",
		     code == CURLE_WRITE_ERROR ? "the answer is too long" :
						 curl_easy_strerror(code));
	curl_free(host);
	return is_lasting(code) ? -1 : -EAGAIN;
}

static int check_status(const struct exchange *exchange)
{
	struct cc_aws_call *call = exchange->call;
	bool is_busy;

	curl_easy_getinfo(exchange->curl, CURLINFO_RESPONSE_CODE,
			  &call->status);
	if (call->status == 200)
		return 0;
	is_busy = call->status == 408 || call->status == 429 ||
		  call->status >= 500;
	return cc_fail_with(is_busy ? -EAGAIN : -1, exchange->fetch->error,
			    "%s %s (HTTP %ld)", call->service,
			    is_busy ? "is busy or failing" :
				      "refuses to give credentials",
			    call->status);
}

int cc_aws_call(struct cc_aws_call *call, const struct cc_aws_fetch *fetch)
{
	struct exchange exchange = { call, fetch, .curl = curl_easy_init() };
	CURLcode code;
	int result;

	call->reply = calloc(1, CC_AWS_MAX_DOCUMENT_BYTES + 1);
	code = perform(&exchange);
	result = code ? explain_failure(&exchange, code) :
			check_status(&exchange);
	curl_easy_cleanup(exchange.curl);
	curl_slist_free_all(exchange.headers);
	return result;
}
