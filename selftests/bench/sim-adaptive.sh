#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The default policy beside the optimum, and beside the best algorithms for one
# machine. $TRACES may name the public traces, with miss-ratios.tsv.
set -euo pipefail
shopt -s inherit_errexit
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=selftests/lib/sim.sh
. "$ROOT/selftests/lib/sim.sh"
# shellcheck source=selftests/lib/mixes.sh
. "$ROOT/selftests/lib/mixes.sh"

MEMORY=32768
MIXED_MEMORY=8192
MIXED=(epochs loop pipeline shift zipf)

# workload NAME PERCENT...: a row, with the hits over belady's at each size.
workload() {
	local nodes percent cells=() ratios

	for nodes in 8 32; do
		ratios=$(for percent in "${@:2}"; do
			over_optimum "$1" "$percent" "$nodes" $MEMORY
		done)
		cells+=("${ratios//$'\n'/, }")
	done
	row "\`$1\`" "$(printf '%s\n' "${@:2}" | paste -sd, | sed 's/,/, /g')" "${cells[@]}"
}

# Lines of a trace, a size, and the misses over those of the best algorithm.
over_best() {
	local trace blocks theirs

	while read -r trace blocks theirs; do
		sim '.disk / .reads' --nodes 8 --cache $((blocks / 8)) --trace "$TRACES/$trace" |
			awk -v case="${trace%%.*} $blocks" -v best="$(xargs -n 1 <<<"$theirs" | sort -n | sed -n 1p)" \
				'{ print case, $1 / best }'
	done < <(tail -n +2 "$TRACES/miss-ratios.tsv")
}

mixes() {
	local mix parts

	heading 'Side by side: pattern, blocks, % of the reads' "Disk reads over \`global-lru\`'s"
	for mix in "${UNEQUAL_MIXES[@]}"; do
		read -ra parts <<<"$mix"
		row "\`$mix\`" "$(mix_over_lru "${parts[@]}")"
	done
	echo
}

# Each workload after each other.
successions() {
	local first second cells

	heading "The column's, after the row's" "${MIXED[@]}"
	for first in "${MIXED[@]}"; do
		cells=()
		for second in "${MIXED[@]}"; do
			cells+=("$(in_turn "$first" "$second" $MIXED_MEMORY)")
		done
		row "$first" "${cells[@]}"
	done
	echo
}

heading Workload 'Size, % of the memory' "Hits over \`belady\`'s, 8 nodes" '32 nodes'
workload epochs 105 200 400
workload loop 105 400
workload pipeline 10 45
for name in batches deploy shift; do
	workload $name 10 90
done
echo
mixes
successions
if [ -r "${TRACES:-}/miss-ratios.tsv" ]; then
	heading Trace Blocks 'Disk reads over the best of five'
	over_best | awk '{ printf "| %s | %s | %.2f |\n", $1, $2, $3; sum += log($3) }
		END { printf "| Geometric mean | | %.3f |\n", exp(sum / NR) }'
else
	echo 'The public traces were left out: TRACES does not name their folder.'
fi
