#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The cases in which a cache is most easily worse than none, with an origin that
# takes 30 ms.
# shellcheck source=selftests/bench/lib/loaders.sh
. "$(dirname "$0")/lib/loaders.sh"

NEIGHBOUR_MISS='Slowest miss, ms'
NEIGHBOUR_HIT='Slowest hit at a peer, ms'
SMALL_POOLS='Three pools of 8 MiB, each under four reads of 4 MiB: slowest read, ms'
SLOW_PEER='A peer has a slow path: slowest read of another node, ms'
RANDOM_SPEED='Random 4 KiB, 4 times the pools, MiB/s'
RANDOM_BYTES='Its bytes from the origin, in the chunks that it reads'
PASSES='Passes over 4 times the pools: share from the origin'
SHUFFLED='Shuffled files of 4 MiB, twice the pools: share from the origin'
DONOR='One of 7 donors dies: share from the origin'
HUGE='Cold reads of 64 MiB, MiB/s'

# open_on IMAGE NODE...: each gets a loader of its name.
open_on() {
	local node

	for node in "${@:2}"; do
		open_loader "$node" "$node" "$HTTP/$1"
	done
	await_sharing "${@:2}"
}

# share_of_pass LABEL PATTERN SEED [SECONDS]: sets $share.
share_of_pass() {
	local before

	before=$(served)
	pass "$1" "$2" "$3" "${4:-600}"
	share=$(ratio $(($(served) - before)) "$chunk_bytes")
}

sick_neighbour() {
	local node first=0 state

	start_nodes 256M a b
	open_on "$(image_of 128)" a b
	for node in a b; do
		open_loader "sick-$node" $node "$HTTP/sick/$(image_of 128)" sick 2>/dev/null
	done
	for state in 'all is well' "another volume's origin answers 503"; do
		pass a small-files 1 600 $first 16
		sample "$NEIGHBOUR_MISS" "$state" "$round" "$longest"
		pass b small-files 2 600 $first 16
		sample "$NEIGHBOUR_HIT" "$state" "$round" "$longest"
		((first)) && break
		sicken_origin
		begin_pass sick-a streams 1 600
		begin_pass sick-b large-files 1 600
		wait_for 30 node_shows b status '.cache.fetches > 100'
		first=64
	done
}

small_pools() {
	local nodes=(a b c) i most=0

	start_nodes 8M "${nodes[@]}"
	open_on "$(image_of 128)" "${nodes[@]}"
	for i in "${!nodes[@]}"; do
		begin_pass "${nodes[i]}" loader 0 600 $((16 * i)) 16
	done
	for i in "${nodes[@]}"; do
		end_pass "$i"
		most=$((longest > most ? longest : most))
	done
	sample "$SMALL_POOLS" coopcache "$round" $most
}

slow_peer() {
	start_nodes 256M a b
	open_loader a a "$HTTP/$(image_of 128)"
	open_loader b b "$SLOW_HTTP/$(image_of 128)"
	await_sharing a b
	sicken_origin
	pass a large-files 1 600 0 64
	sample "$SLOW_PEER" 'it is idle' "$round" "$longest"
	begin_pass b large-files 1 600 64 64
	wait_for 30 node_shows b status '.cache.fetches > 0'
	pass a large-files 1 600 64 64
	sample "$SLOW_PEER" 'it reads the same' "$round" "$longest"
}

# The first pass of each case is not counted.
beyond_the_pools() {
	start_nodes 64M a d e f
	open_on "$(image_of 1024)" a
	open_loader none none "$HTTP/$(image_of 1024)"
	pass none random 1 2
	sample "$RANDOM_SPEED" 'no cache' "$round" "$speed"
	pass a random 2 2
	share_of_pass a random 3 2
	sample "$RANDOM_SPEED" coopcache "$round" "$speed"
	sample "$RANDOM_BYTES" coopcache "$round" "$share"
}

# later_pass MEASURE PATTERN NODE...: of 1 GiB. The policy has two passes to adapt.
later_pass() {
	local seed

	start_nodes 64M "${@:3}"
	open_on "$(image_of 1024)" "$3"
	for seed in 1 2 3; do
		share_of_pass "$3" "$2" $seed
	done
	sample "$1" coopcache "$round" "$share"
}

passes() {
	later_pass "$PASSES" sequential a d{1..3}
}

shuffled_files() {
	later_pass "$SHUFFLED" large-files a d{1..7}
}

dead_donor() {
	local which

	start_nodes 64M a d{1..7}
	open_on "$(image_of 384)" a
	pass a sequential 0 600
	pass a sequential 0 600
	end d7 KILL
	wait_for 30 node_shows a status '.peers_up == 6'
	for which in 'the next pass' 'the one after'; do
		share_of_pass a sequential 0
		sample "$DONOR" "$which" "$round" "$share"
	done
}

huge_reads() {
	start_nodes 1200M a
	open_on "$(image_of 1024)" a
	open_loader none none "$HTTP/$(image_of 1024)"
	pass none huge-reads 0 600
	sample "$HUGE" 'no agent' "$round" "$speed"
	pass a huge-reads 0 600
	sample "$HUGE" coopcache "$round" "$speed"
}

for ((round = 0; round < ROUNDS; round++)); do
	for case in sick_neighbour small_pools slow_peer beyond_the_pools passes shuffled_files dead_donor huge_reads; do
		$case
		start_over
	done
done
compare "$NEIGHBOUR_MISS" "another volume's origin answers 503" 'all is well'
compare "$NEIGHBOUR_HIT" "another volume's origin answers 503" 'all is well'
compare "$SMALL_POOLS" coopcache '' 'at most 2000'
compare "$SLOW_PEER" 'it is idle' '' 'at most 2000'
compare "$SLOW_PEER" 'it reads the same' '' 'at most 2000'
compare "$RANDOM_SPEED" coopcache 'no cache' 'at least 0.8'
compare "$RANDOM_BYTES" coopcache '' 'at most 1'
compare "$PASSES" coopcache '' 'at most 0.85'
compare "$SHUFFLED" coopcache '' 'at most 0.65'
compare "$DONOR" 'the next pass' '' 'at most 0.2'
compare "$DONOR" 'the one after' '' 'at most 0.01'
compare "$HUGE" coopcache 'no agent' 'at least 0.8'
