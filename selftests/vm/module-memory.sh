#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# I/O goes on in a guest that is out of memory. The agent runs from the volume
# that it caches, and never gives its pool back. Then an agent does, while
# storage hangs.
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"
# shellcheck source=selftests/vm/tools/load.sh
. "$ROOT/selftests/vm/tools/load.sh"

FILES_MIB=12
SPARE_KIB=10240
HUNG=8 # fills, of 256 KiB each

meminfo_kib() {
	[[ $(</proc/meminfo) =~ $1:\ +([0-9]+) ]]
	echo "${BASH_REMATCH[1]}"
}

# There is no swap, so what lies in a tmpfs cannot be reclaimed.
squeeze() {
	local kib

	drop_caches
	mount -m -t tmpfs -o size=100% ballast /mnt/ballast
	kib=$(($(meminfo_kib MemAvailable) - SPARE_KIB))
	fallocate -l "${kib}K" /mnt/ballast/file
}

# run_from_volume [WRAPPER...]
run_from_volume() {
	stop_agent KILL
	printf '#!/bin/sh\nexec %s /mnt/data/coopcached\n' "$*" >/run/coopcached
	chmod +x /run/coopcached
	PATH=/run:$PATH start_agent
	equal "$(readlink "/proc/$(</run/agent.pid)/exe")" /mnt/data/coopcached
	wait_for 60 prints ' caching ' dmsetup status data
}

reclaimed() {
	echo $(($(vm_count pgsteal_kswapd) + $(vm_count pgsteal_direct)))
}

# The files and their copies are more than twice the memory that is left.
copy_and_compare() {
	local pages fills

	pages=$(reclaimed) fills=$(module_count data fills)
	cp -r /mnt/data/files /mnt/data/copy
	(read_files /mnt/data/copy "$SHARED/files.md5")
	rm -r /mnt/data/copy
	holds "$(reclaimed) > $pages"
	holds "$(module_count data fills) > $fills"
}

near_oom() {
	run_from_volume
	squeeze
	copy_and_compare
	umount /mnt/ballast
}

# Reclaim takes this agent's code, which it must page in through itself. Then
# the OOM killer takes the agent, and then the hog.
kill_for_memory() {
	local agent

	run_from_volume prlimit --memlock=0 setpriv --bounding-set=-ipc_lock
	agent=$(</run/agent.pid)
	prints $'VmLck:[\t ]+0 ' cat "/proc/$agent/status"
	gets_hits busy
	echo 1000 >"/proc/$agent/oom_score_adj"
	exits 137 '' dd if=/dev/zero of=/dev/null count=1 \
		iflag=fullblock bs=$(($(meminfo_kib MemTotal) - 1024))K
	prints "Killed process $agent " dmesg
	load_goes_on
	prints ' no_agent ' dmsetup status busy
}

recovers() {
	wait_for 30 nothing_is_pinned
	start_agent
	under_load busy gets_hits busy
}

pinned_kib() {
	echo 1 >/proc/sys/vm/stat_refresh
	echo $((($(vm_count nr_foll_pin_acquired) - $(vm_count nr_foll_pin_released)) * $(getconf PAGESIZE) >> 10))
}

pins_are() {
	equal "$(pinned_kib)" "$1"
}

read_chunk() {
	dd if="$1" iflag=direct bs=256K skip="$2" count=1 status=none
}

# What a node has free leaves out the pages in each processor's own lists.
free_kib() {
	awk -v kib="$(meminfo_kib MemFree)" -v page="$(getconf PAGESIZE)" \
		'$1 == "count:" { kib += $2 * page / 1024 } END { print kib }' /proc/zoneinfo
}

has_freed() {
	holds "$(free_kib) >= $1"
}

all_are_in_flight() {
	holds "$(block_stat /dev/mapper/hung 9) == $HUNG"
}

# The fills get the slots that follow those of a large read, high in the pool.
hang_fills() {
	local chunk fills

	dm_linear gate /dev/vdc
	coopctl attach hung /dev/mapper/gate
	wait_for 60 prints ' caching ' dmsetup status hung
	dd if=/dev/mapper/hung of=/dev/null iflag=direct bs=1M skip=8 status=none
	fills=$(module_count hung fills)
	dmsetup suspend gate
	for ((chunk = 0; chunk < HUNG; chunk++)); do
		read_chunk /dev/mapper/hung $((2 * chunk)) >"/run/chunk$chunk" &
	done
	wait_for 60 all_are_in_flight
	wait_for 60 prints "\"fills\": ?$((fills + HUNG))\b" coopctl status --json
}

shrink_past_hung_fills() {
	local chunk free start left

	hang_fills
	prints "\"bytes\": ?$((48 << 20))\b" coopctl status --json
	# From Linux 6.5 on, the readers' own pages are pinned too.
	left=$(($(pinned_kib) - (44 << 10) + HUNG * 256))
	free=$(free_kib) start=$SECONDS
	prints 'pool has 4 MiB' timeout $((20 * PATIENCE)) coopctl resize 4M
	figure "a shrink by 44 MiB freed $((($(free_kib) - free) >> 10)) MiB in $((SECONDS - start)) s"
	# Each fill may keep a huge page, and they are in two at most.
	wait_for 10 has_freed $((free + (36 << 10)))
	pins_are "$left"
	exits 1 'cannot grow while reads of storage hang' coopctl resize 16M
	pins_are "$left"

	dmsetup resume gate
	wait
	for ((chunk = 0; chunk < HUNG; chunk++)); do
		cmp "/run/chunk$chunk" <(read_chunk /dev/vdc $((2 * chunk)))
	done
	wait_for 30 pins_are $((16 << 10))
	lacks 'cannot grow' coopctl status
	cmp <(digest /dev/mapper/hung count=64) <(digest /dev/vdc count=64)
	[[ $(<"$SHARED/agent1.log") != *'refused an answer'* ]]
}

make_files "$SHARED/files" memory $FILES_MIB
mkdir "$SHARED/tree"
mv "$SHARED/files" "$SHARED/tree"
cp "$O/bin/coopcached" "$SHARED/tree"
make_ext4 "$SHARED/data.img" 64M "$SHARED/tree"
truncate -s 1M "$SHARED/busy.img"
noise hung $((16 << 20)) >"$SHARED/hung.img"
truncate -s 48M "$SHARED/hung.img"

memory=224M
[ "$KERNEL" != debug ] || memory=384M
boot --memory $memory --disk "$SHARED/data.img" --disk "$SHARED/busy.img" \
	--disk "$SHARED/hung.img"
on 1 load_module
start_cluster 1 8M 'chunk_size = 256K' '[node]' 'min_memory = 8M'
attach 1 data /dev/vda --mode rw
attach 1 busy /dev/vdb --mode rw
on 1 mount_volume data rw

check 'files are copied near OOM' on 1 near_oom
check 'I/O outlives an agent that is killed for memory' on 1 under_load busy kill_for_memory
check 'its pool is freed, and a new agent caches again' on 1 recovers
check 'the volume detaches' on 1 unmount_volume data
check 'the file system is whole' e2fsck -fn "$SHARED/data.img"

# The debug kernel has module-protocol for this.
if [ "$KERNEL" != debug ]; then
	on 1 coopctl detach busy
	# Under a large kernel this guest is near its reserve, and the pool would shrink early.
	start_cluster 1 48M 'chunk_size = 256K' '[node]' 'read_ahead = off' 'min_memory = 48M'
	check 'the pool shrinks past hung fills, and grows once they end' on 1 shrink_past_hung_fills
fi
finish
