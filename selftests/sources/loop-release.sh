#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Files that version 0.1.0 attached as loop devices, after an upgrade.
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"
# shellcheck source=selftests/lib/supervisors.sh
. "$ROOT/selftests/lib/supervisors.sh"

OLD_COOPCTL=$O/release/f254b25/build/bin/coopctl
[ -x "$OLD_COOPCTL" ] || die 'the release is not built: run make release-programs'

# These run in a guest.

attach_as_released() {
	local name

	for name; do
		cp "$SHARED/image" "/mnt/$name"
		"$OLD_COOPCTL" attach "$name" "/mnt/$name" --without-agent
		prints '^loop' backing_of "$name"
	done
}

has_new_supervisor() {
	equal "$(readlink "/proc/$(supervisor_of "$1")/exe")" "$(realpath "$O/libexec/coopcache/coopsource")"
}

replace_supervisor() {
	kill -KILL "$(supervisor_of "$1")"
	wait_for 30 has_new_supervisor "$1"
	wait_for 30 prints "LEASE +ACTIVE +READ +$(supervisor_of "$1") " cat /proc/locks
}

# The rest run on the host.

is_cached() {
	wait_for 40 one_generation 1 "$1"
	reads_as 1 "$1" "$SHARED/image"
}

new_supervisor_takes_over() {
	on 1 replace_supervisor taken
	is_cached taken
}

# What was cached goes too, since a fill may have been under way.
write_disables_it() {
	on 1 dd if=/dev/zero of=/mnt/taken bs=64K seek=9 count=1 conv=notrunc status=none
	wait_for_status 1 '.volumes.taken.problem // "" | test("was changed")'
	wait_for 30 exits 1 'Input/output error' on 1 digest /dev/mapper/taken
}

all_detach() {
	on 1 coopctl detach kept
	on 1 coopctl detach taken
	on 1 no_supervisor_is_left
}

noise image $((2 << 20)) >"$SHARED/image"
boot
on 1 load_module

check 'the release attaches two files as loop devices' on 1 attach_as_released kept taken
start_cluster 1 32M
check 'the new agent caches one under its old supervisor' is_cached kept
check 'and the other under a new supervisor' new_supervisor_takes_over
check 'which disables the device when the file is written' write_disables_it
check 'both detach, and leave nothing' all_detach
finish
