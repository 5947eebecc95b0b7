#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Three nodes mount one ext4, and read from each other's memory.
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"

# With less, the audit's random reads of storage could pass 2% by chance.
DATA_MIB=36
SETTINGS=("$PATIENT")
[[ $KERNEL != debug && $KERNEL != arm64 ]] || DATA_MIB=12 SETTINGS=("$PATIENT" 'audit = 0.01%')
DATA_BYTES=$((DATA_MIB << 20))

read_without_cache() {
	mount -m -o ro /dev/vda /mnt/data
	(read_data)
	umount /mnt/data
}

baseline() {
	local bytes

	bytes=$(storage_during all vda on all read_without_cache)
	figure "three nodes: $(ratio "$bytes" "$DATA_BYTES") times the data from storage"
	holds "$bytes >= 3 * $DATA_BYTES"
}

mount_everywhere() {
	on all load_module
	start_cluster all $((DATA_MIB + 12))M "${SETTINGS[@]}"
	attach 1,2,3 data /dev/vda
	on all mount_volume data
}

second_reader() {
	local first second

	make_cold 1,2,3 data
	first=$(storage_during 1 vda on 1 read_data)
	holds "$first >= $DATA_BYTES"
	second=$(storage_during all vda on 2 read_data)
	at_most 'from storage' "$second" "$DATA_BYTES" 2
}

cold_readers() {
	local bytes

	make_cold 1,2,3 data
	bytes=$(storage_during all vda on all read_data)
	holds "$bytes >= $DATA_BYTES"
	at_most 'from storage' "$bytes" "$DATA_BYTES" 115
}

second_pass() {
	local bytes

	make_cold 1,2,3 data
	on 1 read_data
	bytes=$(storage_during all vda on 1 read_data)
	at_most 'from storage' "$bytes" "$DATA_BYTES" 5
}

counters_add_up() {
	local node device

	for node in 1 2 3; do
		device=$(on "$node" storage_bytes /dev/mapper/data)
		equal "$(counted "$node" data '.bytes | add')" "$device"
		equal "$(on "$node" bpftool --json map dump pinned /sys/fs/bpf/coopcache/counters |
			jq '[.[].formatted.values[].value.outcomes[].bytes] | add')" "$device"
		figure "node$node: $device bytes, $(counted "$node" data .bytes | jq -c .)"
	done
	prints 'peer.*\|\*+' on 2 coopctl hist data
}

two_volumes() {
	local bytes

	make_cold 1,2,3 data
	make_cold 1,2 left
	make_cold 1,2 right
	reads_as 1 left "$SHARED/left"
	reads_as 1 right "$SHARED/right"
	bytes=$(storage_during all vdb reads_as 2 left "$SHARED/left")
	at_most 'left, from storage' "$bytes" $((4 << 20)) 10
	bytes=$(storage_during all vdc reads_as 2 right "$SHARED/right")
	at_most 'right, from storage' "$bytes" $((4 << 20)) 10
}

detach_one_of_two() {
	on 1,2 coopctl detach left
	reads_as 1,2 right "$SHARED/right"
	on 1,2 coopctl detach right
}

leave_nothing() {
	unmount_volume data
	rmmod coopcache
	equal "$(dmsetup ls)" 'No devices found'
	equal "$(find /dev /sys/fs/bpf /sys/module /sys/block/vda/holders -maxdepth 2 \
		-name 'coopcache*' -o -name 'dm-*' -o -name 'data*')" ''
	wait_for 30 no_bpf_objects
	stop_agent
	not test -e /run/coopcache/control.sock
}

no_bpf_objects() {
	lacks -E 'count_read|forget_volume|counters' bpftool prog list
	lacks -E 'count_read|forget_volume|counters' bpftool map list
}

make_files "$SHARED/files" files $DATA_MIB
make_ext4 "$SHARED/disk" 64M "$SHARED/files"
noise left $((4 << 20)) >"$SHARED/left"
noise right $((4 << 20)) >"$SHARED/right"
boot_three --disk "$SHARED/disk" --disk "$SHARED/left" --disk "$SHARED/right"

check 'without coopcache, each node reads everything from storage' baseline
check 'three nodes attach and mount' mount_everywhere
measure 'a second reader takes at most 2% from storage' second_reader
measure 'three cold readers take at most 1.15 times the data' cold_readers

start_cluster all "$((DATA_MIB * 10 / 24))M" "${SETTINGS[@]}"
measure 'with data 2.4 times the pool, a second pass takes at most 5%' second_pass
check 'the BPF counters add up to what the device read' counters_add_up

on all coopctl resize 16M >/dev/null
attach 1,2 left /dev/vdb
attach 1,2 right /dev/vdc
measure 'two more volumes share the pool, and keep their own bytes' two_volumes
check 'detaching one leaves the other' detach_one_of_two
check 'umount, detach and rmmod leave nothing behind' on all leave_nothing
finish
