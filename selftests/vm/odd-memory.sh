#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The pool harms no job in a guest with two NUMA nodes, nor in one whose memory
# is mostly movable.
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"
# shellcheck source=selftests/vm/tools/load.sh
. "$ROOT/selftests/vm/tools/load.sh"

POOL_MIB=256
PIECE_MIB=16

# mib_after LABEL FILE: for a line such as "MemFree: 1024 kB".
mib_after() {
	[[ $(<"$2") =~ $1:\ +([0-9]+) ]] || fail "no $1 in $2" || return
	echo $((BASH_REMATCH[1] >> 10))
}

free_mib_on() {
	mib_after MemFree "/sys/devices/system/node/node$1/meminfo"
}

# The pool is nearly all of the agent's memory.
pool_mib_on() {
	awk -v node="N$1" -v page="$(getconf PAGESIZE)" -F '[ =]' '
		/ anon=/ { for (i = 1; i < NF; i++) if ($i == node) pages += $(i + 1) }
		END { print int(pages * page / 1048576) }' "/proc/$(</run/agent.pid)/numa_maps"
}

is_spread() {
	local first second

	first=$(pool_mib_on 0) second=$(pool_mib_on 1)
	figure "the pool has $first MiB on one NUMA node, and $second MiB on the other"
	holds "$first >= $POOL_MIB * 2 / 5 && $second >= $POOL_MIB * 2 / 5"
}

# The kernel counts each time that it has no huge page to give.
regrows_in_huge_pages() {
	local huge

	coopctl resize 41M
	coopctl resize "${POOL_MIB}M"
	huge=$(mib_after AnonHugePages "/proc/$(</run/agent.pid)/smaps_rollup")
	figure "$huge of $POOL_MIB MiB are huge pages"
	holds "$huge + 2 * $(vm_count thp_fault_fallback) >= $POOL_MIB"
}

has_room_for_a_piece() {
	holds "$(free_mib_on 0) >= 3 * $PIECE_MIB"
}

# The job needs half of what the pool has on its node, and goes at the pool's pace.
bound_job() {
	local size taken

	drop_caches
	size=$(($(free_mib_on 0) + $(pool_mib_on 0) / 2 - 2 * PIECE_MIB))
	figure "a job of $size MiB, on a NUMA node with $(free_mib_on 0) MiB free"
	mount -m -t tmpfs -o size=100%,mpol=bind:0 job /mnt/job
	for ((taken = 0; taken < size; taken += PIECE_MIB)); do
		wait_for 20 has_room_for_a_piece
		fallocate -o "${taken}M" -l "${PIECE_MIB}M" /mnt/job/heap
	done
	equal "$(vm_count oom_kill)" 0
}

makes_way() {
	on 1 bound_job
	status_is 1 '.pool.shrinks > 0'
	reads_as 1 data "$SHARED/disk"
}

regrows_elsewhere() {
	wait_for_status 1 '.pool.bytes == .pool.configured_bytes'
	holds "$(on 1 pool_mib_on 1) > $POOL_MIB * 2 / 3"
	reads_as 1 data "$SHARED/disk"
}

# pool_for SIZE: in MiB.
pool_for() {
	configure "$1"
	[[ $(coopcached --check) =~ pool\ of\ ([0-9]+) ]] || return
	echo "${BASH_REMATCH[1]}"
}

shares_leave_out_movable_memory() {
	local total

	total=$(mib_after MemTotal /proc/meminfo)
	holds "$(pool_for 50%) <= $total * 35 / 100 / 2"
	holds "$(pool_for 50%) >= $total * 25 / 100 / 2"
}

floor_is_refused() {
	configure 400M '[node]' 'min_memory = 400M'
	exits 1 'does not fit.*can be pinned' timeout $((20 * PATIENCE)) coopcached
}

is_pinned_without_harm() {
	start_cluster 1 400M
	attach 1 data /dev/vda
	reads_as 1 data "$SHARED/disk"
	figure "of 400 MiB, the pool has $(($(status_of 1 .pool.bytes) >> 20))"
	status_is 1 '.pool.bytes >= 64 * 1048576'
	equal "$(on 1 vm_count oom_kill)" 0
	on 1 exits 1 'can spare only.*can be pinned' coopctl resize 400M
}

noise odd $((4 << 20)) >"$SHARED/disk"

GUEST_NUMA='512M 512M'
boot --cpus 2 --memory 1G --timeout 240 --disk "$SHARED/disk"
on 1 load_module
start_cluster 1 ${POOL_MIB}M
attach 1 data /dev/vda
check 'the pool is spread over the NUMA nodes' on 1 is_spread
check 'it has huge pages after a shrink to an odd size' on 1 regrows_in_huge_pages
check 'a job that is bound to one NUMA node gets its memory' makes_way
check 'the pool then grows on the other' regrows_elsewhere

kill_guest 1
GUEST_NUMA='' GUEST_CMDLINE=movablecore=70%
start_guests 1
on 1 load_module
check 'a share is of the memory that can be pinned' on 1 shares_leave_out_movable_memory
check 'a min_memory that cannot be pinned is refused' on 1 floor_is_refused
check 'a pool that is too large to pin is cut down' is_pinned_without_harm
finish
