# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
#
# Several workloads on 8 simulated nodes, at once or in turn. It needs sim.sh.

# For mix_over_lru. On the last two, the default policy did worst among 120 mixes
# that were drawn at random.
# shellcheck disable=SC2034
UNEQUAL_MIXES=(
	'even:7000:95 even:8000:5'
	'loop:7000:95 shift:4000:5'
	'shift:7000:80 zipf:8000:15 even:7000:5'
	'even:4000:60 zipf:30000:30 pipeline:1000:10'
	'epochs:9000:80 pipeline:1000:15 pipeline:3500:5'
	'pipeline:1000:60 loop:5500:30 shift:5500:10'
	'loop:2500:80 pipeline:1000:15 pipeline:2000:5'
	'loop:20000:50 pipeline:1000:25 even:1000:25'
)

# pattern NAME SIZE COUNT: so many block numbers. SIZE is the data set, or the
# pipeline's lag.
pattern() {
	awk -v name="$1" -v set="$2" -v count="$3" '
	function draw(below) {
		seed = seed * 48271 % 2147483647
		return seed % below
	}
	BEGIN {
		seed = 1
		for (i = 0; i < count; i++) {
			place = i % set
			if (name == "epochs") {
				other = place + draw(set - place)
				block = other in order ? order[other] : other
				order[other] = place in order ? order[place] : place
				order[place] = block
			} else if (name == "loop") {
				block = place
			} else if (name == "pipeline") {
				block = int(i / 2) + (i % 2 ? 0 : set)
			} else if (name == "shift") {
				block = int(i / (4 * set)) * set + draw(set)
			} else if (name == "even") {
				block = draw(set)
			} else if (name == "zipf") {
				# The density falls as the rank to the power of -0.8.
				block = int(set * (draw(1e9) / 1e9) ^ 5)
			} else {
				exit 1
			}
			print block
		}
	}'
}

# sized NAME MEMORY COUNT: a pattern whose size suits that much memory.
sized() {
	local -A percents=([epochs]=200 [loop]=200 [pipeline]=40 [shift]=80 [zipf]=800)

	pattern "$1" $(($2 * ${percents[$1]} / 100)) "$3"
}

# dealt FIRST NODES VOLUME: makes rows of block numbers, for any of those nodes.
dealt() {
	awk -v first="$1" -v nodes="$2" -v volume="$3" 'BEGIN { seed = 7 } {
		seed = seed * 16807 % 2147483647
		print first + seed % nodes "," $1 "," volume
	}'
}

with_header() {
	printf '%s\n' node,block,volume "$@"
}

# hits_of ROWS MEMORY WARMUP: the share of the reads that hit.
hits_of() {
	with_header "$1" | sim '1 - .disk / .reads' --nodes 8 --cache $(($2 / 8)) --warmup "$3" --trace -
}

# mixed COUNT NAME:SIZE:PERCENT...: rows for about so many reads. Each pattern
# is on its own volume, and has that percent of the reads throughout.
mixed() {
	local part name size percent

	for part in "${@:2}"; do
		IFS=: read -r name size percent <<<"$part"
		pattern "$name" "$size" $(($1 * percent / 100)) | dealt 0 8 "$part" |
			awk -v percent="$percent" '{ print int(NR * 1000 / percent), $0 }'
	done | LC_ALL=C sort -s -n -k 1,1 | cut -d ' ' -f 2
}

# mix_over_lru NAME:SIZE:PERCENT...: the default policy's reads of storage over
# global-lru's, for that mix on 8 nodes of 1,024 blocks.
mix_over_lru() {
	with_header "$(mixed 200000 "$@")" |
		sweep .disk --policy hint-nchance,global-lru --nodes 8 --cache 1024 --warmup 60000 --trace - |
		awk 'NR == 1 { ours = $1 } NR == 2 { printf "%.3f\n", ours / $1 }'
}

# in_turn FIRST SECOND MEMORY: the second's hits on a new volume, over those
# that it gets in an empty cache. The count is of 4 times as many reads as the memory
# has blocks, and begins after twice as many.
in_turn() {
	local skip=$((2 * $3)) first second

	first=$(sized "$1" "$3" $((8 * $3)) | dealt 0 8 a)
	second=$(sized "$2" "$3" $((skip + 4 * $3)) | dealt 0 8 b)
	awk -v after="$(hits_of "$first"$'\n'"$second" "$3" $((8 * $3 + skip)))" \
		-v alone="$(hits_of "$second" "$3" $skip)" 'BEGIN { printf "%.2f\n", after / alone }'
}
