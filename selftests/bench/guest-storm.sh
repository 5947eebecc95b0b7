#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Four cold guests read one image at once, from storage with one bandwidth limit.
# shellcheck source=selftests/bench/lib/guests.sh
. "$(dirname "$0")/lib/guests.sh"

MIB=24
# Any faster, and emulated encryption can be the bottleneck.
STORAGE_MIB_PER_SECOND=2
STORMS=3
PART=$((MIB * STORMS))

# In place of the library's: all guests' disks are one nbdkit, with one limit.
add_disk() {
	args+=(-drive "file=nbd+unix:///?socket=$SHARED/storage,format=raw,if=virtio")
}

start_storage() {
	noise disk $((3 * PART << 20)) >"$SHARED/disk"
	nbdkit --exit-with-parent -U "$SHARED/storage" --filter=rate file "$SHARED/disk" \
		rate=$((STORAGE_MIB_PER_SECOND * 8))M burstiness=0.05 &
	wait_for 10 test -S "$SHARED/storage"
}

make_devices() {
	dm_linear plain /dev/vda 0 $PART
	dm_linear origin /dev/vda $PART $PART
	dm_linear backing /dev/vda $((2 * PART)) $PART
	dm_cache theirs /dev/mapper/origin $((2 * MIB))
}

# read_image DEVICE ROUND: each round has an image of its own.
read_image() {
	dd if="$1" of=/dev/null bs=1M iflag=direct skip=$(($2 * MIB)) count=$MIB status=none
}

# storm NAME DEVICE ROUND
storm() {
	local bytes

	bytes=$(storage_during all vda timed_storm "$@")
	sample 'Read from storage, in images' "$1" "$3" "$(ratio "$bytes" $((MIB << 20)))"
}

timed_storm() {
	local began=${EPOCHREALTIME/./}

	on all read_image "/dev/mapper/$2" "$3"
	sample 'Speed of the slowest guest, MiB/s' "$1" "$3" \
		"$(ratio $((MIB * 1000000)) $((${EPOCHREALTIME/./} - began)))"
}

start_storage
boot --nodes 4 --timeout 900 --disk storage
on all load_module
on all make_devices
start_cluster all $((2 * MIB))M
attach all ours /dev/mapper/backing >&2

for ((round = 0; round < STORMS; round++)); do
	storm coopcache ours $round
	storm 'no cache' plain $round
	storm dm-cache theirs $round
done

compare 'Read from storage, in images' coopcache '' 'at most 1.05'
for peer in 'no cache' dm-cache; do
	compare 'Read from storage, in images' coopcache "$peer"
done
for peer in 'no cache' dm-cache; do
	compare 'Speed of the slowest guest, MiB/s' coopcache "$peer" 'at least 3'
done
