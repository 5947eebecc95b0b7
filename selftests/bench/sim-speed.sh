#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# How fast coopsim runs the default policy on 32 nodes, and whether its memory
# grows with the length of a trace.
set -euo pipefail
shopt -s inherit_errexit
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=selftests/lib/sim.sh
. "$ROOT/selftests/lib/sim.sh"

ROUNDS=3
READS=3000000
CLUSTER=(--quiet --nodes 32 --cache 1000)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# measure FORMAT OPTION...: what GNU time says of one run.
measure() {
	command time -o "$scratch/time" -f "$1" coopsim run "${CLUSTER[@]}" "${@:2}" >/dev/null
	cat "$scratch/time"
}

# rates OPTION...: the median and the range, for each second of processor time.
rates() {
	local round

	for ((round = 0; round < ROUNDS; round++)); do
		measure '%U %S' "$@" | awk -v reads=$READS '{ printf "%.0f\n", reads / ($1 + $2) / 1000 }'
	done | sort -n | awk '{ rate[NR] = $1 }
		END { printf "%d (%d to %d)", rate[int((NR + 1) / 2)], rate[1], rate[NR] }'
}

heading "\`hint-nchance\`, 32 nodes of 1,000 blocks" 'Thousand reads a second'
for workload in {zipf:objects=100000,uniform:files=10000},reads=$READS; do
	figures=$(rates --workload "$workload")
	row "\`$workload\`" "$figures"
done
echo
heading 'Reads in a trace, each of a new block' 'Peak memory, KiB'
for reads in 500000 5000000; do
	figures=$(seq "$reads" | measure %M --trace -)
	row "$reads" "$figures"
done
