#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The setting "threads", from the config to the running agent.
# shellcheck source=selftests/lib/agents.sh
. "$(dirname "$0")/../lib/agents.sh"

# with_threads NAME VALUE [LINE...]
with_threads() {
	write_config "$1" "${@:3}"
	sed -i "1a threads = $2" "$1.conf"
}

# has_threads NAME COUNT
has_threads() {
	equal "$(cat "/proc/$(<"$1.pid")/task/"*/comm | grep -c coopcache-net)" "$2"
}

bad_values() {
	local value

	for value in 17 -1 +2 two 2x 1.5 18446744073709551617; do
		with_threads bad "$value"
		exits 1 'bad.conf:2: .*a number from 0 to 16, or auto' \
			coopcached --check --config bad.conf
	done
}

agents_meet() {
	eventually three '.peers_up == 1'
	has_threads three 3
	has_threads auto $(($(nproc) / 4 > 8 ? 8 : $(nproc) / 4))
}

port_stays_taken() {
	with_threads second 3
	sed -i "s/^listen.*/listen = $(address_of three)/" second.conf
	exits 1 'Address already in use' timeout 60 coopcached --config second.conf
}

change_needs_restart() {
	sed -i 's/^threads.*/threads = 1/' three.conf
	signal three HUP
	wait_for 60 grep 'threads takes effect only at a start' three.log
	has_threads three 3
}

with_threads three 3
launch three
with_threads auto auto "peers = $(address_of three)"
launch auto
check 'a bad value is refused' bad_values
check 'agents have the threads that they are told, and meet' agents_meet
check 'a second agent cannot share the port' port_stays_taken
check 'a change needs a restart' change_needs_restart
check 'no sanitizer spoke' lacks -E 'Sanitizer|runtime error' cat ./*.log
finish
