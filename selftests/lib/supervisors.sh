# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
#
# For tests of volumes on files and URLs. It follows coopcache.sh.

# On the host: boots one guest, which reaches the servers. Only a cluster has a
# network, so there is a second node, which stays off.
boot_beside_servers() {
	set_up_guests --nodes 2 "$@"
	start_guests 1
	on 1 load_module
}

# The rest run in a guest.

# backing_of VOLUME: as in nbd1000.
backing_of() {
	basename "/sys/dev/block/$(stat -L -c %Hr:%Lr "/dev/mapper/$1")"/slaves/*
}

# lock_holder PATH
lock_holder() {
	lslocks -nro PID,PATH | awk -v path="$1" '$2 == path { print $1 }' | grep .
}

record_of() {
	local device

	device=/sys/block/$(backing_of "$1")
	if [[ $device == */loop* ]]; then
		echo "/run/coopcache/sources/loop-$(<"$device/diskseq")"
	else
		echo "/run/coopcache/sources/$(<"$device/backend")"
	fi
}

supervisor_of() {
	lock_holder "$(record_of "$1")"
}

fetcher_of() {
	lock_holder "$(record_of "$1")/fetcher"
}

# is_being_read DEVICE: it has a request under way.
is_being_read() {
	holds "$(block_stat "$1" 9) > 0"
}

no_supervisor_is_left() {
	equal "$(ls -A /run/coopcache/sources)" ''
	equal "$(losetup -a)" ''
	wait_for 10 not compgen -G '/sys/block/nbd1???'
	wait_for 10 not pgrep -x coopsource
	wait_for 10 not pgrep -x nbdkit
}
