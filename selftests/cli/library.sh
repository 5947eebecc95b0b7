#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The library and its plugin on a file, with agents that are not root.

# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"
# shellcheck source=selftests/lib/library.sh
. "$ROOT/selftests/lib/library.sh"
# shellcheck source=selftests/lib/manual.sh
. "$ROOT/selftests/lib/manual.sh"

BYTES=$((12 * 1048576 + 1234))
IMAGE=$SHARED/image
READER=$NODE_FOLDER/library-reader

refuses() {
	exits 1 "$1" nbdkit -U - "$PLUGIN" "${@:2}" --run true
}

refuses_bad_parameters() {
	refuses 'device is missing' name=data
	refuses 'unknown parameter "devise"' name=data devise=x
	refuses 'expected name once' name=a name=b "device=$IMAGE"
	refuses 'a/b' name=a/b "device=$IMAGE" config=a.conf
	refuses 'nothing: No such file' name=data device=nothing config=a.conf
	refuses 'ftp' name=data device=ftp://127.0.0.1/x config=a.conf
	refuses 'cannot open the config file .*/none' name=data "device=$IMAGE" config=none
	echo '[node' >bad.conf
	refuses 'bad.conf:1: ' name=data "device=$IMAGE" config=bad.conf
}

exports_only_its_interface() {
	equal "$(nm -D --defined-only "$O/lib/libcoopcache.so.1" | awk '$2 != "A" { print $3 }' | xargs)" \
		"$(grep -oE 'coopcache_[a-z_]+\(' "$ROOT/include/coopcache.h" | sort -u |
			sed 's/_with($/_with@@COOPCACHE_1.1/; s/($/@@COOPCACHE_1.0/' | xargs)"
	prints 'soname: .libcoopcache.so.1' readelf -d "$O/lib/libcoopcache.so"
}

