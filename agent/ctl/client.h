/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CC_CTL_CLIENT_H
#define CC_CTL_CLIENT_H

#include "ctl/ctl.h"

enum {
	CC_AGENT_ABSENT = -2 /* an error, like -1 */
};

struct cc_dialog {
	int fd;
	char *buffer;
	size_t length, room;
};

typedef void (*cc_progress_handler)(json_object *progress);

/* Sends @request. The caller owns what comes back. */
int cc_dialog_open(struct cc_call *call, struct cc_dialog *dialog,
		   const struct cc_request *request);
/* Returns 1 and some progress, 0 and the result, or an error. */
int cc_dialog_next(struct cc_call *call, struct cc_dialog *dialog,
		   json_object **object);
void cc_dialog_close(struct cc_dialog *dialog);
/* About the volume that the call's first argument names. */
struct cc_request cc_request_for(const struct cc_call *call,
				 enum cc_command command);
/* A whole dialog. @progress and @result may be NULL. */
int cc_ask(struct cc_call *call, const struct cc_request *request,
	   cc_progress_handler progress, json_object **result);
/* Without the volumes' "peers", which are most of a large cluster's status. */
int cc_ask_status(struct cc_call *call, json_object **status);
int cc_ask_full_status(struct cc_call *call, json_object **status);

#endif
