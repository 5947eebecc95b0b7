#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# coopsim's counts against references. $TRACES may name the public traces.
# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"
# shellcheck source=selftests/lib/sim.sh
. "$ROOT/selftests/lib/sim.sh"
cd "$SHARED"

awk 'BEGIN {
	for (i = 0; i < 5000; i++) {
		x = (x * 75 + 74) % 65537
		print int((x / 65537) ^ 3 * 300)
	}
}' >skewed

# model lru|belady SIZE: the misses of one cache, worked out the slow way.
model() {
	awk -v kind="$1" -v size="$2" '{ block[NR] = $1 }
	END {
		for (i = NR; i; i--) {
			worth[i] = kind == "lru" ? i : \
				   block[i] in seen ? -seen[block[i]] : -NR - i
			seen[block[i]] = i
		}
		for (i = 1; i <= NR; i++) {
			if (!(block[i] in cache) && ++misses > size) {
				victim = ""
				for (b in cache)
					if (victim == "" || cache[b] < cache[victim])
						victim = b
				delete cache[victim]
			}
			cache[block[i]] = worth[i]
		}
		print misses
	}' skewed
}

# misses COUNT POLICY NODES BLOCKS TRACE: with BLOCKS over all nodes.
misses() {
	equal "$(sim .disk --policy "$2" --nodes "$3" --cache $(($4 / $3)) --trace "$5")" "$1"
}

check 'global-lru is one LRU cache' misses "$(model lru 60)" global-lru 4 60 skewed
check 'so is none on one node' misses "$(model lru 60)" none 1 60 skewed
check 'best has its misses' misses "$(model lru 60)" best 4 60 skewed
check 'belady is the optimum' misses "$(model belady 60)" belady 4 60 skewed

# pair FIELD POLICY POLICY: of two runs.
pair() {
	sweep "$1" --policy "$2,$3" --nodes 4 --cache 15 --trace skewed | paste -sd ' '
}
relates() {
	local a b

	read -r a b < <(pair "$1" "$2" "$4")
	holds "$a $3 $b"
}
check "best has private caches' local hits" relates .local best == none
check 'hgd profits from frequency' relates .disk hgd '<' global-lru
check 'l2s moves requests, not blocks' relates '.bytes * 10' l2s '<' global-lru
check "ccm-oracle's hints are right" relates '.hint_accuracy * 1000 | round' ccm-oracle '>' ccm

if has_traces; then
	for line in "${REFERENCE_CASES[@]}"; do
		read -r trace cases <<<"$line"
		for case in $cases; do
			check "global-lru on $trace, ${case%:*} blocks" \
				misses "${case#*:}" global-lru 8 "${case%:*}" "$TRACES/$trace"
		done
	done
	check 'belady on OLTP, 1000 blocks' misses 424052 belady 8 1000 "$TRACES/arc-oltp.lis.xz"
	check 'belady on OLTP, 10000 blocks' misses 246655 belady 8 10000 "$TRACES/arc-oltp.lis.xz"
	check 'belady on Sprite, 1000 blocks' misses 9060 belady 8 1000 "$TRACES/lirs-sprite.txt.xz"
else
	skip 'the reference counts' 'TRACES does not name the public traces'
fi

check 'a scan leaves the hot set' equal "$(misses_after_scan hint-nchance 0)" 0
check 'so does a scan in pieces' equal "$(misses_after_scan hint-nchance 0 8)" 0
check 'so does a scan by all nodes' equal "$(misses_after_scan hint-nchance all)" 0
check 'a cold image is read once' equal "$(image_in_turn hint-nchance)" 3000

storm_spreads() {
	storm 128 "$@" | awk '{ print } $1 <= 1.05 && $2 <= 3 { good = 1 } END { exit !good }'
}
check 'a storm is read once, and served by all' storm_spreads --cache 2048 --concurrent
check 'also if the image does not fit a node' storm_spreads --cache 64 --concurrent

# Each block is new, so 8 bytes kept for each would break the limit.
bounded() {
	seq 2000000 | (
		ulimit -d 16384
		sim .reads --policy "$1" --nodes 4 --cache 100 --trace -
	) | grep -x 2000000
}
check 'memory does not grow with the trace' bounded hint-nchance
check 'nor under a yardstick' bounded global-lru
finish