manual_example_builds() {
	local stage=$SHARED/stage flags

	env -u MAKEFLAGS make -s -C "$ROOT" O="$(realpath --relative-base="$ROOT" "$O")" \
		DESTDIR="$stage" PREFIX=/opt/x install-library
	grep -q coopcache_pread "$stage/opt/x/share/man/man3/coopcache_open.3"
	blocks_under ../lib/man/libcoopcache.3 EXAMPLE '' >example.c
	read -ra flags < <(PKG_CONFIG_SYSROOT_DIR=$stage PKG_CONFIG_LIBDIR=$stage/opt/x/lib/pkgconfig \
		pkg-config --cflags --libs coopcache)
	cc -Wall -Werror -o example example.c "${flags[@]}"
	# It would call the host's own agent, if it got that far.
	LD_LIBRARY_PATH=$stage/opt/x/lib exits 1 'nothing: No such file' ./example nothing
	prints 'name=coopcache' nbdkit --dump-plugin "$stage"/opt/x/lib/nbdkit/plugins/*
}

reads_without_agent() {
	printf '[node]\ncontrol_socket = none.sock\n' >alone.conf
	echo "$IMAGE" >device
	prints 'without the cache for now: the agent is not running' \
		nbdkit -U - "$PLUGIN" name=data device=+device config=alone.conf \
		--run "nbdcopy \"\$uri\" - | cmp - $IMAGE"
}

second_reader_uses_first() {
	export_volume "$IMAGE" a b
	await_sharing a b
	copies_as "$IMAGE" a
	copies_as "$IMAGE" b
	node_shows a stats ".volumes.data.bytes.backing == $BYTES"
	node_shows b stats ".volumes.data.bytes.peer == $BYTES"
	node_shows b status '.cache.fills == 0 and .volumes.data.audits > 0'
	copies_as "$IMAGE" b
	node_shows b stats ".volumes.data.bytes.local == $BYTES"
}

coopctl_shows_it() {
	prints "volume data: caching, ro on $IMAGE, 12.* MiB, through the library, shared with 1 peer" ask b status
	prints 'outcome = peer' ask b hist data
	prints 'ok +volume +data: caching' ask b doctor
	exits 1 'is open through the library' ask b detach data
}

metrics_show_it() {
	exec 5<>"/dev/tcp/$METRICS_ADDRESS/17412"
	printf 'GET /metrics HTTP/1.0\r\n\r\n' >&5
	cat <&5 >metrics
	grep -x "coopcache_read_bytes_total{volume=\"data\",outcome=\"backing\"} $BYTES" metrics
	grep -x 'coopcache_volume_state{volume="data",state="caching"} 1' metrics
}

verify_and_invalidate_work() {
	local old

	old=$(volume_of a status .generation)
	prints 'compared: [1-9][0-9]+, different: 0' ask a verify data
	ask b invalidate data
	wait_for 30 node_shows a status ".volumes.data | .state == \"caching\" and .generation != \"$old\""
}

start_reader() {
	rm -f "$1.log"
	spawn "$1" "$READER" data "$IMAGE" "$2.conf" "$IMAGE"
	wait_for 30 grep -qx open "$1.log"
}

# It prints its figures only if no read has failed, and no byte was wrong.
end_reader() {
	local reads slowest

	end "$1"
	read -r reads slowest < <(sed 1d "$1.log")
	[[ $(wc -l <"$1.log") -eq 2 && $reads -gt 0 ]] || fail "$(<"$1.log")"
	figure "$1: $reads reads, the slowest in $slowest ms"
	# A read that is not given up for its agent's sake is after 30 s.
	holds "$slowest < 15000"
}

# grows NODE FILTER: that counter of the volume rises from now on.
grows() {
	wait_for 30 node_shows "$1" stats ".volumes.data | $2 > $(volume_of "$1" stats "$2")"
}

# reads_its_source LABEL BYTES: it has read more than that by system calls.
reads_its_source() {
	holds "$(awk '/^rchar/ { print $2 }' "/proc/$(<"$1.pid")/io") > $2"
}

source_is_read() {
	wait_for 30 reads_its_source "$1" "$(awk '/^rchar/ { print $2 }' "/proc/$(<"$1.pid")/io") + $BYTES"
}

# With the peer's volume closed, only the library can have kept the generation.
survives_death() {
	local generation

	end_exports a b
	start_reader one b
	generation=$(volume_of b status .generation)
	end b KILL
	source_is_read one
	run_agent b
	grows b .bytes.local
	node_shows b stats '.volumes.data.bypass_reasons.no_agent > 0'
	equal "$(volume_of b status .generation)" "$generation"
}

survives_freeze() {
	send b STOP
	source_is_read one
	send b CONT
	grows b .bytes.local
	node_shows b stats '.volumes.data.bypass_reasons.stalled > 0'
}

survives_resize() {
	ask b resize 1M
	grows b .bytes.peer
	ask b resize 4M
}

readers_share_an_agent() {
	LEAVE_CHILD=1 start_reader two b
	pgrep -P "$(<two.pid)" >child.pid
	node_shows b status '.volumes.data.library_readers == 2'
	send one STOP
	copies_by_plugin b
	send one CONT
	end two KILL
	wait_for 30 node_shows b status '.volumes.data.library_readers == 1'
	end child KILL
	grows b .bytes.peer
	end_reader one
}

copies_by_plugin() {
	export_volume "$IMAGE" "$1"
	timeout 20 nbdcopy "$(export_of "$1")" - | cmp - "$IMAGE"
	end_exports "$1"
}

closing_frees_all() {
	wait_for 30 node_shows b status '.volumes == {} and .cache.busy_slots == 0 and .cache.fetches == 0'
	lacks memfd:coopcache cat "/proc/$(<b.pid)/maps"
}

versions_stay_apart() {
	head -c "$BYTES" /dev/urandom >"$SHARED/other"
	export_volume "$IMAGE" a
	copies_as "$IMAGE" a
	exits 1 'EBUSY: volume data is open on this node with another image' \
		"$READER" data "$SHARED/other" a.conf "$SHARED/other"
	export_volume "$SHARED/other" b
	copies_as "$SHARED/other" b
	node_shows b status '.volumes.data.peers.a == "other_content"'
}

# b's pool is smaller than the image, so some read needs the file. Debian 12's
# nbdkit can abort if a client leaves with requests in flight, so this has one.
change_is_an_error() {
	echo changed | dd of="$SHARED/other" conv=notrunc status=none
	not nbdcopy --synchronous --connections=1 "$(export_of b)" null:
	node_shows b status '.volumes.data.problem | test("changed|replaced")'
}

# reads_uncached WHY CONFIG [COMMAND...]: nbdkit runs under COMMAND.
reads_uncached() {
	prints "without the cache for now: .*$1" "${@:3}" nbdkit -U - "$PLUGIN" name=data \
		"device=$IMAGE" "config=$2" --run "nbdcopy \"\$uri\" - | cmp - $IMAGE"
}

strangers_read_uncached() {
	local stranger=(setpriv --reuid daemon --regid daemon --clear-groups)

	reads_uncached 'serves only its own user and root' a.conf "${stranger[@]}"
	exits 1 'cannot reach the agent at .*Permission denied' "${stranger[@]}" ./coopctl --socket a.sock stats
	lacks 'without the cache' sh -c '"$@" 2>&1' - \
		nbdkit -U - "$PLUGIN" name=data "device=$IMAGE" config=a.conf --run "nbdinfo --size \"\$uri\""
	grep -v key_file a.conf >keyless.conf
	reads_uncached 'another user listens at' keyless.conf
}

agents_end_cleanly() {
	end a
	end b
	lacks -E 'Sanitizer|runtime error|Assertion' cat a.log b.log
}

umask 022
prepare_nodes
cd "$NODE_FOLDER"
cp "$O/selftests/cli/tools/library-reader" .
head -c "$BYTES" /dev/urandom >"$IMAGE"
start_nodes 32M a b
# An address of loopback that nobody else is likely to use.
METRICS_ADDRESS=127.74.$(($$ >> 8 & 255)).$(($$ % 254 + 1))
sed -i "s/^metrics.*/metrics = $METRICS_ADDRESS:17412/" a.conf
end a
run_agent a

check 'bad parameters are refused, with the cause' refuses_bad_parameters
check 'the library has a soname, and exports only what its header has' exports_only_its_interface
check "once it is installed, the manual's example builds by pkg-config" manual_example_builds
check 'without an agent it reads the source, and says so' reads_without_agent
check 'a second node reads from the first, and then from itself' second_reader_uses_first
check 'coopctl shows the volume' coopctl_shows_it
check 'so do the metrics' metrics_show_it
check 'verify and invalidate work' verify_and_invalidate_work
check 'reads go on when the agent dies, and the generation outlives it' survives_death
check 'reads go on while it is frozen' survives_freeze
check 'and while its pool is resized' survives_resize
check 'readers share a volume, and one that is frozen or killed holds up no other' readers_share_an_agent
check 'the last close leaves nothing in the agent' closing_frees_all
check 'two images under one name are kept apart' versions_stay_apart
check 'a file that has changed fails its reads, and the status says why' change_is_an_error
if ((EUID)); then
	skip 'another user reads uncached' 'needs root'
else
	check "another user reads uncached and is told why, and root trusts only the key's owner" strangers_read_uncached
fi
check 'the agents end cleanly' agents_end_cleanly
finish
