#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The sharing test passes in arm64 guests with 16 KiB pages. Debian 13 builds for
# them with a cross compiler: no arm64 program runs outside QEMU.

# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"
# shellcheck source=selftests/platforms/systems.sh
. "$ROOT/selftests/platforms/systems.sh"

BUILD=$O/platforms/trixie/build-arm64

guest_root() {
	mkdir -p "$BUILD"
	grep -e '-dev$' "$ROOT/scripts/packages.txt" |
		cat "$ROOT/selftests/platforms/arm64-packages.txt" - >"$BUILD/packages.txt"
	in_system trixie scripts/fetch.sh arm64-root "$BUILD/packages.txt"
}

build() {
	local sysroot

	in_system trixie scripts/deps.sh scripts/{,vm-}packages.txt \
		selftests/platforms/{,cross-}packages.txt
	sysroot=$(guest_root)
	# The test's own half runs outside the guests.
	in_system trixie make "-j$(nproc)" programs
	in_system trixie make "-j$(nproc)" programs O="$BUILD" \
		CC="aarch64-linux-gnu-gcc --sysroot=$sysroot" \
		CLANG="clang -idirafter $sysroot/usr/include/aarch64-linux-gnu"
	in_system trixie make "-j$(nproc)" module-for-arm64 O="$BUILD"
}

with_arm64_guests() {
	in_system trixie env GUEST_ROOT="$(guest_root)" GUEST_BUILD="$BUILD" "$@"
}

guests_are_arm64() {
	prints $'aarch64\nKernelPageSize: +16 kB' with_arm64_guests scripts/vm.sh --kernel arm64 \
		sh -c 'uname -m && grep -m 1 KernelPageSize /proc/self/smaps'
	figure "Linux $(release_of trixie arm64)"
}

check 'the programs and the module build' logged arm64-build build
check 'the guests are arm64, with 16 KiB pages' guests_are_arm64
check 'the sharing test' logged arm64 with_arm64_guests KERNELS=arm64 selftests/run.sh vm/sharing
finish
