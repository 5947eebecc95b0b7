# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
#
# The part of cluster.sh in which Prometheus, on node1, scrapes both nodes.

PROMTOOL=$DEBIAN/usr/bin/promtool
MONITORING=$ROOT/packaging/monitoring

# These run in a guest.

# open_metrics SETTING
open_metrics() {
	sed -i "/^\[node\]/a $1" "$CONFIG"
	systemctl restart coopcached
}

# start_prometheus YAML
start_prometheus() {
	printf '%s\n' 'global: {scrape_interval: 5s, evaluation_interval: 5s}' "$1" \
		>/etc/prometheus/prometheus.yml
	systemctl start prometheus
}

# prometheus PATH [CURL-OPTION...]
prometheus() {
	curl -fsS --get "${@:2}" "http://127.0.0.1:9090/api/v1/$1"
}

# The rest run on the host.

# returns_data QUERY: at least one number.
returns_data() {
	local reply

	reply=$(on 1 prometheus query --data-urlencode "query=$1") || return
	jq -e '.data.result | any(.value[1] != "NaN")' <<<"$reply" >/dev/null ||
		fail "no data for $1: $reply"
}

# With its variables at All, as Grafana would send them.
dashboard_queries() {
	# shellcheck disable=SC2016
	jq -r '.panels[].targets[].expr,
		(.templating.list[].query | capture("label_values\\((?<metric>.*),").metric)' \
		"$MONITORING/dashboard.json" |
		sed -E 's/\$(instance|volume)/.*/g; s/\$__rate_interval/10m/g'
}

# Without their thresholds, which a healthy cluster does not reach.
alert_queries() {
	on 1 prometheus rules | jq -r '.data.groups[].rules[].query | sub(" (==|<|>) [0-9.]+$"; "")'
}

# all_return_data LISTER
all_return_data() {
	local queries query

	queries=$("$1" | grep .)
	while read -r query; do
		returns_data "$query"
	done <<<"$queries"
}

metrics_are_clean() {
	on "$1" curl -fsS http://127.0.0.1:7412/metrics >"$SHARED/metrics"
	grep -m 1 '^coopcache_read_duration_seconds_bucket' "$SHARED/metrics"
	prints '^$' "$PROMTOOL" check metrics <"$SHARED/metrics"
}

# alert_is_raised NAME
alert_is_raised() {
	wait_for 120 returns_data "ALERTS{alertname=\"$1\"}"
}

alerts_fire() {
	alert_is_raised CoopcacheAgentDown
	alert_is_raised CoopcacheIsolated
}

no_alert_is_raised() {
	equal "$(on 1 prometheus alerts | jq -c '[.data.alerts[].labels]')" '[]'
}

# It leaves Prometheus running.
monitoring() {
	local node

	for node in 1 2; do
		on $node open_metrics "$(blocks_under operations Monitoring ini)"
		wait_for_peers all 1
	done
	check 'promtool finds nothing in the metrics' metrics_are_clean 1
	check 'or in the alert rules' "$PROMTOOL" check rules --lint-fatal "$MONITORING/alerts.yml"
	on 1 start_prometheus "$(blocks_under operations Monitoring yaml)"
	check 'Prometheus scrapes both nodes' wait_for 300 returns_data 'sum(up) == 2'
	on all is_mounted datasets
	wait_for 120 returns_data 'min(count_over_time(coopcache_info[10m])) > 2'
	wait_for 120 returns_data 'sum(rate(coopcache_read_bytes_total[10m])) > 0'
	check 'each query of the dashboard returns data' all_return_data dashboard_queries
	check 'each query of the alerts returns data' all_return_data alert_queries
	check 'no alert is raised' wait_for 60 no_alert_is_raised
}
