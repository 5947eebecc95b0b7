#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Usage: running.sh dracut|initramfs-tools [url]
#
# What an operator does to two nodes whose root is cached: reloads, restarts, kills,
# a new image, a reboot and a power-off.

# shellcheck source=selftests/diskless/nodes.sh
. "$(dirname "$0")/nodes.sh"

TRACING=/sys/kernel/tracing

# These run in a guest.

agent_pid() {
	systemctl show --value -p MainPID coopcached
}

# goes_first PID: one command, so that it is also a condition for wait_for.
goes_first() {
	equal "$(ps -o nice= "$1")" -20 &&
		prints ' nice -20$' cat "/proc/$1/autogroup"
}

unit_has_the_first_agent() {
	prints '^@coopcached --initramfs' ps -o args= "$(agent_pid)"
	prints /coopcached.service cat "/proc/$(agent_pid)/cgroup"
	goes_first "$(agent_pid)"
	prints 'goes on under this unit' journalctl -b -u coopcached
}

has_metrics() {
	prints "coopcache_[a-z_]*\{volume=\"$IMAGE\"" curl -sS http://127.0.0.1:7412/metrics
}

# reloads MIB
reloads() {
	local pid

	pid=$(agent_pid)
	sed -i "s/^memory.*/memory = $1M/" "$CONFIG"
	systemctl reload coopcached
	wait_for 60 prints "pool: $1 MiB" coopctl status
	equal "$(agent_pid)" "$pid"
}

# bios_during THREAD COMMAND...: what that thread sends to the root's volume, with
# nothing in the page cache.
bios_during() {
	local event=$TRACING/events/block/block_bio_queue device

	device=$(($(stat -L -c '%Hr << 20 | %Lr' "/dev/mapper/$IMAGE")))
	echo "dev == $device && common_pid == $1" >"$event/filter"
	: >"$TRACING/trace"
	echo 1 >"$event/enable"
	drop_caches
	"${@:2}" >/dev/null
	echo 0 >"$event/enable"
	grep -v '^#' "$TRACING/trace" || :
}

read_a_line() {
	read -r _ </usr/share/common-licenses/GPL-2
}

# Peers are looked up every 10 s.
work_the_agent() {
	has_metrics
	reloads "$1"
	coopctl verify "$IMAGE"
	nap 11
}

# The event loop is the agent's first thread.
loop_never_reads_the_root() {
	bios_during "$BASHPID" read_a_line >/run/bios
	test -s /run/bios
	bios_during "$(agent_pid)" work_the_agent "$1" >/run/bios
	lacks . cat /run/bios
}

restarts() {
	local pid

	pid=$(agent_pid)
	systemctl restart coopcached
	not test -e "/proc/$pid"
	goes_first "$(agent_pid)"
	prints '^success$' systemctl show --value -p Result coopcached
	has_metrics
}

# kill_under_readers PID: it is killed while the whole of a folder is read again and again.
kill_under_readers() {
	local reader expected round

	expected=$(sum_files "/$UNREAD")
	for round in 1 2 3; do
		drop_caches
		equal "$(sum_files "/$UNREAD")" "$expected" || fail "in round $round"
	done &
	reader=$!
	nap 0.5
	kill -KILL "$1"
	wait "$reader"
}

outlives_the_agent() {
	local pid

	pid=$(agent_pid)
	kill_under_readers "$pid"
	wait_for 120 agent_answers
	differ "$(agent_pid)" "$pid"
}

# outlives NAME: the supervisor or the fetcher, which comes back, and in memory.
outlives() {
	local pid

	pid=$(pgrep --exact "$1")
	kill_under_readers "$pid"
	wait_for 120 pgrep --exact "$1"
	pid=$(pgrep --exact "$1")
	prints '^@' ps -o args= "$pid"
	prints '^tmpfs$' stat -f -c %T "/proc/$pid/root/"
	wait_for 30 goes_first "$pid"
}

key_is_private() {
	not runuser -u nobody -- cat "$KEY"
	cat "$KEY"
}

# The rest run on the host.

key_is_apart_from_the_image() {
	local key

	key=$(on 1 key_is_private)
	equal "$key" "$(<"$SERVER/srv/key$KEY")"
	lacks -oF "$key" cat "$WWW/$IMAGE/root.erofs"
	lacks -oF "$key" zstdcat "$WWW/$IMAGE/netboot-initrd"
	grep -qF "[volume $IMAGE]" <(zstdcat "$WWW/$IMAGE/netboot-initrd")
}

# The counters and the pool are as old as the volume.
was_never_interrupted() {
	on 1 unit_has_the_first_agent
	equal "$(counted 1 "$IMAGE" '.reads.bypass')" 0
	holds "$(status_of 1 .pool.cached_bytes) >= $(counted 1 "$IMAGE" .bytes.backing)"
}

# The counters begin with the agent. One probe by udev would read 1 MiB.
is_unread_before_the_agent() {
	local bytes

	bytes=$(on 1 storage_bytes "/dev/mapper/$IMAGE")
	holds "$bytes - $(counted 1 "$IMAGE" '.bytes | add') < 256 * 1024"
}

# caches_again NODE
caches_again() {
	wait_for_status "$1" ".peers_up == 1 and .volumes[\"$IMAGE\"].state == \"caching\""
	reads_the_image "$1"
}

# after NODE COMMAND...
after() {
	on "$@"
	caches_again "$1"
}

# So that the next reads need the fetcher.
survives() {
	make_cold 1,2 "$IMAGE"
	after "$1" outlives "$2"
}

run_two_images() {
	wait_for_peers 1,2 1
	equal "$(on 1 cat /etc/image)" "$IMAGE"
	equal "$(on 2 cat /etc/image)" "$NEW_IMAGE"
	reads_the_image 1
	reads_the_image 2
}

NEW_IMAGE=${IMAGE%1}2
open_cluster 2

power_on 1
check 'no unit has failed' on 1 runs_well
check 'the unit takes over the agent, and no read passed the cache by' was_never_interrupted
check 'udev did not probe the volume before the agent ran' is_unread_before_the_agent
check 'the key is in neither the image nor the initramfs, and is for root alone' key_is_apart_from_the_image
check 'coopctl boot is refused on a running node' on 1 exits 1 'this is no initramfs' coopctl boot "$IMAGE"
check 'the metrics are served' on 1 has_metrics
power_on 2
check 'the second node has met the first before it mounts its root' \
	on 2 prints "$IMAGE is cached; peers up: 1" dmesg
check 'the first agent reloads, and its event loop never reads the root' on 1 loop_never_reads_the_root 200
if [ "$KIND" = url ]; then
	check 'the root outlives its fetcher' survives 1 nbdkit
	check 'and its supervisor' survives 1 coopsource
fi
check 'the agent restarts' after 1 restarts
check 'the new one reloads, and never reads the root either' on 1 loop_never_reads_the_root 180
[ "$KIND" != url ] || check 'it too starts a supervisor in memory' survives 1 coopsource
check 'killing that agent gives no error' after 1 outlives_the_agent
if [ "$KIND" != url ]; then
	check "nor does killing the initramfs's" after 2 outlives_the_agent
	check 'a second image is made' make_image "$NEW_IMAGE"
	check 'it is served beside the first' publish "$NEW_IMAGE"
	check 'a node shuts down for it' ends_cleanly 2 reboot
	power_on 2
	check 'it boots the new image, beside a peer with the old one' run_two_images
fi
check "a node with the initramfs's agent powers off" ends_cleanly 2 poweroff
check 'the last node reboots' ends_cleanly 1 reboot
finish
