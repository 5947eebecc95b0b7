#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Where the reading node's one processor goes, in cold reads and in peer hits.
# shellcheck source=selftests/bench/lib/guests.sh
. "$(dirname "$0")/lib/guests.sh"

"$ROOT/scripts/deps.sh" "$ROOT/selftests/bench/profile-packages.txt" >&2

# profile CASE DEVICE FIO-OPTION...: prints a row of the table. The first seconds
# are left out, since fio is slow to start.
profile() {
	perf record -q -a -e cpu-clock -F 499 --delay 2500 -o /tmp/perf.data -- \
		fio --name=job --filename="$2" --ioengine=libaio --direct=1 --thread --time_based \
		--runtime=5 --gtod_reduce=1 --disk_util=0 --norandommap "${@:3}" &>/dev/null
	perf script -i /tmp/perf.data -F comm,ip,sym,dso | awk -v name="$1" '
		{ part = 6 }
		$1 == "fio" { part = 1 }
		$1 == "coopcached" { part = $NF ~ /libcrypto|libIPSec_MB/ ? 4 : $2 ~ /^ffff/ ? 3 : 2 }
		$1 == "swapper" { part = 7 }
		$1 != "coopcached" && $3 ~ /^(cc_.*copy|_*memcpy)/ { part = 5 }
		{ samples[part]++ }
		END {
			printf "| %s", name
			for (part = 1; part <= 7; part++)
				printf " | %.0f", 100 * samples[part] / NR
			print " |"
		}'
}

noise disk $((96 << 20)) >"$SHARED/disk"
boot --nodes 2 --memory 900M --timeout 900 --disk "$SHARED/disk,nodes=1"
on 1 load_module
on 1 make_timed_storage
start_cluster 1 64M
attach 1 cold /dev/nullb0 --mode rw >&2

echo "| Percent of the time | Reader | Agent's code | Agent in the kernel | Cipher | Copy to the reader | Other work | Idle |"
echo '| --- | --- | --- | --- | --- | --- | --- | --- |'
on 1 profile 'dm-linear, 1 MiB sequential' /dev/mapper/linear --rw=read --bs=1m
on 1 profile 'Cold, 1 MiB sequential' /dev/mapper/cold --rw=read --bs=1m
on 1 profile 'Cold, 4 KiB random' /dev/mapper/cold --rw=randread --bs=4k

on 1 coopctl detach cold >&2
read_into_donor 128M
on 1 profile 'Peer hits, 4 KiB random' /dev/mapper/disk --rw=randread --bs=4k
on 1 profile 'Peer hits, 1 MiB sequential' /dev/mapper/disk --rw=read --bs=1m
