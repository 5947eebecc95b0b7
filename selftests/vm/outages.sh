#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Agents die, stop and return while a mounted file system is being read.
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"

DATA_BYTES=$((12 << 20))
SETTINGS=("$PATIENT")
NICENESS=0
[ "$KERNEL" != debug ] || DATA_BYTES=$((6 << 20)) SETTINGS+=('audit = 0.01%') NICENESS=10
READERS=4
STALL_MS=2000

# The file is larger than the pool, so the reads never cease to need the peers.
readers() {
	seq "$READERS" | xargs -P "$READERS" -I '{}' nice -n "$NICENESS" \
		"$O/selftests/vm/tools/reader" /mnt/data/blocks "$SHARED/files/blocks" /run/enough
}

has_read() {
	(($(storage_bytes /dev/mapper/data) >= $1))
}

read_on() {
	wait_for 60 has_read $(($(storage_bytes /dev/mapper/data) + DATA_BYTES / 6))
}

# while_reading COMMAND...: node 1 reads before, during and after it.
while_reading() {
	local pid stall

	on 1 rm -f /run/enough
	on 1 readers >"$SHARED/slowest" &
	pid=$!
	on 1 read_on
	"$@"
	on 1 read_on
	on 1 touch /run/enough
	wait "$pid"
	on all revive
	stall=$(sort -n "$SHARED/slowest" | tail -n 1)
	figure "the slowest read took $stall ms (limit $((STALL_MS * PATIENCE)))"
	((stall <= STALL_MS * PATIENCE)) || return "$MISSED"
}

revive() {
	if [ -e /run/agent.pid ]; then
		signal_agent CONT
	else
		start_agent
	fi
}

recover() {
	on all revive
	wait_for_peers all 2
	wait_for 40 one_generation 1,2,3 data
}

# The peers hold half of the file between them afterwards.
warm_up() {
	recover
	make_cold 1,2,3 data
	on 1 digest /mnt/data/blocks
	status_is 2 '.pool.cached_bytes > 0' || return "$MISSED"
}

lose_agent() {
	if [ "$2" = STOP ]; then
		on "$1" signal_agent STOP
	else
		on "$1" stop_agent "$2"
	fi
	wait_for_peers $((3 - $1)),3 1
}

# outage NODE SIGNAL
outage() {
	warm_up
	while_reading lose_agent "$@"
}

# A read touches three chunks. The peer is found dead before a reader's second
# read can time out.
frozen_peer() {
	local before after

	before=$(status_of 1 .cache.timeouts)
	outage 2 STOP
	after=$(status_of 1 .cache.timeouts)
	figure "$((after - before)) reads timed out (limit $((3 * READERS)))"
	((after - before <= 3 * READERS)) || return "$MISSED"
}

resumes() {
	local bytes

	recover
	make_cold 1,2,3 data
	on 1 restart_agent KILL
	recover
	on 2 read_data
	bytes=$(storage_during 1 vda on 1 read_data)
	at_most 'from storage' "$bytes" "$DATA_BYTES" 5
}

# Stops node 3's emulator at the first try, as a busy host might.
misses_in_a_stall() {
	[ ! -e "$SHARED/stalled" ] || return 0
	: >"$SHARED/stalled"
	kill -STOP "${guest_pids[3]}"
	nap $((guest_slow_motion * HOST_STALL_MS * 2 / 1000 + 1))
	kill -CONT "${guest_pids[3]}"
	return "$MISSED"
}

detach_without_agent() {
	stop_agent KILL
	(read_data)
	unmount_volume data
	rmmod coopcache
}

mkdir "$SHARED/files"
noise blocks $DATA_BYTES >"$SHARED/files/blocks"
sum_files "$SHARED/files" >"$SHARED/files.md5"
make_ext4 "$SHARED/disk" 32M "$SHARED/files"
boot_three --disk "$SHARED/disk"
on all load_module
start_cluster all $((DATA_BYTES * 7 / 12 >> 10))K "${SETTINGS[@]}"
attach 1,2,3 data /dev/vda
on 1,2 mount_volume data

measure 'the agent is killed' outage 1 KILL
measure 'the agent is frozen' outage 1 STOP
measure 'the agent is stopped' outage 1 TERM
measure 'a peer is killed' outage 2 KILL
measure 'a peer is frozen, and costs a few time-outs' frozen_peer
measure 'a restarted agent caches again under the mount' resumes
measure 'a guest that the host stalls earns a figure a second try' misses_in_a_stall
check 'with no agent, a node reads, detaches and unloads' on 1 detach_without_agent
finish
