#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The path of reads, by its counts: deep queues, runs of cold chunks, hits in the
# kernel, and readers that a cgroup throttles.
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"
# shellcheck source=selftests/vm/tools/load.sh
. "$ROOT/selftests/vm/tools/load.sh"

DATA_MIB=128
DATA_BYTES=$((DATA_MIB << 20))
VOLUME=/dev/mapper/data
VERIFY=(--verify=xxhash --verify_interval=4096 --verify_fatal=1 --verify_state_save=0)
TRACING=/sys/kernel/tracing

# The functions from here to first_loader run in a guest.

# fio_read FIRST-MIB MIB OPTION...
fio_read() {
	fio --name=read "--filename=$VOLUME" --readonly --minimal --disk_util=0 "${VERIFY[@]}" \
		"--offset=$1M" "--size=$2M" "${@:3}" >/dev/null
}

load_model() {
	fio_read 0 "$DATA_MIB" --ioengine=libaio --direct=1 --bs=2M --iodepth=48
}

# dd_read FIRST-MIB MIB
dd_read() {
	dd "if=$VOLUME" of=/dev/null iflag=direct,skip_bytes,count_bytes bs=512K "skip=$1M" "count=$2M" \
		status=none
}

map_with_long_read_ahead() {
	blockdev --setra $((32 << 11)) "$VOLUME"
	fio_read 0 32 --ioengine=mmap --bs=1M
	blockdev --setra 256 "$VOLUME"
}

# traced EVENT COMMAND...: prints the events.
traced() {
	mountpoint -q "$TRACING" || mount -t tracefs tracefs "$TRACING"
	: >"$TRACING/trace"
	echo 1 >"$TRACING/events/$1/enable"
	"${@:2}"
	echo 0 >"$TRACING/events/$1/enable"
	grep -v '^#' "$TRACING/trace"
}

# charged CGROUP DEVICE FIELD: from the cgroup's io.stat.
charged() {
	[[ $(grep "^$(stat -L -c %Hr:%Lr "$2") " "/sys/fs/cgroup/$1/io.stat") =~ $3=([0-9]+) ]]
	echo "${BASH_REMATCH[1]}"
}

a_read_is_one_bio() {
	local reads parts

	reads=$(block_stat "$VOLUME" 1)
	parts=$(module_count data backing_reads)
	limit_io whole "$VOLUME" riops=1000
	under_limits whole dd_read 0 2
	equal $(($(block_stat "$VOLUME" 1) - reads)) 4
	equal "$(charged whole "$VOLUME" rios)" 4
	equal $(($(module_count data backing_reads) - parts)) 64
}

# Read-ahead is among these fills.
fills_are_charged() {
	local before

	before=$(storage_bytes vda)
	limit_io payer /dev/vda rbps=$((1 << 30))
	under_limits payer dd_read 8 16
	wait_for 20 all_are_charged "$before"
	holds "$(charged payer /dev/vda rbytes) > 16 << 20"
}

all_are_charged() {
	equal "$(charged payer /dev/vda rbytes)" $(($(storage_bytes vda) - $1))
}

bypasses_are_charged() {
	local before

	before=$(storage_bytes vda)
	rmdir /sys/fs/cgroup/payer
	limit_io payer /dev/vda rbps=$((1 << 30))
	signal_agent STOP
	under_limits payer dd_read 32 1
	signal_agent CONT
	all_are_charged "$before"
	wait_for 20 prints ' caching ' dmsetup status data
}

fills_have_the_priority() {
	local requests

	requests=$(traced block/block_rq_issue ionice -c 3 dd "if=$VOLUME" of=/dev/null iflag=direct \
		bs=1M skip=40 count=8 status=none)
	prints idle echo "$requests"
	lacks -v ' idle,' echo "$requests"
}

# It would take the reader an hour to get what it asks for.
start_throttled_reader() {
	limit_io slow /dev/vda rbps=16384
	under_limits slow fio_read 64 64 --ioengine=libaio --direct=1 --bs=1M --iodepth=64 \
		&>/run/slow.log && : >/run/slow.done &
	wait_for 60 reads_wait_in_volume 64
}

