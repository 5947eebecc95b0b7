#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Two nodes cache a Ceph image, as docs/deployment.md says. node2 is also the
# whole Ceph cluster: a monitor, and an OSD that keeps its objects in memory.

# shellcheck source=selftests/packages/nodes.sh
. "$(dirname "$0")/nodes.sh"

FSID=c00bcac4-0000-4000-8000-000000000001
OSD_UUID=c00bcac4-0000-4000-8000-000000000002

# These run in a guest.

configure_ceph() {
	printf '%s\n' '[global]' "fsid = $FSID" 'mon_host = 192.0.2.2' \
		'osd_objectstore = memstore' 'osd_pool_default_size = 1' \
		'osd_class_load_list = rbd lock' >/etc/ceph/ceph.conf
}

# add_key NAME FILE CAPABILITY...
add_key() {
	ceph-authtool --create-keyring "$2" --gen-key --name "$1" "${@:3}"
	cat "$2" >>/run/all.keyring
}

serve_image() {
	mkdir /var/lib/ceph/osd/ceph-0
	add_key mon. /run/mon.keyring --cap mon 'allow *'
	add_key osd.0 /var/lib/ceph/osd/ceph-0/keyring --cap mon 'profile osd' --cap osd 'allow *'
	add_key client.admin /etc/ceph/ceph.client.admin.keyring --cap mon 'allow *' --cap osd 'allow *'
	add_key client.reader "$SHARED/ceph.client.reader.keyring" \
		--cap mon 'profile rbd' --cap osd 'profile rbd-read-only'
	ceph-mon --id a --mkfs --keyring /run/all.keyring
	systemd-run ceph-mon --id a --foreground
	ceph osd new "$OSD_UUID"
	ceph-osd --id 0 --mkfs --osd-uuid "$OSD_UUID"
	systemd-run ceph-osd --id 0 --foreground
	ceph osd pool create rbd 1
	timeout $((300 * PATIENCE)) rbd import --no-progress "$SHARED/data.img" datasets
}

start_caching() {
	install -m 600 "$SHARED/ceph.client.reader.keyring" /etc/ceph
	configure 64M "$PATIENT"
	add_volume datasets /dev/rbd/rbd/datasets
	systemctl daemon-reload
	systemctl start coopcached
}

make_datasets
boot_installed rbd --memory 2G
on all configure_ceph
on 2 serve_image >/dev/null
on 1 coopctl keygen "$SHARED/key" >/dev/null
on all start_caching

check 'deployment: Ceph RBD' as_written all deployment 'Ceph RBD'
check 'the volume is attached when the image is mapped' on 2 attaches_and_mounts datasets
check 'both nodes take it for one disk' wait_for 90 one_generation 1,2 datasets
restart_and_rejoin 1
check 'after a reboot, fstab has mounted it' on 1 is_mounted datasets
check 'and its reads come from the peer' reads_from_peer 1
check 'and no unit has failed' on 1 prints '^running$' systemctl is-system-running --wait
kill_guest 2
power_off 1
check 'the shutdown is clean with Ceph and the peer gone' shutdown_was_clean 1
finish
