#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The default policy beside the optimum, on workloads that want different rules.
# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"
# shellcheck source=selftests/lib/sim.sh
. "$ROOT/selftests/lib/sim.sh"

# near_optimum WORKLOAD PERCENT
near_optimum() {
	holds "$(over_optimum "$1" "$2" 8 8192 | tr -d . | sed 's/^0*//') >= 850"
}

for case in epochs:105 epochs:400 loop:105 loop:400 pipeline:45 batches:90 deploy:90 shift:90; do
	check "${case%:*}, ${case#*:}% of the memory" near_optimum "${case%:*}" "${case#*:}"
done

# Three nodes read 144 files of 8 blocks, in four orders.
shuffled_files() {
	local seed rows

	for seed in 1 2 3 4 5 6 7 8; do
		rows=$(for pass in 1 2 3 4; do
			seq 0 143 | shuf --random-source=<(openssl enc -aes-128-ctr -nosalt -pbkdf2 -k "$seed $pass" </dev/zero 2>/dev/null)
		done | awk '{ for (i = 0; i < 8; i++) print NR % 3 "," $1 * 8 + i }')
		holds "$(sim .disk --nodes 3 --cache 180 --costs current --warmup 2304 --trace - <<<"node,block"$'\n'"$rows") <= 2304 * 57 / 100"
	done
}

check 'epochs over a few large files' shuffled_files
finish
