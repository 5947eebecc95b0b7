#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# What an operator does to a running cluster: warm it, restart it node by node,
# watch it, and share its memory with jobs.
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"

DATA_MIB=12
[ "$KERNEL" != debug ] || DATA_MIB=8
DATA_BYTES=$((DATA_MIB << 20))

# from_storage WHAT NODE PERCENT: node reads the files, which must be right.
from_storage() {
	local bytes

	bytes=$(storage_during all vda on "$2" read_data)
	at_most "from storage, $1" "$bytes" "$DATA_BYTES" "$3"
}

all_hold_some() {
	wait_for_status all ".pool.master_bytes >= $DATA_BYTES / 8"
}

warm_volume() {
	make_cold 1,2,3 data
	prints 'Loaded' on 1 coopctl warm data
	from_storage 'after warming the volume' 2 2
	all_hold_some
}

warm_files() {
	make_cold 1,2,3 data
	on 1 drop_caches
	prints "Loaded $DATA_MIB MiB" on 1 coopctl warm data /mnt/data
	from_storage 'after warming the files' 3 2
	exits 1 '/run is not on volume data' on 1 coopctl warm data /run
}

record_reads() {
	local before pid

	rm -f "$SHARED/trace" /run/record.log
	coopctl record data --output "$SHARED/trace" 2>/run/record.log &
	pid=$!
	wait_for 60 grep -q recording /run/record.log
	before=$(storage_bytes /dev/mapper/data)
	read_data
	kill "$pid"
	wait "$pid"
	prints 'and lost 0' cat /run/record.log
	echo $(($(storage_bytes /dev/mapper/data) - before))
}

warm_trace() {
	local bytes

	bytes=$(on 1 record_reads)
	equal "$(awk '$2 == "read" { n += $4 } END { print n }' "$SHARED/trace")" "$bytes"
	coopsim run --nodes 2 --cache 64M --trace "$SHARED/trace" --json | jq -e '.disk > 0'
	make_cold 1,2,3 data
	on 1 coopctl warm data --trace "$SHARED/trace"
	from_storage 'after warming a trace' 2 2
}

rolling_restart() {
	local node

	make_cold 1,2,3 data
	on 1 coopctl warm data /mnt/data
	on 1 read_data
	for node in 1 2 3; do
		on "$node" restart_agent
		wait_for_peers all 2
		wait_for 40 one_generation 1,2,3 data
	done
	from_storage 'after a rolling restart' 2 10
}

# A new agent gives its peers time to be found before its volumes join.
asks_while_joining() {
	local command

	for command in warm verify invalidate; do
		restart_agent KILL
		coopctl "$command" data
	done
}

watching() {
	prints 'node2 +192.0.2.2:7411 +up .* 1500 +[0-9]+ MiB' on 1 coopctl peers
	prints 'VOLUME.*data ' on 1 coopctl top --count 1 --interval 100ms
	on 1 coopctl doctor --json | jq -e '[.checks[] | select(.result == "ok") | .check] |
		contains(["config", "key", "module", "bpf", "peers", "mtu", "buffers", "volume"])'
}

metrics_are_the_counters() {
	local reads

	on 2 scrape >"$SHARED/metrics"
	reads=$(counted 2 data .reads.peer)
	holds "$reads > 0"
	grep -x "coopcache_reads_total{volume=\"data\",outcome=\"peer\"} $reads" "$SHARED/metrics"
	grep -x "coopcache_read_duration_seconds_bucket{volume=\"data\",outcome=\"peer\",le=\"+Inf\"} $reads" \
		"$SHARED/metrics"
}

shrink_and_grow() {
	make_cold 1,2,3 data
	on 1 coopctl resize 32M
	on 1 read_data
	prints "pool has $((DATA_MIB / 2)) MiB" on 1 coopctl resize $((DATA_MIB / 2))M
	from_storage 'after shrinking' 1 10
}

available_mib() {
	local kib

	read -r _ kib _ < <(grep MemAvailable /proc/meminfo)
	echo $((kib >> 10))
}

# The job asks for more than there is, unless the pool makes way.
hungry_job() {
	local pool job

	echo 3 >/proc/sys/vm/drop_caches
	pool=$(($(available_mib) / 2))
	coopctl resize "${pool}M"
	job=$(($(available_mib) + pool / 3))
	figure "a job of $job MiB, with $(available_mib) MiB available and a pool of $pool MiB"
	mount -m -t tmpfs -o size=100% job /mnt/job
	dd if=/dev/zero of=/mnt/job/heap bs=1M count="$job" status=none &
	read_data
	wait $!
	read_data
}

