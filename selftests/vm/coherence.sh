#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# No stale byte: images that are replaced, changed or mixed up, and writers
# that should not be there.
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"

DISK_BYTES=$((4 << 20)) PAGES=1536
[ "$KERNEL" != debug ] || DISK_BYTES=$((2304 << 10)) PAGES=576

# replace IMAGE: in place, with standard input, since the guests hold it open.
replace() {
	dd of="$1" bs=1M conv=notrunc status=none
}

# The editions differ in every page, but never in a sector that fingerprints
# sample. So nothing but the generation can tell them apart.
make_edition() {
	mkdir "$SHARED/$1"
	seq -f "%4089.0f @$1@" "$PAGES" >"$SHARED/$1/pages"
	sum_files "$SHARED/$1" >"$SHARED/$1.md5"
}

read_edition() {
	read_files /mnt/image "$SHARED/$1.md5"
}

mount_image() {
	attach 1,2 image /dev/vda
	on 1,2 mount_volume image
}

# next_edition OLD NEW
next_edition() {
	on 1,2 unmount_volume image
	sed "s/@$1@/@$2@/" "$SHARED/image" >"$SHARED/next"
	cmp -n 65536 "$SHARED/image" "$SHARED/next"
	replace "$SHARED/image" <"$SHARED/next"
	mount_image
	on 1,2 read_edition "$2"
}

new_image() {
	mount_image
	on 1,2 read_edition one
	next_edition one two
}

donor_holds_chunks() {
	must on 1 read_edition two
	status_is 3 '.pool.cached_bytes > 0'
}

absent_donor() {
	wait_for 60 donor_holds_chunks
	on 3 cut_off 1 2
	wait_for_peers 1,2 1
	next_edition two six
	status_is 3 '.pool.cached_bytes > 0'
	on 3 reconnect
	wait_for_peers all 2
	on 1,2 read_edition six
	on 1,2 read_edition six
	on 1,2 unmount_volume image
}

# cached_apart RELATION DEVICE1 IMAGE1 DEVICE2 IMAGE2
cached_apart() {
	local node

	attach 1 mixed "$2"
	reads_as 1 mixed "$3"
	attach 2 mixed "$4"
	wait_for_status 1,2 ".volumes.mixed.peers | any(. == \"other_$1\")"
	reads_as 2 mixed "$5"
	reads_as 1 mixed "$3"
	for node in 1 2; do
		equal "$(counted "$node" mixed .bytes.peer)" 0
	done
	prints "node1.*($1|${1^^})" on 2 coopctl status
	on 1,2 coopctl detach mixed
}

# refused MODE1 MODE2
refused() {
	wait_for_peers 1,2 1
	attach 1 data /dev/vdb --mode "$1"
	on 2 exits 1 node1 coopctl attach data /dev/vdb --mode "$2"
	on 2 not test -e /dev/mapper/data
	status_is 1 '.volumes.data.state == "caching"'
	on 1 coopctl detach data
}

partition() {
	printf '%s\n' 2048,2048 4096,2048 | sfdisk -q "$1"
}

# SCSI disks get their names in any order. /dev/own has a WWID of its own on each
# node, and /dev/parted is the same on both.
name_scsi_disks() {
	local disk part

	for disk in /sys/block/sd?; do
		if [ ! -e "$disk/${disk##*/}1" ]; then
			ln -s "${disk##*/}" /dev/own
			continue
		fi
		for part in '' 1 2; do
			ln -s "${disk##*/}$part" "/dev/parted$part"
		done
	done
	[[ -b /dev/own && -b /dev/parted2 ]]
}

overlaps() {
	attach 1 first /dev/parted1 --mode rw
	on 2 exits 1 node1 coopctl attach whole /dev/parted
	attach 2 first /dev/parted2 --mode rw
	on 1,2 coopctl detach first
	attach 1 whole /dev/parted --mode rw
	on 2 exits 1 node1 coopctl attach second /dev/parted2
	on 1 coopctl detach whole
}

writers_of_two_disks() {
	on 1,2 coopctl attach own /dev/own --mode rw
	wait_for_status 1,2 '.volumes.own | .state == "caching" and (.peers | any(. == "other_wwid"))'
	on 1,2 coopctl detach own
}

# Fails if the reader is attached at any time in the next 14 s. It retries after 10.
stays_out() {
	local end=$((SECONDS + 14))

	while ((SECONDS < end)); do
		not test -e /dev/mapper/data
		sleep 0.5
	done
}

reader_waits_for_the_writer() {
	attach 1 data /dev/vdb --mode rw
	on 2 configure 16M "$PATIENT" '[volume data]' 'device = /dev/vdb'
	on 2 signal_agent HUP
	wait_for_status 2 '.volumes.data.problem | test("node1")'
	on 1 stop_agent
	on 2 stays_out
	on 1 coopctl detach data
	on 1 start_agent
	wait_for 60 on 2 test -e /dev/mapper/data
	on 2 coopctl detach data
}

overwrite() {
	dd if="$SHARED/other" of=/dev/mapper/data bs=256K oflag=direct status=none
}

