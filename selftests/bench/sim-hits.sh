#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The default policy's disk reads, simulated: beside the other policies on
# public traces, which $TRACES names, and generated workloads; under scans; and
# in a boot storm.
set -euo pipefail
shopt -s inherit_errexit
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=selftests/lib/sim.sh
. "$ROOT/selftests/lib/sim.sh"

samples=${RESULTS:-$O/bench}/sim-hits.tsv
SCHEMES=global-lru,$(policies | paste -sd,)
WORKLOADS=(
	'uniform:files=3000,reads=200000'
	'zipf:alpha=0.8,reads=200000'
	'zipf:alpha=0.4,objects=30000,reads=200000'
	'pqrs:levels=16,reads=200000'
	'scan:blocks=10000,passes=5'
)

# over_lru SCHEMES CACHES INPUT...: lines of a policy and its disk reads over
# those of global-lru, which must come first.
over_lru() {
	echo "${*: -1}" >&2
	sweep '[.policy, .disk] | @tsv' --policy "$1" --nodes 8 --cache "$2" "${@:3}" |
		awk '$1 == "global-lru" { lru = $2; next } { print $1, $2 / lru }'
}

# Rows for each policy, the best first: the geometric mean and the worst.
ranking() {
	awk '{ sum[$1] += log($2); count[$1]++; if ($2 > worst[$1]) worst[$1] = $2 }
	END {
		for (p in sum)
			printf "%s %.3f %.3f\n", p, exp(sum[p] / count[p]), worst[p]
	}' | sort -k2,2n
}

traces() {
	local line trace cases case caches ratios all='' policy mean worst

	heading Trace 'Blocks on each node' "\`hint-nchance\` over \`global-lru\`"
	for line in "${REFERENCE_CASES[@]}"; do
		read -r trace cases <<<"$line"
		caches=$(for case in $cases; do echo $((${case%:*} / 8)); done | paste -sd,)
		ratios=$(over_lru "$SCHEMES" "$caches" --trace "$TRACES/$trace")
		all+=$ratios$'\n'
		row "${trace%%.*}" "${caches//,/, }" "$(awk '$1 == "hint-nchance" {
			printf "%s%.3f", comma, $2; comma = ", " }' <<<"$ratios")"
	done
	echo
	heading Policy 'Geometric mean of the twelve' Worst
	while read -r policy mean worst; do
		row "\`$policy\`" "$mean" "$worst"
		printf 'Disk reads over global LRU\t%s\t1\t%s\n' "$policy" "$mean" >>"$samples"
	done < <(printf %s "$all" | ranking)
}

workloads() {
	local workload ratios

	heading 'Workload, 8 nodes of 250 and 1,000 blocks' \
		"\`hint-nchance\` over \`global-lru\`"
	for workload in "${WORKLOADS[@]}"; do
		ratios=$(over_lru global-lru,hint-nchance 250,1000 --workload "$workload")
		row "\`$workload\`" "$(awk '{ printf "%s%.3f", comma, $2; comma = ", " }' <<<"$ratios")"
	done
}

# both TEXT FUNCTION ARGUMENT...: a row of its result for the two.
both() {
	local ours theirs

	ours=$("$2" hint-nchance "${@:3}")
	theirs=$("$2" global-lru "${@:3}")
	row "$1" "$ours" "$theirs"
}

scans() {
	heading 'Disk reads, 8 nodes of 1,000 blocks' "\`hint-nchance\`" "\`global-lru\`"
	both 'A hot set of 4,000, after one node scans 40,000' misses_after_scan 0
	both 'The same, each block of the scan read in 8 pieces' misses_after_scan 0 8
	both 'The same, all nodes scanning together' misses_after_scan all
	both 'A cold image of 3,000 that each node then reads in turn' image_in_turn
}

storms() {
	local cache figures

	heading 'Boot storm, 1,024 nodes, an image of 1,024 blocks' \
		'Storage reads over the image' 'Busiest node over the mean'
	for cache in 2048 64; do
		echo "a storm, with $cache blocks a node" >&2
		figures=$(storm 1024 --cache "$cache" --concurrent)
		row "$cache blocks a node" "$(printf '%.3f | %.2f' "${figures%$'\t'*}" "${figures#*$'\t'}")"
	done
}

mkdir -p "${samples%/*}"
rm -f "$samples"
if has_traces; then
	traces
else
	echo 'The public traces were left out: TRACES does not name their folder.'
fi
for table in workloads scans storms; do
	echo
	"$table"
done