pressure() {
	on 1 hungry_job
	status_is 1 '.pool.shrinks > 0 and .pool.bytes < .pool.configured_bytes'
	on 1 grep -x 'oom_kill 0' /proc/vmstat
	on 1 umount /mnt/job
	wait_for_status 1 '.pool.bytes == .pool.configured_bytes'
	on 1 read_data
}

# The device of a volume in the config turns up late.
late_device() {
	printf '%s\n' '[volume late]' 'device = /dev/late' >>"$CONFIG"
	signal_agent HUP
	wait_for 40 prints 'volume late: waiting.*cannot find the device' coopctl status
	ln -s vdb /dev/late
	wait_for 40 prints 'volume late: caching' coopctl status
	test -b /dev/mapper/late
	coopctl attach late
	coopctl detach late
	lacks 'volume late' coopctl status
}

without_agent() {
	stop_agent KILL
	exits 1 'not running.*--without-agent' coopctl attach late
	prints 'late is uncached' coopctl attach late --without-agent
	cmp /dev/mapper/late /dev/vdb
	prints 'no_agent: [1-9]' coopctl stats late
	start_agent
	wait_for 40 prints 'volume late: caching' coopctl status
}

# second_config MEMORY [LINE...]: for an agent beside the node's own, and outside
# its cluster. Each LINE goes at the end, in [node].
second_config() {
	printf '%s\n' '[cluster]' "key_file = $KEY" '[node]' 'name = second' "memory = $1" \
		'listen = 127.0.0.1:7500' 'metrics = off' 'control_socket = /run/second.sock' \
		"${@:2}" >/run/second.conf
}

second() {
	coopctl --socket /run/second.sock "$@"
}

# start_second [PREFIX...]
start_second() {
	stop_second
	"$@" setsid sh -c 'echo $$ >/run/second.pid && exec coopcached --config /run/second.conf' \
		>/run/second.log 2>&1 &
	wait_for 30 second status || fail "$(cat /run/second.log)"
}

stop_second() {
	[ -e /run/second.pid ] || return 0
	kill -KILL "$(</run/second.pid)" || :
	wait_for 30 not test -e "/proc/$(</run/second.pid)"
	rm /run/second.pid
}

# second_has FIELD REGEX: in its status.
second_has() {
	prints "\"$1\": ?$2" second status --json
}

# in_cgroup FOLDER COMMAND...
in_cgroup() (
	echo "$BASHPID" >"$1/cgroup.procs"
	exec "${@:2}"
)

# has_room CGROUP BYTES: its limit is that far above what it cannot reclaim.
has_room() {
	local name bytes room

	room=$(<"$1/memory.max")
	while read -r name bytes; do
		[[ $name != anon && $name != shmem ]] || room=$((room - bytes))
	done <"$1/memory.stat"
	holds "$room >= $2"
}

# The limit is on the parent, which the agent shares with a job.
under_a_limit() {
	local slice=/run/cgroup/slice agent=/run/cgroup/slice/agent part

	mount -m -t cgroup2 none /run/cgroup
	mkdir -p "$agent" "$slice/job"
	echo +memory >/run/cgroup/cgroup.subtree_control
	echo +memory >"$slice/cgroup.subtree_control"
	echo 100M >"$slice/memory.max"

	second_config 50%
	start_second in_cgroup "$agent"
	second_has configured_bytes '52[34][0-9]{5}\b'
	exits 1 "limited to 100 MiB by $slice/memory.max" second resize 120M

	mount -m -t tmpfs job /mnt/job
	for part in {1..15}; do
		in_cgroup "$slice/job" fallocate -l 4M "/mnt/job/$part"
		wait_for 30 has_room "$slice" $((9 << 20))
	done
	second_has shrinks '[1-9]'
	grep -x 'oom_kill 0' "$slice/memory.events"
	exits 1 "can spare only.*$slice/memory.max" second resize 60M
	second_config 60M 'min_memory = 60M'
	kill -HUP "$(</run/second.pid)"
	wait_for 30 prints "not reloaded: .*does not fit" second status
	stop_second
	exits 1 "does not fit.*$slice/memory.max" \
		in_cgroup "$agent" timeout 30 coopcached --config /run/second.conf
	umount /mnt/job

	echo 60M >"$agent/memory.high"
	exits 1 "limited to 60 MiB by $agent/memory.high" check_second in_cgroup "$agent"
	exits 1 "60 MiB by $agent/memory.high" check_second in_cgroup "$agent" unshare --cgroup
	exits 1 '60 MiB by /run/cgroup/memory.high' check_second in_cgroup "$agent" \
		unshare --cgroup --mount sh -c \
		'umount /run/cgroup && mount -t cgroup2 none /run/cgroup && exec "$@"' -
}

