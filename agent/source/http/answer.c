// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * No byte of an answer is taken until its headers have shown that it holds the
 * next one that is wanted, of the version that is pinned, and not encoded. The
 * request asks for that too, but a server or a proxy may ignore it.
 */
#include "source/http/answer.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "core/base/hash.h"
#include "source/http/refusal.h"
#include "util/clock.h"

#define VERSION_ID "version "
#define MODIFIED "modified "
#define DIGITS "0123456789"
#define COUNT(array) (sizeof(array) / sizeof(*(array)))

enum {
	/* Bytes that show the origin to be working. */
	LEAST_PROGRESS = 16 << 10,
	/* It is cheaper to read so many unwanted bytes than to connect anew. */
	DRAIN_BYTES = 64 << 10,
	/* A cache may send the whole of its own block, from before the range.
	 */
	MAX_LEAD_BYTES = 16 << 20,
};

/* The part of the object that an answer holds. */
struct content {
	uint64_t first, end, size;
};

/* NULL past the last line of that name. */
static const char *header_line(CURL *curl, const char *name, size_t index)
{
	struct curl_header *header;

	if (curl_easy_header(curl, name, index, CURLH_HEADER, -1, &header))
		return NULL;
	/* libcurl 7.88 gives an empty value as the end of its line. */
	return header->value + strspn(header->value, "\r\n");
}

const char *cc_header_of(CURL *curl, const char *name)
{
	return header_line(curl, name, 0) ?: "";
}

static bool header_has(CURL *curl, const char *name, const char *word)
{
	const char *line;

	for (size_t i = 0; (line = header_line(curl, name, i)); i++) {
		if (strcasestr(line, word))
			return true;
	}
	return false;
}

long cc_status_of(CURL *curl)
{
	long status = 0;

	curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &status);
	return status;
}

/* -1 if the answer does not say. */
static curl_off_t length_of(CURL *curl)
{
	curl_off_t length = -1;

	curl_easy_getinfo(curl, CURLINFO_CONTENT_LENGTH_DOWNLOAD_T, &length);
	return length;
}

/*
 * The best that the answer has. A weak ETag does not promise equal bytes, but a
 * different one shows a change.
 */
static void name_version(CURL *curl, char version[CC_VERSION_BYTES])
{
	const char *kind = CC_ETAG, *value = cc_header_of(curl, "ETag");
	const char *weak = strncmp(value, "W/", 2) ? "" : value;

	if (!*value || *weak) {
		kind = VERSION_ID;
		value = cc_header_of(curl, "x-amz-version-id");
	}
	if (!*value || !strcmp(value, "null")) {
		kind = MODIFIED;
		value = cc_header_of(curl, "Last-Modified");
	}
	if (!*value)
		*version = '\0';
	else if (snprintf(version, CC_VERSION_BYTES, "%s%s%s%s", kind, value,
			  *weak ? ", " CC_ETAG : "", weak) >= CC_VERSION_BYTES)
		snprintf(version, CC_VERSION_BYTES,
			 "hash %016" PRIx64 "%016" PRIx64,
			 (uint64_t)XXH3_64bits(value, strlen(value)),
			 (uint64_t)XXH3_64bits(weak, strlen(weak)));
}

/* Takes @before and a number off the start of *@text. */
static bool take_number(const char **text, const char *before, uint64_t *number)
{
	const char *digits = *text + strlen(before);
	char *end;

	if (strncmp(*text, before, strlen(before)) != 0 ||
	    !strspn(digits, DIGITS))
		return false;
	*number = strtoull(digits, &end, 10);
	*text = end;
	return *number <= INT64_MAX;
}

/* Past the unit, which some servers leave out, or end with ':' or '='. */
static const char *range_of(CURL *curl)
{
	const char *range = cc_header_of(curl, "Content-Range");

	if (!strncasecmp(range, "bytes", strlen("bytes")))
		range += strlen("bytes");
	return range + strspn(range, " :=");
}

/* The size stays as it is if the server does not know it. */
static bool parse_range(const char *range, struct content *content)
{
	uint64_t last;

	if (!take_number(&range, "", &content->first) ||
	    !take_number(&range, "-", &last) ||
	    (strcmp(range, "/*") != 0 &&
	     !take_number(&range, "/", &content->size)))
		return false;
	content->end = last + 1;
	return content->first <= last && last < content->size;
}

/*
 * Whether a 200 without a range is the whole object, and small enough to take
 * the range from. It could also be a page that asks for a login.
 */
