#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# A plain Debian system builds and installs from source, as the README says.

DEBIAN_ROOT=source
# shellcheck source=selftests/packages/debian.sh
. "$(dirname "$0")/debian.sh"

CLONE=/root/coopcache

unpack_clone() {
	mkdir "$CLONE"
	tar -xf "$SHARED/source.tar" -C "$CLONE"
}

# in_clone COMMANDS
in_clone() {
	runuser --login root --command "set -eo pipefail; cd $CLONE; $1"
}

follow_readme() {
	local commands

	commands=$(blocks_under ../README 'On a real cluster' sh)
	on 1 in_clone "$commands"
}

is_cached() {
	on 1 read_files /mnt "$SHARED/files.md5"
	on 1 read_files /mnt "$SHARED/files.md5"
	holds "$(on 1 in_clone 'coopctl stats --json' | jq .volumes.data.bytes.local) >= 2 << 20"
}

uninstall() {
	in_clone 'umount /mnt; coopctl detach data; systemctl stop coopcached; rmmod coopcache'
	in_clone 'make uninstall'
	lacks . find /usr -iname '*coopcache*' -o -name 'coopctl*' -o -name 'coopsim*'
}

git -C "$ROOT" ls-files -z | tar -C "$ROOT" --null -T - -cf "$SHARED/source.tar"
make_ext4 "$SHARED/root.img" 6G "$DEBIAN"
make_files "$SHARED/files" 1 2
make_ext4 "$SHARED/data.img" 16M "$SHARED/files"
LOGS=$O/logs/packages/source
# The README's disk is sdb, and either of the two may get that name.
boot --memory 2G --timeout 4000 --disk "$SHARED/root.img" \
	--disk "$SHARED/data.img,wwid=0x6001405a00000001" \
	--disk "$SHARED/data.img,wwid=0x6001405a00000002"

on 1 systemctl is-system-running --wait >/dev/null
on 1 unpack_clone
check 'README: On a real cluster' follow_readme
check 'the files are right, and cached' is_cached
check 'make uninstall leaves nothing' on 1 uninstall
finish