check_second() {
	"$@" coopcached --check --config /run/second.conf
}

# The node's own agent is down for longer than any other would wait for it.
is_left_the_module() {
	local until=$((SECONDS + 4))

	while ((SECONDS < until)); do
		second_has volumes '\{[[:space:]]*\}'
	done
	start_agent
	wait_for 40 prints 'volume data: caching' coopctl status
	test -e /sys/fs/bpf/coopcache/count_read
}

# Without the default config, an agent cannot tell at its start that it is second.
without_default_config() (
	cp -p "$KEY" /run/second.key
	sed -i "s|$KEY|/run/second.key|" /run/second.conf
	exec unshare --mount sh -c 'mount -t tmpfs none /etc/coopcache && exec "$@"' - "$@"
)

second_agent() {
	second_config 4M
	stop_agent KILL
	start_second
	is_left_the_module
	exits 1 'another agent is using the module' second attach other /dev/vda

	start_second without_default_config
	wait_for 30 grep 'donor, since another agent is using' /run/second.log
	stop_agent KILL
	is_left_the_module

	second_config 4M 'donor = yes'
	start_second
	exits 1 'donor = yes' second attach other /dev/vda
	stop_second
}

# An agent with a config and a socket of its own may also be the only one.
only_agent() {
	second_config 4M
	stop_agent KILL
	start_second without_default_config
	wait_for 40 prints 'volume data: caching' second status
	stop_second
	start_agent
}

# invalidate_apart NODE: it fails, or not, by whether the others count as gone.
invalidate_apart() {
	local before

	before=$(status_of "$1" .volumes.data.generation)
	on "$1" coopctl invalidate data || :
	wait_for_status "$1" ".volumes.data | .state == \"caching\" and (.generation | tostring) != \"$before\""
}

# Both sides of a partition invalidate, node 1 last. Its word must count, though
# its agent started while its clock was a day behind.
stepped_clock() {
	local earlier

	on 1 date --set '-1 day'
	on 1 restart_agent KILL
	on 1 date --set '+1 day 10 seconds'
	wait_for 40 one_generation 1,2,3 data
	wait_for_peers all 2
	on 1 cut_off 2 3
	invalidate_apart 2
	wait_for 40 one_generation 2,3 data
	earlier=$(status_of 2 .volumes.data.generation)
	invalidate_apart 1
	on 1 reconnect
	wait_for 40 one_generation 1,2,3 data
	differ "$(status_of 2 .volumes.data.generation)" "$earlier"
}

make_files "$SHARED/files" operator $DATA_MIB
make_ext4 "$SHARED/disk" $((DATA_MIB + 2))M "$SHARED/files" -O ^has_journal -m 0 -N 256
noise late $((1 << 20)) >"$SHARED/late"
boot_three --disk "$SHARED/disk" --disk "$SHARED/late,nodes=3"
on all load_module
# Together they are half full. The first audits count, but with so little data
# four random ones would pass 2% by chance.
start_cluster all $((DATA_MIB * 3 / 4))M "$PATIENT" 'audit = 0.01%' '[node]' 'hand_over = 25s'
attach 1,2,3 data /dev/vda
on all mount_volume data

measure 'a warmed volume is spread over the nodes, and read from there' warm_volume
measure 'so are the files under a path' warm_files
measure 'a recorded trace has every read, and warms what it names' warm_trace
measure 'a rolling restart keeps the cache warm' rolling_restart
check 'peers, top and doctor show the cluster' watching
check 'the metrics are the BPF counters' metrics_are_the_counters
measure 'a pool that shrinks gives its masters to the peers' shrink_and_grow
check 'a job gets the memory of the pool, which takes it back afterwards' pressure
check 'commands wait for a volume that is joining' on 1 asks_while_joining
check 'a volume in the config is attached when its device appears' on 3 late_device
check 'a volume attached without the agent is cached once it starts' on 3 without_agent
check 'an invalidation goes by the clock as it is, not as it was at the start' stepped_clock
check 'a second agent leaves the module to the first, whichever starts first' on 2 second_agent
check 'an agent with its own socket still takes volumes that have no other' on 2 only_agent
check "shares, sizes and pressure follow the agent's cgroups" on 2 under_a_limit
finish
