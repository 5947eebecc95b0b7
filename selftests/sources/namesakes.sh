#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Images that have one ETag, attached under one name through the module.
# shellcheck source=selftests/lib/servers.sh
. "$(dirname "$0")/../lib/servers.sh"
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"

WWW=$SHARED/www

is_apart() {
	wait_for_status 2 ".volumes.data | .state == \"caching\" and .peers.node1 == \"$1\""
}

# stays_apart URL IMAGE RELATION
stays_apart() {
	on 2 coopctl attach data "$1"
	reads_as 2 data "$2"
	is_apart "$3"
}

stays_apart_after_restart() {
	on 2 stop_agent
	on 2 start_agent
	is_apart other_content
	reads_as 2 data "$WWW/mirror/v1.img"
}

renewal_needs_the_same_samples() {
	exits 1 'is not the version that is attached' on 1 coopctl attach data "$HTTP/v1.img?mirror"
	on 1 coopctl attach data "$HTTP/v1.img?renewed"
	reads_as 1 data "$WWW/v1.img"
}

one_image_is_shared() {
	on 2 coopctl attach data "$HTTP/v1.img?signed"
	wait_for 40 one_generation 1,2 data
	reads_as 2 data "$WWW/v1.img"
}

mkdir -p "$WWW/mirror"
noise one $((2 << 20)) >"$WWW/v1.img"
{
	head -c $((1 << 20)) "$WWW/v1.img"
	noise two $((1 << 20))
} >"$WWW/v2.img"
cp "$WWW/v2.img" "$WWW/mirror/v1.img"
touch -r "$WWW/v1.img" "$WWW/v2.img" "$WWW/mirror/v1.img"
# shellcheck disable=SC2016 # nginx expands it
start_nginx 'location / { if ($args = mirror) {' "root $WWW/mirror; } }"

boot --nodes 2
on all load_module
start_cluster all 64M "$PATIENT"
on 1 coopctl attach data "$HTTP/v1.img"

check 'the first node reads its image' reads_as 1 data "$WWW/v1.img"
check 'another path is cached apart' stays_apart "$HTTP/v2.img" "$WWW/v2.img" other_path
on 2 coopctl detach data
check 'so are other samples' stays_apart "$HTTP/v1.img?mirror" "$WWW/mirror/v1.img" other_content
check 'also after a restart of the agent' stays_apart_after_restart
on 2 coopctl detach data
check 'an address is renewed only for the same samples' renewal_needs_the_same_samples
check 'another query shares the cache' one_image_is_shared
finish
