#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# What a reader gets under a cgroup's io.max, beside dm-linear.
ROUNDS=${ROUNDS:-3}
# shellcheck source=selftests/bench/lib/guests.sh
. "$(dirname "$0")/lib/guests.sh"

# fio's own cgroup option knows only the first version of cgroups.
FIO_RUNNER=(under_limits reader)
devices=(coopcache=/dev/mapper/disk dm-linear=/dev/mapper/linear)

# limited MEASURE LIMIT OPTIONS DEVICE...
limited() {
	local device

	for device in "${@:4}"; do
		on 1 limit_io reader "$device" "$2"
	done
	fio_case "$1" "$3 runtime=5" "${devices[@]}"
	run_fio
	compare "$1" coopcache dm-linear 'at least 0.9'
	for device in "${@:4}"; do
		on 1 limit_io reader "$device" "${2%=*}=max"
	done
}

boot
on 1 load_module
on 1 make_timed_storage
start_cluster 1 64M
attach 1 disk /dev/nullb0 >&2

limited 'riops=20 on the volume, 512 KiB reads, reads/s' riops=20 'rw=read bs=512k offset=ROUND0g' \
	/dev/mapper/{disk,linear}
limited 'rbps=2M on the backing device, cold 512 KiB reads, MiB/s' rbps=$((2 << 20)) \
	'rw=read bs=512k offset=1ROUND0g' /dev/nullb{0,1}
compare 'rbps=2M on the backing device, cold 512 KiB reads, MiB/s' coopcache '' 'at most 2.2'
