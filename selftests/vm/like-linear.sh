#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# A volume is as good as dm-linear: the same fio jobs run on both, and check each
# sector that they read. $SEED chooses the jobs, and $MOST_JOBS limits them.
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"
# shellcheck source=selftests/lib/pairwise.sh
. "$ROOT/selftests/lib/pairwise.sh"
# shellcheck source=selftests/vm/tools/load.sh
. "$ROOT/selftests/vm/tools/load.sh"
# shellcheck source=selftests/vm/tools/below.sh
. "$ROOT/selftests/vm/tools/below.sh"

SEED=${SEED:-1}
DISK_BYTES=$((32 << 20))
MOST_IN_FLIGHT_BYTES=$((64 << 20))
VERIFY=(--verify=xxhash --verify_interval=512 --verify_fatal=1 --verify_state_save=0)
EAGAIN=11
EILSEQ=84 # what fio makes of a wrong byte

# A job is a line with one word from each of these.
BELOW='null_blk nvme dm short_queue small_requests'
AGENT='healthy frozen absent'
ENGINE='psync libaio mmap io_uring polled fixed_buffers'
ACCESS='direct buffered'
PATTERN='read randread randrw'
BYTES="512 4096 $((61 << 10)) $((1 << 20)) $((16 << 20))"
DEPTH='1 4 32 256'

# These run whatever the seed. The first two defer polled reads to a device that
# keeps a list of them. The others fill a queue with reads that must not block.
HARD_JOBS="dm healthy polled direct randread $((1 << 20)) 64
dm frozen polled direct randread $((96 << 10)) 32
short_queue healthy io_uring direct randread $((4 << 20)) 32
short_queue frozen io_uring direct randread $((256 << 10)) 32
short_queue healthy io_uring direct randrw $((61 << 10)) 32"

is_synchronous() {
	[[ $1 == psync || $1 == mmap ]]
}

is_possible() {
	local engine=$3 access=$4 pattern=$5 bytes=$6 depth=$7

	[[ $engine/$access != @(polled/buffered|mmap/direct) ]] &&
		((bytes * depth <= MOST_IN_FLIGHT_BYTES)) &&
		# fio cannot tell what a block should hold after two writes at once.
		{ [ "$pattern" != randrw ] || ((bytes * depth <= DISK_BYTES / 2)); } &&
		# Its mmap engine writes to the wrong place if a thread has an offset.
		{ [ "$engine/$pattern" != mmap/randrw ] || ((depth == 1)); } &&
		# Depth takes threads there, and emulation is slow to start them.
		{ ! is_synchronous "$engine" || ((depth <= 4)); }
}

# The functions from here to all_jobs run in the guest.

# run_fio DEVICE ENGINE ACCESS PATTERN BYTES DEPTH [TIMES]: prints the errno, or 0.
# TIMES makes a short job so many times as long.
run_fio() {
	local device=$1 engine=$2 access=$3 pattern=$4 bytes=$5 depth=$6
	local size=$DISK_BYTES total=$((bytes * (depth * 2 + 64) * ${7:-1})) options report status=0

	case $engine in
	polled) options=(--ioengine=io_uring --hipri) ;;
	fixed_buffers) options=(--ioengine=io_uring --fixedbufs) ;;
	*) options=("--ioengine=$engine") ;;
	esac
	[ "$access" != direct ] || options+=(--direct=1)
	# Read-ahead would serve all of a smaller job at once.
	[ "$access/$pattern" != buffered/read ] || ((total >= 1 << 20)) || total=$((1 << 20))
	((total <= DISK_BYTES / 4)) || total=$((DISK_BYTES / 4))
	((total >= bytes * depth)) || total=$((bytes * depth))
	if is_synchronous "$engine"; then
		options+=("--numjobs=$depth" --group_reporting)
		total=$((total / depth))
		[ "$pattern" != randrw ] || size=$((size / depth)) options+=("--offset_increment=$size")
	else
		options+=("--iodepth=$depth" "--iodepth_batch_submit=$depth")
	fi
	if [ "$pattern" = randrw ]; then
		options+=("--verify_backlog=$depth")
	else
		options+=(--norandommap)
	fi
	report=$(fio --name=job --thread --minimal --disk_util=0 --clocksource=clock_gettime \
		"--filename=$device" "--rw=$pattern" "--bs=$bytes" "--size=$size" \
		"--io_size=$total" "--randseed=$SEED" "${VERIFY[@]}" "${options[@]}" \
		2>fio.errors) || status=$?
	head -n 2 fio.errors >&2
	[[ $report =~ \;job\;0\;([0-9]+)\; ]] || fail "fio gave no result: $report"
	holds "(status == 0) == (BASH_REMATCH[1] == 0)"
	echo "${BASH_REMATCH[1]}"
}

prepare_guest() {
	local below

	load_module
	for below in $BELOW; do
		make_below "$below" "$DISK_BYTES"
		dd if=/dev/vda "of=/dev/below/$below" bs=4M iflag=direct oflag=direct status=none
		dm_linear "linear-$below" "/dev/below/$below"
		equal "$(queue_setting "/dev/mapper/linear-$below" io_poll)" 1
	done
}

