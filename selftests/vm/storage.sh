#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Real shared storage, which node 3 serves: EROFS and dm-verity over NBD, and
# XFS over iSCSI.
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"

DATA_BYTES=$((8 << 20))
TARGET=iqn.2026-01.example.coopcache:lun

# second_reader DEVICE
second_reader() {
	local bytes

	make_cold 1,2 data
	bytes=$(storage_during 1 "$1" on 1 read_data)
	holds "$bytes >= $DATA_BYTES"
	bytes=$(storage_during 2 "$1" on 2 read_data)
	at_most "from $1" "$bytes" "$DATA_BYTES" 10
}

connect_nbd() {
	modprobe nbd nbds_max=1
	nbd-client node3 /dev/nbd0 -name erofs -readonly
}

mount_verity() {
	modprobe -a dm-verity erofs
	veritysetup open /dev/mapper/data checked /dev/mapper/data "$(<"$SHARED/root-hash")" \
		--hash-offset="$hash_offset"
	mount -m -t erofs -o ro /dev/mapper/checked /mnt/data
}

set_up_nbd() {
	on 3 nbdkit --readonly --ipaddr 192.0.2.3 file /dev/vda
	on 1,2 connect_nbd
	attach 1,2 data /dev/nbd0
	on 1,2 mount_verity
}

leave_nbd() {
	prints ' verity V' dmsetup status checked
	umount /mnt/data
	veritysetup close checked
	coopctl detach data
	nbd-client -d /dev/nbd0
}

serve_iscsi() {
	local tgtadm=(tgtadm --lld iscsi --tid 1)

	tgtd --iscsi portal=192.0.2.3:3260
	wait_for 30 "${tgtadm[@]}" --mode target --op new --targetname "$TARGET"
	"${tgtadm[@]}" --mode logicalunit --op new --lun 1 --backing-store /dev/vdb
	"${tgtadm[@]}" --mode target --op bind --initiator-address 192.0.2.0/24
}

connect_iscsi() {
	modprobe -a iscsi_tcp sd_mod xfs
	iscsistart -i "${TARGET%:*}:node$NODE" -t "$TARGET" -g 1 -a 192.0.2.3
	wait_for 30 blockdev --getsz /dev/sda
}

write_xfs() {
	on 3 serve_iscsi
	on 1,2 connect_iscsi
	attach 1 data /dev/sda --mode rw
	on 1 mount_volume data rw
	on 1 cp -r "$SHARED/files/." /mnt/data
	on 1 read_data
	# The same LUN is known by its WWID, under any name.
	on 2 exits 1 node1 coopctl attach another /dev/sda
	on 1 unmount_volume data
	"$GUEST_PACKAGES/sbin/xfs_repair" -n -f "$SHARED/xfs"
	attach 1,2 data /dev/sda
	on 1,2 mount_volume data ro,norecovery
}

find_kernel
make_files "$SHARED/files" files $((DATA_BYTES >> 20))
mkfs.erofs --quiet "$SHARED/erofs" "$SHARED/files"
hash_offset=$(stat -c %s "$SHARED/erofs")
veritysetup format "$SHARED/erofs" "$SHARED/erofs" --hash-offset="$hash_offset" \
	--root-hash-file="$SHARED/root-hash" >/dev/null
truncate -s 300M "$SHARED/xfs"
"$GUEST_PACKAGES/sbin/mkfs.xfs" -q "$SHARED/xfs"
boot_three --disk "$SHARED/erofs,nodes=3" --disk "$SHARED/xfs,nodes=3"
on 1,2 load_module
start_cluster 1,2 32M "$PATIENT"

check 'two nodes mount EROFS on dm-verity, over NBD' set_up_nbd
measure 'the second reads from the first' second_reader nbd0
check 'dm-verity found every block right' on 1,2 leave_nbd

if kernel_has ISCSI_TCP && kernel_has XFS_FS; then
	check 'one node writes XFS over iSCSI, then two mount it' write_xfs
	measure 'the second reads from the first' second_reader sda
	check 'both unmount and detach' on 1,2 unmount_volume data
else
	skip 'XFS over iSCSI' 'this kernel has neither'
fi
finish
