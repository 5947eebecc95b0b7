#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Local hits, beside dm-cache on a RAM disk.
# shellcheck source=selftests/bench/lib/guests.sh
. "$(dirname "$0")/lib/guests.sh"

MIB=64

# It promotes a block only once that has been read again and again.
dm_cache_is_full() {
	local fields

	read_all /dev/mapper/theirs
	read -ra fields < <(dmsetup status theirs)
	holds "${fields[6]%/*} * 100 >= MIB * 32 * 99"
}

noise disk $((MIB << 20)) >"$SHARED/disk"
cp "$SHARED"/{disk,copy}
boot --timeout 600 --disk "$SHARED/disk" --disk "$SHARED/copy"
on 1 load_module
start_cluster 1 $((MIB + 16))M
attach 1 disk /dev/vda >&2
on 1 read_all /dev/mapper/disk
on 1 dm_cache theirs /dev/vdb $((MIB + 16))
on 1 wait_for 120 dm_cache_is_full

hit_cases coopcache=/dev/mapper/disk dm-cache=/dev/mapper/theirs
mostly disk local run_fio
compare_all dm-cache 'at least 0.85'
