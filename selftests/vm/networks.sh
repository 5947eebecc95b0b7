#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Bad networks, and slow storage.
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"

DATA_BYTES=$((4 << 20))
[ "$KERNEL" != debug ] || DATA_BYTES=$((2 << 20))

# second_reader PERCENT
second_reader() {
	local bytes

	wait_for_peers 1,2 1
	make_cold 1,2 data
	reads_as 1 data "$SHARED/disk"
	bytes=$(storage_during 2 vda reads_as 2 data "$SHARED/disk")
	at_most 'from storage' "$bytes" "$DATA_BYTES" "$1"
}

restart_pair() {
	start_cluster 1,2 8M 'audit = off' "${@:-$PATIENT}"
}

# ip_counter NAME: as nstat knows it.
ip_counter() {
	nstat -asz "$1" | awk 'NR > 1 { print $2 }'
}

never_fragmented() {
	equal "$(ip_counter IpFragCreates) $(ip_counter Ip6FragCreates)" '0 0'
}

# sends_packets_of BYTES
sends_packets_of() {
	status_is 1 ".peers | any(.name == \"node2\" and .mtu == $1)" || return "$MISSED"
	on all never_fragmented
}

netem() {
	tc qdisc replace dev eth0 root netem "$@"
}

no_netem() {
	tc qdisc del dev eth0 root
}

lossy() {
	second_reader 10
	figure "$(status_of 1 .network.retransmits) datagrams sent again"
	status_is 1 '.network.retransmits > 0'
}

with_mtu() {
	on 1,2 ip link set eth0 mtu "$1"
	restart_pair
	second_reader 0
	sends_packets_of "$1"
}

# Node 3 routes between the others, and they ignore what it says of the MTU.
detour() {
	sysctl -qw net.ipv4.ip_no_pmtu_disc=2 net.ipv4.conf.{all,eth0}.accept_redirects=0
	ip route replace "192.0.2.$((3 - NODE))" via 192.0.2.3
}

# forward_up_to BYTES
forward_up_to() {
	sysctl -qw net.ipv4.ip_forward=1 net.ipv4.conf.{all,eth0}.send_redirects=0
	ip route replace 192.0.2.1 dev eth0 mtu lock "$1"
	ip route replace 192.0.2.2 dev eth0 mtu lock "$1"
}

# The agents have found the path wide, and must notice that it no longer is.
black_hole() {
	on 1,2 detour
	on 3 forward_up_to 1500
	with_mtu 1500
	on 3 forward_up_to 1300
	second_reader 25
	holds "$(on 3 ip_counter IpFragFails) > 0"
	second_reader 0
	sends_packets_of 1280
}

only_ipv6() {
	ip -4 address flush dev eth0
	sed -i 's/^192\.0\.2\./2001:db8::/' /etc/hosts
}

ipv6() {
	on 1,2 only_ipv6
	restart_pair "$PATIENT" '[node]' 'threads = 2'
	second_reader 0
	status_is 1 '.peers | any(.state == "up" and (.address | test("2001:db8::2")))'
	on 1,2 never_fragmented
}

node1_is() {
	status_is 2 ".peers | any(.name == \"node1\" and .state == \"$1\")"
}

ask_until_slow() {
	must on 2 digest /dev/mapper/data count=1 skip=$((SRANDOM % (DATA_BYTES >> 18)))
	node1_is slow
}

slow_peer() {
	local before after

	restart_pair 'slow_peer = 200ms'
	make_cold 1,2 data
	on 1 netem delay 500ms
	wait_for 60 ask_until_slow
	before=$(status_of 2 .cache.timeouts)
	reads_as 2 data "$SHARED/disk"
	after=$(status_of 2 .cache.timeouts)
	figure "$before reads timed out before it was found slow, $((after - before)) after"
	equal "$after" "$before"
	on 1 no_netem
	wait_for 60 node1_is up
}

# delay_table MILLISECONDS
delay_table() {
	echo "0 $((DATA_BYTES / 512)) delay /dev/vda 0 $1"
}

slow_storage() {
	local bytes

	on all dm_reload slow "$(delay_table 0)"
	make_cold 1,2,3 slowly
	on all dm_reload slow "$(delay_table 2000)"
	bytes=$(storage_during all vda read_slowly)
	# Two nodes may each take a chunk to find that their own path is no better.
	at_most 'three readers, from storage' "$bytes" $(((512 + 2 * 32) << 10)) 100
}

is_filling() {
	status_is "$1" '.cache.fills > '"$2"
}

slow_path() {
	local sum fills reader began took

	on all dm_reload slow "$(delay_table 0)"
	make_cold 1,2,3 slowly
	on 1 dm_reload slow "$(delay_table 8000)"
	sum=$(head -c 256K "$SHARED/disk" | md5sum)
	fills=$(status_of 1 .cache.fills)
	on 1 digest /dev/mapper/slowly count=1 >"$SHARED/late" &
	reader=$!
	wait_for 5 is_filling 1 "$fills"

	began=$(date +%s%3N)
	equal "$(on 2 digest /dev/mapper/slowly count=1)" "${sum%% *}"
	took=$(($(date +%s%3N) - began))
	figure "node 2 waited $took ms"
	not test -s "$SHARED/late"
	status_is 2 '.cache.outrun > 0'
	wait "$reader"
	equal "$(<"$SHARED/late")" "${sum%% *}"
}

read_slowly() {
	local sum

	sum=$(head -c 512K "$SHARED/disk" | md5sum)
	equal "$(on all digest /dev/mapper/slowly count=2 | sort -u)" "${sum%% *}"
}

noise disk $DATA_BYTES >"$SHARED/disk"
boot_three --disk "$SHARED/disk"
on all load_module

start_cluster all 8M "$PATIENT" 'audit = off'
on all modprobe dm-delay
on all dm_create slow --table "$(delay_table 0)"
attach 1,2,3 slowly /dev/mapper/slow
check "a read does not wait for another node's 8 s path to storage" slow_path
measure 'storage that takes 2 s a read is read only once' slow_storage
on all coopctl detach slowly
on all dmsetup remove slow
on 3 stop_agent

attach 1,2 data /dev/vda
on 1,2 netem loss 10% delay 2ms reorder 25%
measure 'a tenth of the datagrams are lost, and more are reordered' lossy
on 1,2 no_netem
check 'a slow peer is skipped, and used again when it recovers' slow_peer
measure 'the MTU is 1280' with_mtu 1280
measure 'the MTU is 9000' with_mtu 9000
measure 'the path silently drops large datagrams' black_hole
measure 'there is only IPv6, and the agents have threads' ipv6
finish
