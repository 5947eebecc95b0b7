#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Two nodes with the disk that install.sh left follow the manual, reboot in good
# and bad states, lose their storage and peers, and purge the packages.

# shellcheck source=selftests/packages/nodes.sh
. "$(dirname "$0")/nodes.sh"
# shellcheck source=selftests/packages/storage.sh
. "$ROOT/selftests/packages/storage.sh"
# shellcheck source=selftests/packages/monitoring.sh
. "$ROOT/selftests/packages/monitoring.sh"

WWID=0x6001405a00000001
BACKING=/dev/disk/by-id/wwn-$WWID

# These run in a guest.

links_point_at() {
	local uuid

	udevadm settle
	uuid=$(blkid -p -s UUID -o value "$BACKING")
	equal "$(realpath -e /dev/disk/by-label/datasets)" "$(realpath -e "$1")"
	equal "$(realpath -e "/dev/disk/by-uuid/$uuid")" "$(realpath -e "$1")"
}

# As Secure Boot would, but with no key enrolled the module has to be there first.
lock_down() {
	modprobe coopcache
	echo integrity >/sys/kernel/security/lockdown
}

agent_pid() {
	systemctl show --value -p MainPID coopcached
}

runs_unhindered() {
	prints 'VmLck:\s+[1-9]' cat "/proc/$(agent_pid)/status"
	equal "$(systemctl show --value -p NRestarts coopcached)" 0
	lacks -iE 'not permitted|denied|read-only file' journalctl -b -u coopcached
}

reloads() {
	local pid

	pid=$(agent_pid)
	echo 'nonsense' >>"$CONFIG"
	not systemctl reload coopcached
	sed -i '$d; s/^memory = .*/memory = 96M/' "$CONFIG"
	systemctl reload coopcached
	equal "$(agent_pid)" "$pid"
}

is_restarted() {
	[[ $(agent_pid) != "$1" ]] && systemctl is-active coopcached
}

watchdog_bites() {
	local pid

	pid=$(agent_pid)
	kill -STOP "$pid"
	is_mounted datasets
	wait_for 150 is_restarted "$pid"
	prints 'Watchdog timeout' journalctl -b -u coopcached
}

mount_by_label() {
	sed -i 's|^/dev/mapper/datasets \(.*nofail\)|LABEL=datasets \1,x-systemd.requires=coopcache-attach@datasets.service|' /etc/fstab
}

says_uncached() {
	prints "$1" journalctl -b -u coopcache-attach@datasets
}

purge() {
	systemctl stop 'mnt-*.mount'
	apt-get purge -y coopcache coopcache-dkms
}

nothing_is_left() {
	lacks -i coopcache cat /proc/modules
	lacks -i coopcache dmsetup info --columns -o uuid
	lacks -i coopcache dkms status
	# The kernel's own workers keep the name of the last queue that they served.
	lacks -iP '^[0-9]+ (?!kworker/u?[0-9]).*coopcache' pgrep -l .
	lacks coopcache systemctl list-unit-files
	# udev removes its folders of links only once its workers have gone idle.
	wait_for 30 lacks -i coopcache ls /run/udev/links
	lacks . find / /run /sys/fs/bpf /dev -xdev -ignore_readdir_race \
		\( -iname '*coopcache*' -o -name 'coopctl*' -o -name 'coopsim*' \) \
		-not -path '/home/*' -not -path "$SHARED*" -prune
	lacks coopcache cat "/lib/modules/$RELEASE"/modules.{dep,alias}
}

# The rest run on the host.

quick_start() {
	check 'quick start: Make the key' as_written 1 quickstart 'Make the key'
	check 'quick start: Configure and mount' as_written all quickstart 'Configure and mount'
	wait_for_peers all 1
	check 'quick start: Read, on node1' as_written 1 quickstart Read
	check 'quick start: Read, on node2' as_written 2 quickstart Read
	check 'node2 read from its peer' reads_from_peer 2
	check 'quick start: Check' as_written 1 quickstart Check
	check 'the files are right' on all is_mounted datasets
	check 'by-uuid and by-label point at the volume' on 1 links_point_at /dev/mapper/datasets
	check 'the confinement denies the agent nothing' on 1 runs_unhindered
}

