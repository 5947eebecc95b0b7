/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One server's answer: which of its bytes are the image's, and what it means.
 */
#ifndef CC_SOURCE_HTTP_ANSWER_H
#define CC_SOURCE_HTTP_ANSWER_H

#include "source/http/request.h"

/* How a version begins that is a strong ETag. */
#define CC_ETAG "ETag "

/* It begins as zeroes, but for the first two. */
struct cc_http_answer {
	struct cc_http_request *request;
	struct cc_error *error;
	enum {
		CC_ANSWER_UNCHECKED,
		CC_ANSWER_CONTENT,
		CC_ANSWER_MESSAGE, /* its body is no part of the object */
		CC_ANSWER_REJECTED,
	} state;
	enum cc_outcome rejection;
	/* Of content: the offsets of the next byte, and of the end. */
	uint64_t at, end;
	size_t received_before; /* by the read */
	char message[2048]; /* its start */
	size_t message_bytes; /* all of it */
};

/* A CURLOPT_WRITEFUNCTION, whose @context is the answer. */
size_t cc_answer_take(char *bytes, size_t one, size_t length, void *context);
/* @code is what libcurl has made of it. */
enum cc_outcome cc_answer_conclude(struct cc_http_answer *answer,
				   CURLcode code);

/* Of the handle's last answer: 0 and "" if there is none. */
long cc_status_of(CURL *curl);
const char *cc_header_of(CURL *curl, const char *name);

#endif
