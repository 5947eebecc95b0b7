#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The other make targets find their packages on Debian 13, and work there.

# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"
# shellcheck source=selftests/platforms/systems.sh
. "$ROOT/selftests/platforms/systems.sh"

# Only Debian 12's linters judge the whole tree. These files take one of each linter.
LINTED='agent/util/size.c bpf/record.bpf.c kmod/main.c scripts/deps.sh'

bench() {
	rm -rf "$CACHE"/bench-*-trixie
	logged bench in_system trixie env ROUNDS=3 make bench ROW=native-latency
	grep memcached "$PLATFORM_LOGS/bench.log"
}

check 'make lint' logged lint in_system trixie make lint FILES="$LINTED"
check 'make deb' logged deb in_system trixie make deb
check 'make bench, which has to fetch memcached' bench
finish
