// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Makes the agent that the initramfs started the main process of
 * coopcached.service, with its cache and its sessions.
 *
 * The process that the unit starts finds CC_BOOT_SOCKET, and sends a packet of
 * JSON with its standard error. The agent joins the sender's cgroup and
 * answers. The sender then names the agent to systemd, and exits. systemd
 * listens to the agent only from then on, so the agent takes the hang-up as its
 * cue.
 */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "control/json.h"
#include "daemon/base/jobs.h"
#include "daemon/boot/boot.h"
#include "daemon/volumes/attach.h"
#include "host/boot.h"

enum {
	PACKET_BYTES = 1024,
	/* Twice this is within the unit's WatchdogSec. */
	TIMEOUT_SECONDS = 10,
};

static const struct sockaddr_un address = { AF_UNIX, CC_BOOT_SOCKET };

/* Text, and a descriptor beside it. */
struct packet {
	struct msghdr header;
	struct iovec data;
	char text[PACKET_BYTES];
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
};

struct adoption {
	struct cc_job job;
	int socket, log;
	json_object *request;
};

static void init_packet(struct packet *packet)
{
	*packet = (struct packet){
		.header = { .msg_iov = &packet->data,
			    .msg_iovlen = 1,
			    .msg_control = packet->control,
			    .msg_controllen = sizeof(packet->control) },
		.data = { packet->text, sizeof(packet->text) - 1 },
	};
}

/* Bounds every wait on @socket. Returns the other end's pid if it is root's. */
static pid_t meet(int socket)
{
	const struct timeval bound = { .tv_sec = TIMEOUT_SECONDS };
	struct ucred peer;
	socklen_t size = sizeof(peer);

	if (setsockopt(socket, SOL_SOCKET, SO_RCVTIMEO, &bound,
		       sizeof(bound)) ||
	    getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size))
		return 0;
	return peer.uid ? 0 : peer.pid;
}

/* The agent's side */

static int join_cgroup_of(pid_t pid, struct cc_error *error)
{
	char lines[PATH_MAX] = "\n", path[PATH_MAX];
	const char *group;
	int fd, result = 0;

	cc_read_file(lines + 1, sizeof(lines) - 1, "/proc/%d/cgroup", pid);
	group = strstr(lines, "\n0::");
	group = group ? group + strlen("\n0::") : "/unknown";
	snprintf(path, sizeof(path), "/sys/fs/cgroup%.*s/cgroup.procs",
		 (int)strcspn(group, "\n"), group);
	fd = open(path, O_WRONLY | O_CLOEXEC);
	if (fd < 0 || dprintf(fd, "%d\n", getpid()) < 0)
		result = cc_fail(error, "cannot join the unit's cgroup, %s: %m",
				 path);
	if (fd >= 0)
		close(fd);
	return result;
}

static void receive_request(struct adoption *adoption)
{
	const struct cmsghdr *rights;
	struct packet packet;

	init_packet(&packet);
	if (recvmsg(adoption->socket, &packet.header, MSG_CMSG_CLOEXEC) <= 0)
		return;
	rights = CMSG_FIRSTHDR(&packet.header);
	if (rights && rights->cmsg_type == SCM_RIGHTS)
		memcpy(&adoption->log, CMSG_DATA(rights), sizeof(int));
	adoption->request = json_tokener_parse(packet.text);
}

/* systemd can supervise an agent outside the cgroup too, so that is no bar. */
static void converse(struct cc_job *job)
{
	struct adoption *adoption = (struct adoption *)job;
	pid_t pid = meet(adoption->socket);
	char byte;

	if (pid)
		receive_request(adoption);
	if (!adoption->request)
		return;
	job->result = join_cgroup_of(pid, &job->error);
	if (send(adoption->socket, "{}", 2, MSG_NOSIGNAL) > 0)
		recv(adoption->socket, &byte, 1, 0);
}

