#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Makes the boot server that the other tests use, with the tree in it, the key, and
# the first image of each kind.

# shellcheck source=selftests/diskless/server.sh
. "$(dirname "$0")/server.sh"

copy_roots() {
	local server tree

	server=$("$ROOT/selftests/packages/root.sh" server)
	tree=$("$ROOT/selftests/packages/root.sh" tree)
	rm -rf --one-file-system "$SERVER"
	mkdir -p "${SERVER%/*}"
	cp -a "$server" "$SERVER"
	cp -a "$tree" "$TREE"
	echo '127.0.0.1 localhost' | tee "$SERVER/etc/hosts" >"$TREE/etc/hosts"
	rm "$SERVER/etc/resolv.conf" "$TREE/etc/resolv.conf"
	cp "$O"/coopcache{,-dkms}_*.deb "$TREE/var/tmp"
}

# The only thing in the image that the manual does not put there.
add_jobs_unit() {
	cat >"$TREE/etc/systemd/system/jobs.service" <<-'END'
		[Unit]
		After=getty.target coopcached.service
		[Service]
		ExecStartPre=mount -m -t 9p -o trans=virtio,msize=512000 shared ${SHARED}
		ExecStart=bash -c '. ${SHARED}/state; take_jobs'
	END
	ln -s ../jobs.service "$TREE/etc/systemd/system/multi-user.target.wants"
}

# An initramfs for a node with a disk must not change because the package is there.
is_left_out_unless_asked() {
	local kernel

	kernel=$(basename "$TREE"/lib/modules/*)
	inside "$TREE" mkinitramfs -o /tmp/plain "$kernel"
	inside "$TREE" lsinitramfs /tmp/plain >"$SHARED/listing"
	inside "$TREE" dracut --quiet --force --no-hostonly --no-kernel /tmp/plain "$kernel"
	inside "$TREE" lsinitrd /tmp/plain >>"$SHARED/listing"
	rm "$TREE/tmp/plain"
	lacks -E 'coopctl|coopcached|coopcache\.conf' cat "$SHARED/listing"
}

copy_roots
start_servers
check 'the tree is prepared' in_tree '' 'Prepare the tree'
add_jobs_unit
check 'the key is made and served' on_server '' 'Deliver the key'
check 'neither tool adds coopcache unless it is asked to' is_left_out_unless_asked
for way in {initramfs-tools,dracut} {initramfs-tools,dracut}' url'; do
	# shellcheck disable=SC2086
	choose_image $way
	check "an image is made with $TOOL, for $OPTIONS" make_image "$IMAGE"
done
last_checks() { :; }
finish
