#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Three nodes mount one EROFS image from nginx, from radosgw and from a file, as
# docs/sources.md says, and read it at once. Each origin serves it about once.
# shellcheck source=selftests/lib/servers.sh
. "$(dirname "$0")/../lib/servers.sh"
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"
# shellcheck source=selftests/lib/manual.sh
. "$ROOT/selftests/lib/manual.sh"

IMAGE=$SHARED/www/data.erofs

# These run in a guest.

prepare() {
	load_module
	modprobe -a erofs squashfs
}

# The fetcher is all that reads the file, but for its head when it is opened.
read_from_file() {
	echo $(($(storage_bytes "$(basename /sys/block/dm-0/slaves/*)") + 65536))
}

leaves_nothing() {
	unmount_volume data
	wait_for 10 not compgen -G '/sys/block/nbd1???'
	equal "$(ls -A /run/coopcache/sources)" ''
	wait_for 10 not pgrep -x 'coopsource|nbdkit'
}

shows_no_secret() {
	{
		coopctl status --json
		coopctl status
		coopctl doctor || :
		scrape
		cat "$SHARED/agent$NODE.log" /proc/[0-9]*/cmdline 2>/dev/null || :
		dmesg
	} >shown
	grep -qa 'data.erofs' shown
	lacks -E "$S3_SECRET|$S3_KEY|X-Amz" cat shown
}

# The rest run on the host.

release() {
	on all eval '[ ! -e /dev/mapper/data ] || unmount_volume data'
}

# all_read [COMMAND...] SOURCE: COMMAND is put before the attach.
all_read() {
	release
	on all "${@:1:$#-1}" coopctl attach data "${!#}"
	wait_for 40 one_generation 1,2,3 data
	on all mount_volume data
	on all read_data
}

file_is_read_once() {
	all_read "$IMAGE"
	at_most 'from the file' $(($(on all read_from_file | paste -sd+))) "$(stat -c %s "$IMAGE")" 110
}

one_presigned_each() {
	local node

	release
	for node in 1 2; do
		on "$node" coopctl attach data "$(s3_presign data.erofs $((1000 + node)))"
	done
	on 3 with_s3_keys coopctl attach data s3://images/data.erofs
	wait_for 40 one_generation 1,2,3 data
	on all mount_volume data
}

squashfs_reads() {
	attach 1 small "$HTTP/data.squashfs"
	on 1 mount_volume small
	on 1 read_files /mnt/small "$SHARED/small/data.md5"
	on 1 unmount_volume small
}

make_files "$SHARED/files" 1 64
make_files "$SHARED/small/data" 2 2
# shellcheck disable=SC2119
start_nginx
ln -s ../files "$SHARED/www/data"
(cd "$SHARED/www" && blocks_under sources 'Making an image' sh 1 | bash -e) >/dev/null
(cd "$SHARED/small" && blocks_under sources 'Making an image' sh 2 | bash -e) >/dev/null
mv "$SHARED/small/data.squashfs" "$SHARED/www"
start_radosgw
s3_put data.erofs "$IMAGE"

boot_three
on all prepare
start_cluster all 128M "$PATIENT"

measure 'from a URL, nginx serves the image once, in large requests' \
	read_once nginx "$IMAGE" all_read "$HTTP/data.erofs"
check 'status names the source and its version' status_is 1 ".volumes.data |
	.device == \"$HTTP/data.erofs\" and (.source_version | test(\"^ETag \")) and
	(.backing_device | test(\"^/dev/nbd\")) and .problem == null"
check 'a detach leaves nothing behind' on all leaves_nothing
measure 'from s3, so does radosgw' \
	read_once radosgw "$IMAGE" all_read with_s3_keys s3://images/data.erofs
check 'no key shows' on all shows_no_secret
check 'presigned URLs and s3:// share one cache' one_presigned_each
check 'no signature shows' on all shows_no_secret
measure 'a file on a shared file system is read once' file_is_read_once
check 'its detach leaves nothing either' on all leaves_nothing
check 'SquashFS mounts too' squashfs_reads
finish
