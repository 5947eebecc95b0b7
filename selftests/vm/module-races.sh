#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The module and the real agent, while everything comes and goes under I/O.
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"
# shellcheck source=selftests/vm/tools/load.sh
. "$ROOT/selftests/vm/tools/load.sh"

ROUNDS=2
VOLUMES=100
VOLUME_SECTORS=8
SOCKET=/run/coopcache.sock
# The debug kernel is ten times slower.
[ "$KERNEL" != debug ] || ROUNDS=1 VOLUMES=10

reads_right() {
	cmp "/dev/mapper/$1" "$SHARED/fixed.img"
}

suspend_and_reload() {
	dmsetup suspend busy
	dmsetup resume busy
	dm_reload busy "$(dmsetup table busy)"
}

attach_and_detach() {
	coopctl attach --without-agent other /dev/vdb
	reads_right other
	coopctl detach other
}

# Each loop runs for as long as the restarts do.
race() {
	local round step pids=()

	: >/run/racing
	for step in suspend_and_reload attach_and_detach; do
		while [ -e /run/racing ]; do
			$step
		done &
		pids+=($!)
	done
	for ((round = 0; round < ROUNDS; round++)); do
		restart_agent "$( ((round % 2)) && echo TERM || echo KILL)"
		load_goes_on
	done
	rm /run/racing
	for step in "${pids[@]}"; do
		wait "$step"
	done
	gets_hits busy
}

# The load's blocks take 96 chunks, so the small pool evicts all the time.
resize_and_invalidate() {
	local round

	for ((round = 0; round < ROUNDS; round++)); do
		coopctl resize 256K
		gets_hits busy
		load_goes_on
		coopctl invalidate busy
		gets_hits busy
		coopctl resize 1M
		load_goes_on
	done
	lacks 'refused an answer' cat "$SHARED/agent1.log"
}

stop_and_continue() {
	signal_agent STOP
	load_goes_on
	prints ' stalled ' dmsetup status busy
	signal_agent CONT
	gets_hits busy
}

# The I/O never stops: a linear table stands in while the module is away.
unload_and_load() {
	local table round

	table=$(dmsetup table busy)
	for ((round = 0; round < ROUNDS; round++)); do
		exits 1 'in use' rmmod coopcache
		dm_reload busy "${table%% coopcache *} linear /dev/vda 0"
		wait_for 30 rmmod coopcache
		load_module
		dm_reload busy "$table"
		gets_hits busy
	done
}

# Second time round, the modes of the files are no defence.
only_root_is_served() {
	local mode

	install "$O/bin/coopctl" /run/coopctl
	prints '"busy"' /run/coopctl --socket "$SOCKET" status --json
	equal "$(stat -c %a "$SOCKET" /dev/coopcache | uniq)" 600
	for mode in 600 666; do
		chmod "$mode" "$SOCKET" /dev/coopcache
		exits 1 '^coopctl: ' as_nobody /run/coopctl --socket "$SOCKET" status
		exits 1 '^coopctl: ' as_nobody unshare -r \
			/run/coopctl --socket "$SOCKET" invalidate busy
		exits 1 'denied|not permitted' as_nobody unshare -r cat /dev/coopcache
	done
	chmod 600 "$SOCKET" /dev/coopcache
}

all_are_caching() {
	equal "$(dmsetup status --target coopcache | grep -c ' caching ')" "$1"
}

read_many() {
	cat /dev/mapper/many* | cmp -n $((VOLUMES * VOLUME_SECTORS * 512)) - "$SHARED/fixed.img"
}

all_have_hits() {
	must read_many
	lacks -m1 ' local_reads=0 ' dmsetup status --target coopcache
}

many_volumes() {
	local number tables='' names=()

	cp "$CONFIG" /run/config
	for ((number = 0; number < VOLUMES; number++)); do
		printf -v 'names[number]' %03d "$number"
		tables+="part${names[number]},,,ro,0 $VOLUME_SECTORS linear /dev/vdb $((number * VOLUME_SECTORS));"
		printf '[volume many%s]\ndevice = /dev/mapper/part%s\n' "${names[number]}"{,}
	done >>"$CONFIG"
	dmsetup create --concise "${tables%;}"
	dmsetup mknodes
	signal_agent HUP
	wait_for 120 test -e "/dev/mapper/many${names[-1]}"
	wait_for 120 all_are_caching $((VOLUMES + 1))
	wait_for 60 all_have_hits
	cp /run/config "$CONFIG"
	dmsetup remove "${names[@]/#/many}" "${names[@]/#/part}"
}

read_until_error() {
	while dd if=/dev/mapper/other of=/dev/null iflag=direct bs=64K status=none; do
		: >/run/read-once
	done
}

# The volume is larger than the pool, so each pass needs the disk.
pull_the_disk() {
	local device reader

	coopctl attach other /dev/vdb --mode rw
	device=$(realpath /sys/block/vdb/device)
	read_until_error 2>/run/error &
	reader=$!
	wait_for 60 test -e /run/read-once
	echo "${device##*/}" >"$device/driver/unbind"
	wait "$reader"
	prints 'Input/output error' cat /run/error
	exits 1 'Input/output error' \
		dd if=/dev/zero of=/dev/mapper/other oflag=direct count=1
	coopctl detach other
}

nothing_is_left() {
	coopctl detach busy
	wait_for 30 rmmod coopcache
	nothing_is_pinned
	prints 'No devices found' dmsetup ls
}

truncate -s 1M "$SHARED/busy.img"
noise fixed $((2 << 20)) >"$SHARED/fixed.img"
boot --cpus 3 --disk "$SHARED/busy.img" --disk "$SHARED/fixed.img"
on 1 load_module
start_cluster 1 1M 'chunk_size = 4K' '[node]' "control_socket = $SOCKET"
attach 1 busy /dev/vda --mode rw

check 'attach, detach, suspend, reload and restart race' on 1 under_load busy race
check 'hits race with eviction, shrinking and invalidation' on 1 under_load busy resize_and_invalidate
check 'a stopped agent is bypassed, and used again' on 1 under_load busy stop_and_continue
check 'the module is unloaded and loaded under I/O' on 1 under_load busy unload_and_load
check 'only root gets anything from the socket and the device' on 1 only_root_is_served
check "$VOLUMES volumes are cached at once" on 1 many_volumes
check 'a disk that disappears gives EIO' on 1 pull_the_disk
check 'nothing is left behind' on 1 nothing_is_left
finish