static void take_over_unit(struct cc_agent *agent,
			   const struct adoption *adoption)
{
	if (adoption->log >= 0)
		cc_log_to(adoption->log, false);
	cc_notify_at(cc_json_text(adoption->request, "notify_socket"));
	agent->watchdog = cc_json_number(adoption->request, "watchdog_ns");
	cc_log("the agent that the initramfs started goes on under this unit");
	if (adoption->job.result)
		cc_log("%s", adoption->job.error.text);
	if (!agent->boot->adopted)
		cc_attach_configure(agent, NULL);
	agent->boot->adopted = true;
	/* From now on the root's config counts, and the unit's limits. */
	agent->boot->reload(agent);
}

static void conversed(struct cc_agent *agent, struct cc_job *job)
{
	struct adoption *adoption = (struct adoption *)job;

	if (adoption->request)
		take_over_unit(agent, adoption);
	json_object_put(adoption->request);
	if (adoption->log >= 0)
		close(adoption->log);
	close(adoption->socket);
	free(adoption);
}

static void on_connection(evutil_socket_t listener, short events, void *context)
{
	int socket = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
	struct cc_agent *agent = context;
	struct adoption *adoption;

	if (socket < 0)
		return;
	adoption = malloc(sizeof(*adoption));
	if (!adoption) {
		close(socket);
		return;
	}
	*adoption = (struct adoption){ .socket = socket, .log = -1 };
	cc_boot_follow_init(agent);
	cc_job_start(agent, &adoption->job, converse, conversed);
}

/* It goes on listening, since a start that is cut short is tried again. */
int cc_boot_await_unit(struct cc_agent *agent, struct cc_error *error)
{
	int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK,
			0);
	struct event *event = event_new(agent->base, fd, EV_READ | EV_PERSIST,
					on_connection, agent);

	cc_make_parent(CC_BOOT_SOCKET, 0700);
	unlink(CC_BOOT_SOCKET);
	if (fd < 0 || !event ||
	    bind(fd, (const struct sockaddr *)&address, sizeof(address)) ||
	    listen(fd, SOMAXCONN) || event_add(event, NULL))
		return cc_fail(error,
			       "cannot listen at " CC_BOOT_SOCKET ": %m");
	return 0;
}

/* The unit's side */

static bool ask(int socket, const char *notify_socket)
{
	json_object *request = json_object_new_object();
	const int log = STDERR_FILENO;
	struct cmsghdr *rights;
	struct packet packet;

	init_packet(&packet);
	cc_json_put_text(request, "notify_socket", notify_socket);
	cc_json_put_number(request, "watchdog_ns", cc_watchdog_period());
	snprintf(packet.text, sizeof(packet.text), "%s", cc_json_line(request));
	json_object_put(request);
	packet.data.iov_len = strlen(packet.text);
	rights = CMSG_FIRSTHDR(&packet.header);
	*rights = (struct cmsghdr){ .cmsg_len = CMSG_LEN(sizeof(log)),
				    .cmsg_level = SOL_SOCKET,
				    .cmsg_type = SCM_RIGHTS };
	memcpy(CMSG_DATA(rights), &log, sizeof(log));
	return sendmsg(socket, &packet.header, MSG_NOSIGNAL) > 0 &&
	       recv(socket, packet.text, sizeof(packet.text), 0) > 0;
}

static void end_agent(pid_t pid)
{
	uint64_t deadline = cc_clock_now() + TIMEOUT_SECONDS * CC_SEC;

	cc_log("the agent that the initramfs started does not answer: killing process %d, to take its place",
	       pid);
	kill(pid, SIGKILL);
	while (!kill(pid, 0) && cc_clock_now() < deadline)
		cc_sleep(10 * CC_MSEC);
}

bool cc_boot_adopt(void)
{
	const char *notify_socket = getenv("NOTIFY_SOCKET");
	int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
	bool adopted = false;
	char news[32];
	pid_t pid = 0;

	if (fd < 0)
		return false;
	if (notify_socket &&
	    !connect(fd, (const struct sockaddr *)&address, sizeof(address)))
		pid = meet(fd);
	if (pid) {
		/* Logins wait for this unit, and must not for a hung agent. */
		cc_notify("READY=1");
		adopted = ask(fd, notify_socket);
		snprintf(news, sizeof(news), "MAINPID=%d", pid);
		if (adopted)
			cc_notify(news);
		else
			end_agent(pid);
	}
	close(fd);
	return adopted;
}
