#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# One node writes a volume, and borrows the memory of two donors.
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"

DEVICE_MIB=24 TREE_MIB=2
[ "$KERNEL" != debug ] || DEVICE_MIB=6 TREE_MIB=1
SIZES=512/20:3k/15:4k/15:32k/15:45k/15:128k/11:300k/5:1m/4

# mixed_io ROUND OPTION...: the pattern is the round's own, so that a block from
# an earlier round cannot pass for a new one.
mixed_io() {
	fio --name=mixed --filename=/dev/mapper/raw --rw=randrw --rwmixread=70 \
		--bssplit="$SIZES" --ioengine=libaio --iodepth=32 --thread --randseed="$1" \
		--verify=pattern --verify_pattern="0xc0ffee0$1%o" --verify_backlog=48 \
		--verify_fatal=1 --verify_state_save=0 "${@:2}"
}

# After each round the whole volume must read as the image does on the host.
verified_io() {
	local before after round all peer

	for round in 1 2; do
		before=$(counted 1 raw .bytes)
		on 1 mixed_io $(($1 * 2 + round)) --direct="$1"
		after=$(counted 1 raw .bytes)
		reads_as 1 raw "$SHARED/raw"
		all=$((${all:-0} + $(jq -s '(.[1] | add) - (.[0] | add)' <<<"$before $after")))
		peer=$((${peer:-0} + $(jq -s '.[1].peer - .[0].peer' <<<"$before $after")))
	done
	at_most "fio's reads, not from donors" $((all - peer)) "$all" 75
}

reads_ahead() {
	reads_as 1 raw "$SHARED/raw"
	status_is 1 '.cache.used_ahead > 0'
	equal "$(counted 1 raw .bytes.local)" 0
}

donors_have_nothing() {
	on 2,3 not test -e /sys/module/coopcache
	on 3 not test -e /dev/vda
	status_is 2 '.pool.cached_bytes > 0 and .cache.served > 0'
	status_is 3 '.pool.cached_bytes > 0 and .cache.served > 0'
}

# change_tree FOLDER ROUND
change_tree() (
	cd "$1"
	mkdir new
	tar -xf "$SHARED/$(($2 % 2)).tar" -C new
	rm -rf older
	[ ! -d old ] || mv old older
	mv new old
	dd if="$SHARED/raw" of=large bs=50K skip="$2" seek=$(($2 * 7 % 50)) count=10 \
		conv=notrunc status=none
)

# The same changes are made in memory, to compare with.
churn() {
	local round

	mkdir /run/expected
	for ((round = 1; round < 1000; round++)); do
		change_tree /run/expected "$round"
		change_tree /mnt/fs "$round"
		sync
		fstrim /mnt/fs
		for _ in 1 2; do
			drop_caches
			diff -r -x lost+found /run/expected /mnt/fs
		done
		echo "$round" >"$SHARED/round"
		[ ! -e "$SHARED/enough" ] || return 0
	done
}

# round_ends PID: or the workload does, which `wait` will then tell of.
round_ends() {
	[ -s "$SHARED/round" ] || ! kill -0 "$1"
}

file_system() {
	local pid nodes

	attach 1 fs /dev/vdb --mode rw
	on 1 mount_volume fs rw
	on 1 churn &
	pid=$!
	for nodes in 2 1 3 1,2,3; do
		wait_for 120 round_ends "$pid"
		on "$nodes" restart_agent KILL
		: >"$SHARED/round"
	done
	wait_for 120 round_ends "$pid"
	: >"$SHARED/enough"
	wait "$pid"
	figure "$(<"$SHARED/round") rounds, $(counted 1 fs .bytes.peer) bytes from donors"
	on 1 umount /mnt/fs
	on 1 e2fsck -fn /dev/mapper/fs
	e2fsck -fn "$SHARED/fs"
	mkdir "$SHARED/dump"
	debugfs -R "rdump / $SHARED/dump" "$SHARED/fs"
	equal "$(sum_files "$SHARED/dump")" "$(on 1 sum_files /run/expected)"
}

# A second stream is never synced, so that the end comes in the middle of a write.
write_until_killed() {
	local count

	while :; do
		dd if="$SHARED/raw" of=/mnt/fs/stream bs=64K count=16 oflag=direct status=none
	done &
	for ((count = 0; count < 300; count++)); do
		dd if="$SHARED/raw" of=/mnt/fs/synced"$count" bs=20K skip="$count" count=1 \
			conv=fsync status=none
		echo "$count" >>"$SHARED/synced"
	done
	wait
}

has_synced() {
	(($(wc -l <"$SHARED/synced") >= $1))
}

takeover() {
	local count

	prints needs_recovery dumpe2fs -h "$SHARED/fs"
	wait_for_peers 2 1
	on 2 load_module
	attach 2 fs /dev/vdb --mode rw
	on 2 mount_volume fs rw
	prints 'EXT4-fs .*: recovery complete' on 2 dmesg
	while read -r count; do
		dd if="$SHARED/raw" bs=20K skip="$count" count=1 status=none |
			md5sum | sed "s/-/synced$count/"
	done <"$SHARED/synced" >"$SHARED/synced.md5"
	on 2 read_files /mnt/fs "$SHARED/synced.md5"
	figure "$(wc -l <"$SHARED/synced") files had been synced"
	on 2 unmount_volume fs
	e2fsck -fn "$SHARED/fs"
}

noise raw $((DEVICE_MIB << 20)) >"$SHARED/raw"
for tree in 0 1; do
	make_files "$SHARED/tree$tree" $tree $TREE_MIB
	tar -cf "$SHARED/$tree.tar" -C "$SHARED/tree$tree" .
done
mkdir "$SHARED/empty"
make_ext4 "$SHARED/fs" 48M "$SHARED/empty"
boot_three --disk "$SHARED/raw,nodes=1+2" --disk "$SHARED/fs,nodes=1+2"
on 1 load_module
start_cluster all 16M "$PATIENT"
on 1 configure $((DEVICE_MIB / 3))M "$PATIENT"
on 1 restart_agent
wait_for_peers all 2

attach 1 raw /dev/vda --mode rw
check 'a first pass is read ahead, and counts no local hit' reads_ahead
measure 'fio verifies direct reads and writes' verified_io 1
measure 'fio verifies buffered reads and writes' verified_io 0
check 'the donors served it with no module, and one with no disk' donors_have_nothing
on 1 coopctl detach raw

on 1 configure $((2 * TREE_MIB))M "$PATIENT"
on 1 restart_agent
check 'ext4 stays right while agents are killed and restarted' file_system

: >"$SHARED/synced"
on 1 mount_volume fs rw
on 1 write_until_killed 2>/dev/null &
wait_for 120 has_synced 20
kill_guest 1
wait $! || :
check "after the writer's death, another node finds every synced file" takeover
finish
