#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# node1 mounts one volume from a URL and one from a file on NFS, by fstab. node2
# serves both. The supervisors run in the agent's sandbox, and outlive the agent.

# shellcheck source=selftests/packages/nodes.sh
. "$(dirname "$0")/nodes.sh"

# These run in a guest.

serve() {
	install -D -m 644 "$SHARED/data.img" /var/www/html/data.img
	install -D -m 644 "$SHARED/data.img" /srv/images/data.img
	echo '/srv/images node1(ro)' >/etc/exports
	systemctl start nginx nfs-server
}

add_volumes() {
	configure 64M
	add_volume web 'http://storage/data.img?token=hush'
	add_volume file /nfs/data.img
	echo 'storage:/srv/images /nfs nfs ro 0 0' >>/etc/fstab
	systemctl daemon-reload
	systemctl start coopcached mnt-{web,file}.mount
}

# They are the agent's children, not those of coopcache-attach@.
agent_attaches() {
	systemctl stop mnt-{web,file}.mount
	coopctl detach web
	coopctl detach file
	coopctl attach web
	coopctl attach file
	systemctl start mnt-{web,file}.mount
	is_mounted web file
	prints nbdkit systemd-cgls --unit coopcached.service
	equal "$(cat /sys/block/nbd1???/queue/max_sectors_kb)" $'4096\n4096'
}

# Only the unit's own script can load nbd here: the sandbox forbids it to the agent.
reload_loads_the_driver() {
	systemctl stop mnt-{web,file}.mount
	coopctl detach web
	coopctl detach file
	wait_for 30 rmmod nbd
	systemctl reload coopcached
	test -d /sys/module/nbd
	systemctl start mnt-{web,file}.mount
}

outlive_the_agent() {
	systemctl stop coopcached
	is_mounted web file
	systemctl start coopcached
}

shows_no_secret() {
	prints 'volume web' journalctl -b -t coopcached
	lacks 'hus[h]' journalctl -b
	lacks 'hus[h]' systemctl cat 'coopcache*'
	lacks 'hus[h]' systemd-cgls --full
}

without_the_agent() {
	systemctl stop mnt-web.mount
	coopctl detach web
	systemctl mask --runtime --now coopcached
	systemctl start mnt-web.mount
	is_mounted web
}

forbid_the_module() {
	echo 'install coopcache /bin/false' >/etc/modprobe.d/forbid.conf
}

# The rest run on the host.

both_are_cached() {
	wait_for_status 1 '[.volumes[] | .state == "caching" and .problem == null] == [true, true]'
}

reboot_node1() {
	restart_node 1
	check 'NFS was unmounted too' lacks -i 'Failed unmounting nfs' cat "$SHARED/shutdown1"
}

file_is_replaced() {
	on 2 eval 'cp /srv/images/data.img /srv/images/new && mv /srv/images/{new,data.img}'
	make_cold 1 file
	exits 1 'Input/output error' on 1 digest /dev/mapper/file
	wait_for_status 1 '.volumes.file.problem // "" | test("changed or replaced")'
}

make_datasets
boot_installed origins --memory 1G
on 2 serve
on 1 coopctl keygen "$SHARED/key" >/dev/null
on 1 add_volumes

check 'fstab mounts a URL, and a file on NFS' on 1 is_mounted web file
check 'a reload loads nbd' on 1 reload_loads_the_driver
check 'the agent attaches both, from within its sandbox' on 1 agent_attaches
check 'they are read while it is stopped' on 1 outlive_the_agent
check 'and cached when it is back' both_are_cached
check 'no secret shows' on 1 shows_no_secret
reboot_node1
check 'after a reboot, fstab has mounted them' on 1 is_mounted web file
check 'and they are cached' both_are_cached
check 'status tells of a file that the server replaces' file_is_replaced
check 'a URL is mounted without the agent' on 1 without_the_agent
on 1 forbid_the_module
reboot_node1
check 'and both are without the module' on 1 is_mounted web file
check 'as linear mappings' on 1 prints ' linear ' dmsetup table web
power_off 1
check 'the shutdown is clean' shutdown_was_clean 1
finish
