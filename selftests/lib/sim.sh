# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
#
# What the simulator's tests and benchmarks share.

# The public traces that docs/simulator.md lists, each with three sizes, in
# blocks, of all 8 nodes' memory, and the misses of one LRU cache of that size.
# shellcheck disable=SC2034
REFERENCE_CASES=(
	'nasa-aug01.clf.xz 512:52190 1024:44115 2048:36316'
	'calgary.clf.xz 512:139735 1024:115776 2048:89294'
	'arc-oltp.lis.xz 2000:525910 8000:378015 16000:317927'
	'lirs-sprite.txt.xz 400:39162 800:15346 1600:9680'
)

has_traces() {
	local line

	for line in "${REFERENCE_CASES[@]}"; do
		[ -r "${TRACES:-}/${line%% *}" ] || return 1
	done
}

# sim FILTER OPTION...: what jq makes of one run.
sim() {
	coopsim run --quiet --json "${@:2}" | jq -rc "$1"
}

# sweep FILTER OPTION...: likewise, a line for each run of a comparison.
sweep() {
	coopsim compare --quiet --json "${@:2}" | jq -rc ".[] | $1"
}

# The names of the policies that an agent can run.
policies() {
	coopsim list | sed -n '1,/^$/s/^  \([a-z-]\+\).*/\1/p'
}

# reads NODE FIRST COUNT [TIMES]: rows of node,block for a run of blocks, each
# read TIMES in a row. NODE is a number, "any" of 8 in turn, or "all" 8.
reads() {
	awk -v node="$1" -v first="$2" -v count="$3" -v times="${4:-1}" 'BEGIN {
		for (i = 0; i < count; i++)
			for (j = 0; j < (node == "all" ? 8 : times); j++)
				print (node == "all" ? j : \
				       node == "any" ? int(i / 8) % 8 : node) \
				      "," first + i
	}'
}

# misses_after_scan POLICY NODE [TIMES]: 8 nodes of 1,000 blocks read a hot set
# of 4,000 three times, then 40,000 cold blocks, then the hot set again.
misses_after_scan() {
	local before

	before=$(
		for _ in 1 2 3; do
			reads any 0 4000
		done
		reads "$2" 100000 40000 "${3:-1}"
	)
	printf '%s\n' node,block "$before" "$(reads any 0 4000)" |
		sim .disk --policy "$1" --nodes 8 --cache 1000 --trace - \
			--warmup "$(wc -l <<<"$before")"
}

# image_in_turn POLICY: after the same hot set and scan, each node in turn reads
# a cold image of 3,000 blocks.
image_in_turn() {
	local node

	{
		echo node,block
		for _ in 1 2 3; do
			reads any 0 4000
		done
		reads any 100000 40000
		for node in {0..7}; do
			reads "$node" 200000 3000
		done
	} | sim .disk --policy "$1" --nodes 8 --cache 1000 --trace - --warmup 52000
}

# storm NODES OPTION...: disk reads for each block of the image, and what the
# busiest node serves over the mean.
storm() {
	sim '[.disk / (.reads / .nodes),
	      ([.per_node[].served] | max / (add / length))] | @tsv' \
		--nodes "$1" --workload boot-storm --costs current "${@:2}"
}

# over_optimum WORKLOAD PERCENT NODES MEMORY: the default policy's hits over
# belady's. PERCENT of MEMORY is the data set, the lag, the batch or the image.
over_optimum() {
	local memory=$4 size=$(($4 * $2 / 100)) settings warmup=0

	case $1 in
	epochs | loop) settings=blocks=$size warmup=$((2 * size)) ;;
	pipeline) settings=blocks=$((10 * memory)),lag=$size ;;
	batches) settings=old=$memory,blocks=$size,batches=$((8 * memory / size)) warmup=$((2 * memory)) ;;
	deploy) settings=old=$memory,blocks=$size warmup=$((2 * memory)) ;;
	*) settings=blocks=$size ;;
	esac
	sweep '.reads - .disk' --policy hint-nchance,belady --nodes "$3" --cache $((memory / $3)) \
		--workload "$1:$settings" --warmup $warmup |
		awk 'NR == 1 { ours = $1 } NR == 2 { printf "%.3f\n", ours / $1 }'
}

# row CELL...: a row of a Markdown table.
row() {
	printf '| %s ' "$@"
	echo '|'
}

# heading CELL...: its first two.
heading() {
	row "$@"
	row "${@/*/---}"
}
