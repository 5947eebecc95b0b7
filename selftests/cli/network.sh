#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Agents on networks that this test makes, in namespaces of its own.
if [ "${1:-}" != --inside ]; then
	if ! unshare -rnmu sh -c 'ip link add name probe0 type bridge &&
		ip link add name probe1 type veth peer name probe2 &&
		ip address add fe80::1/64 dev probe1 &&
		mount --bind /etc/hosts /etc/hosts' 2>/dev/null; then
		echo '1..0 # SKIP this host allows no namespaces with bridges, veth and IPv6'
		exit 0
	fi
	exec unshare -rnmu "$0" --inside
fi
# shellcheck source=selftests/lib/agents.sh
. "$(dirname "$0")/../lib/agents.sh"

# inside HOST COMMAND...
inside() {
	nsenter --target "$(<"$1.host")" --net "${@:2}"
}

has_own_network() {
	[ "$(readlink "/proc/$(<"$1.host")/ns/net")" != "$(readlink /proc/self/ns/net)" ]
}

make_host() {
	setpriv --pdeathsig KILL unshare --net sleep infinity &
	echo $! >"$1.host"
	wait_for 60 has_own_network "$1"
	inside "$1" ip link set lo up
}

# plug HOST INTERFACE SWITCH ADDRESS...: a veth passes a train whatever its MTU,
# so these are told to cut trains up first.
plug() {
	local address

	ip link add name "$1-$2" up master "$3" type veth \
		peer name "$2" gso_max_segs 1 netns "$(<"$1.host")"
	inside "$1" ip link set "$2" addrgenmode none
	inside "$1" ip link set "$2" up
	for address in "${@:4}"; do
		if [[ $address == *:* ]]; then
			inside "$1" ip address add "$address/64" dev "$2" nodad
		else
			inside "$1" ip address add "$address/24" dev "$2"
		fi
	done
}

# start NAME HOST LISTEN PEERS
start() {
	write_config "$1" "peers = $4"
	sed -i "s/^listen.*/listen = $3/" "$1.conf"
	setpriv --pdeathsig KILL nsenter --target "$(<"$2.host")" --net \
		coopcached --config "$1.conf" >>"$1.log" 2>&1 &
	echo $! >"$1.pid"
}

# doctor_says NAME REGEX: its status is left aside, since it also judges the host.
doctor_says() {
	local output

	output=$(ctl "$1" --config "$1.conf" doctor 2>&1) || :
	[[ $output =~ $2 ]] || fail "expected /$2/, got: $output"
}

# has_only_peers NAME PEER...: they are up, and nothing else is listed.
has_only_peers() {
	eventually "$1" "[.peers[] | [.state, .name]] | sort == ([$(printf '["up", "%s"],' "${@:2}")empty])"
}

healthy_path() {
	has_only_peers wide1 wide2
	wait_for 60 doctor_says wide1 'ok +mtu +at least 1500 to every peer'
}

black_hole() {
	wait_for 60 doctor_says narrow1 'warn +mtu +packets to narrow2 have 1400 bytes.*allows 1500'
}

link_local() {
	has_only_peers bare1 bare2 bare3
	has_only_peers bare2 bare1 bare3
	has_only_peers bare3 bare1 bare2
	prints 'bare1 +\[fe80::1%ens3\]:7003 +up' ctl bare2 peers
	eventually bare2 '.peers | all(.mtu == 1500)'
}

named_interface() {
	has_only_peers named1 named3
	has_only_peers named3 named1
}

same_address_on_two_links() {
	has_only_peers twin2 twin1 twin4
}

late_interface() {
	eventually late '.peers | any(.state == "unresolved" and (.problem | test("no interface late0")))'
	plug four late0 switch fe80::44
	has_only_peers late early
}

# send_error NAME REGEX
send_error() {
	eventually "$1" ".peers | any(.problem // \"\" | test(\"$2\"))"
	eventually "$1" ".network.problem // \"\" | test(\"$2\")"
	prints "network: .*$2" ctl "$1" status
	doctor_says "$1" "warn +network .*$2"
	grep -E "^coopcached: .*$2" "$1.log"
}

log_is_quiet() {
	eventually unrouted '.network.send_errors >= 7'
	equal "$(grep -c '^coopcached: cannot send' unrouted.log)" 1
}

error_comes_and_goes() {
	has_only_peers cut1 cut2
	inside one ip rule add dport 7007 prohibit
	send_error cut1 'cannot send to 192.0.2.2:7007: Permission denied; a firewall'
	inside one ip rule del dport 7007 prohibit
	eventually cut1 '.peers_up == 1 and .network.problem == null and (.peers | all(.problem == null))'
}

# The dead peer shows when the others have had their time to fall silent.
own_names() {
	eventually own '[.peers[] | [.state, .name]] | sort == [["silent", "dead"], ["up", "other"]]'
	lacks -E 'peer (myhost|alias|own)' cat own.log
}

spare_family() {
	has_only_peers dual dual2
	status_is dual '.network.send_errors > 0 and .network.problem == null'
}

