#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Each release and this tree share one cache, and nothing that programs
# read is gone.
#
#   node 1  the released module under the new agent, as after a package upgrade
#   node 2  the new module under the released agent
#   node 3  both new
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"
# shellcheck source=selftests/lib/release.sh
. "$ROOT/selftests/lib/release.sh"

DATA_MIB=4
DATA_BYTES=$((DATA_MIB << 20))

# The functions from here to begin_with_the_release run in a guest.

load_released_module() {
	insmod "$RELEASE_TREE/build/kmod/$RELEASE/coopcache.ko"
}

use_released_programs() {
	mount --bind "$RELEASE_BIN" "$O/bin"
}

upgrade_programs() {
	stop_agent
	umount "$O/bin"
	start_agent
}

record_reads() {
	local recorder

	coopctl record data --output "$SHARED/trace" 2>/run/record.log &
	recorder=$!
	wait_for 60 grep -q recording /run/record.log
	(read_data)
	kill -TERM "$recorder"
	wait "$recorder"
}

overwrite_and_read() {
	local round

	for round in first second; do
		dd "if=$SHARED/$round" of=/dev/mapper/scratch bs=64K oflag=direct status=none
		for _ in cold warm; do
			dd if=/dev/mapper/scratch bs=64K iflag=direct status=none | cmp - "$SHARED/$round"
		done
	done
	prints 'local_reads=[1-9]' dmsetup status scratch
	coopctl detach scratch
}

# Prints the JSON of a command whose exit status is a verdict on the node.
report() {
	"$@" --json || [ $? -eq 1 ]
}

# What dmsetup and tracers see of the module, less the numbers. The status line may
# grow at its end.
module_interface() {
	dmsetup table data | cut -d ' ' -f 1-3,5-
	dmsetup status data | sed 's/=[0-9]*//g' | cut -d ' ' -f 3- | tr ' ' '\n' | cat -n
	mountpoint -q /sys/kernel/tracing || mount -t tracefs tracefs /sys/kernel/tracing
	grep -r field: /sys/kernel/tracing/events/coopcache --include=format | grep -v common_
}

unload() {
	unmount_volume data
	stop_agent
	wait_for 30 rmmod coopcache
	! mountpoint -q "$O/bin" || umount "$O/bin"
}

begin_with_the_release() {
	rm -f "$SHARED"/{key,trace}
	released coopctl keygen "$SHARED/key"
	on 1 load_released_module
	on 2,3 load_module
	on 1,2 use_released_programs
	start_cluster all 16M "$PATIENT" 'audit = 0.01%'
	attach 1,2,3 data /dev/vda
	on all mount_volume data
	on 1 record_reads
}

upgrade_under_a_mount() {
	local generation bytes

	generation=$(status_of 1 .volumes.data.generation)
	bytes=$(counted 1 data '.bytes | add')
	holds "$bytes >= $DATA_BYTES"
	on 1 upgrade_programs
	wait_for_peers all 2
	wait_for 40 one_generation 1,2,3 data
	equal "$(status_of 1 .volumes.data.generation)" "$generation"
	equal "$(counted 1 data '.bytes | add')" "$bytes"
}

# shared_by FIRST OTHERS: the audit's first reads are 3% of so little data.
shared_by() {
	local bytes

	make_cold "$1,$2" data
	bytes=$(storage_during "$1" vda on "$1" read_data)
	holds "$bytes >= $DATA_BYTES"
	bytes=$(storage_during all vda on "$2" read_data)
	at_most 'the other two, from storage' "$bytes" $((2 * DATA_BYTES)) 5
}

released_trace_opens() {
	local simulate=(run --nodes 1 --cache 1M --trace "$SHARED/trace" --strict --json --quiet) bytes

	equal "$(coopsim "${simulate[@]}" | jq .reads)" "$(released coopsim "${simulate[@]}" | jq .reads)"
	make_cold 3,1,2 data
	on 3 coopctl warm data --trace "$SHARED/trace"
	bytes=$(storage_during all vda on 1 read_data)
	at_most 'after warming, from storage' "$bytes" "$DATA_BYTES" 5
}

writes_on() {
	attach "$1" scratch /dev/vdb --mode rw
	on "$1" overwrite_and_read
}

# fields_on NODE COMMAND...
fields_on() {
	on "$1" report "${@:2}" | json_fields
}

# Node 2 has the released programs. On node 3 the released coopctl must also
# understand the new agent.
json_is_whole() {
	fields_on 2 coopctl "$@" >"$SHARED/old"
	nothing_is_gone "$SHARED/old" <(fields_on 3 coopctl "$@")
	nothing_is_gone "$SHARED/old" <(fields_on 3 released coopctl "$@")
}

# keeps OLD-NODE LISTER: node 3 has all that LISTER finds on OLD-NODE.
keeps() {
	"$2" "$1" >"$SHARED/old"
	nothing_is_gone "$SHARED/old" <("$2" 3)
}

# Each series, less its value and the labels that describe the node.
metrics_on() {
	on "$1" scrape | sed -E 's/(version|node)="[^"]*"/\1/g' |
		sed -n '/^# TYPE/p; s/^\(coopcache_.*\) [^ ]*$/\1/p'
}

checks_on() {
	on "$1" report coopctl doctor | jq -r '.checks[].check'
}

map_fields_on() {
	on "$1" bpftool --json map dump pinned /sys/fs/bpf/coopcache/counters | json_fields
}

module_interface_on() {
	on "$1" module_interface
}

make_files "$SHARED/files" files $DATA_MIB
make_ext4 "$SHARED/disk" 16M "$SHARED/files" -O ^has_journal
truncate -s 1M "$SHARED/scratch"
noise first $((1 << 20)) >"$SHARED/first"
noise second $((1 << 20)) >"$SHARED/second"
boot --nodes 3 --disk "$SHARED/disk" --disk "$SHARED/scratch"

for release in "${RELEASES[@]}"; do
	use_release "$release"
	check "a node that is all of the release joins two that are not" begin_with_the_release
	check 'its agent is upgraded under a mount; generation and counters stay' upgrade_under_a_mount
	measure 'the released module under the new agent serves the others' shared_by 1 2,3
	measure 'so does the new module under the released agent' shared_by 2 1,3
	measure 'and so does the node that has both new' shared_by 3 1,2
	measure 'a trace that the release recorded opens, and warms the cluster' released_trace_opens
	check 'the released module writes under the new agent' writes_on 1
	check 'the new module writes under the released agent' writes_on 2
	check 'the pool shrinks on the released module' prints 'pool has 8 MiB' on 1 timeout 60 coopctl resize 8M
	for command in status peers stats hist doctor volumes 'verify data'; do
		# shellcheck disable=SC2086
		check "coopctl $command has all its fields" json_is_whole $command
	done
	check 'doctor makes all its checks' keeps 2 checks_on
	check 'no metric is gone' keeps 2 metrics_on
	check 'the pinned map has all its fields' keeps 2 map_fields_on
	check 'the table, the status line and the tracepoints are the same' keeps 1 module_interface_on
	check 'the nodes detach and unload' on all unload
done
finish
