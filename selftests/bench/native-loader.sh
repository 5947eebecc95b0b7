#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# A loader with 4 threads takes 1 GiB from a peer through the library, beside the
# same loader without an agent, on plain HTTP from an nginx that takes no time.
# shellcheck source=selftests/bench/lib/loaders.sh
. "$(dirname "$0")/lib/loaders.sh"

MEASURE='A loader takes 1 GiB, MiB/s'

url=$HTTP/quick/$(image_of 1024)
start_nodes 1200M peer node
open_loader peer peer "$url"
open_loader http none "$url"
pass peer loader 0 600
for ((round = 0; round < ROUNDS; round++)); do
	pass http loader 0 600
	sample "$MEASURE" 'plain HTTP' $round "$speed"

	# A new agent has nothing of the last round.
	end node
	run_agent node
	wait_for 60 node_shows node status '.peers_up == 1'
	open_loader "node$round" node "$url"
	await_sharing peer node
	served_before=$(served)
	pass "node$round" loader 0 600
	holds "$(served) - $served_before < bytes / 100"
	sample "$MEASURE" 'a peer' $round "$speed"
	kill "${loader_pids[node$round]}"
done
compare "$MEASURE" 'a peer' 'plain HTTP' 'at least 1.0'
