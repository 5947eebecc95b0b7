#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Three nodes with pools of 8 MiB read from nginx through the library. Deep queues
# do not stall them, and one volume's sick origin holds up no other volume.

# shellcheck source=selftests/lib/servers.sh
. "$(dirname "$0")/../lib/servers.sh"
# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"
AGENTS=${AGENTS:-$O/bin}
# shellcheck source=selftests/lib/library.sh
. "$ROOT/selftests/lib/library.sh"

MIB=1048576
WWW=$SHARED/www
NODES=(a b c)
# A stall ends only when its GETs are given up, after 20 s.
STALL_SECONDS=15

# read_deeply EXPORT READS FILE: so many reads of 4 MiB at once.
read_deeply() {
	nbdcopy --connections=1 --requests="$2" --request-size=$((4 * MIB)) \
		--queue-size=$(($2 * 4 * MIB)) --no-extents "$(export_of "$1")" "$3"
}

# Each node has its own third of the image, so it asks for ranges and fills others.
deep_queues_end() {
	local i began pids=() pid

	for i in "${!NODES[@]}"; do
		begin_export "${NODES[i]}" --filter=offset "$PLUGIN" name=data "device=$HTTP/well.img" \
			"config=${NODES[i]}.conf" offset=$((i * 16 * MIB)) range=$((16 * MIB))
	done
	await_sharing "${NODES[@]}"
	began=$SECONDS
	for i in "${!NODES[@]}"; do
		read_deeply "${NODES[i]}" 4 "$SHARED/$i.part" &
		pids+=($!)
	done
	for pid in "${pids[@]}"; do
		wait "$pid"
	done
	holds "$SECONDS - $began < $STALL_SECONDS"
	cat "$SHARED"/[0-9].part | cmp - "$WWW/well.img"
}

# Its reads are retried for 30 s.
make_neighbour_sick() {
	local node

	for node in "${NODES[@]}"; do
		begin_export "sick-$node" "$PLUGIN" name=sick "device=$HTTP/sick.img" "config=$node.conf"
	done
	touch "$SHARED/down"
	for node in "${NODES[@]}"; do
		read_deeply "sick-$node" 16 null: >/dev/null 2>&1 &
		echo $! >"$SHARED/$node.reader"
	done
	wait_for 30 grep -q '^503 ' "$SHARED/nginx-access.log"
	for node in "${NODES[@]}"; do
		wait_for 30 node_shows "$node" status '.cache.waiting > 256'
	done
}

healthy_volume_goes_on() {
	local node

	end_exports "${NODES[@]}"
	for node in "${NODES[@]}"; do
		wait_for 30 node_shows "$node" status '.volumes == {}'
	done
	export_volume "$HTTP/small.img" "${NODES[@]}"
	await_sharing "${NODES[@]}"
	make_neighbour_sick
	for node in "${NODES[@]}"; do
		copies_as "$WWW/small.img" "$node"
	done
	for node in "${NODES[@]}"; do
		kill -0 "$(<"$SHARED/$node.reader")" || fail 'the copies waited for the sick reads to fail'
		node_shows "$node" stats '.volumes.data.bytes.bypass == 0'
	done
}

sick_volume_recovers() {
	rm "$SHARED/down"
	copies_as "$WWW/sick.img" sick-a
}

umask 022
mkdir -p "$WWW"
head -c $((48 * MIB)) /dev/urandom >"$WWW/well.img"
head -c $((6 * MIB)) /dev/urandom >"$WWW/small.img"
head -c $((64 * MIB)) /dev/urandom >"$WWW/sick.img"
start_nginx "location = /sick.img { if (-e $SHARED/down) { return 503; } }"
prepare_nodes
cd "$NODE_FOLDER"
start_nodes 8M "${NODES[@]}"

check 'three nodes each read twice their pool at once, without a stall' deep_queues_end
check 'a volume is read through the cache while the origin of another answers 503' healthy_volume_goes_on
check 'and so is that other, once its origin is back' sick_volume_recovers
finish
