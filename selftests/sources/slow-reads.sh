#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The kernel's timeout ends a read that nobody is left to answer, and no other.
# No agent runs, so each read is one request, and no supervisor is restarted.
# shellcheck source=selftests/lib/servers.sh
. "$(dirname "$0")/../lib/servers.sh"
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"
# shellcheck source=selftests/lib/supervisors.sh
. "$ROOT/selftests/lib/supervisors.sh"

IMAGE=$SHARED/www/image
KIB_A_SECOND=25

# These run in a guest.

# read_for VOLUME MIB SECONDS: one read at that offset, which takes so long.
read_for() {
	local bytes=$(($3 * KIB_A_SECOND << 10))

	dd "if=/dev/mapper/$1" "of=$1.$2" iflag=direct,skip_bytes skip="$2M" bs="$bytes" count=1 status=none &&
		cmp -n "$bytes" -i "0:$2M" "$1.$2" "$IMAGE"
}

# start_read VOLUME MIB SECONDS: returns once the device has it.
start_read() {
	(
		read_for "$@" && echo read || echo failed
	) &>"$1.result" &
	wait_for 30 is_being_read "$(backing_of "$1")"
}

# undisturbed_by_timeouts VOLUME COMMAND...
undisturbed_by_timeouts() {
	local fetcher

	fetcher=$(fetcher_of "$1")
	"${@:2}"
	equal "$(fetcher_of "$1")" "$fetcher"
}

long_read() {
	local began=$SECONDS

	read_for "$1" 1 "$2"
	holds "SECONDS - $began >= $2 - 2"
}

# nbdkit has 16 threads, so the last of these wait 16 s in the socket.
deep_queue() {
	local mib pid pids=()

	for mib in {1..48}; do
		read_for live "$mib" 8 &
		pids+=($!)
	done
	for pid in "${pids[@]}"; do
		wait "$pid"
	done
}

outlives_the_fetcher() {
	start_read live 1 4
	kill -KILL "$(fetcher_of live)"
	wait_for 60 test -s live.result
	equal "$(<live.result)" read
}

# The slow read before it has had the timeout turned off for a while.
orphan_a_read() {
	local pids

	long_read dead 14
	pids=("$(supervisor_of dead)" "$(fetcher_of dead)")
	nap 2
	start_read dead 2 40
	kill -KILL "${pids[@]}"
}

# The socket is never empty, though no read waits for long.
orphan_a_busy_queue() {
	local mib pids=("$(supervisor_of busy)" "$(fetcher_of busy)")

	for mib in {1..32}; do
		for _ in {1..20}; do
			read_for busy "$mib" 2 || {
				echo failed
				break
			}
		done &>"busy.$mib.result" &
	done
	nap 15
	is_being_read "$(backing_of busy)"
	kill -KILL "${pids[@]}"
}

has_no_reader() {
	equal "$(grep -lx failed busy.*.result | wc -l)" 32
}

orphan_fails() {
	wait_for 150 has_no_reader
	coopctl detach busy
	wait_for 150 grep -q failed dead.result
	prints 'Input/output error' cat dead.result
	coopctl detach dead
	coopctl detach live
	no_supervisor_is_left
}

# shellcheck disable=SC2016 # nginx expands it
start_nginx 'if (-f www/slow) { set $limit_rate '"${KIB_A_SECOND}k; }"
noise image $((50 << 20)) >"$IMAGE"

# shellcheck disable=SC2119
boot_beside_servers
on 1 coopctl attach live "$HTTP/image" --without-agent 2>/dev/null
on 1 coopctl attach dead "$HTTP/image" --without-agent 2>/dev/null
on 1 coopctl attach busy "$HTTP/image" --without-agent 2>/dev/null
touch "$SHARED/www/slow"

check 'a supervisor and its fetcher are killed under a read' on 1 orphan_a_read
check 'and so are two that have long been busy' on 1 orphan_a_busy_queue
check 'on another volume, a read of 40 s succeeds' on 1 undisturbed_by_timeouts live long_read live 40
check 'so do reads that wait long for a thread' on 1 undisturbed_by_timeouts live deep_queue
check 'and one whose fetcher is killed' on 1 outlives_the_fetcher
check 'the reads that nobody is left to answer fail, and their volumes detach' on 1 orphan_fails
finish
