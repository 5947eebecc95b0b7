# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
#
# Nodes on the host's loopback that use the library: each an agent and an
# nbdkit, which never run as root. It follows tap.sh, or what includes that.

NODE_FOLDER=$SHARED/nodes
AGENTS=${AGENTS:-$O/san/bin}
PLUGIN=$NODE_FOLDER/lib/nbdkit/plugins/nbdkit-coopcache-plugin.so
as_user=(setpriv)
((EUID)) || as_user+=(--reuid nobody --regid nogroup --clear-groups)

# The build folder may be closed to that user.
prepare_nodes() {
	chmod 755 "$SHARED"
	mkdir -m 1777 "$NODE_FOLDER"
	cp -a "$O/lib" "$AGENTS"/{coopcached,coopctl} "$NODE_FOLDER"
	chmod -R a+rX "$NODE_FOLDER"
	"${as_user[@]}" "$NODE_FOLDER/coopctl" keygen "$NODE_FOLDER/key" >/dev/null
	at_exit kill_nodes
}

# spawn LABEL COMMAND...: with its output in LABEL.log. It may outlive a check.
spawn() {
	"${as_user[@]}" "${@:2}" </dev/null >>"$NODE_FOLDER/$1.log" 2>&1 &
	echo $! >"$NODE_FOLDER/$1.pid"
	disown
}

# send LABEL SIGNAL
send() {
	kill "-$2" "$(<"$NODE_FOLDER/$1.pid")"
}

has_ended() {
	local pid

	pid=$(<"$NODE_FOLDER/$1.pid")
	[ ! -e "/proc/$pid" ] || grep -q '^State:.Z' "/proc/$pid/status"
}

# end LABEL [SIGNAL]
end() {
	send "$1" "${2:-TERM}" 2>/dev/null || :
	wait_for 30 has_ended "$1"
	rm "$NODE_FOLDER/$1.pid"
}

kill_nodes() {
	local file

	for file in "$NODE_FOLDER"/*.pid; do
		[ ! -e "$file" ] || end "$(basename "$file" .pid)" KILL
	done
}

# ask NODE ARGUMENT...: coopctl, as the node's user.
ask() {
	"${as_user[@]}" "$NODE_FOLDER/coopctl" --config "$NODE_FOLDER/$1.conf" "${@:2}"
}

# node_shows NODE COMMAND FILTER: the jq FILTER holds for that command's output.
node_shows() {
	local json

	json=$(ask "$1" "$2" --json) || return
	jq -e "$3" <<<"$json" >/dev/null || fail "$1: not $3 in: $json"
}

# volume_of NODE COMMAND FILTER: of the volume "data".
volume_of() {
	ask "$1" "$2" --json | jq -er ".volumes.data | $3"
}

run_agent() {
	spawn "$1" "$NODE_FOLDER/coopcached" --config "$NODE_FOLDER/$1.conf"
	wait_for 30 ask "$1" status || fail "$(<"$NODE_FOLDER/$1.log")"
}

# start_nodes MEMORY NODE...: returns once they see each other. Each keeps its
# port across restarts.
start_nodes() {
	local memory=$1 node first='' address

	shift
	for node; do
		printf '%s\n' '[node]' "name = $node" "memory = $memory" "min_memory = $memory" \
			'listen = 127.0.0.1:0' "control_socket = $node.sock" 'hand_over = 0' \
			'metrics = off' '[cluster]' 'key_file = key' 'slow_peer = 60s' \
			"${first:+peers = $first}" >"$NODE_FOLDER/$node.conf"
		run_agent "$node"
		address=$(ask "$node" status --json | jq -r .listen)
		sed -i "s/^listen.*/listen = $address/" "$NODE_FOLDER/$node.conf"
		: "${first:=$address}"
	done
	for node; do
		wait_for 60 node_shows "$node" status ".peers_up == $# - 1"
	done
}

export_of() {
	echo "nbd+unix:///?socket=$NODE_FOLDER/$1.nbd"
}

# begin_export EXPORT NBDKIT-ARGUMENT...
begin_export() {
	local base=$NODE_FOLDER/$1

	rm -f "$base".{nbd,nbdkit.pid}
	"${as_user[@]}" nbdkit -U "$base.nbd" -P "$base.nbdkit.pid" "${@:2}" \
		</dev/null >"$base.nbdkit.log" 2>&1 || fail "$(<"$base.nbdkit.log")"
	timeout 60 nbdinfo --size "$(export_of "$1")" >/dev/null
}

# export_volume DEVICE NODE...: each exports it as "data", under its own name.
export_volume() {
	local node

	for node in "${@:2}"; do
		begin_export "$node" "$PLUGIN" name=data "device=$1" "config=$NODE_FOLDER/$node.conf"
	done
}

end_exports() {
	local node

	for node; do
		end "$node.nbdkit"
	done
}

await_sharing() {
	local node

	for node; do
		wait_for 60 node_shows "$node" status \
			".volumes.data | .state == \"caching\" and ([.peers[] | select(. == \"shared\")] | length) == $# - 1"
	done
}

# copies_as IMAGE EXPORT...: nbdcopy gets IMAGE from each, all at once.
copies_as() {
	local image=$1 name pids=() pid

	for name in "${@:2}"; do
		nbdcopy "$(export_of "$name")" "$SHARED/$name.copy" &
		pids+=($!)
	done
	for pid in "${pids[@]}"; do
		wait "$pid"
	done
	for name in "${@:2}"; do
		cmp "$image" "$SHARED/$name.copy"
		rm "$SHARED/$name.copy"
	done
}
