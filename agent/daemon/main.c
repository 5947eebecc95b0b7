// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <getopt.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "config/keyfile.h"
#include "daemon/actions.h"
#include "daemon/base/jobs.h"
#include "daemon/boot/boot.h"
#include "daemon/commands/commands.h"
#include "daemon/known_answers.h"
#include "daemon/loop.h"
#include "daemon/memory/pool.h"
#include "daemon/memory/pressure.h"
#include "daemon/metrics/endpoint.h"
#include "daemon/peers/discovery.h"
#include "daemon/peers/own_name.h"
#include "daemon/peers/send_errors.h"
#include "daemon/reload.h"
#include "daemon/volumes/attach.h"
#include "daemon/volumes/role.h"
#include "host/boot.h"
#include "source/backing/spawn.h"

static const char help[] =
	"Usage: coopcached [--config FILE] [--check | --initramfs]\n"
	"\n"
	"The coopcache agent. It caches this node's volumes, lends its memory to the\n"
	"other nodes, and stays in the foreground.\n"
	"\n"
	"Options:\n"
	"  -c, --config FILE  the default is " CC_DEFAULT_CONFIG "\n"
	"      --check        check the config, the key file and libcrypto, and exit\n"
	"      --initramfs    for \"coopctl boot\": follow init into the real root, and\n"
	"                     go on there as coopcached.service\n"
	"  -h, --help\n"
	"      --version\n"
	"\n"
	"Signals:\n"
	"  SIGHUP             reload peers, keys, memory and volumes\n"
	"  SIGTERM, SIGINT    hand the cache over to the peers, and exit; volumes stay\n"
	"                     attached, and read the backing device\n"
	"\n"
	"Examples:\n"
	"  coopctl keygen /etc/coopcache/cluster.key    # once; copy it to every node\n"
	"  cat >" CC_DEFAULT_CONFIG " <<END\n"
	"  [node]\n"
	"  memory = 25%\n"
	"  [cluster]\n"
	"  key_file = /etc/coopcache/cluster.key\n"
	"  peers = node[01-40]\n"
	"  END\n"
	"  coopcached\n";

static void raise_limits(void)
{
	static const int resources[] = { RLIMIT_MEMLOCK, RLIMIT_NOFILE };
	struct rlimit limit;

	for (size_t i = 0; i < sizeof(resources) / sizeof(*resources); i++) {
		if (getrlimit(resources[i], &limit))
			continue;
		limit.rlim_cur = limit.rlim_max;
		setrlimit(resources[i], &limit);
	}
}

/* A reload that comes before the loop is ready must not kill the process. */
static void defer_reloads(void)
{
	sigset_t early;

	sigemptyset(&early);
	sigaddset(&early, SIGHUP);
	sigprocmask(SIG_BLOCK, &early, NULL);
}

static void prepare_process(void)
{
	signal(SIGPIPE, SIG_IGN);
	raise_limits();
	cc_boot_avoid_lazy_loading();
	if (cc_root_is_volume())
		cc_share_nice_with_session(getpid());
	/* Reclaim on the agent's behalf must not wait for a volume. */
	prctl(PR_SET_IO_FLUSHER, 1, 0, 0, 0);
}

static void log_library(int severity, const char *text)
{
	if (severity >= EVENT_LOG_ERR)
		cc_log("libevent: %s", text);
}

static int make_base(struct cc_agent *agent, struct cc_error *error)
{
	struct event_config *config = event_config_new();

	event_set_log_callback(log_library);
	if (config) {
		event_config_set_flag(config, EVENT_BASE_FLAG_NOLOCK);
		agent->base = event_base_new_with_config(config);
		event_config_free(config);
	}
	return agent->base ? 0 :
			     cc_fail(error, "cannot make the event loop: %m");
}

