#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The library reads from nginx: one image, two images that have one ETag, and
# programs that end with a volume open.

# shellcheck source=selftests/lib/servers.sh
. "$(dirname "$0")/../lib/servers.sh"
# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"
AGENTS=${AGENTS:-$O/bin}
# shellcheck source=selftests/lib/library.sh
. "$ROOT/selftests/lib/library.sh"

BYTES=$((9 * 1048576 + 1234))
WWW=$SHARED/www
V1=$WWW/v1.img V2=$WWW/v2.img

# edition FILE FIRST-LAST...: V1, but for those blocks of 64 KiB.
edition() {
	local span

	cp "$V1" "$1"
	for span in "${@:2}"; do
		dd if=/dev/urandom of="$1" bs=64K seek="${span%-*}" count=$((${span#*-} - ${span%-*} + 1)) \
			conv=notrunc status=none
	done
	touch -r "$V1" "$1"
}

etag_of() {
	curl -sSfI "$1" | grep -i ^etag
}

close_all() {
	local node

	for node in a b; do
		[ ! -e "$node.nbdkit.pid" ] || end_exports "$node"
	done
	for node in a b; do
		wait_for 30 node_shows "$node" status '.volumes == {}'
	done
}

# Only node a has the volume: it is V1, and all of it is cached.
warm_first() {
	close_all
	export_volume "$HTTP/v1.img" a
	copies_as "$V1" a
}

one_image_is_shared() {
	warm_first
	export_volume "$HTTPS/v1%2eimg?signature=x" b
	await_sharing a b
	copies_as "$V1" b
	node_shows b stats ".volumes.data.bytes.peer > $BYTES / 2"
	node_shows b status '.volumes.data | .audits > 0 and .mismatches == 0'
}

# The plugin opens the volume twice.
opening_is_cheap() {
	local requests bytes

	nbdkit -U - "$PLUGIN" name=data "device=$HTTP/v1.img?counted" config=alone.conf \
		--run "nbdinfo --size \"\$uri\""
	read -r requests bytes < <(awk '/counted/ { n++; sum += $2 } END { print n, sum }' \
		"$SHARED/nginx-access.log")
	holds "$requests > 0 && $requests <= 2 * 4 && $bytes <= $requests * 65536"
}

is_apart() {
	wait_for 30 node_shows b status ".volumes.data | .state == \"caching\" and .peers.a == \"$1\""
}

# stays_apart URL IMAGE RELATION WHY: from V1, whose ETag it has.
stays_apart() {
	equal "$(etag_of "$1")" "$(etag_of "$HTTP/v1.img")"
	[ ! -e b.nbdkit.pid ] || end_exports b
	export_volume "$1" b
	copies_as "$2" b
	is_apart "$3"
	prints "differs in $4.*cached apart" ask b status
	exits 1 'is open on this node with another image' \
		nbdkit -U - "$PLUGIN" name=data "device=$1" config=a.conf --run true
}

stays_apart_after_restart() {
	end b KILL
	run_agent b
	is_apart other_content
	copies_as "$WWW/mirror/v1.img" b
}

# It differs from V1 everywhere but in the head and the samples.
audit_finds_the_rest() {
	warm_first
	export_volume "$HTTP/v1.img?unsampled" b
	await_sharing a b
	nbdcopy --synchronous --connections=1 --request-size=32768 "$(export_of b)" - |
		cmp - "$WWW/unsampled/v1.img"
	node_shows b status '.volumes.data | .state == "alarm" and .mismatches > 0'
}

# A second program on node a cannot read its samples. It may fill for node b too,
# which must therefore audit every eighth of the image.
samples_vouch_for_one_program() {
	warm_first
	begin_export second "$PLUGIN" name=data "device=$HTTP/v1.img?tailless" config=a.conf
	export_volume "$HTTP/v1.img" b
	await_sharing a b
	copies_as "$V1" b
	node_shows b status '.volumes.data.audits >= 6'
	end_exports second
}

# Two files have one ctime if they were changed in one tick of the clock.
make_twins() {
	rm -f "$SHARED"/twin.{a,b}
	cp "$V1" "$SHARED/twin.a"
	cp "$WWW/mirror/v1.img" "$SHARED/twin.b"
	touch -r "$V1" "$SHARED"/twin.{a,b}
	equal "$(stat -c %z "$SHARED/twin.a")" "$(stat -c %z "$SHARED/twin.b")"
}

files_stay_apart() {
	close_all
	export_volume "$SHARED/twin.a" a
	copies_as "$SHARED/twin.a" a
	export_volume "$SHARED/twin.b" b
	copies_as "$SHARED/twin.b" b
	is_apart other_content
}

# leaves CONFIG HOW
leaves() {
	local run

	for run in 1 2 3; do
		timeout 60 "$O/selftests/cli/tools/library-leaver" "$NODE_FOLDER/lib/libcoopcache.so.1" \
			"left$run" "$HTTPS/large.img" "$1" "$2"
	done
}

plugin_sends_headers() {
	local parameters=("$PLUGIN" name=data "device=$HTTP/private" config=a.conf)

	close_all
	echo 'Authorization: Bearer hush' >headers
	exits 1 'HTTP 401' begin_export a "${parameters[@]}"
	begin_export a "${parameters[@]}" headers_file=headers
	copies_as "$V1" a
	lacks hush ask a status --json
}

plugin_takes_relative_paths() {
	close_all
	cp "$SHARED/origin.pem" authority.pem
	printf '\xef\xbb\xbf%s \r\n' "$HTTPS/v1.img" >url
	CURL_CA_BUNDLE=authority.pem begin_export a "$PLUGIN" name=data device=+url config=a.conf
	copies_as "$V1" a
}

umask 022
mkdir -p "$WWW"/{mirror,unsampled}
head -c "$BYTES" /dev/urandom >"$V1"
edition "$V2" 100-100
edition "$WWW/mirror/v1.img" 32-95
edition "$WWW/unsampled/v1.img" 1-14 16-62 64-142
truncate -s 1G "$WWW/large.img"
# With a handshake for each request, threads are often deep in OpenSSL.
# shellcheck disable=SC2016 # these are nginx's variables
start_nginx 'location = /v1.img {' 'set $asked $args$http_range;' \
	'if ($asked ~ "^taillessbytes=9[0-9]{6}-") { return 403; }' 'if ($args ~ "^(mirror|unsampled)$") {' \
	"root $WWW/"'$args; } }' 'location = /large.img { keepalive_timeout 0; }' \
	'location = /private { if ($http_authorization != "Bearer hush") { return 401; } rewrite ^ /v1.img break; }'
export CURL_CA_BUNDLE=$SHARED/origin.pem
prepare_nodes
cd "$NODE_FOLDER"
start_nodes 32M a b
printf '[node]\ncontrol_socket = none.sock\n' >alone.conf

check 'nodes share an image through other schemes, escapes and queries' one_image_is_shared
check 'opening takes four small requests' opening_is_cheap
check 'two paths with one ETag are cached apart, on two nodes and on one' \
	stays_apart "$HTTP/v2.img" "$V2" other_path 'the path'
check 'so are two images with one path, if their samples differ' \
	stays_apart "$HTTP/v1.img?mirror" "$WWW/mirror/v1.img" other_content content
check 'also after a restart of the agent' stays_apart_after_restart
check 'the first audit looks past the head' audit_finds_the_rest
check "one program's samples do not vouch for another's bytes" samples_vouch_for_one_program
if wait_for 5 make_twins; then
	check 'two files with one size, head, mtime and ctime are cached apart' files_stay_apart
else
	skip 'two files with one ctime are cached apart' "the file system's clock is too fine"
fi
check 'the plugin takes a file of headers' plugin_sends_headers
check 'and in the background a relative path, and a URL that was saved on Windows' plugin_takes_relative_paths
check 'a program may return from main while the library reads over https' leaves a.conf return
check 'or while its own threads do' leaves alone.conf return
check 'or unload the library with a volume open' leaves a.conf dlclose
finish
