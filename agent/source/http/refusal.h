/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_SOURCE_HTTP_REFUSAL_H
#define CC_SOURCE_HTTP_REFUSAL_H

#include "source/http/request.h"

#define CC_REPLACED \
	"the object was replaced after it was opened; attach or open it again to read the new version"
#define CC_OVERLONG "the server sends more than the Range it names"

/* Puts into words an answer that has no content: its @status and @body. */
enum cc_outcome cc_explain_status(const struct cc_http_request *request,
				  long status, const char *body,
				  struct cc_error *error);
/* Likewise for a request that got no whole answer. */
enum cc_outcome cc_explain_failure(const struct cc_http_request *request,
				   CURLcode code, struct cc_error *error);

#endif
