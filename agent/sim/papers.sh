#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Usage: papers.sh [--publish] [dahlin|kapadia|cuenca|akon...]
#
# Reruns the papers' main comparisons, prints the tables, and leaves the plots
# and each run's JSON in $O/papers. $TRACES names the folder of public traces.
#
#   --publish  copies the plots to docs/plots
set -euo pipefail
shopt -s inherit_errexit
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=selftests/lib/sim.sh
. "$ROOT/selftests/lib/sim.sh"

RESULTS=$O/papers

# study NAME TITLE OPTION...: runs a comparison, for the tables that follow.
study() {
	last=$RESULTS/$1
	printf '\n### %s\n' "$2"
	coopsim compare --json --svg "$last.svg" --title "$2" "${@:3}" >"$last.json"
	if $publishing && grep -qF "(plots/$1.svg)" "$ROOT/docs/papers.md"; then
		install -D -m 644 "$last.svg" "$ROOT/docs/plots/$1.svg"
	fi
}

# shellcheck disable=SC2016
HELPERS='def places($n): pow(10; $n) as $p | . * $p | round / $p;
	def line: "| " + (map(tostring) | join(" | ")) + " |";
	def head: "", line, (map("---") | line);
	def in_order(f): reduce (.[] | f) as $x ([]; if index($x) then . else . + [$x] end);'

# grid_of TEXT COLUMN VALUE: a row for each policy. The last two are jq filters
# of a run, and VALUE sees the first policy's run of that column as $first.
grid_of() {
	jq -r --arg text "$1" "$HELPERS"'. as $runs | in_order('"$2"') as $columns |
		([$text] + $columns | head),
		(in_order(.policy)[] as $policy | ["`\($policy)`"] + [$columns[] as $column |
			[$runs[] | select(('"$2"') == $column)] | .[0] as $first |
			.[] | select(.policy == $policy) | '"$3"'] | line)'
}

grid() {
	grid_of "$@" <"$last.json"
}

MEBIBYTES='"\(.cache_blocks * .block_bytes / 1048576) MiB"'

needs_traces() {
	has_traces && return
	echo 'Left out: TRACES does not name the folder of public traces.'
	return 1
}

dahlin() {
	needs_traces || return 0
	study dahlin 'Sprite, dealt to 42 clients' --metric time \
		--policy none,direct,greedy,central,hash,nchance:n=0,nchance:n=1,nchance,nchance:n=4,weighted-lru,best,hint-nchance \
		--nodes 42 --cache 64 --server-cache 512 --warmup 40000 \
		--trace "$TRACES/lirs-sprite.txt.xz"
	jq -r "$HELPERS"'.[0] as $base |
		(["Policy", "Speed-up", "Local %", "Disk %", "Server load", "Least speed-up of a client"] | head),
		(.[] | ["`\(.policy)`", ($base.mean_ms / .mean_ms | places(2)),
			(.local / .reads * 100 | places(1)), (.disk / .reads * 100 | places(1)),
			(.server_load / $base.server_load | places(2)),
			([$base.per_node, .per_node] | transpose |
			 map(.[0].mean_ms / .[1].mean_ms) | min | places(2))] | line)' "$last.json"
}

kapadia() {
	local files

	for files in 1500 3000; do
		study "kapadia-$files" "$files files of 5 blocks, picked uniformly" \
			--policy direct,greedy,central,nchance,hybrid,global-lru \
			--nodes 4,8,12,16,20 --cache 750 --server-cache 2000 \
			--workload "uniform:files=$files,reads=60000" --warmup 40000
		grid 'Disk reads, by clients' '"\(.nodes)"' .disk
	done
}

# web NAME TITLE TRACE WARMUP OPTION...
web() {
	study "$1" "$2" --costs ccm --clients 8 --trace "$TRACES/$3.clf.xz" --warmup "$4" "${@:5}"
}

cuenca() {
	# shellcheck disable=SC2016
	local share='.requests_per_s / $first.requests_per_s | places(2)'
	local rivals=(--policy 'l2s,hint,ccm,ccm-oracle,hint-nchance' --nodes 8 --cache '1M,2M,4M,8M,16M')

	needs_traces || return 0
	web cuenca-calgary 'Calgary, 8 nodes' calgary 100000 "${rivals[@]}"
	grid "Throughput over \`l2s\`" "$MEBIBYTES" "$share"
	grid 'Hops of a remote hit' "$MEBIBYTES" '.hops | places(2)'
	web cuenca-nasa 'NASA, 8 nodes' nasa-aug01 30000 "${rivals[@]}"
	grid "Throughput over \`l2s\`" "$MEBIBYTES" "$share"
	web cuenca-interleaved 'NASA, 8 nodes, blocks asked for one at a time' nasa-aug01 30000 \
		--policy hint --nodes 8 --cache 1M,2M,4M,8M,16M --depth 1
	jq -s '(.[0] | map(select(.policy == "l2s"))) + .[1]' \
		"$RESULTS/cuenca-nasa.json" "$last.json" |
		grid_of "Throughput over \`l2s\` above" "$MEBIBYTES" "$share"
	web cuenca-scaling 'Calgary, 4 MiB a node' calgary 100000 \
		--policy l2s,ccm --nodes 4,8,16,32 --cache 4M
	grid 'Requests a second, by nodes' '"\(.nodes)"' '.requests_per_s | round'
}

akon() {
	local case

	for case in 'zipf-03 zipf:alpha=0.3,objects=12000' 'zipf-04 zipf:alpha=0.4,objects=12000' \
		'pqrs pqrs:levels=17,p=0.35,q=0.15,r=0.15'; do
		study "akon-${case% *}" "${case#* }" --metric time \
			--policy global-lru,space:gossip=100,space,space:gossip=60000,hgd,nchance,hint-nchance \
			--nodes 32 --cache 2M,4M,6M,8M --block-size 32K --costs akon \
			--workload "${case#* },reads=150000" --warmup 64000
		grid 'Mean read, ms' "$MEBIBYTES" '.mean_ms | places(2)'
		# shellcheck disable=SC2016
		grid 'Deviation of the blocks served, % of the mean' "$MEBIBYTES" '[.per_node[].served] |
			(add / length) as $mean | map(. / $mean - 1 | . * .) | add / length | sqrt * 100 | round'
	done
}

publishing=false
if [ "${1:-}" = --publish ]; then
	publishing=true
	shift
fi
(($#)) || set -- dahlin kapadia cuenca akon
for paper; do
	[[ $paper =~ ^(dahlin|kapadia|cuenca|akon)$ ]] || usage
done
mkdir -p "$RESULTS"
for paper; do
	printf '\n## %s\n' "${paper^}"
	"$paper"
done
printf '\nThe plots are in %s.\n' "$RESULTS"
