#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The default policy beside the optimum, on workloads that want different rules.
# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"
# shellcheck source=selftests/lib/sim.sh
. "$ROOT/selftests/lib/sim.sh"
# shellcheck source=selftests/lib/mixes.sh
. "$ROOT/selftests/lib/mixes.sh"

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

# In hundredths.
at_least() {
	holds "$(tr -d . <<<"$1" | sed 's/^0*//') >= $2"
}

near_lru() {
	holds "$(mix_over_lru "$@" | tr -d . | sed 's/^0*//') <= 1150"
}

for mix in "${UNEQUAL_MIXES[@]::4}"; do
	read -ra parts <<<"$mix"
	check "volumes side by side: $mix" near_lru "${parts[@]}"
done
check 'epochs after other epochs' at_least "$(in_turn epochs epochs 4096)" 90
check 'a loop after another' at_least "$(in_turn loop loop 4096)" 90
check 'a pipeline after a loop' at_least "$(in_turn loop pipeline 4096)" 90

# 4 of 8 nodes read, so every block must move to a donor to last long enough.
pipeline_with_donors() {
	holds "$(with_header "$(sized pipeline 2048 16384 | dealt 0 4 a)" |
		sim .disk --nodes 8 --cache 256 --warmup 8192 --trace -) <= 4096 * 105 / 100"
}

check 'a pipeline with donors' pipeline_with_donors

# The hot set is over half of the memory.
scan_of_another_volume() {
	local hot

	hot=$(reads any 0 3000 | sed 's/$/,hot/')
	equal 0 "$(with_header "$hot" "$hot" "$hot" "$(reads any 0 20000 | sed 's/$/,cold/')" "$hot" |
		sim .disk --nodes 8 --cache 512 --warmup 29000 --trace -)"
}

check 'a scan of another volume leaves a hot set alone' scan_of_another_volume
finish
