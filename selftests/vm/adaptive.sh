#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The default policy follows the workload: small reads, and shuffled epochs.
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"

POOL_MIB=6
FILE_BYTES=$((256 << 10))
DATA_BYTES=$((2 * 3 * POOL_MIB << 20))
SMALL_READS=4000

# small_reads SIZE COUNT: within the first SIZE of the volume.
small_reads() {
	fio --name=small --filename=/dev/mapper/data --readonly --minimal --direct=1 \
		--ioengine=libaio --iodepth=8 --rw=randread --bs=4k --norandommap --randrepeat=0 \
		"--size=$1" "--io_size=$(($2 << 12))" >/dev/null
}

scattered() {
	local bytes

	bytes=$(storage_during all vda on 1 small_reads 4G "$SMALL_READS")
	status_is 1 '.policy_state | test("small read")'
	at_most 'from storage' "$bytes" $((SMALL_READS << 12)) 150
}

data_that_fits() {
	local bytes

	on 1 small_reads 4M "$SMALL_READS"
	bytes=$(storage_during all vda on 1 small_reads 4M 1000)
	at_most 'from storage' "$bytes" $((1000 << 12)) 0
}

read_own_share() {
	read_files /mnt/data "$SHARED/share$((NODE - 1))"
}

# epochs COUNT
epochs() {
	for _ in $(seq "$1"); do
		shuf "$SHARED/files.md5" | split -n r/3 -d -a 1 - "$SHARED/share"
		on all read_own_share
	done
}

training() {
	local bytes

	# The agents are new, so that they have seen no other workload.
	start_cluster all "${POOL_MIB}M" "$PATIENT" 'audit = off'
	make_cold 1,2,3 data
	epochs 2
	bytes=$(storage_during all vda epochs 2)
	figure "$(on 1 coopctl status | grep '^policy: ')"
	at_most 'third and fourth pass, from storage' "$bytes" $((2 * DATA_BYTES)) 60
}

mkdir "$SHARED/files"
noise files $DATA_BYTES | split -b $FILE_BYTES - "$SHARED/files/"
sum_files "$SHARED/files" >"$SHARED/files.md5"
make_ext4 "$SHARED/disk" 64M "$SHARED/files"
truncate -s 4G "$SHARED/disk"
boot_three --disk "$SHARED/disk"
on all load_module

start_cluster all "${POOL_MIB}M" "$PATIENT" 'audit = off'
attach 1,2,3 data /dev/vda
measure 'scattered small reads cost at most 1.5 times their bytes' scattered
measure 'small reads of data that fits still end at no reads of storage' data_that_fits
on all mount_volume data
measure 'shuffled epochs over twice the pools get at least 40% hits' training
finish
