# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash disable=SC2034 # the tests use the variables
#
# vm.sh, and what it takes to run coopcache in its guests.

# shellcheck source=selftests/lib/vm.sh
. "$(dirname "${BASH_SOURCE[0]}")/vm.sh"

CONFIG=/etc/coopcache/coopcache.conf
KEY=/etc/coopcache/cluster.key
MISSED=75 # the exit status of a figure beyond its limit
HOST_STALL_MS=250 # a shorter stall of a guest excuses no such figure
# Emulated peers on a busy host are slower than any storage.
PATIENT='slow_peer = 60s'

# These run in a guest.

load_module() {
	[ -d /sys/module/coopcache ] || insmod "$MODULE"
}

# Device-mapper logs this for each table that is loaded without the module.
target_was_never_missed() {
	lacks 'unknown target type' dmesg
}

# configure MEMORY [LINE...]: each LINE goes at the end, in [cluster].
configure() {
	local memory=$1

	shift
	install -m 600 "$SHARED/key" $KEY
	printf '%s\n' '[node]' "memory = $memory" '[cluster]' "key_file = $KEY" \
		"peers = node[1-$NODES]" "$@" >$CONFIG
}

agent_answers() {
	coopctl status >/dev/null
}

start_agent() {
	setsid coopcached >>"$SHARED/agent$NODE.log" 2>&1 &
	echo $! >/run/agent.pid
	wait_for 30 agent_answers || fail "$(tail "$SHARED/agent$NODE.log")"
}

signal_agent() {
	kill "-$1" "$(</run/agent.pid)"
}

# stop_agent [SIGNAL]
stop_agent() {
	[ -e /run/agent.pid ] || return 0
	signal_agent "${1:-TERM}" || :
	wait_for 30 not test -e "/proc/$(</run/agent.pid)"
	rm /run/agent.pid
}

# restart_agent [SIGNAL]
restart_agent() {
	stop_agent "$@"
	start_agent
}

scrape() {
	exec 5<>/dev/tcp/127.0.0.1/7412
	printf 'GET /metrics HTTP/1.0\r\n\r\n' >&5
	cat <&5
}

# mount_volume NAME [ro|rw]: on /mnt/NAME.
mount_volume() {
	mount -m -o "${2:-ro}" "/dev/mapper/$1" "/mnt/$1"
}

# unmount_volume NAME: and detach it.
unmount_volume() {
	umount "/mnt/$1"
	coopctl detach "$1"
}

# read_files FOLDER SUMS: none from the page cache, and each must match.
read_files() {
	drop_caches
	cd "$1" && md5sum --quiet --strict -c "$2"
}

# The usual case: a volume named data, with what make_files left in files/.
read_data() {
	read_files /mnt/data "$SHARED/files.md5"
}

# digest DEVICE [DD-OPERAND...]: of what direct reads return.
digest() {
	local sum

	sum=$(dd if="$1" iflag=direct bs=256K status=none "${@:2}" | md5sum) &&
		echo "${sum%% *}"
}

