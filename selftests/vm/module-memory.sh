#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# I/O goes on in a guest that is out of memory. The agent runs from the volume
# that it caches, and never gives its pool back.
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"
# shellcheck source=selftests/vm/tools/load.sh
. "$ROOT/selftests/vm/tools/load.sh"

FILES_MIB=12
SPARE_KIB=10240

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

make_files "$SHARED/files" memory $FILES_MIB
mkdir "$SHARED/tree"
mv "$SHARED/files" "$SHARED/tree"
cp "$O/bin/coopcached" "$SHARED/tree"
make_ext4 "$SHARED/data.img" 64M "$SHARED/tree"
truncate -s 1M "$SHARED/busy.img"

memory=192M
[ "$KERNEL" != debug ] || memory=384M
boot --memory $memory --disk "$SHARED/data.img" --disk "$SHARED/busy.img"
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
finish