dirty_journal() {
	as_written all operations 'Changing the content' 1
	on 1 links_point_at "$BACKING"
	on 1 debugfs -w -R 'feature needs_recovery' "$BACKING"
	on 1 not systemctl start mnt-datasets.mount
	on 1 prints 'write access unavailable, cannot proceed' dmesg
	on 1 coopctl detach datasets
	as_written 1 deployment 'An ext4 image with a dirty journal'
	as_written all operations 'Changing the content' 2
	on all is_mounted datasets
}

rotate_key() {
	local steps step

	on 1 coopctl keygen "$SHARED/new.key"
	on all install -m 600 "$SHARED/new.key" /etc/coopcache
	mapfile -t steps < <(blocks_under security Rotation sh)
	for step in "${steps[@]}"; do
		on all eval "cd /etc/coopcache; $step"
		wait_for_peers all 1
	done
	on all cmp "$KEY" "$SHARED/new.key"
	on all is_mounted datasets
}

operations() {
	local section

	check 'a reload refuses a bad config, and takes a good one' on 1 reloads
	check 'the pool follows it' wait_for_status 1 '.pool.bytes == 96 * 1048576'
	for section in 'Changing the config' 'Rolling restart' Warm-up Resizing; do
		check "operations: $section" as_written 1 operations "$section"
	done
	check 'security: Rotation' rotate_key
	check 'a dirty journal is replayed between detach and attach' dirty_journal
	check 'the watchdog replaces a stuck agent' on 1 watchdog_bites
}

good_reboot() {
	# Under emulation a peer is slower than the disk, and would be skipped.
	on 1 sed -i '/^\[cluster\]/a slow_peer = 30s' "$CONFIG"
	# The watchdog's victim took its masters with it, and a replica is not found.
	make_cold 2,1 datasets
	on 2 is_mounted datasets
	restart_and_rejoin 1
	check 'after a reboot, fstab has mounted every volume' on 1 is_mounted datasets "${REMOTE_VOLUMES[@]}"
	check 'and its reads come from the peer' reads_from_peer 1
	check 'and by-uuid and by-label point at the volume' on 1 links_point_at /dev/mapper/datasets
	check 'and the filter has kept LVM off a backing device' on 1 pool_activates
	check 'and no unit has failed' on 1 prints '^running$' systemctl is-system-running --wait
}

# node2 is both the peer and the server of the remote volumes.
lonely_shutdown() {
	kill_guest 2
	check 'the alerts notice the lost node' alerts_fire
	# Their attempts to connect would only slow down the next boots.
	on 1 systemctl --quiet disable open-iscsi nbd@nbd0
	on 1 mount_by_label
	on 1 sed -i 's/^memory/memroy/' "$CONFIG"
	restart_node 1
}

boot_without_agent() {
	check 'with a bad config, fstab mounts the volume by its label' on 1 is_mounted datasets
	check 'and the journal says that it is uncached' on 1 says_uncached uncached
	on 1 sed -i 's/^memroy/memory/' "$CONFIG"
	check 'caching begins once the config is mended, with no peer up' \
		wait_for_status 1 '.volumes.datasets.state == "caching" and .peers_up == 0'
}

boot_without_module() {
	on 1 eval 'echo install coopcache /bin/false >/etc/modprobe.d/broken.conf'
	restart_node 1
	check 'without the module, fstab mounts the volume' on 1 is_mounted datasets
	check 'and the journal says so' on 1 says_uncached 'module did not load'
	check 'and the agent leaves device-mapper alone' on 1 target_was_never_missed
	on 1 rm /etc/modprobe.d/broken.conf
	check 'troubleshooting: The module does not load' \
		as_written 1 troubleshooting 'The module does not load'
	check 'the volume is cached again' wait_for_status 1 '.volumes.datasets.state == "caching"'
}

start_nodes() {
	local disks=()

	make_datasets
	add_storage_disks
	boot_installed cluster --memory 1G "${disks[@]}" --disk "$SHARED/data.img,wwid=$WWID"
}

start_nodes
on 2 lock_down
quick_start
operations
deployment
good_reboot
monitoring
lonely_shutdown
boot_without_agent
boot_without_module
check 'the packages are purged' on 1 purge
check 'nothing is left' on 1 nothing_is_left
finish
