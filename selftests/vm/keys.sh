#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Strangers, new keys, and what an operator is told about a mistake.
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"

DATA_BYTES=$((4 << 20))
[ "$KERNEL" != debug ] || DATA_BYTES=$((1 << 20))

# use_keys NAME...
use_keys() {
	(cd "$SHARED" && cat "$@") >"$KEY"
}

reloads() {
	grep -c reloaded "$SHARED/agent$NODE.log" || :
}

has_reloaded() {
	(($(reloads) > $1))
}

# switch_keys NAME...
switch_keys() {
	local before

	before=$(reloads)
	use_keys "$@"
	signal_agent HUP
	wait_for 30 has_reloaded "$before"
}

bad_config() {
	printf '%s\n' '[node]' 'memory = lots' >/run/bad.conf
	exits 1 '/run/bad.conf:2: .*memory.*expected' coopcached --config /run/bad.conf
}

open_key() {
	chmod 644 "$KEY"
	exits 1 "$KEY.*chmod" timeout $((30 * PATIENCE)) coopcached --check
	chmod 600 "$KEY"
}

# The last is real root, but in a sandbox.
outsiders() {
	coopctl status
	exits 1 '^coopctl: ' as_nobody coopctl status
	exits 1 '^coopctl: ' as_nobody unshare --map-root-user coopctl status
	exits 1 '^coopctl: ' unshare --map-root-user coopctl status
}

busy_device() {
	dm_create holder --table '0 8 linear /dev/vda 0'
	exits 1 '/dev/vda.*(busy|in use|held).*;' coopctl attach data /dev/vda
	dmsetup remove holder
}

# A module that is installed would be loaded on demand. This one is not.
missing_module() {
	exits 1 'module.*(modprobe|insmod)' coopctl attach data /dev/vda
	target_was_never_missed
}

unreachable_peer() {
	wait_for_status 1 '.peers | any(.state == "silent" and (.problem | test("key")))'
	prints 'node3|192.0.2.3' on 1 coopctl status
}

second_reader() {
	local bytes

	make_cold 1,2 data
	reads_as 1 data "$SHARED/disk"
	bytes=$(storage_during 2 vda reads_as 2 data "$SHARED/disk")
	at_most 'from storage' "$bytes" "$DATA_BYTES" 0
}

stranger() {
	local bytes

	on 3 configure 8M "$PATIENT" 'audit = off'
	on 3 use_keys other.key
	on 3 start_agent
	attach 3 data /dev/vda
	wait_for_status 1,2 '.network.drops.wrong_key > 0'
	bytes=$(storage_during 3 vda reads_as 3 data "$SHARED/disk")
	holds "$bytes >= $DATA_BYTES"
	status_is 3 '.peers_up == 0 and .cache.peer_hits == 0'
	wait_for_peers 1,2 1
	on 3 coopctl detach data
	on 3 stop_agent
}

# An answer would wake the read.
send_noise() {
	local size

	exec 5<>/dev/udp/node1/7411
	for size in 1 7 32 64 148 1200 1472; do
		dd if="$SHARED/disk" bs="$size" count=20 skip="$size" status=none >&5
	done
	exits 142 '^$' read -r -N 1 -t 1 -u 5
}

garbage() {
	local before

	before=$(status_of 1 '.network.drops | add')
	on 3 send_noise
	wait_for_status 1 "(.network.drops | add) >= $before + 100 and .peers_up == 1"
}

# rotate NAME...: one node after the other, with reads in between.
rotate() {
	local node

	for node in 1 2; do
		on "$node" switch_keys "$@"
		wait_for_peers 1,2 1
		make_cold 1,2 data
		reads_as 1,2 data "$SHARED/disk"
	done
}

rotation() {
	rotate key other.key
	rotate other.key key
	rotate other.key
	on 3 start_agent
	wait_for_peers all 2
}

old_key() {
	on 3 switch_keys key
	wait_for_peers 3 0
	wait_for_peers 1,2 1
}

noise disk $DATA_BYTES >"$SHARED/disk"
coopctl keygen "$SHARED/other.key" >/dev/null
boot_three --disk "$SHARED/disk"
start_cluster 1,2 8M "$PATIENT" 'audit = off'

check 'a bad setting is named, with its line' on 1 bad_config
check 'a key that others can read is refused' on 1 open_key
check 'the control socket is for root alone' on 1 outsiders
check 'a missing module is named, with the remedy, before a device is made' on 1 missing_module
on all load_module
check 'a missing device is named' \
	on 1 exits 1 '/dev/vdz.*;' coopctl attach data /dev/vdz
check 'a busy device is named' on 1 busy_device
check 'an unreachable peer is named, with the likely causes' unreachable_peer

attach 1,2 data /dev/vda
reads_as 1 data "$SHARED/disk"
check 'a node with the wrong key gets nothing' stranger
check 'garbage is dropped and counted, and gets no answer' garbage
measure 'neither has disturbed the cluster' second_reader
check 'the key is replaced while the agents run' rotation
check 'the old key is then of no use' old_key
measure 'the cluster caches under the new key' second_reader
finish