reads_wait_in_volume() {
	equal "$(block_stat "$VOLUME" 9)" "$1"
}

read_past_it() {
	fio_read "$1" 2 --direct=1 --bs=256K
	fio_read 56 2 --direct=1 --bs=256K
	not test -e /run/slow.done
}

let_it_finish() {
	limit_io slow /dev/vda rbps=max
	wait_for 120 test -e /run/slow.done
}

first_loader() {
	local requests bytes

	make_cold 1,2 data
	requests=$(on 1 block_stat vda 1)
	bytes=$(storage_during 1 vda on 1 load_model)
	requests=$(($(on 1 block_stat vda 1) - requests))
	figure "$bytes bytes from storage in $requests requests, of $((bytes / requests >> 10)) KiB on average"
	holds "bytes >= DATA_BYTES"
}

# How long a cluster's runs are depends on how soon the homes answer.
one_request_for_each_read() {
	local requests

	on 2 stop_agent KILL
	wait_for_peers 1 0
	requests=$(on 1 block_stat vda 1)
	on 1 dd_read 36 1
	equal $(($(on 1 block_stat vda 1) - requests)) 2
}

# no_bypass NODE COMMAND...
no_bypass() {
	local before

	before=$(counted "$1" data .bytes.bypass)
	"${@:2}"
	at_most bypassed $(($(counted "$1" data .bytes.bypass) - before)) "$DATA_BYTES" 0
}

second_loader() {
	local bytes

	bytes=$(storage_during all vda on 2 load_model)
	at_most 'from storage' "$bytes" "$DATA_BYTES" 2
}

# The tracepoint fires in whichever task ends a part.
hits_stay_in_the_kernel() {
	local events

	events=$(on 1 traced coopcache/coopcache_read dd_read 0 2)
	equal "$(grep -cE '^ *dd-.* outcome=0 ' <<<"$events")" 64
}

nothing_ends_on_the_agent() {
	local events

	events=$(on 2 traced coopcache/coopcache_read dd_read 0 2)
	equal "$(grep -c ' outcome=1 ' <<<"$events")" 64
	lacks coopcached- echo "$events"
}

others_are_not_held_up() {
	on 1 start_throttled_reader
	on 1 read_past_it 64
	on 2 read_past_it 66
	equal "$(on 1 block_stat "$VOLUME" 9)" 64
	on 1 let_it_finish
}

fio --name=image "--filename=$SHARED/disk" "--size=$DATA_BYTES" --rw=write --bs=1M \
	--do_verify=0 "${VERIFY[@]}" >/dev/null
boot --nodes 2 --disk "$SHARED/disk"
on all load_module
start_cluster 1 $((DATA_MIB + 16))M "$PATIENT"
on 2 configure 32M "$PATIENT"
on 2 start_agent
wait_for_peers all 1
attach 1,2 data /dev/vda

measure 'a cold loader reads storage, and nothing bypasses' no_bypass 1 first_loader
check 'what it reads again never leaves the kernel' hits_stay_in_the_kernel
measure 'a second loader takes at most 2% from storage, and nothing bypasses' no_bypass 2 second_loader
check "no read ends on the agent's thread" nothing_ends_on_the_agent
measure 'an mmap reader with 32 MiB of read-ahead does not bypass' no_bypass 2 on 2 map_with_long_read_ahead

make_cold 1,2 data
check 'a read is one bio, and counts once for each chunk' on 1 a_read_is_one_bio
check "fills are charged to their reader's cgroup" on 1 fills_are_charged
if [ "$KERNEL" = 6.1 ]; then
	skip "fills have their reader's priority" 'its tracepoint does not show one'
else
	check "fills have their reader's priority" on 1 fills_have_the_priority
fi
check 'a throttled cgroup holds up no other reader, here or on a peer' others_are_not_held_up
check 'a read that the agent leaves waiting is charged too' on 1 bypasses_are_charged
check 'a cold read of 512 KiB is one request to storage' one_request_for_each_read
finish
