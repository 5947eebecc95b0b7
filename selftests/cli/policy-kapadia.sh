#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Kapadia and Nagpal's two cases: files of 5 blocks, read whole and at random,
# by clients of 750 blocks with a server of 2,000. All figures are disk reads
# among 20,000 block reads, for 4, 8, 12, 16 and 20 clients.
# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"

CLIENTS=(4 8 12 16 20)
COUNTED=20000
WARMUP=40000
POINT=$((COUNTED / 100))

# central's are the paper's. The others come from a model that shares no code
# with coopsim, and gives direct a doubled cache as the paper does.
declare -A REFERENCE=(
	[central 1500]='8134 1940 0 0 0'
	[central 3000]='13994 10822 7408 4403 1184'
	[direct 1500]='12775 12175 11700 11845 12065'
	[direct 3000]='16220 15915 15605 15745 15850'
	[greedy 1500]='13165 8605 5665 3775 2455'
	[greedy 3000]='16350 13265 10805 8930 7185'
)
declare -A disk

# simulate POLICY FILES
simulate() {
	local clients

	for clients in "${CLIENTS[@]}"; do
		"$O/bin/coopsim" run --policy "$1" --nodes "$clients" \
			--cache 750 --server-cache 2000 --warmup $WARMUP --json --quiet \
			--workload "uniform:files=$2,blocks=5,reads=$((WARMUP + COUNTED))"
	done | jq -rs "map(select(.reads == $COUNTED).disk) | join(\" \")"
}

# No cache can hit more often than its share of the blocks.
floor() {
	local clients uncached

	for clients in "${CLIENTS[@]}"; do
		uncached=$((5 * $1 - 750 * clients - 2000))
		printf '%d ' $((uncached > 0 ? COUNTED * uncached / (5 * $1) : 0))
	done
}

# at_most FIGURES OTHERS [SLACK]: for each number of clients.
at_most() {
	local figures others i

	read -ra figures <<<"$1"
	read -ra others <<<"$2"
	for i in "${!CLIENTS[@]}"; do
		holds "${figures[i]} <= ${others[i]} + ${3:-0}"
	done
}

# within POINTS 'POLICY FILES'
within() {
	at_most "${disk[$2]}" "${REFERENCE[$2]}" $(($1 * POINT))
	at_most "${REFERENCE[$2]}" "${disk[$2]}" $(($1 * POINT))
}

for files in 1500 3000; do
	for policy in direct greedy central hash nchance weighted-lru hybrid; do
		disk[$policy $files]=$(simulate $policy $files)
		note "$files files, $policy: ${disk[$policy $files]}"
		[ $policy = direct ] ||
			check "$files files: $policy is not below the floor" \
				at_most "$(floor $files)" "${disk[$policy $files]}"
	done
	check "$files files: central is within 2 points of the paper" \
		within 2 "central $files"
	for policy in direct greedy; do
		check "$files files: $policy is within 3 points of the model" \
			within 3 "$policy $files"
	done
	check "$files files: nchance is no worse than greedy" \
		at_most "${disk[nchance $files]}" "${disk[greedy $files]}"
done
finish
