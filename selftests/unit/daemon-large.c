// SPDX-License-Identifier: GPL-2.0-or-later
/* What a scrape, a status and a tick cost the loop in the largest cluster. */
#include <event2/buffer.h>

#include "daemon/commands/clients.h"
#include "daemon/metrics/metrics.h"
#include "daemon/peers/unmet.h"
#include "daemon/volumes/inventory.h"
#include "kselftest_harness.h"
#include "large/large.h"

enum {
	VOLUMES = 16,
	MAX_TURNS = 100000,
	/* A search of all for each would take a thousand. */
	CALLS_PER_ADDRESS = 16,
};

FIXTURE(large)
{
	struct cc_agent *agent;
	struct evbuffer *text;
	struct large_calls most; /* in one turn */
};

FIXTURE_SETUP(large)
{
	self->agent = large_create(VOLUMES);
	self->text = evbuffer_new();
	cc_discovery_tick(self->agent);
}

FIXTURE_TEARDOWN(large)
{
	evbuffer_free(self->text);
	large_destroy(self->agent);
}

/* Returns false once the agent has hung up. */
static bool turn(FIXTURE_DATA(large) * self, int fd)
{
	struct large_calls *most = &self->most;

	large_calls = (struct large_calls){ 0 };
	event_base_loop(self->agent->base, EVLOOP_ONCE | EVLOOP_NONBLOCK);
	cc_control_poll(self->agent);
	most->routes = MAX(most->routes, large_calls.routes);
	most->relations = MAX(most->relations, large_calls.relations);
	most->addresses = MAX(most->addresses, large_calls.addresses);
	return evbuffer_read(self->text, fd, -1);
}

static const char *text_of(FIXTURE_DATA(large) * self)
{
	evbuffer_add(self->text, "", 1);
	return (const char *)evbuffer_pullup(self->text, -1);
}

/* The last line's result. The caller owns it. */
static json_object *read_result(FIXTURE_DATA(large) * self, int fd)
{
	json_object *reply, *result;

	for (int i = 0; i < MAX_TURNS && turn(self, fd); i++)
		;
	close(fd);
	reply = json_tokener_parse(strstr(text_of(self), "{\"result\"") ?: "");
	result = json_object_get(cc_json_member(reply, "result"));
	json_object_put(reply);
	return result;
}

static json_object *volume_in(json_object *status, const char *name)
{
	return cc_json_member(cc_json_member(status, "volumes"), name);
}

static void read_as_far_as_v0(FIXTURE_DATA(large) * self, int fd)
{
	for (int i = 0; i < MAX_TURNS && !self->most.relations; i++)
		turn(self, fd);
}

TEST_F(large, scrape_looks_up_no_route_and_no_relation)
{
	static const char *const lines[] = {
		",node=\"a\\\"b\\\\c?\"} 1\n",
		"\ncoopcache_peers{state=\"up\"} 1947\n",
		"\ncoopcache_peers{state=\"down\"} 100\n",
		"\ncoopcache_peers{state=\"dialling\"} 2048\n",
		"\ncoopcache_peers{state=\"unresolved\"} 1\n",
		"\ncoopcache_volume_state{volume=\"v15\",state=\"caching\"} 1\n",
		"\ncoopcache_read_bytes_total{volume=\"v0\",outcome=\"peer\"} 18446744073709551615\n",
		"_seconds_bucket{volume=\"v1\",outcome=\"peer\",le=\"0.000512\"} 3\n",
		"_seconds_bucket{volume=\"v1\",outcome=\"peer\",le=\"+Inf\"} 7\n",
		"_seconds_sum{volume=\"v1\",outcome=\"peer\"} 1.5\n",
		"_bytes_bucket{volume=\"v1\",outcome=\"peer\",le=\"8191\"} 7\n",
		"_bytes_count{volume=\"v1\",outcome=\"peer\"} 7\n",
	};
	const char *text;

	large_calls = (struct large_calls){ 0 };
	ASSERT_EQ(0, cc_metrics_write(self->agent, self->text));
	EXPECT_EQ(0U, large_calls.routes + large_calls.relations);
	EXPECT_GT(CALLS_PER_ADDRESS * LARGE_UNMET, large_calls.addresses);
	text = text_of(self);
	for (size_t i = 0; i < ARRAY_SIZE(lines); i++)
		EXPECT_STREQ(lines[i], strstr(text, lines[i]) ? lines[i] : "");
}

