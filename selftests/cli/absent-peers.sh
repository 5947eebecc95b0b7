#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# An agent whose config names many hosts that are switched off, in a namespace of
# its own. The kernel keeps what is sent to them until ARP gives up.
if [ "${1:-}" != --inside ]; then
	if ! unshare -rn ip link add name probe0 type veth peer name probe1 2>/dev/null; then
		echo '1..0 # SKIP this host allows no namespaces with veth'
		exit 0
	fi
	exec unshare -rn "$0" --inside
fi
# shellcheck source=selftests/lib/agents.sh
. "$(dirname "$0")/../lib/agents.sh"

ABSENT=250

# start NAME LISTEN PEERS: the sanitizers allow no library before their own.
start() {
	write_config "$1" "peers = $3"
	sed -i "s/^listen.*/listen = $2/" "$1.conf"
	LD_PRELOAD=$O/selftests/cli/small-send-buffer.so launch "$1"
}

all_were_dialled() {
	ip -4 neighbour show dev eth0 nud all >>neighbours
	equal "$(cut -d ' ' -f 1 neighbours | sort -u | grep -c '^192')" "$ABSENT" &&
		grep -q FAILED neighbours
}

PATH=$O/bin:$PATH
ip link set lo up
ip link add name eth0 up type veth peer name switch
ip link set switch up
ip address add 192.0.2.254/24 dev eth0

start first 0.0.0.0:7001 "192.0.2.[1-$ABSENT] 127.0.0.1:7002"
check 'each absent peer is dialled, until ARP gives up' wait_for 60 all_were_dialled
start second 127.0.0.1:7002 127.0.0.1:7002
check 'one that comes later is met' eventually second '.peers_up == 1'
check 'the send buffer was never full' status_is first '.network.send_errors == 0'
finish
