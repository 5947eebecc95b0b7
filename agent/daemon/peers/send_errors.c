// SPDX-License-Identifier: GPL-2.0-or-later
/* Tells the operator of datagrams that this node's kernel would not send. */
#include "daemon/peers/send_errors.h"

#include <errno.h>
#include <string.h>

#include "daemon/peers/unmet.h"

#define LOG_GAP (600 * CC_SEC)

enum {
	VISITS_PER_TICK = 8,
};

static const char *const remedies[CC_SEND_CAUSES] = {
	[CC_SEND_NO_ROUTE] = "check this node's interfaces and routes",
	[CC_SEND_NO_LINK] =
		"the address is link-local, and no interface of this node has such an address",
	[CC_SEND_FORBIDDEN] =
		"a firewall rule, a route or a security policy on this node forbids it",
	[CC_SEND_OTHER_FAMILY] =
		"this node listens on only one of IPv4 and IPv6, so set \"listen\" in [node] to [::], or give the peer an address of that kind",
	[CC_SEND_UNUSABLE_PATH] =
		"check that the address in \"listen\" is still this node's and can reach the peer, and that the route is no blackhole",
	[CC_SEND_NO_ROOM] =
		"this node sends faster than its network takes, so check the link and net.core.wmem_max",
	[CC_SEND_TOO_LARGE] =
		"the route's MTU has fallen, and packets will shrink to fit",
	[CC_SEND_OTHER] = "check this node's network",
};

static enum cc_send_cause cause_of(int error)
{
	switch (error) {
	case ENETUNREACH:
	case EHOSTUNREACH:
	case ENETDOWN:
	case ENODEV:
		return CC_SEND_NO_ROUTE;
	case ENXIO:
		return CC_SEND_NO_LINK;
	case EPERM:
	case EACCES:
		return CC_SEND_FORBIDDEN;
	case EAFNOSUPPORT:
		return CC_SEND_OTHER_FAMILY;
	case EINVAL:
	case EADDRNOTAVAIL:
		return CC_SEND_UNUSABLE_PATH;
	case EAGAIN:
	case ENOBUFS:
		return CC_SEND_NO_ROOM;
	case EMSGSIZE:
		return CC_SEND_TOO_LARGE;
	default:
		return CC_SEND_OTHER;
	}
}

bool cc_send_error_describe(const struct cc_agent *agent,
			    const struct cc_addr *to, struct cc_error *problem)
{
	int error = cc_refusals_error(cc_udp_refusals(agent->udp), to,
				      cc_clock_now());

	if (!error)
		return false;
	cc_error_set(problem, "cannot send to %s: %s; %s",
		     cc_addr_format(to).text, strerror(error),
		     remedies[cause_of(error)]);
	return true;
}

bool cc_send_errors_describe(const struct cc_agent *agent,
			     struct cc_error *problem)
{
	const struct cc_addr *to = &agent->send_errors->latest;

	return !cc_unmet_is_spare(agent, to) &&
	       cc_send_error_describe(agent, to, problem);
}

void cc_send_errors_tick(struct cc_agent *agent)
{
	struct cc_refusals *refusals = cc_udp_refusals(agent->udp);
	struct cc_send_errors *errors = agent->send_errors;
	uint64_t now = cc_clock_now();

	for (uint32_t left = MIN(refusals->count, VISITS_PER_TICK); left;
	     left--) {
		struct cc_error problem;
		struct cc_addr to;
		int error = cc_refusals_visit(refusals, &to, now);
		uint64_t *log_due = &errors->log_due[cause_of(error)];

		if (!error || cc_unmet_is_spare(agent, &to))
			continue;
		errors->latest = to;
		if (now < *log_due ||
		    !cc_send_error_describe(agent, &to, &problem))
			continue;
		*log_due = now + LOG_GAP;
		cc_log("%s", problem.text);
	}
}