static int open_port(struct cc_agent *agent, struct cc_error *error)
{
	struct cc_addr_text at = cc_addr_format(&agent->settings->listen);

	agent->udp = cc_udp_open(&agent->settings->listen);
	if (agent->udp)
		return 0;
	return cc_fail(
		error, "cannot listen at %s: %m; %s", at.text,
		errno == EADDRINUSE ?
			"stop what is using the port, or set \"listen\" in [node]" :
			"set \"listen\" in [node] to an address of this node");
}

static int make_node(struct cc_agent *agent, const struct cc_keys *keys,
		     struct cc_error *error)
{
	const struct cc_settings *settings = agent->settings;
	const struct cc_net_io io = cc_udp_io(agent->udp);
	struct cc_config config;

	cc_config_defaults(&config, agent->pool->mapped);
	while (!config.id)
		arc4random_buf(&config.id, sizeof(config.id));
	arc4random_buf(&config.seed, sizeof(config.seed));
	cc_own_name_init(agent, config.id);
	snprintf(config.name, sizeof(config.name), "%s", settings->name);
	config.policy = settings->policy;
	config.server = !strcmp(settings->server, settings->name);
	config.chunk_bytes = settings->chunk_bytes;
	config.pool = agent->pool->base;
	config.max_reads = CC_MAX_READS;
	config.audit_ppm = settings->audit_ppm;
	config.read_ahead = settings->read_ahead;
	config.slow_floor = settings->slow_peer;
	config.wall_offset = cc_clock_wall_offset();
	config.env = &cc_actions;
	config.context = agent;

	agent->bridge = cc_bridge_create(&config, &io, cc_clock_now());
	if (!agent->bridge)
		return cc_fail(error, "out of memory: lower \"memory\"");
	agent->node = cc_bridge_node(agent->bridge);
	agent->net = cc_bridge_transport(agent->bridge);
	agent->keys = keys->count;
	if (cc_transport_set_secrets(agent->net, keys->secrets, keys->count) ||
	    cc_discovery_configure(agent, &settings->peers))
		return cc_fail(error, "out of memory: lower \"memory\"");
	return 0;
}

static int start(struct cc_agent *agent, const struct cc_keys *keys,
		 struct cc_error *error)
{
	const struct cc_settings *settings = agent->settings;

	TAILQ_INIT(&agent->inventory->all);
	TAILQ_INIT(&agent->attaches->all);
	agent->attaches->ended = cc_command_attach_ended;
	TAILQ_INIT(&agent->control->clients);
	agent->watchdog = cc_watchdog_period();
	prepare_process();
	cc_pressure_init(agent);
	if (make_base(agent, error) || cc_control_open(agent, error) ||
	    open_port(agent, error) || cc_pool_reserve(agent, error) ||
	    cc_pool_fill(agent, error) || cc_jobs_init(agent, error) ||
	    make_node(agent, keys, error))
		return -1;
	cc_role_init(agent);
	cc_endpoint_open(agent);
	/* The other volumes may need what only the real root has. */
	if (!agent->boot)
		cc_attach_configure(agent, NULL);
	else if (cc_boot_await_unit(agent, error))
		return -1;
	cc_log("node %s at %s, with a pool of %s and policy %s", settings->name,
	       cc_addr_format(&cc_udp_info(agent->udp)->addr).text,
	       cc_pool_size(agent, agent->pool->mapped).text,
	       settings->policy.info->name);
	if (!agent->memory_locked)
		cc_log("memory is not locked, so it may be swapped: run as root, or lift \"ulimit -l\"");
	if (!agent->pool->numa.can_bind &&
	    !access(CC_NUMA_SYSFS "/node1", F_OK))
		cc_log("the pool may fill one NUMA node: allow the system calls mbind and get_mempolicy");
	return 0;
}

/* The agent can run as a donor all the same, so only a check fails for this. */
static int check_pages(const struct cc_settings *settings, bool check,
		       struct cc_error *error)
{
	if (settings->donor == CC_DONOR_YES ||
	    !cc_check_page_size(settings->chunk_bytes, error))
		return 0;
	if (check && settings->volume_count)
		return -1;
	cc_log("%s", error->text);
	return 0;
}

