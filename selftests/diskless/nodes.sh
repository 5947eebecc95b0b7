# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash disable=SC2034,SC2153,SC2154 # shares variables with vm.sh
#
# server.sh, and guests without a disk that boot from that server.

# shellcheck source=selftests/diskless/server.sh
. "$(dirname "${BASH_SOURCE[0]}")/server.sh"

[[ $* =~ ^(dracut|initramfs-tools)( url)?$ ]] || usage
[ -d "$TREE" ] || die 'run prepare.sh first, as make test-diskless does'
DEBIAN=$TREE
KERNEL=$1${2:+-$2} # it names the folder of the logs
choose_image "$@"

# How the next guests boot. A test changes these for one call.
# A sed script for the kernel's command line.
EDIT=
# What follows the image's initrd.
MORE_INITRDS=$SERVER/var/www/keys/key.cpio
# Further arguments of QEMU, one a line.
MACHINE=
# If set, the firmware fetches all by itself, and the three above do not count.
BY_IPXE=

make_initramfs() {
	:
}

# On QEMU's hub, a node that has no driver yet holds up all others.
start_hub() {
	local node

	for ((node = 1; node <= NODES; node++)); do
		ip tuntap add "node$node" mode tap
		ip link set "node$node" master "$BRIDGE" txqueuelen 10000 up
	done
}

cable_of() {
	echo "tap,ifname=node$1,script=no,downscript=no"
}

# The kernel wants each to begin at a multiple of 4 bytes.
join_initrds() {
	local file

	for file; do
		cat "$file"
		head -c $((-$(stat -c %s "$file") & 3)) /dev/zero
	done
}

# make_initrd FILE PATH MODE: an initrd that has standard input at PATH.
make_initrd() (
	mkdir "$1.d"
	cd "$1.d" || exit
	install -D -m "$3" /dev/stdin "./$2"
	find . -mindepth 1 | cpio --quiet -o -H newc >"$1"
)

# To save time, QEMU does what the boot script tells iPXE to.
add_system() {
	local node=$1 kernel options more

	cmdline+=" systemd.setenv=NODE=$node systemd.setenv=SHARED=$SHARED"
	if [ -n "$BY_IPXE" ]; then
		sed "/^kernel/s|\$| $cmdline|" "$SHARED/boot.ipxe" >"$WWW/boot.ipxe"
		nic_options=disable-legacy=on,romfile=/usr/lib/ipxe/qemu/pxe-virtio.rom
		return
	fi
	read -r _ kernel options < <(grep ^kernel "$SHARED/boot.ipxe" |
		sed "s/\${mac:hexhyp}/52-54-00-00-00-0$node/; $EDIT")
	# shellcheck disable=SC2086
	join_initrds "$WWW/${kernel%/*}/netboot-initrd" $MORE_INITRDS >"$SHARED/initrd$node"
	args+=(-kernel "$WWW/$kernel" -initrd "initrd$node" -append "$cmdline $options")
	if [ -n "$MACHINE" ]; then
		mapfile -t more <<<"$MACHINE"
		args+=("${more[@]}")
	fi
}

# publish IMAGE: serves it, and has the next nodes boot it.
publish() {
	"serve_$KIND" "$1"
	on_server "$1" "Options for $TOOL and $OPTIONS" 'The boot script'
	cp "$WWW/boot.ipxe" "$SHARED/boot.ipxe"
}

# open_cluster NODES: the server runs and has the image, and no node is on.
open_cluster() {
	start_servers
	set_up_guests --nodes "$1" --memory 1G --timeout 3600
	check 'the image is served' publish "$IMAGE"
}

sent() {
	"sent_by_$KIND"
}

# What the node has printed since it was last powered on.
console() {
	tail -c "+$(<"$SHARED/console$1.start")" "$LOGS/console$1.log"
}

# console_says NODE REGEX
console_says() {
	grep -aE "$2" <(console "$1") || fail "not on node$1's console: $2"
}

# power_on NODE...: returns once each shows a login prompt, and sets BOOT_SECONDS.
# Not for use within a check.
power_on() {
	local node start=$SECONDS

	for node; do
		touch "$LOGS/console$node.log"
		echo $(($(stat -c %s "$LOGS/console$node.log") + 1)) >"$SHARED/console$node.start"
	done
	guest_deadline=$((SECONDS + 900 * PATIENCE))
	start_guests "$@"
	for node; do
		wait_for 120 console_says "$node" ' login: '
	done
	BOOT_SECONDS=$((SECONDS - start))
	guest_deadline=$((SECONDS + 3600))
}

pull_plugs() {
	local node

	for node in $(live_nodes); do
		kill_guest "$node"
	done
}

# ends_cleanly NODE poweroff|reboot
ends_cleanly() {
	power_off "$1" "$2"
	shutdown_was_clean "$1"
	lacks -iE 'I/O error|timed out|stop job is running' cat "$SHARED/shutdown$1"
}

# Files that no boot reads.
UNREAD=usr/share/perl

# reads_the_image NODE: from the volume, and not from the page cache.
reads_the_image() {
	local sums

	on "$1" drop_caches
	sums=$(on "$1" sum_files /$UNREAD)
	equal "$sums" "$(sum_files "$TREE/$UNREAD")"
	lacks -E 'I/O error|erofs.*error' console "$1"
}

# In a guest.
runs_well() {
	prints '^running$' systemctl is-system-running --wait || fail "$(systemctl --failed)"
}
