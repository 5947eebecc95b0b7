#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The published schemes, under a mounted ext4.
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"

DATA_BYTES=$((8 << 20))
[ "$KERNEL" != debug ] || DATA_BYTES=$((4 << 20))

# space tells of its chunks only with its next digest.
second_reader() {
	local bytes heard

	make_cold 1,2,3 data
	on 1 read_data
	heard=$(status_of 2 .network.messages_in)
	wait_for_status 2 ".network.messages_in >= $heard + 6"
	bytes=$(storage_during all vda on 2 read_data)
	at_most 'from storage' "$bytes" "$DATA_BYTES" 10
}

# The pools are too small now, so chunks are evicted and forwarded.
crowded() {
	on all coopctl resize $((DATA_BYTES >> 21))M
	on all read_data
}

make_files "$SHARED/files" files $((DATA_BYTES >> 20))
make_ext4 "$SHARED/disk" 16M "$SHARED/files"
boot_three --disk "$SHARED/disk"
on all load_module

for policy in nchance ccm space; do
	lines=("$PATIENT" "policy = $policy")
	[ $policy != nchance ] || lines+=('server = node3')
	[ $policy != space ] || lines+=('[policy]' 'gossip = 200')
	start_cluster all 16M "${lines[@]}"
	attach 1,2,3 data /dev/vda
	on all mount_volume data
	check "$policy: is the policy in use" status_is 2 ".policy == \"$policy\""
	measure "$policy: a second reader is served from memory" second_reader
	check "$policy: three readers with small pools get the right bytes" crowded
	on all unmount_volume data
done
finish