static bool is_small_object(const struct cc_http_request *request,
			    const char *version)
{
	const struct cc_http_read *read = request->read;
	curl_off_t length = length_of(request->curl);

	if (read->size)
		return (uint64_t)length == read->size &&
		       read->size <= read->transfer.length + DRAIN_BYTES &&
		       !strcmp(version, read->version);
	return length > 0 && (uint64_t)length < read->transfer.length &&
	       !strcasecmp(cc_header_of(request->curl, "Accept-Ranges"),
			   "bytes");
}

/*
 * These send an object as it was put, with whatever headers it was given.
 * CloudFront adds its x-amz-cf-* to the answers of any server.
 */
static bool is_from_object_store(CURL *curl)
{
	static const char *const signs[] = {
		"x-amz-request-id",
		"x-amz-version-id",
		"x-amz-server-side-encryption",
		"x-goog-generation",
		"x-ms-blob-type",
	};

	for (size_t i = 0; i < COUNT(signs); i++) {
		if (*cc_header_of(curl, signs[i]))
			return true;
	}
	return header_has(curl, "Server", "AmazonS3");
}

static bool path_ends_with(const char *url, const char *suffix)
{
	size_t path = strcspn(url, "?#"), length = strlen(suffix);

	return path >= length &&
	       !strncasecmp(url + path - length, suffix, length);
}

/*
 * The compression that the server has applied, or NULL. Content-Encoding may
 * also just describe a file that is compressed in itself. Its ranges then have
 * their own length, which one that is compressed on its way has not.
 */
static const char *compression_of(const struct cc_http_request *request,
				  const struct content *content)
{
	static const struct {
		const char *name, *suffix;
	} codings[] = { { "gzip", "gz" },
			{ "br", ".br" },
			{ "zstd", "zst" },
			{ "deflate", ".zz" },
			{ "compress", ".z" } };
	CURL *curl = request->curl;

	for (size_t i = 0; i < COUNT(codings); i++) {
		const char *name = codings[i].name;

		if (header_has(curl, "Transfer-Encoding", name))
			return name;
		if (!header_has(curl, "Content-Encoding", name))
			continue;
		if ((uint64_t)length_of(curl) !=
			    content->end - content->first ||
		    (!path_ends_with(request->url, codings[i].suffix) &&
		     !is_from_object_store(curl)))
			return name;
	}
	return NULL;
}

static enum cc_outcome check_content(const struct cc_http_request *request,
				     const struct content *content,
				     const char *version,
				     struct cc_error *error)
{
	const struct cc_http_read *read = request->read;
	const char *compression = compression_of(request, content);
	uint64_t next = read->transfer.offset + read->received;
	curl_off_t length = length_of(request->curl);

	if (compression)
		return cc_fail_with(
			CC_OUTCOME_FINAL, error,
			"the server sends it compressed with %s, though asked not to",
			compression);
	if (!*version)
		return cc_fail_with(
			CC_OUTCOME_MISSING, error,
			"the server gives no ETag, version id or Last-Modified, so a replaced object would go unnoticed");
	if (read->size && (content->size != read->size ||
			   strcmp(version, read->version) != 0))
		return cc_fail_with(CC_OUTCOME_MISSING, error, CC_REPLACED);
	if (content->first > next || content->end <= next ||
	    next - content->first > MAX_LEAD_BYTES)
		return cc_fail_with(
			CC_OUTCOME_FINAL, error,
			"the server answers with another Range than was asked for");
	if (length > 0 && (uint64_t)length > content->end - content->first)
		return cc_fail_with(CC_OUTCOME_FINAL, error, CC_OVERLONG);
	return CC_OUTCOME_DONE;
}

static void reject(struct cc_http_answer *answer, enum cc_outcome outcome)
{
	answer->state = CC_ANSWER_REJECTED;
	answer->rejection = outcome;
}

static void check_headers(struct cc_http_answer *answer)
{
	struct cc_http_request *request = answer->request;
	struct cc_http_read *read = request->read;
	struct content content = { .size = read->size };
	const char *range = range_of(request->curl);
	long status = cc_status_of(request->curl);
	char version[CC_VERSION_BYTES];
	enum cc_outcome outcome;

	answer->state = CC_ANSWER_MESSAGE;
	if (status != 200 && status != 206)
		return;
	name_version(request->curl, version);
	if (status == 200 && !*range) {
		if (!is_small_object(request, version))
			return;
		content.end = content.size = (uint64_t)length_of(request->curl);
	} else if (!parse_range(range, &content)) {
		cc_error_set(
			answer->error,
			"the server's answer has no Content-Range with a range and the object's size");
		reject(answer, CC_OUTCOME_FINAL);
		return;
	}
	outcome = check_content(request, &content, version, answer->error);
	if (outcome != CC_OUTCOME_DONE) {
		reject(answer, outcome);
		return;
	}
	read->size = content.size;
	memcpy(read->version, version, sizeof(version));
	answer->state = CC_ANSWER_CONTENT;
	answer->received_before = read->received;
	answer->at = content.first;
	answer->end = content.end;
}

