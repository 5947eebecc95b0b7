#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# What was written for each release still works: its flags, configs and keys, the
# fields of its JSON, and programs that use its library. vm/release.sh has the
# parts that need the module.
# shellcheck source=selftests/lib/agents.sh
. "$(dirname "$0")/../lib/agents.sh"
# shellcheck source=selftests/lib/release.sh
. "$ROOT/selftests/lib/release.sh"
# shellcheck source=selftests/lib/library.sh
. "$ROOT/selftests/lib/library.sh"

FIRST_RELEASE=${RELEASES[0]}
IMAGE=$SHARED/image
READER=$NODE_FOLDER/reader
NEW_LIBRARY=$NODE_FOLDER/lib
OLD_LIBRARY=$NODE_FOLDER/release/lib

cat >first-keys.conf <<'END'
[node]
memory = 48M
min_memory = 16M
listen = 127.0.0.1:7500
name = first
metrics = off
control_socket = first.sock
hand_over = 5s
read_ahead = 1M
poll = 100us
[cluster]
key_file = released.key
peers = node[01-40] 192.0.2.7:7411, [2001:db8::7]:7500
	rack[1-2]-n[1,3,5-8] fe80::7
policy = nchance
chunk_size = 64K
server = node01
audit = 0.5%
slow_peer = 1s
[policy]
n = 3
[volume datasets]
device = /dev/disk/by-id/wwn-0x6001405a
mode = rw
END
LATER_KEYS='donor = no\nthreads = 2'

# Each command with each of its flags, and the flags that stand alone.
flags_in_help() {
	"$@" --help | awk '{
		command = /^  [a-z]/ ? $1 : ""
		if (command)
			print command
		for (rest = $0; match(rest, /[[ ]--?[a-z][-a-z]*/); rest = substr(rest, RSTART + RLENGTH))
			print command, substr(rest, RSTART + 1, RLENGTH - 1)
	}'
}

# keeps LISTER PROGRAM [ARG...]: this tree's PROGRAM has all that the release's has.
keeps() {
	"$1" released "${@:2}" >old.list
	"$@" >new.list
	nothing_is_gone old.list new.list
}

fields_of() {
	"$@" | json_fields
}

words_of() {
	"$@" | awk '/^ +[a-z]/ { sub(/=.*/, "", $1); print $1 }'
}

lines_of() {
	"$@"
}

# The release's manual lists the keys, so none can be forgotten above.
every_key_is_tried() {
	# shellcheck disable=SC2016 # the backticks are Markdown's
	sed -n '/^## .node/,/^### Peers/p; /^## .volume/,/^## Memory/p' \
		"$RELEASE_TREE/docs/configuration.md" | sed -n 's/^| `\([a-z_]*\)`.*/\1/p' >documented
	sed -n 's/ = .*//p' every-key.conf >tried
	nothing_is_gone documented tried
}

# config_opens FILE
config_opens() {
	keeps lines_of coopcached --check --config "$1"
	equal "$(coopctl --config "$1" volumes)" "$(released coopctl --config "$1" volumes)"
}

# The second key of the file is the one that the release uses. $1 is the folder
# of the agent that has only that key.
released_keys_let_agents_meet() {
	released coopctl keygen newer.key >/dev/null
	cat newer.key released.key | install -m 600 /dev/stdin key
	write_config new
	launch new
	write_config old "peers = $(address_of new)"
	sed -i 's/= key$/= released.key/' old.conf
	PATH=$1:$PATH launch old
	eventually old '.peers_up == 1'
	eventually new '.peers_up == 1'
}

# The release's own test program, which checks every byte that it reads.
build_on_released_library() {
	cc -D_GNU_SOURCE -I "$RELEASE_TREE/include" -I "$RELEASE_TREE/agent" -pthread -o "$READER" \
		"$RELEASE_TREE/selftests/cli/tools/library-reader.c" -L "$RELEASE_TREE/build/lib" -lcoopcache
	rm -rf "$NODE_FOLDER/release"
	mkdir "$NODE_FOLDER/release"
	cp -a "$RELEASE_TREE/build/lib" "$RELEASE_BIN/coopcached" "$NODE_FOLDER/release"
	chmod -R a+rX "$READER" "$NODE_FOLDER/release"
}

