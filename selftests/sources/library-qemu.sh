#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Two QEMU guests boot from qcow2 overlays on one golden image, which each gets
# from nginx through the plugin of its own node.

# shellcheck source=selftests/lib/servers.sh
. "$(dirname "$0")/../lib/servers.sh"
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"
# shellcheck source=selftests/lib/library.sh
. "$ROOT/selftests/lib/library.sh"

GOLDEN=$SHARED/www/golden.img

# A root whose init checks its files, and writes one of its own.
make_golden_image() {
	local root=$SHARED/root

	mkdir -p "$root"/{bin,dev,proc}
	cp /bin/busybox "$root/bin"
	make_files "$root/data" golden 40
	cat >"$root/init" <<-'END'
		#!/bin/busybox sh
		/bin/busybox mount -t proc proc /proc
		/bin/busybox --install -s /bin
		cd /data && md5sum -sc /data.md5 && echo "$guest" >/owner && sync &&
			echo "guest $(cat /owner) is up"
		reboot -f
	END
	chmod +x "$root/init"
	make_ext4 "$GOLDEN" 48M "$root" -O ^has_journal
}

# It loads the drivers, and hands over to the disk.
make_boot_loader() {
	cat >"$SHARED/loader" <<-'END'
		#!/bin/busybox sh
		/bin/busybox --install -s /bin
		mkdir -p /dev /new
		mount -t devtmpfs dev /dev
		for module in /modules/*; do insmod "$module" 2>/dev/null; done
		mount -t ext4 /dev/vda /new && exec switch_root /new /init
	END
	chmod +x "$SHARED/loader"
	GUEST_INIT=$SHARED/loader make_initramfs virtio_pci virtio_blk crc32c_generic ext4
}

boot_from_overlay() {
	local args=() cmdline="panic=-1 mitigations=off cryptomgr.notests guest=$1" guest_slow_motion=1
	local images=("$KERNEL_DIR"/boot/vmlinu[xz]-*)

	qemu-img create -q -f qcow2 -F raw -b "$(export_of "$1")" "$SHARED/$1.qcow2"
	"$(guest_architecture)_machine"
	exec_qemu "${args[@]}" -m 256M -no-reboot -kernel "${images[0]}" \
		-initrd "initramfs-$RELEASE.cpio" -append "$cmdline" \
		-drive "file=$1.qcow2,format=qcow2,if=virtio" -serial "file:$1.console"
}

both_boot() {
	local node

	export_volume "$HTTP/golden.img" a b
	await_sharing a b
	for node in a b; do
		boot_from_overlay "$node" &
		echo $! >"$NODE_FOLDER/$node.qemu.pid"
	done
	for node in a b; do
		wait_for 180 has_ended "$node.qemu"
		rm "$NODE_FOLDER/$node.qemu.pid"
		grep -q "guest $node is up" "$SHARED/$node.console" || fail "$(tail -n 40 "$SHARED/$node.console")"
	done
}

writes_stay_in_overlays() {
	local node

	for node in a b; do
		qemu-img convert -O raw "$SHARED/$node".{qcow2,raw}
		equal "$(debugfs -R 'cat /owner' "$SHARED/$node.raw")" "$node"
	done
	equal "$(md5sum <"$GOLDEN")" "$golden_sum"
	copies_as "$GOLDEN" a b
}

# These guests are not vm.sh's, and have ended.
last_checks() {
	check 'no kernel warned' lacks -E -A30 "$KERNEL_TROUBLE" grep -aH '' "$SHARED"/{a,b}.console
}

umask 022
find_kernel
find_qemu
prepare_nodes
start_nginx 'sendfile on;'
make_golden_image
golden_sum=$(md5sum <"$GOLDEN")
make_boot_loader
start_nodes 64M a b
check 'both boot and check their files, and nginx serves the image once' read_once nginx "$GOLDEN" both_boot
check 'what each wrote is in its overlay alone' writes_stay_in_overlays
finish