TEST_F(large, status_is_whole_though_written_in_slices)
{
	json_object *status = read_result(
		self, large_ask(self->agent, "{\"command\":\"status\"}"));

	ASSERT_NE(NULL, status);
	EXPECT_EQ(LARGE_PEERS + LARGE_UNMET + 1,
		  cc_json_length(cc_json_member(status, "peers")));
	EXPECT_EQ(VOLUMES,
		  json_object_object_length(cc_json_member(status, "volumes")));
	EXPECT_EQ(LARGE_PEERS, json_object_object_length(cc_json_member(
				       volume_in(status, "v15"), "peers")));
	EXPECT_NE(NULL, cc_json_member(status, "network"));
	EXPECT_GE(128U, self->most.routes);
	EXPECT_GE(4U * LARGE_PEERS, self->most.relations);
	EXPECT_GT(CALLS_PER_ADDRESS * LARGE_UNMET, self->most.addresses);
	json_object_put(status);
}

TEST_F(large, brief_status_lacks_relations_but_no_problem)
{
	json_object *status = read_result(
		self, large_ask(self->agent,
				"{\"command\":\"status\",\"brief\":true}"));

	ASSERT_NE(NULL, status);
	EXPECT_EQ(NULL, cc_json_member(volume_in(status, "v0"), "peers"));
	EXPECT_NE(NULL, strstr(cc_json_text(volume_in(status, "v0"), "problem"),
			       "differs in size"));
	json_object_put(status);
}

TEST_F(large, volume_may_go_while_the_status_is_written)
{
	struct cc_attached *last = cc_inventory_find(self->agent, "v15");
	int fd = large_ask(self->agent, "{\"command\":\"status\"}");
	json_object *status;

	read_as_far_as_v0(self, fd);
	TAILQ_REMOVE(&self->agent->inventory->all, last, list);
	status = read_result(self, fd);
	ASSERT_NE(NULL, status);
	EXPECT_EQ(VOLUMES - 1,
		  json_object_object_length(cc_json_member(status, "volumes")));
	json_object_put(status);
}

TEST_F(large, client_may_go_while_the_status_is_written)
{
	int fd = large_ask(self->agent, "{\"command\":\"status\"}");

	read_as_far_as_v0(self, fd);
	close(fd);
	for (int i = 0; i < 10; i++)
		turn(self, -1);
	EXPECT_TRUE(TAILQ_EMPTY(&self->agent->control->clients));
}

TEST_F(large, no_keep_alive_cuts_into_the_status_for_warm)
{
	int fd = large_ask(self->agent,
			   "{\"command\":\"warm\",\"volume\":\"v1\"}");
	struct cc_client *client;
	json_object *reply;

	read_as_far_as_v0(self, fd);
	client = TAILQ_FIRST(&self->agent->control->clients);
	for (int i = 0; i < MAX_TURNS && client->status; i++) {
		client->spoken_to = 0;
		cc_control_poll(self->agent);
		turn(self, fd);
	}
	for (int i = 0; i < 200; i++)
		turn(self, fd);
	reply = json_tokener_parse(text_of(self));
	EXPECT_NE(NULL, volume_in(cc_json_member(reply, "progress"), "v15"));
	EXPECT_FALSE(client->answered);
	json_object_put(reply);
	close(fd);
}

TEST_F(large, tick_is_linear_in_the_addresses)
{
	large_calls = (struct large_calls){ 0 };
	self->agent->discovery->changed = true;
	cc_discovery_tick(self->agent);
	cc_unmet_tick(self->agent);
	EXPECT_GT(CALLS_PER_ADDRESS * LARGE_UNMET, large_calls.addresses);
}

TEST_HARNESS_MAIN