static uint64_t wanted_end(const struct cc_http_read *read)
{
	return MIN(read->transfer.offset + read->transfer.length, read->size);
}

/* This and the next return whether to go on. */
static bool take_content(struct cc_http_answer *answer, const char *bytes,
			 size_t length)
{
	struct cc_http_read *read = answer->request->read;
	uint64_t next = read->transfer.offset + read->received;
	uint64_t end = MIN(answer->at + length, wanted_end(read));

	if (length > answer->end - answer->at) {
		/* So it was not that range, and what came of it is void. */
		read->received = read->received_then = answer->received_before;
		cc_error_set(answer->error, CC_OVERLONG);
		reject(answer, CC_OUTCOME_FINAL);
		return false;
	}
	if (next < end) {
		cc_transfer_put(&read->transfer, read->received,
				bytes + (next - answer->at), end - next);
		read->received += end - next;
	}
	if (read->received - read->received_then >= LEAST_PROGRESS) {
		read->received_then = read->received;
		read->progress_at = cc_clock_now();
	}
	answer->at += length;
	return answer->at < wanted_end(read) ||
	       answer->end - answer->at <= DRAIN_BYTES;
}

static bool take_message(struct cc_http_answer *answer, const char *bytes,
			 size_t length)
{
	size_t room = sizeof(answer->message) - 1;
	size_t used = MIN(answer->message_bytes, room);

	memcpy(answer->message + used, bytes, MIN(length, room - used));
	answer->message_bytes += length;
	return answer->message_bytes <= DRAIN_BYTES &&
	       length_of(answer->request->curl) <= DRAIN_BYTES;
}

size_t cc_answer_take(char *bytes, size_t one, size_t length, void *context)
{
	struct cc_http_answer *answer = context;

	if (answer->state == CC_ANSWER_UNCHECKED)
		check_headers(answer);
	if (answer->state == CC_ANSWER_CONTENT)
		return take_content(answer, bytes, length) ? length : 0;
	if (answer->state == CC_ANSWER_MESSAGE)
		return take_message(answer, bytes, length) ? length : 0;
	return 0;
}

/* Some servers refuse a range that ends past the object, and tell its size. */
static bool learn_length(struct cc_http_request *request)
{
	struct cc_http_read *read = request->read;
	const char *range = range_of(request->curl);
	uint64_t size;

	if (read->size || !take_number(&range, "*/", &size) || !size ||
	    size >= read->transfer.length)
		return false;
	read->transfer.length = size;
	return true;
}

static enum cc_outcome conclude_message(struct cc_http_answer *answer,
					CURLcode code)
{
	struct cc_http_request *request = answer->request;
	long status = cc_status_of(request->curl);
	curl_off_t seconds = 0;

	curl_easy_getinfo(request->curl, CURLINFO_RETRY_AFTER, &seconds);
	request->retry_after = (uint64_t)MIN(MAX(seconds, 0), INT32_MAX) *
			       CC_SEC;
	/* No range of an empty object exists, so some servers send it whole. */
	if (status == 200 && !code && !answer->message_bytes)
		return cc_fail_with(CC_OUTCOME_MISSING, answer->error, "%s",
				    request->read->size ? CC_REPLACED :
							  "it is empty");
	if (status == 416 && learn_length(request))
		return cc_fail_with(CC_OUTCOME_AGAIN, answer->error,
				    "the server refuses the Range");
	return cc_explain_status(request, status, answer->message,
				 answer->error);
}

enum cc_outcome cc_answer_conclude(struct cc_http_answer *answer, CURLcode code)
{
	struct cc_http_request *request = answer->request;
	const struct cc_http_read *read = request->read;
	long status = cc_status_of(request->curl);
	bool has_content = answer->state == CC_ANSWER_CONTENT;

	if (answer->state == CC_ANSWER_REJECTED)
		return answer->rejection;
	if (has_content &&
	    read->transfer.offset + read->received == wanted_end(read))
		return CC_OUTCOME_DONE;
	if (status < 200 ||
	    (code && status < 300 && answer->state != CC_ANSWER_MESSAGE))
		return cc_explain_failure(request, code, answer->error);
	if (!has_content && status != 206)
		return conclude_message(answer, code);
	/* A server may limit its ranges: see RFC 9110, 15.3.7. */
	return cc_fail_with(
		has_content && answer->at == answer->end ? CC_OUTCOME_AGAIN :
							   CC_OUTCOME_TRANSIENT,
		answer->error, "the server sends less than was asked for");
}
