#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Eight nodes without root or module read from nginx and radosgw through the
# plugin. Then the agent, the server and the object fail in mid-read.

# shellcheck source=selftests/lib/servers.sh
. "$(dirname "$0")/../lib/servers.sh"
# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"
# Under the sanitizers, eight agents would time out on a small machine.
AGENTS=$O/bin
# shellcheck source=selftests/lib/library.sh
. "$ROOT/selftests/lib/library.sh"

BYTES=$((96 * 1048576 + 1234))
HALF=$((48 << 20))
IMAGE=$SHARED/www/image
NODES=(n{1..8})

close_all() {
	local node

	for node in "${NODES[@]}"; do
		[ ! -e "$NODE_FOLDER/$node.nbdkit.pid" ] || end_exports "$node"
	done
	for node in "${NODES[@]}"; do
		wait_for 30 node_shows "$node" status '.volumes == {}'
	done
}

eight_copy() {
	export_volume "$1" "${NODES[@]}"
	await_sharing "${NODES[@]}"
	copies_as "$IMAGE" "${NODES[@]}"
}

none_is_root() {
	local file

	for file in "$NODE_FOLDER"/*.pid; do
		lacks -E '^Uid:.0\b' cat "/proc/$(<"$file")/status"
	done
}

secrets_stay_hidden() {
	local url

	url=$(s3_presign image 600)
	echo "$url" >"$SHARED/url"
	export_volume "+$SHARED/url" n1
	copies_as "$IMAGE" n1
	ask n1 status --json >"$SHARED/status.json"
	grep -F "$S3/images/image" "$SHARED/status.json"
	lacks -F "${url##*=}"$'\n'"$S3_SECRET" cat "$SHARED/status.json" "$NODE_FOLDER"/*.log \
		"/proc/$(<"$NODE_FOLDER/n1.nbdkit.pid")/cmdline"
}

pass_half_then_rest() {
	head -c "$HALF"
	wait_for 120 test -e "$SHARED/go" </dev/null
	cat
}

# begin_copies NODE...: returns once each has read a part of the slow image. None
# gets far past its half before copies_end.
begin_copies() {
	local node

	close_all
	rm -f "$SHARED"/{go,*.copy,*.status}
	export_volume "$HTTP/slow/image" "$@"
	await_sharing "$@"
	for node; do
		{
			status=0
			nbdcopy "$(export_of "$node")" - 2>"$SHARED/$node.errors" |
				pass_half_then_rest >"$SHARED/$node.copy" || status=$?
			echo "$status" >"$SHARED/$node.status"
		} &
	done
	for node; do
		wait_for 60 node_shows "$node" stats '[.volumes.data.bytes[]] | add > 4194304'
	done
}

# copies_end STATUS NODE...: and whatever they got is the first image's.
copies_end() {
	local node

	touch "$SHARED/go"
	for node in "${@:2}"; do
		wait_for 90 test -s "$SHARED/$node.status"
		equal "$(<"$SHARED/$node.status")" "$1" || fail "$(<"$SHARED/$node.errors")"
		cmp -n "$(stat -c %s "$SHARED/$node.copy")" "$IMAGE" "$SHARED/$node.copy"
		(($1)) || cmp "$IMAGE" "$SHARED/$node.copy"
	done
}

agent_dies() {
	begin_copies n1 n2
	end n1 KILL
	wait_for 30 has_half n1
	run_agent n1
	await_sharing n1 n2
	copies_end 0 n1 n2
	node_shows n1 stats '.volumes.data.bypass_reasons.no_agent > 0'
	node_shows n1 status '.cache.reads > .cache.passes'
	equal "$(volume_of n1 status .generation)" "$(volume_of n2 status .generation)"
}

has_half() {
	equal "$(stat -c %s "$SHARED/$1.copy")" "$HALF"
}

# Here it is the plugin that fetches, for the other nodes too.
fetcher_dies() {
	begin_copies n1 n2 n3
	end n3.nbdkit KILL
	copies_end 0 n1 n2
	copies_end 1 n3
}

object_is_replaced() {
	begin_copies n1 n2
	mv "$SHARED/next" "$SHARED/www/slow/image"
	copies_end 1 n1 n2
	node_shows n1 status '.volumes.data.problem | test("replaced|changed")'
	figure "$(volume_of n1 status .problem)"
}

versions_are_apart() {
	export_volume "$HTTP/slow/image" n3
	copies_as "$SHARED/www/slow/image" n3
	node_shows n3 status '.volumes.data.peers.n1 == "other_content"'
}

umask 022
prepare_nodes
start_nginx 'location /slow/ { limit_rate 2m; }'
start_radosgw
mkdir "$SHARED/www/slow"
head -c $BYTES /dev/urandom >"$IMAGE"
head -c $BYTES /dev/urandom >"$SHARED/next"
touch -d '1 hour ago' "$IMAGE"
ln "$IMAGE" "$SHARED/www/slow"
s3_put image "$IMAGE"
start_nodes 64M "${NODES[@]}"

check 'eight nodes copy an image from nginx, which serves it once' \
	read_once nginx "$IMAGE" eight_copy "$HTTP/image"
check 'no agent and no nbdkit is root' none_is_root
close_all
check 'the same from radosgw' read_once radosgw "$IMAGE" with_s3_keys eight_copy s3://images/image
close_all
check 'a presigned URL works, and its signature shows nowhere' secrets_stay_hidden
check 'an agent is killed in mid-read, and comes back' agent_dies
check "another node's plugin is killed in mid-read" fetcher_dies
check 'two nodes begin to read' begin_copies n1 n2
kill_nginx
nap 1
resume_nginx
check 'and go on when the server has restarted' copies_end 0 n1 n2
check 'an object that is replaced in mid-read fails its reads, and the status says why' object_is_replaced
check 'a node that opens the new version is cached apart' versions_are_apart
finish
