#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Full pools of 1 and 10 GiB: the time for a read, and the memory beyond them.
# shellcheck source=selftests/bench/lib/native.sh
. "$(dirname "$0")/lib/native.sh"

OWN='Memory beyond the pool, %'
WITH_TABLES='The same with page tables, %'

# overhead PID GIB FIELDS: in percent of the pool.
overhead() {
	awk -v pool=$(($2 << 20)) -v fields="^($3):" '$0 ~ fields { kib += $2 }
		END { print 100 * (kib - pool) / pool }' "/proc/$1/status"
}

available=$(awk '/^MemAvailable:/ { print $2 }' /proc/meminfo)
((available > 13 << 20)) || die "this row needs 13 GiB of free memory"

make_network
for gib in 1 10; do
	serve_coopcache "$gib GiB" $((gib << 10))
	donors[gib]=$pid
done
race 4096 1
for gib in 1 10; do
	sample "$OWN" "$gib GiB" 0 "$(overhead "${donors[gib]}" $gib RssAnon)"
	sample "$WITH_TABLES" "$gib GiB" 0 "$(overhead "${donors[gib]}" $gib 'RssAnon|VmPTE')"
done

compare 'Median read, µs' '10 GiB' '1 GiB' 'at most 1.05'
for measure in "$OWN" "$WITH_TABLES"; do
	compare "$measure" '1 GiB' '' 'at most 1'
	compare "$measure" '10 GiB' '' 'at most 1'
done
