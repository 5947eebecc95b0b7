#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The same reads of nginx with and without agents, in cases that are chosen so
# that any two of their factors' values meet. SEED chooses others, and CASES is a
# pattern that picks some.
# shellcheck source=selftests/bench/lib/loaders.sh
. "$(dirname "$0")/lib/loaders.sh"
# shellcheck source=selftests/lib/pairwise.sh
. "$ROOT/selftests/lib/pairwise.sh"

PASS_SECONDS=8
UNCACHED_SECONDS=2
OTHERS_MIB=64

# passes SEED SECONDS LABEL...: all at once. Sets the sums, and the extremes.
# The speed is in hundredths.
passes() {
	local label

	sum_speed=0 sum_bytes=0 most=0 least=999999
	for label in "${@:3}"; do
		begin_pass "$label" "$pattern" "$1" "$2"
	done
	for label in "${@:3}"; do
		end_pass "$label"
		sum_speed=$((sum_speed + 10#${speed/./}))
		sum_bytes=$((sum_bytes + chunk_bytes))
		most=$((longest > most ? longest : most)) least=$((shortest < least ? shortest : least))
	done
}

# Node a reads, and in a storm so does b. Node c has the slow path, and d is a donor.
start_cluster() {
	start_nodes "${others}M" a b c d
	if ((pool != others)); then
		end a
		sed -i "s/memory = .*/memory = ${pool}M/" "$NODE_FOLDER/a.conf"
		echo "peers = $(ask b status --json | jq -r .listen)" >>"$NODE_FOLDER/a.conf"
		run_agent a
		wait_for 60 node_shows a status '.peers_up == 3'
	fi
	open_loader a a "$HTTP/$image"
	open_loader b b "$HTTP/$image"
	open_loader c c "$SLOW_HTTP/$image"
	await_sharing a b c
}

begin_trouble() {
	local node

	case $trouble in
	slow-peer)
		sicken_origin
		begin_pass c "$pattern" 1 600
		;;
	hung-neighbour)
		for node in a b; do
			open_loader "sick-$node" $node "$HTTP/sick/$(image_of 64)" sick 2>/dev/null
		done
		sicken_origin
		begin_pass sick-a random 1 600
		begin_pass sick-b large-files 1 600
		;;
	esac
}

run_case() {
	local pattern=$1 percent=$2 pool=$3 trouble=$4 readers=(a) others image
	local uncached quickest first longest_of_all before reader

	others=$((pool < OTHERS_MIB ? pool : OTHERS_MIB))
	image=$(image_of $(((pool + 3 * others) * percent / 100)))
	[ "$pattern" != storm ] || readers+=(b)
	for reader in "${readers[@]}"; do
		open_loader "none-$reader" none "$HTTP/$image"
	done
	passes 0 1 "${readers[@]/#/none-}"
	passes 1 $UNCACHED_SECONDS "${readers[@]/#/none-}"
	uncached=$sum_speed quickest=$least

	start_cluster
	begin_trouble
	passes 1 $PASS_SECONDS "${readers[@]}"
	first=$sum_speed longest_of_all=$most
	[ "$trouble" != dead-donor ] || end d KILL
	before=$(served)
	passes 2 $PASS_SECONDS "${readers[@]}"
	printf '| %s | %s | %s | %s | %.2f | %.2f | %.2f | %.1f |\n' "$pattern" "$percent" "$pool" "$trouble" \
		"$(ratio "$first" "$uncached")" "$(ratio "$sum_speed" "$uncached")" \
		"$(ratio $(($(served) - before)) "$sum_bytes")" \
		"$(ratio $(((most > longest_of_all ? most : longest_of_all) - quickest)) 1000)"
	start_over
}

mapfile -t cases < <(pairwise "${SEED:-1}" true \
	'sequential storm streams small-files large-files random huge-reads' '50 200 400' '8 64 1024' \
	'none slow-peer dead-donor hung-neighbour' | sort | grep -E "${CASES:-}")
echo '| Reads | Data, % of the pools | Pool, MiB | Trouble | Speed, first pass | Second | Its bytes from the origin | Longest read, s more |'
echo '| --- | --- | --- | --- | --- | --- | --- | --- |'
for case in "${cases[@]}"; do
	# shellcheck disable=SC2086
	run_case $case
done
