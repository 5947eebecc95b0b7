#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The processor time of an idle agent that has 256 peers.
# shellcheck source=selftests/bench/lib/native.sh
. "$(dirname "$0")/lib/native.sh"

PEERS=256
WINDOW=5
# All at once, the handshakes of every pair would need more than two processors.
WAVE=16

# has_peers PORT COUNT
has_peers() {
	donor_status "$1" | jq -e ".peers_up == $2"
}

# start_wave FIRST LAST: by their ports. Returns when each has met all so far.
start_wave() {
	local own

	for own in $(seq "$1" "$2"); do
		write_config 127.0.0.1 "$own" 8M "127.0.0.1:$port"
		start coopcached --config "$SHARED/$own.conf"
	done
	for own in $(seq "$1" "$2"); do
		wait_for 180 has_peers "$own" $(($2 - port))
	done
}

# In nanoseconds: the time of day, and what all threads of all agents have run.
clocks() {
	local pid files=()

	for pid in "${pids[@]}"; do
		files+=("/proc/$pid/task/"*/schedstat)
	done
	awk -v now="$(date +%s%N)" '{ run += $1 } END { printf "%s %.0f\n", now, run }' "${files[@]}"
}

last=$((port + PEERS))
for first in $(seq "$port" $WAVE $last); do
	start_wave "$first" $((first + WAVE > last ? last : first + WAVE - 1))
done
for own in $(seq "$port" $last); do
	wait_for 180 has_peers "$own" $PEERS
done

for round in 0 1 2; do
	before=$(clocks)
	sleep $WINDOW
	sample 'Idle agent, % of one processor' coopcache $round "$(
		echo "$before $(clocks)" |
			awk -v agents=${#pids[@]} '{ print 100 * ($4 - $2) / ($3 - $1) / agents }'
	)"
done
has_peers "$port" $PEERS >/dev/null || die "the cluster fell apart"

compare 'Idle agent, % of one processor' coopcache '' 'at most 1'