a_wrong_byte_is_noticed() {
	local device=/dev/mapper/linear-null_blk

	printf wrong | dd "of=$device" bs=1 seek=1000 conv=fsync status=none
	equal "$(run_fio "$device" psync direct read 4096 1)" "$EILSEQ"
	dd if=/dev/vda "of=$device" bs=4K count=1 conv=fsync status=none
}

# on_linear BELOW AGENT FIO-ARGUMENT...: prints the errno, or 0.
on_linear() {
	run_fio "/dev/mapper/linear-$1" "${@:3}"
}

# reads_through_slots VOLUME
reads_through_slots() {
	echo $(($(module_count "$1" local_reads) + $(module_count "$1" backing_reads)))
}

# Stops the agent as soon as the volume has ended one more read.
freeze_at_next_read() {
	local stat before now limit=$((SECONDS + 60 * PATIENCE))

	chrt --fifo --pid 1 "$BASHPID"
	stat=/sys/dev/block/$(stat -L -c %Hr:%Lr "/dev/mapper/$1")/stat
	read -r before _ <"$stat"
	echo ready
	while read -r now _ <"$stat" && ((now == before && SECONDS < limit)); do
		nap 0.003
	done
	signal_agent STOP
}

# A job that ends before the agent freezes shows nothing, so it runs again, for
# longer. The module would serve what is cached by then without the agent.
run_frozen() {
	local volume=$1 try error freezer state

	for try in 1 2 3 4 5; do
		((try == 1)) || coopctl invalidate "$volume" >/dev/null
		exec {freezer}< <(freeze_at_next_read "$volume")
		read -r -u "$freezer"
		error=$(run_fio "/dev/mapper/$volume" "${@:2}" $((try ** 3)))
		read -r -u "$freezer" || :
		exec {freezer}<&-
		state=$(dmsetup status "$volume")
		signal_agent CONT
		wait_for 60 prints ' caching ' dmsetup status "$volume"
		[[ $error == 0 && $state != *' stalled '* ]] || break
	done
	[[ $error != 0 || $state == *' stalled '* ]] || fail "no read met a frozen agent in $try tries"
	echo "$error"
}

# on_volume LINEAR-ERRNO BELOW AGENT FIO-ARGUMENT...
on_volume() {
	local expected=$1 volume=$2 agent=$3 before error

	before=$(reads_through_slots "$volume")
	if [ "$agent" = frozen ]; then
		error=$(run_frozen "$volume" "${@:4}")
	else
		error=$(run_fio "/dev/mapper/$volume" "${@:4}")
	fi
	((error != EILSEQ && (error == 0 || error == expected))) ||
		fail "errno $error, where dm-linear has $expected"
	if [ "$agent" = absent ]; then
		prints ' no_agent ' dmsetup status "$volume"
	elif [[ $agent == healthy && $error == 0 ]]; then
		holds "$(reads_through_slots "$volume") > $before"
	fi
}

all_jobs() {
	echo "$HARD_JOBS"
	pairwise "$SEED" is_possible "$BELOW" "$AGENT" "$ENGINE" "$ACCESS" "$PATTERN" \
		"$BYTES" "$DEPTH"
}

# shellcheck disable=SC2086 # a job is split into its words
compare() {
	local job

	for job in "${jobs[@]}"; do
		[[ $job != *\ @($1)\ * ]] || check "$job" on 1 on_volume "${linear_error[$job]}" $job
	done
}

fio --name=image "--filename=$SHARED/image" "--size=$DISK_BYTES" --rw=write --bs=1M \
	--do_verify=0 "${VERIFY[@]}" >/dev/null
truncate -s $DISK_BYTES "$SHARED/nvme"
boot --cpus 2 --memory 1G --disk "$SHARED/image" --disk "$SHARED/nvme,nvme"
on 1 prepare_guest
check 'fio notices a wrong byte' on 1 a_wrong_byte_is_noticed

mapfile -t jobs < <(all_jobs)
jobs=("${jobs[@]:0:${MOST_JOBS:-${#jobs[@]}}}")
note "SEED=$SEED gives ${#jobs[@]} jobs: below, agent, engine, access, pattern, bytes, depth"
declare -A linear_error
errors=0
for job in "${jobs[@]}"; do
	# shellcheck disable=SC2086
	linear_error[$job]=$(on 1 on_linear $job)
	if ((linear_error[$job])); then
		note "dm-linear has errno ${linear_error[$job]} for: $job"
		[[ $job == *' polled '* && ${linear_error[$job]} == "$EAGAIN" ]] || errors=$((errors + 1))
	fi
done
check 'dm-linear has no error but EAGAIN for polled I/O' equal "$errors" 0

# The jobs write, so the volumes come only once dm-linear is done.
start_cluster 1 16M
for below in $BELOW; do
	on 1 dmsetup remove "linear-$below"
	attach 1 "$below" "/dev/below/$below" --mode rw
done
compare 'healthy|frozen'
on 1 stop_agent
compare absent
finish
