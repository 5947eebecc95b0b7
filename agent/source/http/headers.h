/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A volume's file of request headers, one NAME: VALUE on each line. */
#ifndef CC_SOURCE_HTTP_HEADERS_H
#define CC_SOURCE_HTTP_HEADERS_H

#include <curl/curl.h>

#include "util/error.h"

/* Sets *@headers, to NULL on failure. No message quotes the file. */
int cc_headers_load(struct curl_slist **headers, const char *path,
		    struct cc_error *error);

#endif