late_writer() {
	attach 1 data /dev/vdb
	reads_as 1 data "$SHARED/data"
	on 2 cut_off 1
	wait_for_peers 1,2 0
	attach 2 data /dev/vdb --mode rw
	on 2 overwrite
	on 2 reconnect
	wait_for_status 1 '.volumes.data | .state == "conflict" and (.problem | test("node2"))'
	reads_as 1 data "$SHARED/other"
	on 2 coopctl detach data
	wait_for_status 1 '.volumes.data.peers | all(. != "writer")'
	make_cold 1 data
	reads_as 1 data "$SHARED/other"
	on 1 coopctl detach data
}

alarm_then_invalidate() {
	wait_for_status 1,2 '.volumes.data.state == "alarm"'
	reads_as 1,2 data "$SHARED/data"
	make_cold 2,1 data
	reads_as 1,2 data "$SHARED/data"
	on 1 coopctl verify data
}

# Node 2 alone holds the chunk, and node 1 must find it out.
verify() {
	attach 1,2 data /dev/vdb
	reads_as 2 data "$SHARED/data"
	on 1 coopctl verify data
	printf changed | dd of="$SHARED/data" bs=1 seek=1234567 conv=notrunc status=none
	on 1 exits 1 node2 coopctl verify data
	alarm_then_invalidate
}

audit() {
	make_cold 1,2 data
	reads_as 1 data "$SHARED/data"
	noise audit "$DISK_BYTES" | replace "$SHARED/data"
	reads_as 2 data "$SHARED/data"
	status_is 2 '.volumes.data.mismatches > 0'
	alarm_then_invalidate
}

invalidate() {
	noise invalidate "$DISK_BYTES" | replace "$SHARED/data"
	on 1 coopctl invalidate data
	reads_as 1,2 data "$SHARED/data"
	wait_for 40 one_generation 1,2 data
	reads_as 1,2 data "$SHARED/data"
	on 1,2 coopctl detach data
}

# The old end lies within a chunk, whose short copy must not outlive it.
growth() {
	head -c $((4099 * 512)) "$SHARED/data" >"$SHARED/part"
	on 1,2 dm_create growing --table '0 4099 linear /dev/vdb 0'
	attach 1,2 grown /dev/mapper/growing
	reads_as 1,2 grown "$SHARED/part"
	on 1,2 dm_reload growing "0 $((DISK_BYTES / 512)) linear /dev/vdb 0"
	on 1 coopctl refresh grown
	reads_as 1 grown "$SHARED/data"
	reads_as 2 grown "$SHARED/part"
	on 2 coopctl refresh grown
	wait_for 40 one_generation 1,2 grown
	reads_as 1,2 grown "$SHARED/data"
}

for edition in one two six; do
	make_edition $edition
done
make_ext4 "$SHARED/image" 16M "$SHARED/one"
noise data $DISK_BYTES >"$SHARED/data"
noise other $DISK_BYTES >"$SHARED/other"
noise data $((DISK_BYTES + 4096)) >"$SHARED/longer"
# All but its first 64 KiB differ from data.
cat <(head -c 64K "$SHARED/data") <(tail -c +65537 "$SHARED/other") >"$SHARED/alike"
mapfile -t disks < <(printf -- '--disk\n%s\n' "$SHARED"/{image,data,longer,alike})
if kernel_has SCSI; then
	disks+=(--disk "$SHARED/data,wwid=0x5000000000000001,nodes=1")
	disks+=(--disk "$SHARED/data,wwid=0x5000000000000002,nodes=2")
	truncate -s 4M "$SHARED/parted"
	partition "$SHARED/parted"
	disks+=(--disk "$SHARED/parted,wwid=0x5000000000000003")
fi
boot_three "${disks[@]}"
on 1,2 load_module

# With no audit to catch what the generations let through.
start_cluster all $((PAGES * 4 * 2 / 3))K "$PATIENT" 'audit = off'
check 'a replaced image serves only new bytes' new_image
check 'so it does when a donor was cut off meanwhile' absent_donor
on 3 stop_agent KILL

start_cluster 1,2 16M "$PATIENT"
check 'disks of different sizes are cached apart' \
	cached_apart size /dev/vdb "$SHARED/data" /dev/vdc "$SHARED/longer"
check 'disks with different content are cached apart' \
	cached_apart content /dev/vdb "$SHARED/data" /dev/vdd "$SHARED/alike"
if kernel_has SCSI; then
	on 1,2 name_scsi_disks
	check 'disks with different WWIDs are cached apart' \
		cached_apart wwid /dev/own "$SHARED/data" /dev/own "$SHARED/data"
	check 'so are writers of two such disks under one name' writers_of_two_disks
	check 'a writer excludes those who overlap it, and no other partition' overlaps
else
	skip 'disks with different WWIDs are cached apart' 'this kernel has no SCSI'
fi
check 'a second writer is refused, by name' refused rw rw
check 'a reader beside a writer is refused, by name' refused rw ro
check 'a writer beside a reader is refused, by name' refused ro rw
check 'a refused reader stays out while the writer has no agent' reader_waits_for_the_writer
check 'a reader stops caching when a healed partition shows a writer' late_writer
check 'verify finds a change behind the readers' verify
check 'the audit finds one, and lets no old byte through' audit
check 'invalidate ends the generation on all nodes' invalidate
check 'refresh follows a device that grows' growth
finish
