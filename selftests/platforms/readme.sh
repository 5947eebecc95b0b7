#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# A new Debian 13 system follows the README: it installs from source as a node
# does, and then runs the demo. The other stages go on in that system.

# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"
# shellcheck source=selftests/platforms/systems.sh
. "$ROOT/selftests/platforms/systems.sh"
# shellcheck source=selftests/lib/manual.sh
. "$ROOT/selftests/lib/manual.sh"

# The running kernel is the host's, so Debian 13's own stands in for it.
install_from_source() {
	local line

	line=$(blocks_under ../README 'On a real cluster' sh | sed -n 1p)
	# shellcheck disable=SC2016
	in_system trixie env 'KDIR=/lib/modules/*/build' MAKEFLAGS="-j$(nproc)" \
		bash -c "${line/'$(uname -r)'/amd64}"
}

is_installed() {
	prints '^coopctl [0-9]' in_system trixie /usr/local/bin/coopctl --version
	prints '^6\.12\.' in_system trixie sh -c 'modinfo -F vermagic /lib/modules/*/updates/coopcache.ko'
}

has_no_tools() {
	local packages

	packages=$(in_system trixie dpkg-query --show)
	figure "$(wc -l <<<"$packages") packages are installed"
	lacks -E '^(qemu|fio|clang-tidy|clang-format|shellcheck|sparse)' echo "$packages"
}

demo() {
	local line

	line=$(blocks_under ../README coopcache sh | grep '^make demo')
	logged demo in_system trixie bash -c "$line"
	figure "$(grep '^Three nodes cost' "$PLATFORM_LOGS/demo.log")"
}

rm -rf --one-file-system "$O/platforms/trixie"
check 'README: the first line of On a real cluster' logged install install_from_source
check 'the programs and the module are installed' is_installed
check 'and no emulator, load generator or linter' has_no_tools
check 'make uninstall' in_system trixie make uninstall
check 'README: make demo' demo
finish
