#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Full pools of 1 and 10 GiB: the time for a read, and the memory beyond them.
# shellcheck source=selftests/bench/lib/native.sh
. "$(dirname "$0")/lib/native.sh"

# overhead PID MIB: in percent, with the page tables and without shared code.
overhead() {
	awk -v pool=$(($2 << 10)) '/^(RssAnon|VmPTE):/ { kib += $2 }
		END { print 100 * (kib - pool) / pool }' "/proc/$1/status"
}

available=$(awk '/^MemAvailable:/ { print $2 }' /proc/meminfo)
((available > 13 << 20)) || die "this row needs 13 GiB of free memory"

make_network
serve_coopcache '1 GiB' 1024
small=$pid
serve_coopcache '10 GiB' 10240
large=$pid
race 4096 1
sample 'Memory beyond the pool, %' '1 GiB' 0 "$(overhead "$small" 1024)"
sample 'Memory beyond the pool, %' '10 GiB' 0 "$(overhead "$large" 10240)"

compare 'Median read, µs' '10 GiB' '1 GiB' 'at most 1.05'
compare 'Memory beyond the pool, %' '1 GiB' '' 'at most 1'
compare 'Memory beyond the pool, %' '10 GiB' '' 'at most 1'
