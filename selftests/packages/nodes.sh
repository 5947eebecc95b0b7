# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
#
# debian.sh, for two nodes with the disk that install.sh left.

# shellcheck source=selftests/packages/debian.sh
. "$(dirname "${BASH_SOURCE[0]}")/debian.sh"

DATA_MIB=8

# These run in a guest.

# add_volume NAME DEVICE: before the device is there.
add_volume() {
	printf '%s\n' "[volume $1]" "device = $2" >>"$CONFIG"
	echo "/dev/mapper/$1 /mnt/$1 auto ro,_netdev,nofail 0 0" >>/etc/fstab
}

# is_mounted VOLUME...: from the volume, and with the right files.
is_mounted() {
	local name

	for name; do
		wait_for 400 mountpoint "/mnt/$name"
		equal "$(findmnt -no SOURCE "/mnt/$name")" "/dev/mapper/$name"
		read_files "/mnt/$name" "$SHARED/files.md5"
	done
}

attaches_and_mounts() {
	wait_for 90 test -b "/dev/mapper/$1"
	systemctl start "mnt-$1.mount"
	is_mounted "$1"
}

# The rest run on the host.

make_datasets() {
	make_files "$SHARED/files" 1 $DATA_MIB
	make_ext4 "$SHARED/data.img" 32M "$SHARED/files" -L datasets
}

# boot_installed TEST [OPTION...]
boot_installed() {
	local node roots=()

	[ -e "$INSTALLED" ] || die "$INSTALLED is missing: run make test-packages"
	for node in 1 2; do
		cp --sparse=always "$INSTALLED" "$SHARED/root$node.img"
		roots+=(--disk "$SHARED/root$node.img,nodes=$node")
	done
	LOGS=$O/logs/packages/$1
	boot --nodes 2 --timeout 6000 "${roots[@]}" "${@:2}"
	on all systemctl is-system-running --wait >/dev/null
}

reads_from_peer() {
	holds "$(counted "$1" datasets .bytes.peer) >= ($DATA_MIB << 20) * 9 / 10"
}

restart_node() {
	power_off "$1" reboot
	check "node$1 shuts down cleanly" shutdown_was_clean "$1"
	start_guests "$1"
}

restart_and_rejoin() {
	restart_node "$1"
	on "$1" systemctl is-system-running --wait >/dev/null || :
	wait_for_peers all 1
}
