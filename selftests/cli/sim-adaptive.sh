#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The default policy beside the optimum, on workloads that want different rules.
# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"
# shellcheck source=selftests/lib/sim.sh
. "$ROOT/selftests/lib/sim.sh"

MEMORY=8192

# near_optimum WORKLOAD WARMUP
near_optimum() {
	local ours best

	{
		read -r ours
		read -r best
	} < <(sweep '.reads - .disk' --policy hint-nchance,belady --nodes 8 \
		--cache $((MEMORY / 8)) --workload "$1" --warmup "$2")
	holds "$ours * 100 >= $best * 85"
}

for percent in 105 400; do
	blocks=$((MEMORY * percent / 100))
	for name in epochs loop; do
		check "$name over $percent% of the memory" near_optimum "$name:blocks=$blocks" $((2 * blocks))
	done
done
check 'a pipeline' near_optimum "pipeline:blocks=$((10 * MEMORY)),lag=$((MEMORY * 45 / 100))" 0
blocks=$((MEMORY * 9 / 10))
check 'batches' near_optimum "batches:old=$MEMORY,blocks=$blocks,batches=8" $((2 * MEMORY))
check 'a deploy' near_optimum "deploy:old=$MEMORY,blocks=$blocks" $((2 * MEMORY))
check 'a shifting working set' near_optimum "shift:blocks=$blocks" 0
finish