# neighbours_of NAME HOST [LIBRARY]: what doctor says of them there.
neighbours_of() {
	local coopctl=coopctl

	# The sanitizers allow no library before their own.
	[ $# -eq 2 ] || coopctl=$O/bin/coopctl
	inside "$2" env LD_PRELOAD="${3:-}" "$coopctl" --socket "$1.sock" \
		--config "$1.conf" doctor 2>&1 | grep ' neigh ' || :
}

neighbours_counted() {
	local most

	most=$(inside crowd ip -4 ntable show name arp_cache | grep -oP 'thresh3 \K\d+')
	eventually crowded '.peers | length == 16'
	prints "^ok +neigh +peers take 3 of $most entries in the IPv4.*take 4 of .* IPv6" \
		neighbours_of crowded crowd
	equal "$(neighbours_of unrouted alone)" ''
}

neighbours_overflow() {
	local name=net.ipv6.neigh.default.gc_thresh

	prints "^ok .*3 of 8 .*IPv4.*warn +neigh +peers take 4 .*beyond 3.*beyond 8: run .sysctl ${name}2=4096 ${name}3=8192" \
		neighbours_of crowded crowd "$O/selftests/cli/small-tables.so"
}

hostname myhost
printf '%s\n' '127.0.1.1 myhost.example myhost alias' '127.0.0.1 own' '127.0.0.9 dead' \
	'192.0.2.2 both' '2001:db8::2 both' >hosts
mount --bind hosts /etc/hosts

ip link add name switch up type bridge
ip link add name side up type bridge
for host in one two three four alone crowd; do
	make_host $host
done
# The link that host two has first is not the one that leads to its peers.
plug two side0 side fe80::22
plug four eth0 side fe80::1
plug one eth0 switch 192.0.2.1 fe80::1
plug two ens3 switch 192.0.2.2 fe80::2
plug three eth0 switch 192.0.2.3 fe80::3
ip link set three-eth0 mtu 1400
ip link add name stub up type bridge
plug crowd eth0 stub 192.0.2.100 2001:db8::100 fe80::100
inside crowd ip route add 198.51.100.0/24 via 192.0.2.101
inside crowd ip route add 2001:db8:1::/64 via 2001:db8::101
plug crowd tunnel stub 203.0.113.100
inside crowd ip link set tunnel arp off

start wide1 one 7001 192.0.2.2
start wide2 two 7001 192.0.2.1
start narrow1 one 7002 192.0.2.3
start narrow2 three 7002 192.0.2.1
start unrouted alone 7001 198.51.100.1
start linkless alone 7002 fe80::1
start ipv4 one 192.0.2.1:7006 2001:db8::2
start ipv6 alone '[::1]:7003' 127.0.0.1:7004
start cut1 one 7007 192.0.2.2
start cut2 two 7007 192.0.2.1
start own one 192.0.2.1:7008 'myhost myhost.example alias own dead 192.0.2.2'
start other two 7008 192.0.2.1
start dual one 7009 both
start dual2 two 7009 192.0.2.2
# Entries are for the first three and the next four, and none of the rest.
start crowded crowd 7011 '192.0.2.[101-103] 2001:db8::[101-103] fe80::101%eth0 192.0.2.101:1 192.0.2.100:1 127.0.0.[2-3]:1 198.51.100.[1-2] 2001:db8:1::1 203.0.113.[1-2]'
check 'doctor finds no fault with the MTU of an idle cluster' healthy_path
check 'but finds a switch that drops large packets' black_hole
check 'a missing route is shown' send_error unrouted 'cannot send to 198.51.100.1:7001: Network is unreachable'
check 'an IPv6 peer of an IPv4 node is explained' send_error ipv4 'only one of IPv4 and IPv6'
check 'and the reverse' send_error ipv6 'only one of IPv4 and IPv6'
check 'so is a link-local peer without a link' send_error linkless 'link-local, and no interface'
check 'a forbidden send to a live peer is shown while it lasts' error_comes_and_goes
check 'a lasting error is logged once' log_is_quiet
check "a peer's second address raises no alarm" spare_family
check "the node's own names at the loopback are no peers" own_names
check "doctor counts the peers on this node's links" neighbours_counted
check 'and warns when they outgrow a neighbour table' neighbours_overflow

ip link set three-eth0 mtu 1500
# Nobody names bare1 and bare3 to each other: bare2 must tell of them.
start bare1 one 7003 fe80::2
start bare2 two 7003 fe80::2
start bare3 three 7003 fe80::2
start named1 one '[fe80::1%eth0]:7004' 'fe80::[1,3]%eth0'
start named3 three '[fe80::3]:7004' 'fe80::[1,3]%eth0'
start twin1 one 7005 fe80::1
start twin4 four 7005 fe80::1
start twin2 two 7005 'fe80::1%ens3 [fe80::1%side0]:7005'
start early three 7010 fe80::3
start late four 7010 fe80::3%late0
check 'link-local peers meet, whatever their interfaces are called' link_local
check 'an interface can be named, in peers and in listen' named_interface
check 'one address on two links is two peers' same_address_on_two_links
check 'a missing interface is named, and used when it comes' late_interface
check 'no sanitizer spoke' lacks -E 'Sanitizer|runtime error' cat ./*.log
finish