static int run(struct cc_agent *agent, bool check, struct cc_error *error)
{
	struct cc_keys keys;
	int result;

	agent->machine = cc_this_machine();
	cc_numa_probe(&agent->pool->numa);
	cc_pressure_find_limit(agent);
	agent->settings = cc_settings_load(agent->config_path, &agent->machine,
					   error);
	if (!agent->settings || cc_check_known_answers(error) ||
	    check_pages(agent->settings, check, error) ||
	    cc_keys_load(&keys, agent->settings->key_file, error))
		return -1;
	result = check ? 0 : start(agent, &keys, error);
	cc_keys_wipe(&keys);
	if (check)
		printf("%s is good: a pool of %s; peers: %zu; volumes: %zu\n",
		       agent->config_path,
		       cc_size_format((uint64_t)agent->settings->slots *
				      agent->settings->chunk_bytes)
			       .text,
		       agent->settings->peers.count,
		       agent->settings->volume_count);
	else if (!result)
		result = cc_loop_run(agent, error);
	cc_control_close(agent);
	return result;
}

/* A second agent on the host has a config of its own, and adopts none. */
static int run_or_adopt(struct cc_agent *agent, bool check,
			struct cc_error *error)
{
	defer_reloads();
	cc_notify_at(getenv("NOTIFY_SOCKET"));
	if (agent->boot)
		return cc_boot_begin(agent->boot, error) ?:
			       run(agent, check, error);
	if (!check && !strcmp(agent->config_path, CC_DEFAULT_CONFIG) &&
	    cc_boot_adopt())
		return 0;
	return run(agent, check, error);
}

static int refuse_usage(void)
{
	fputs("Try \"coopcached --help\".\n", stderr);
	return CC_EXIT_USAGE;
}

int main(int argc, char **argv)
{
	static const struct option options[] = {
		{ "config", required_argument, NULL, 'c' },
		{ "check", no_argument, NULL, 'k' },
		{ "initramfs", no_argument, NULL, 'i' },
		{ "help", no_argument, NULL, 'h' },
		{ "version", no_argument, NULL, 'V' },
		{ 0 },
	};
	struct cc_agent agent = {
		.config_path = CC_DEFAULT_CONFIG,
		.pool = &(struct cc_pool){ 0 },
		.pressure = &(struct cc_pressure){ 0 },
		.name = &(struct cc_own_name){ 0 },
		.discovery = &(struct cc_discovery){ 0 },
		.send_errors = &(struct cc_send_errors){ 0 },
		.inventory = &(struct cc_inventory){ 0 },
		.attaches = &(struct cc_attaches){ 0 },
		.control = &(struct cc_control){ 0 },
		.endpoint = &(struct cc_endpoint){ 0 },
	};
	struct cc_boot boot = { .reload = cc_reload };
	struct cc_error error;
	bool check = false;
	int option, result;

	argv[0] = program_invocation_short_name;
	while ((option = getopt_long(argc, argv, "c:h", options, NULL)) != -1) {
		switch (option) {
		case 'c':
			agent.config_path = optarg;
			break;
		case 'k':
			check = true;
			break;
		case 'i':
			agent.boot = &boot;
			break;
		case 'h':
			fputs(help, stdout);
			return CC_EXIT_DONE;
		case 'V':
			puts("coopcached " CC_VERSION);
			return CC_EXIT_DONE;
		default:
			return refuse_usage();
		}
	}
	if (optind < argc) {
		cc_log("unexpected argument \"%s\"", argv[optind]);
		return refuse_usage();
	}
	if (check && agent.boot) {
		cc_log("--check and --initramfs do not go together");
		return refuse_usage();
	}

	result = run_or_adopt(&agent, check, &error);
	if (result)
		cc_log("%s", error.text);
	/* "coopctl boot" puts it on the console. */
	if (result && agent.boot)
		puts(error.text);
	/* A worker may be stuck in a library, whose destructor must not run. */
	fflush(stdout);
	_exit(result ? CC_EXIT_FAILED : CC_EXIT_DONE);
}
