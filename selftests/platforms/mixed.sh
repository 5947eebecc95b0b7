#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# A Debian 12 node and a Debian 13 node share one cache. Each has its release's
# kernel and libraries, libcrypto above all, and programs that were built there.

# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"
# shellcheck source=selftests/platforms/systems.sh
. "$ROOT/selftests/platforms/systems.sh"

DATA_BYTES=$((8 << 20))

# Node 1 is of the host's release.
case $(host_suite) in
bookworm) PEER_SUITE=trixie PEER_KERNEL=6.12 ;;
trixie) PEER_SUITE=bookworm PEER_KERNEL=6.1 ;;
*) die 'the host must be Debian 12 or 13' ;;
esac

build() {
	make -C "$ROOT" "-j$(nproc)" programs "module-for-$KERNEL" O="$(realpath --relative-base="$ROOT" "$O")"
	in_system "$PEER_SUITE" make vm-deps
	in_system "$PEER_SUITE" make "-j$(nproc)" programs "module-for-$PEER_KERNEL"
}

# In a guest. The library is the one that the running agent has mapped.
describe_node() {
	local library

	library=$(grep -m 1 -o '/.*/libcrypto.*' "/proc/$(</run/agent.pid)/maps")
	echo "$(host_suite), Linux $(uname -r), $(grep -aom 1 'OpenSSL 3[0-9.]*' "$library" | sed -n 1p)"
}

releases_differ() {
	local nodes

	nodes=$(on all describe_node | sort)
	figure "$nodes"
	prints $'^bookworm, Linux 6\\.1\\..*OpenSSL 3\\.0\\..*\ntrixie, Linux 6\\.12\\..*OpenSSL 3\\.[2-9]' echo "$nodes"
}

# reads_from READER HOLDER
reads_from() {
	local bytes

	make_cold "$2,$1" data
	reads_as "$2" data "$SHARED/disk"
	bytes=$(storage_during all vda reads_as "$1" data "$SHARED/disk")
	at_most 'from storage' "$bytes" "$DATA_BYTES" 10
}

check 'each release builds its own programs and module' logged mixed-build build
noise mixed $DATA_BYTES >"$SHARED/disk"
LOGS=$PLATFORM_LOGS/mixed
boot --nodes 2 --disk "$SHARED/disk" \
	--peer-kernel "$(in_system "$PEER_SUITE" scripts/fetch.sh "$PEER_KERNEL")" \
	--peer-root "$(root_of "$PEER_SUITE")" --peer-build "$(build_of "$PEER_SUITE")"

on all load_module
check 'the agents meet' start_cluster all 16M "$PATIENT"
check 'one is on Debian 12, and one on Debian 13' releases_differ
check 'they cache one volume' attach 1,2 data /dev/vda
measure 'node2 reads from node1' reads_from 2 1
measure 'node1 reads from node2' reads_from 1 2
finish
