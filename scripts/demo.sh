#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Usage: demo.sh
#
# Three guests read the same files from one shared disk, first without coopcache
# and then with it. `make demo` builds what this needs, and runs it.
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../selftests/lib/coopcache.sh"

DATA_MIB=48
ROW='%-6s %14s %14s %14s   %s\n'

step() {
	printf '[%3d s] %s\n' $SECONDS "$*"
}

# Shows the command as it would be typed, and runs it on all nodes.
typed() {
	local line="$*"

	echo "          # ${line//$MODULE/coopcache.ko}"
	on all "$@" >/dev/null
}

copy_programs() {
	mkdir "$SHARED/files"
	find /usr/bin -maxdepth 1 -type f -readable -size -4096k -printf '%p\t%s\n' | sort |
		awk -F '\t' -v limit=$((DATA_MIB << 20)) '(sum += $2) <= limit { print $1 }' |
		xargs -d '\n' cp -t "$SHARED/files"
}

# checksum FOLDER: one sum over all its files.
checksum() {
	sum_files "$1" | md5sum | cut -c 1-12
}

# read_all RUN: leaves this node's bytes from storage, and its checksum.
read_all() {
	local before sum

	before=$(storage_bytes vda)
	sum=$(checksum /mnt/data)
	echo "$(($(storage_bytes vda) - before)) $sum" >"$SHARED/$1.$NODE"
}

mib() {
	local tenths=$((($1 * 10 + (1 << 19)) >> 20))

	echo "$((tenths / 10)).$((tenths % 10)) MiB"
}

# Also sets $borrower, the node that took most from its peers.
report() {
	local node without with peer sums=() most=0
	local total_without=0 total_with=0 total_peer=0

	printf '\n%-6s %29s\n' '' 'read from storage'
	# shellcheck disable=SC2059
	printf "$ROW" '' 'without cache' 'with cache' 'from peers' checksum
	for node in 1 2 3; do
		read -r without 'sums[0]' <"$SHARED/without.$node"
		read -r with 'sums[1]' <"$SHARED/with.$node"
		peer=$(counted $node data .bytes.peer)
		[ "${sums[*]}" = "$expected $expected" ] ||
			die "node$node read ${sums[*]}, but the files' checksum is $expected"
		# shellcheck disable=SC2059
		printf "$ROW" node$node "$(mib "$without")" "$(mib "$with")" "$(mib "$peer")" \
			"${sums[1]} ok"
		total_without=$((total_without + without)) total_with=$((total_with + with))
		total_peer=$((total_peer + peer))
		((peer <= most)) || most=$peer borrower=$node
	done
	# shellcheck disable=SC2059
	printf "$ROW" all "$(mib $total_without)" "$(mib $total_with)" "$(mib $total_peer)" \
		"$expected on the host"
	printf '\nThree nodes cost the storage %.2f times as much as one, in place of %.2f times.\n' \
		"$(ratio $total_with "$without")" "$(ratio $total_without "$without")"
	echo 'The times say nothing of real ones: in a guest, the disk is faster than the network.'
}

[ $# -eq 0 ] || usage
copy_programs
expected=$(checksum "$SHARED/files")
bytes=$(du -s -B 1 "$SHARED/files" | cut -f 1)
step "Making an ext4 image of $(find "$SHARED/files" -type f | wc -l) programs from /usr/bin, $(mib "$bytes")"
make_ext4 "$SHARED/disk" $((2 * DATA_MIB))M "$SHARED/files" -O ^has_journal

step "Booting three Linux $KERNEL guests that share it as /dev/vda"
boot --nodes 3 --disk "$SHARED/disk"

step 'Without coopcache: all three read every file'
on all mount -m -o ro /dev/vda /mnt/data
on all read_all without
on all umount /mnt/data

step 'Starting coopcache on each'
typed insmod "$MODULE"
echo '          # coopcached &'
start_cluster all 64M "$PATIENT"
typed coopctl attach data /dev/vda
typed mount -o ro /dev/mapper/data /mnt/data
wait_for 40 one_generation 1,2,3 data

step 'With coopcache, still empty: all three read every file'
on all read_all with
step Done

report
printf '\nThe BPF histograms of what node%d read from its peers (coopctl hist data):\n' "$borrower"
on "$borrower" coopctl hist data | awk -v RS= '/outcome = peer/'
kernels_are_clean || die "a kernel is in trouble: see $LOGS"
