# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
#
# What a row that runs in guests sources.

: "${KERNEL:=6.12}"

# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "${BASH_SOURCE[0]}")/../../lib/coopcache.sh"
# shellcheck source=selftests/bench/lib/row.sh
. "$ROOT/selftests/bench/lib/row.sh"

: "${ROUNDS:=5}"
FIO_RUNNER=() # a command that is to run fio

# These run in a guest.

# /dev/nullb0, and its twin under /dev/mapper/linear. Each request ends 1 ms after it
# starts, by a timer, and moves no bytes.
make_timed_storage() {
	modprobe null_blk nr_devices=2 gb=400 irqmode=2 completion_nsec=1000000 hw_queue_depth=256
	dm_linear linear /dev/nullb1
}

# dm_cache NAME DEVICE MIB: on a RAM disk, with blocks as large as our chunks.
dm_cache() {
	modprobe -a dm-cache dm-cache-smq
	modprobe brd rd_nr=2 rd_size=$(($3 << 10))
	dm_create "$1" --table "0 $(blockdev --getsz "$2") cache /dev/ram0 /dev/ram1 $2 64 \
2 metadata2 writethrough smq 2 migration_threshold 1048576"
}

read_all() {
	dd if="$1" of=/dev/null bs=1M iflag=direct status=none
}

# These run on the host.

# read_into_donor MEMORY: node 1 attaches its disk as `disk`, and reads it through a
# small pool. It all ends up on node 2, which lends MEMORY.
read_into_donor() {
	on 1 stop_agent KILL
	start_cluster 2 "$1"
	on 1 configure 8M
	on 1 start_agent
	wait_for_peers all 1
	attach 1 disk /dev/vda >&2
	on 1 read_all /dev/mapper/disk
}

# fio_case MEASURE OPTIONS NAME=DEVICE...: queues a job on each, in each round.
# A MEASURE ends in MiB/s, or counts requests. ROUND in OPTIONS is replaced.
fio_case() {
	local round pair options

	for ((round = 0; round < ROUNDS; round++)); do
		options=${2//ROUND/$round}
		for pair in "${@:3}"; do
			printf '%s\n' '[job]' "description=$1|${pair%=*}|$round" \
				"filename=${pair#*=}" "${options// /$'\n'}" "randseed=$SRANDOM"
		done
	done >>"$SHARED/cases.fio"
}

# Runs the queued jobs on node 1, one after another, in one fio.
run_fio() {
	printf '%s\n' '[global]' ioengine=libaio direct=1 thread stonewall time_based \
		runtime=1500ms gtod_reduce=1 disk_util=0 norandommap |
		cat - "$SHARED/cases.fio" >"$SHARED/all.fio"
	rm "$SHARED/cases.fio"
	on 1 "${FIO_RUNNER[@]}" fio --output-format=json --output="$SHARED/fio.json" "$SHARED/all.fio" >&2
	jq -r '.jobs[] | (.desc | split("|")) as $id | $id + [
		if $id[0] | endswith("MiB/s") then (.read.bw + .write.bw) / 1024
		else .read.iops + .write.iops end] | @tsv' "$SHARED/fio.json" >>"$SAMPLES"
}

# mostly VOLUME OUTCOME COMMAND...: of the bytes that COMMAND reads from the
# volume on node 1, nine tenths must have that outcome, or the row is void.
mostly() {
	local filter=".bytes | [.$2, add] | @tsv" before after

	read -ra before < <(counted 1 "$1" "$filter" | jq -r .)
	"${@:3}"
	read -ra after < <(counted 1 "$1" "$filter" | jq -r .)
	holds "(${after[0]} - ${before[0]}) * 10 > (${after[1]} - ${before[1]}) * 9" ||
		die "too few reads of $1 were counted as $2"
}

# For the rows that time hits.
hit_cases() {
	fio_case '4 KiB random, depth 1, reads/s' 'rw=randread bs=4k' "$@"
	fio_case '4 KiB random, depth 32, reads/s' 'rw=randread bs=4k iodepth=32' "$@"
	fio_case '1 MiB sequential, MiB/s' 'rw=read bs=1m' "$@"
}

# compare_all PEER TARGET [PEER TARGET]...: in each measure that has samples.
compare_all() {
	local measure i

	while read -r measure; do
		for ((i = 1; i < $#; i += 2)); do
			compare "$measure" coopcache "${@:i:2}"
		done
	done < <(awk -F '\t' '!seen[$1]++ { print $1 }' "$SAMPLES")
}
