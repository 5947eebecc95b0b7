#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Two nodes with the disk that install.sh left show that the unit's sandbox
# allows what the manual promises, and that the agent lives within MemoryMax=.

# shellcheck source=selftests/packages/nodes.sh
. "$(dirname "$0")/nodes.sh"

WWID=0x6001405a00000001
LIMIT_MIB=100

# These run in a guest.

# start_with MEMORY [LINE...]: restarts the unit with a new config.
start_with() {
	configure "$@"
	systemctl daemon-reload
	systemctl restart coopcached
}

attaches_by_hand() {
	coopctl attach scratch "/dev/disk/by-id/wwn-$WWID" --mode rw
	mount_volume scratch rw
	cp -r "$SHARED/files" /mnt/scratch
}

# coopcache-attach@ is not confined, and must not do the agent's work for it.
attaches_from_the_config() {
	systemctl mask --runtime coopcache-attach@scratch.service
	start_with 16M "$PATIENT" '[volume scratch]' "device = /dev/disk/by-id/wwn-$WWID" 'mode = rw'
	wait_for 90 test -b /dev/mapper/scratch
}

read_scratch() {
	read_files /mnt/scratch/files "$SHARED/files.md5"
}

is_mounted_for_writing() {
	wait_for 400 mountpoint /mnt/scratch
	prints '^/dev/mapper/scratch +rw,' findmnt -no SOURCE,OPTIONS /mnt/scratch
	date >/mnt/scratch/written
	read_scratch
}

takes_low_ports() {
	start_with 16M '[node]' 'listen = [::]:411' 'metrics = 127.0.0.1:412'
	prints coopcached ss -Hlnup 'sport = 411'
	prints coopcache_peers curl -sS http://127.0.0.1:412/metrics
}

# reads_key_of OWNER FILE
reads_key_of() {
	install -m 600 -o "$1" "$SHARED/key" "$2"
	configure 16M
	sed -i "s|^key_file.*|key_file = $2|" "$CONFIG"
	coopcached --check
	systemctl restart coopcached
	agent_answers
}

moves_its_socket() {
	start_with 16M '[node]' 'control_socket = /run/elsewhere/control.sock'
	coopctl --socket /run/elsewhere/control.sock status
}

was_never_killed() {
	prints '^active$' systemctl is-active coopcached
	equal "$(systemctl show --value -p NRestarts coopcached)" 0
	lacks -E 'oom-kill|Killed process' dmesg
}

refuses_a_size_beyond_the_limit() {
	exits 1 'coopcached.service failed' start_with $((2 * LIMIT_MIB))M
	prints '^exit-code$' systemctl show --value -p Result coopcached
	systemctl stop coopcached
	wait_for 30 prints "limited to $LIMIT_MIB MiB by [^ ]*/coopcached.service/memory.max" \
		journalctl -b -t coopcached
}

# The rest run on the host.

hit_bytes() {
	counted 1 scratch '.bytes.local + .bytes.peer'
}

is_cached() {
	local before

	wait_for_status 1 '.volumes.scratch.state == "caching"'
	on 1 read_scratch
	before=$(hit_bytes)
	on 1 read_scratch
	holds "$(hit_bytes) - $before >= ($DATA_MIB << 20) / 2"
}

was_unmounted() {
	dumpe2fs -h "$SHARED/scratch.img" >"$SHARED/superblock"
	lacks needs_recovery cat "$SHARED/superblock"
	e2fsck -fn "$SHARED/scratch.img"
}

writer() {
	check 'the agent attaches an rw volume, and files are written to it' on 1 attaches_by_hand
	check 'they are right, and cached' is_cached
	check 'it detaches' on 1 unmount_volume scratch
	check 'the agent attaches an rw volume of the config' on 1 attaches_from_the_config
	on 1 eval 'echo /dev/mapper/scratch /mnt/scratch auto rw,_netdev,nofail 0 0 >>/etc/fstab'
	restart_and_rejoin 1
	check 'after a reboot, fstab has mounted it for writing' on 1 is_mounted_for_writing
	check 'and it is cached' is_cached
}

other_socket() {
	as_written 2 deployment "The agent's sandbox"
	on 2 moves_its_socket
}

sandbox() {
	check 'the agent listens on ports below 1024' on 2 takes_low_ports
	check "it reads a key in root's home" on 2 reads_key_of root /root/cluster.key
	check 'and one that a user owns' on 2 reads_key_of user /etc/coopcache/users.key
	check "deployment: The agent's sandbox" other_socket
}

# has_half_the_limit NODE
has_half_the_limit() {
	wait_for_status "$1" ".pool.bytes / 1048576 | . > $LIMIT_MIB * 0.45 and . <= $LIMIT_MIB * 0.5"
	figure "the pool has $(status_of "$1" .pool.bytes) bytes"
	on "$1" was_never_killed
}

limit_on_the_unit() {
	as_written 1 deployment 'A memory limit'
	on 1 prints "^$((LIMIT_MIB << 20))$" systemctl show --value -p MemoryMax coopcached
	on 1 start_with 50% "$PATIENT"
	is_cached
	has_half_the_limit 1
}

limit_on_the_slice() {
	on 2 systemctl set-property limited.slice "MemoryMax=${LIMIT_MIB}M"
	on 2 mkdir -p /etc/systemd/system/coopcached.service.d
	on 2 eval "printf '%s\n' '[Service]' Slice=limited.slice >/etc/systemd/system/coopcached.service.d/slice.conf"
	on 2 systemctl stop coopcached
	on 2 start_with 50%
	has_half_the_limit 2
}

memory_limits() {
	check 'under MemoryMax=, a share is of the limit, and the volume is cached' limit_on_the_unit
	check 'so it is under the limit of a slice' limit_on_the_slice
	check 'a size that cannot fit is refused, and the message names the limit' \
		on 1 refuses_a_size_beyond_the_limit
}

make_files "$SHARED/files" 1 $DATA_MIB
truncate -s 32M "$SHARED/scratch.img"
mkfs.ext4 -q "$SHARED/scratch.img"
boot_installed unit --memory 1G --disk "$SHARED/scratch.img,wwid=$WWID"
on 1 coopctl keygen "$SHARED/key" >/dev/null
on all start_with 16M "$PATIENT"
wait_for_peers all 1

writer
sandbox
memory_limits
power_off 1
check 'the shutdown is clean' shutdown_was_clean 1
check 'and so is the file system' was_unmounted
finish