start_old_and_new() {
	start_nodes 4M new old
	end old
	spawn old "$NODE_FOLDER/release/coopcached" --config "$NODE_FOLDER/old.conf"
	wait_for 60 node_shows old status '.peers_up == 1'
}

# reads_through LIBRARY NODE: returns once a read has hit.
reads_through() {
	local base=$NODE_FOLDER/$2.reader

	rm -f "$base.log"
	spawn "$2.reader" env LD_LIBRARY_PATH="$1" "$READER" data "$IMAGE" "$NODE_FOLDER/$2.conf" "$IMAGE"
	wait_for 60 node_shows "$2" stats '.volumes.data.bytes.local > 0' || fail "$(<"$base.log")"
	grep -F "$1/libcoopcache.so.1" "/proc/$(<"$base.pid")/maps"
}

# The program counts its reads only if none has failed, and no byte was wrong.
end_reader() {
	end "$1.reader"
	prints $'^open\n[1-9][0-9]* [0-9]+$' cat "$NODE_FOLDER/$1.reader.log"
	wait_for 30 node_shows "$1" status '.volumes == {}'
}

# shares LIBRARY NODE LIBRARY NODE: the second reads what the first has cached. Its
# pool is smaller than the image, so it never ceases to ask.
shares() {
	reads_through "$1" "$2"
	reads_through "$3" "$4"
	await_sharing "$2" "$4"
	wait_for 60 node_shows "$4" stats '.volumes.data.bytes.peer > 0'
	end_reader "$2"
	end_reader "$4"
}

check_library() {
	check "a program is built on the release's header and library" build_on_released_library
	check 'a released agent and a new one meet' start_old_and_new
	check 'beside the new agent, it serves the new library beside the released agent' \
		shares "$OLD_LIBRARY" new "$NEW_LIBRARY" old
	check 'on the new library and agent, it reads from the released ones' \
		shares "$OLD_LIBRARY" old "$NEW_LIBRARY" new
	kill_nodes
}

check_keys() {
	if [[ $release != "$FIRST_RELEASE" || $(openssl version) == 'OpenSSL 3.'[01].* ]]; then
		check "the release's keys open, and let the two agents meet" \
			released_keys_let_agents_meet "$RELEASE_BIN"
	else
		check "the release's keys open" released_keys_let_agents_meet "$O/bin"
		skip 'the two agents meet' 'from OpenSSL 3.2 on, the release takes the wrong cipher'
	fi
}

write_configs() {
	released coopctl keygen released.key >/dev/null
	cp ../first-keys.conf every-key.conf
	[ "$release" = "$FIRST_RELEASE" ] || sed -i "/^.node/a $LATER_KEYS" every-key.conf
	sed "s|/etc/coopcache/cluster.key|released.key|; s/^#\(\[vol\|device\|mode\)/\1/" \
		"$RELEASE_TREE/packaging/coopcache.conf" >example.conf
}

SIMULATION=(--nodes 4 --cache 50 --workload 'zipf:objects=500,reads=2000' --json --quiet)
head -c 6M /dev/urandom >"$IMAGE"
chmod a+r "$IMAGE"
prepare_nodes

for release in "${RELEASES[@]}"; do
	use_release "$release"
	mkdir "$SHARED/$release"
	cd "$SHARED/$release"
	write_configs
	for program in coopcached coopctl coopsim; do
		check "$program has all its commands and flags" keeps flags_in_help $program
	done
	check 'coopsim has all its policies, workloads and formats' keeps words_of coopsim list
	check 'coopsim run has all its fields' keeps fields_of coopsim run --concurrent "${SIMULATION[@]}"
	check 'so has coopsim compare' keeps fields_of coopsim compare --policy all "${SIMULATION[@]}"
	check 'the config above has every key of the release' every_key_is_tried
	check 'it opens, and means the same' config_opens every-key.conf
	check 'so does the example that the release installs' config_opens example.conf
	check_keys
	[ "$release" = "$FIRST_RELEASE" ] || check_library
done
finish