# Wakes every 100 ms, and prints how late it is, in ms, whenever that is a record.
print_stalls() {
	local before now late latest=0

	read -r before _ </proc/uptime
	while nap 0.1; do
		read -r now _ </proc/uptime
		late=$(((10#${now/./} - 10#${before/./}) * 10 - 100)) before=$now
		((late <= latest)) || echo $((latest = late))
	done
}

# At real-time priority no process can delay the watch, whatever the agent does.
start_stall_watch() {
	echo 0 >/run/stalls
	print_stalls >>/run/stalls 2>&1 &
	echo $! >/run/stalls.pid
	chrt --fifo --pid 99 $!
}

# Prints the longest stall, in ms.
end_stall_watch() {
	kill "$(</run/stalls.pid)"
	tail -n 1 /run/stalls
}

# The rest run on the host, where jq is quick.

# boot_three [OPTION...]: three debug kernels would take three times as long to
# show the same, so node 1 alone runs it.
boot_three() {
	[ "$KERNEL" != debug ] || set -- --memory 512M --peer-kernel 6.12 "$@"
	boot --nodes 3 "$@"
}

# start_cluster NODES MEMORY [LINE...]: returns once the agents see each other.
# Agents that run there already are killed.
start_cluster() {
	local nodes=$1 list

	shift
	[ "$nodes" != all ] || nodes=$(live_nodes | paste -sd,)
	IFS=, read -ra list <<<"$nodes"
	[ -e "$SHARED/key" ] || coopctl keygen "$SHARED/key" >/dev/null
	on "$nodes" stop_agent KILL
	on "$nodes" configure "$@"
	on "$nodes" start_agent
	wait_for_peers "$nodes" $((${#list[@]} - 1))
}

# status_is NODE FILTER: the jq FILTER holds for the node's status.
status_is() {
	local json

	json=$(on "$1" coopctl status --json) || return
	jq -e "$2" <<<"$json" >/dev/null || fail "node$1: not $2 in: $json"
}

# wait_for_status NODES FILTER
wait_for_status() {
	local nodes=${1//,/ } node

	[ "$nodes" != all ] || nodes=$(live_nodes)
	for node in $nodes; do
		wait_for 40 status_is "$node" "$2" || return
	done
}

# wait_for_peers NODES COUNT
wait_for_peers() {
	wait_for_status "$1" ".peers_up == $2"
}

# one_generation NODES VOLUME
one_generation() {
	local node

	for node in ${1//,/ }; do
		on "$node" coopctl status --json
	done | jq -es --arg name "$2" 'map(.volumes[$name]) | debug |
		all(.state == "caching") and (map(.generation) | unique | length == 1)'
}

# attach NODES VOLUME DEVICE [OPTION...]: returns once they cache it together.
attach() {
	on "$1" coopctl attach "${@:2}"
	wait_for 40 one_generation "$1" "$2"
}

# make_cold NODES VOLUME
make_cold() {
	wait_for 40 on "${1%%,*}" coopctl invalidate "$2"
	wait_for 40 one_generation "$1" "$2"
}

# reads_as NODES VOLUME IMAGE: each node reads from the volume what IMAGE holds.
reads_as() {
	local sum sums

	sum=$(md5sum <"$3")
	sums=$(on "$1" digest "/dev/mapper/$2" | sort -u)
	equal "$sums" "${sum%% *}"
}

# status_of NODE FILTER
status_of() {
	on "$1" coopctl status --json | jq -er "$2"
}

# counted NODE VOLUME FILTER: from the volume's BPF counters, as in .bytes.peer.
counted() {
	on "$1" coopctl stats --json | jq -e ".volumes[\"$2\"] | $3"
}

# storage_during NODES DEVICE COMMAND...: the bytes that NODES, in all, read from
# DEVICE while COMMAND runs.
storage_during() {
	local before after

	before=$(on "$1" storage_bytes "$2" | paste -sd+)
	"${@:3}" >&2
	after=$(on "$1" storage_bytes "$2" | paste -sd+)
	echo $((after - (before)))
}

# at_most WHAT PART WHOLE PERCENT: reports PART as a share of WHOLE, and fails
# with $MISSED if that is above PERCENT.
at_most() {
	figure "$1: $2 of $3 bytes, $(ratio $(($2 * 100)) "$3")% (limit $4%)"
	(($2 * 100 <= $3 * $4)) || return $MISSED
}

# A host that leaves a guest without a processor makes reads slow, and the agents
# turn to storage, as they should. A figure that missed its limit then says nothing
# of them, so it is taken again. Any other failure is final, a wrong byte above all.
undisturbed() {
	local try status stall

	for try in 1 2 3 4; do
		on all start_stall_watch
		status=0
		strictly "$@" || status=$?
		stall=$(on all end_stall_watch | sort -n | tail -n 1)
		((status == MISSED)) || break
		figure "try $try missed its limit; the host stalled a guest for at most $stall ms"
		((stall >= HOST_STALL_MS)) || break
	done
	return "$status"
}

# measure DESCRIPTION COMMAND...: a check of a figure. COMMAND must be repeatable.
measure() {
	check "$1" undisturbed "${@:2}"
}

# make_files FOLDER SEED MIB: files of many sizes, and their sums in FOLDER.md5.
make_files() {
	local folder=$1 seed=$2 left=$(($3 << 20)) count=0 bytes

	mkdir -p "$folder"/{0..4}
	while ((left > 0)); do
		bytes=$((count % 3 ? count * 7919 % 30000 + 1 : count * 104729 % 900000 + 200000))
		((bytes < left)) || bytes=$left
		head -c "$bytes" >"$folder/$((count % 5))/$count"
		left=$((left - bytes)) count=$((count + 1))
	done < <(noise "$seed" "$left")
	sum_files "$folder" >"$folder.md5"
}

sum_files() (
	cd "$1" && find . -type f -print0 | sort -z | xargs -0 md5sum
)

# make_ext4 IMAGE SIZE FOLDER [MKFS-OPTION...]
make_ext4() {
	truncate -s "$2" "$1"
	mkfs.ext4 -qF -b 4096 -d "$3" "${@:4}" "$1"
}
