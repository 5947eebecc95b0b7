#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# What the cache costs where it cannot help: cold reads, writes and bypass.
# shellcheck source=selftests/bench/lib/guests.sh
. "$(dirname "$0")/lib/guests.sh"

BUFFERED='rw=read bs=128k ioengine=psync direct=0 fadvise_hint=0'
devices=(coopcache=/dev/mapper/disk dm-linear=/dev/mapper/linear)

# timed MEASURE OPTIONS TARGET
timed() {
	fio_case "$1" "$2" "${devices[@]}"
	compare "$1" coopcache dm-linear "$3"
}

# cache_disk CHUNK_SIZE
cache_disk() {
	on 1 eval '[ ! -e /dev/mapper/disk ] || coopctl detach disk' >&2
	start_cluster 1 64M "chunk_size = $1"
	attach 1 disk /dev/nullb0 --mode rw >&2
}

# start_node BOOT-OPTION...
start_node() {
	boot --timeout 900 "$@"
	on 1 load_module
	on 1 make_timed_storage
	cache_disk 32K
}

# cold_sequential PREFIX TARGET
cold_sequential() {
	timed "$1, sequential, through the page cache, MiB/s" "$BUFFERED offset=1ROUND0g" "$2"
	timed "$1, 1 MiB sequential, direct, MiB/s" 'rw=read bs=1m offset=ROUND0g' "$2"
}

read_all() {
	dd if=/dev/mapper/disk of=/dev/null bs=1M iflag=direct status=none
}

# A cold read is no gain unless the cluster keeps what it has read.
second_node() {
	local measure='A second node, after such direct reads: % from storage' bytes=$((48 << 20))

	noise disk $bytes >"$SHARED/disk"
	boot --nodes 2 --timeout 900 --disk "$SHARED/disk"
	on all load_module
	start_cluster all 64M
	attach all disk /dev/vda >&2
	on 1 read_all
	sample "$measure" coopcache 0 "$(ratio $((100 * $(storage_during 2 vda on 2 read_all))) $bytes)"
	compare "$measure" coopcache '' 'at most 5'
	kill_guest 1
	kill_guest 2
}

second_node
start_node --cpus 2
cold_sequential 'Cold, two processors' 'at least 0.9'
mostly disk backing run_fio
kill_guest 1

start_node
cold_sequential Cold 'at least 0.75'
mostly disk backing run_fio
timed 'Cold, 4 KiB random, reads/s' 'rw=randread bs=4k' 'at least 0.8'
run_fio

cache_disk 256K
timed 'Cold, 1 MiB sequential, direct, with chunks of 256 KiB, MiB/s' 'rw=read bs=1m offset=ROUND0g' ''
run_fio

cache_disk 32K
timed 'Writes, 4 KiB random, writes/s' 'rw=randwrite bs=4k' 'at least 0.95'
timed 'Writes, 1 MiB sequential, MiB/s' 'rw=write bs=1m' 'at least 0.95'
run_fio

on 1 stop_agent
timed 'Bypass, 4 KiB random, reads/s' 'rw=randread bs=4k' 'at least 0.95'
timed 'Bypass, 1 MiB sequential, MiB/s' 'rw=read bs=1m' 'at least 0.95'
mostly disk bypass run_fio
