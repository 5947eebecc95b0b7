# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
#
# The part of cluster.sh that follows docs/deployment.md on node1. node2 serves
# iSCSI and NBD.

REMOTE_VOLUMES=(models images paths)
PATHS_WWID=6001405a00000002
POOL_WWID=6001405a00000003
POOL=/dev/disk/by-id/wwn-0x$POOL_WWID

# These run in a guest.

serve_storage() {
	local target=(tgtadm --lld iscsi --tid 1)

	systemctl start tgt
	"${target[@]}" --mode target --op new --targetname iqn.2026-01.com.example:models
	"${target[@]}" --mode logicalunit --op new --lun 1 --backing-store /dev/vdb
	"${target[@]}" --mode target --op bind --initiator-address ALL
	printf '%s\n' '[generic]' '[images]' 'exportname = /dev/vdc' 'readonly = true' >/run/nbd.conf
	systemd-run --service-type=forking nbd-server -C /run/nbd.conf
}

add_volumes() {
	add_volume models /dev/disk/by-id/wwn-0x60000000000000000e00000000010001
	add_volume images /dev/nbd0
	add_volume paths "/dev/disk/by-id/dm-uuid-mpath-3$PATHS_WWID"
	systemctl reload coopcached
	systemctl daemon-reload
	systemctl enable multipathd
}

make_pool() {
	vgcreate group "$1"
	lvcreate --name files --size 8M group
	vgchange --activate n group
}

# configure_lvm SETTINGS
configure_lvm() {
	echo "$1" 'activation { read_only_volume_list = [ "group" ] }' >/etc/lvm/lvmlocal.conf
}

# It is deactivated afterwards.
group_is_on_volume() {
	prints '\(pool\)' dmsetup deps -o devname group-files
	vgchange --activate n --devices /dev/mapper/pool group
}

# LVM has left the backing device alone, and accepts the volume.
pool_activates() {
	coopctl attach pool "$POOL"
	vgchange --activate y group
	group_is_on_volume
}

# The rest run on the host.

# Appends to the caller's disks.
add_storage_disks() {
	local name

	for name in "${REMOTE_VOLUMES[@]}"; do
		make_ext4 "$SHARED/$name.img" 32M "$SHARED/files"
	done
	truncate -s 32M "$SHARED/pool.img"
	disks+=(--disk "$SHARED/models.img,nodes=2" --disk "$SHARED/images.img,nodes=2"
		--disk "$SHARED/paths.img,nodes=1,wwid=0x$PATHS_WWID"
		--disk "$SHARED/paths.img,nodes=1,wwid=0x$PATHS_WWID"
		--disk "$SHARED/pool.img,nodes=1,wwid=0x$POOL_WWID")
}

# connects SECTION VOLUME
connects() {
	as_written 1 deployment "$1"
	on 1 attaches_and_mounts "$2"
	wait_for_status 1 ".volumes.$2.state == \"caching\""
}

# It leaves the filter in force, for the next boot.
lvm_prefers_the_volume() {
	local filter

	filter=$(blocks_under deployment LVM '')
	on 1 make_pool "$POOL"
	on 1 install -D /dev/null /etc/lvm/devices/system.devices
	on 1 configure_lvm 'devices { use_devicesfile = 1 }'
	on 1 coopctl attach pool "$POOL"
	as_written 1 deployment LVM
	on 1 group_is_on_volume
	on 1 configure_lvm "$filter"
}

deployment() {
	on 2 serve_storage
	on 1 add_volumes
	on 1 nft -f /etc/nftables.conf
	check 'deployment: Firewall' as_written 1 deployment Firewall
	check 'deployment: iSCSI' connects iSCSI models
	check 'deployment: NBD' connects NBD images
	check 'deployment: Multipath' connects Multipath paths
	check 'deployment: LVM' lvm_prefers_the_volume
}
