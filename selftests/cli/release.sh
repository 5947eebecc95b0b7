#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# What was written for the last release still works: its flags, configs and keys,
# and the fields of its JSON. vm/release.sh has the parts that need the module.
# shellcheck source=selftests/lib/agents.sh
. "$(dirname "$0")/../lib/agents.sh"
# shellcheck source=selftests/lib/release.sh
. "$ROOT/selftests/lib/release.sh"

cat >every-key.conf <<'END'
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
	cat newer.key released.key >key
	write_config new
	launch new
	write_config old "peers = $(address_of new)"
	sed -i 's/= key$/= released.key/' old.conf
	PATH=$1:$PATH launch old
	eventually old '.peers_up == 1'
	eventually new '.peers_up == 1'
}

released coopctl keygen released.key >/dev/null
sed "s|/etc/coopcache/cluster.key|released.key|; s/^#\(\[vol\|device\|mode\)/\1/" \
	"$RELEASE_TREE/packaging/coopcache.conf" >example.conf
SIMULATION=(--nodes 4 --cache 50 --workload 'zipf:objects=500,reads=2000' --json --quiet)

for program in coopcached coopctl coopsim; do
	check "$program has all its commands and flags" keeps flags_in_help $program
done
check 'coopsim has all its policies, workloads and formats' keeps words_of coopsim list
check 'coopsim run has all its fields' keeps fields_of coopsim run --concurrent "${SIMULATION[@]}"
check 'so has coopsim compare' keeps fields_of coopsim compare --policy all "${SIMULATION[@]}"
check 'the config below has every key of the release' every_key_is_tried
check 'it opens, and means the same' config_opens every-key.conf
check 'so does the example that the release installs' config_opens example.conf
if [[ $(openssl version) == 'OpenSSL 3.'[01].* ]]; then
	check "the release's keys open, and let the two agents meet" \
		released_keys_let_agents_meet "$RELEASE_BIN"
else
	check "the release's keys open" released_keys_let_agents_meet "$O/bin"
	skip 'the two agents meet' 'from OpenSSL 3.2 on, the release takes the wrong cipher'
fi
finish
