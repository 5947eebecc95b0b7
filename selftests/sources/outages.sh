#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Volumes on a URL and on a file, while their processes die, their server
# restarts and their object is replaced. Every byte that is read is checked.
# shellcheck source=selftests/lib/servers.sh
. "$(dirname "$0")/../lib/servers.sh"
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"

BYTES=$((24 << 20))
URL=$HTTP/image

# These run in a guest.

start_reader() {
	rm -f /run/tmp/{status,copy}
	(
		status=0
		dd if=/dev/mapper/data of=/run/tmp/copy iflag=direct bs=1M status=none || status=$?
		echo "$status" >/run/tmp/status
	) >/dev/null 2>&1 &
	wait_for 30 test -s /run/tmp/copy
}

has_request_under_way() {
	holds "$(block_stat /dev/nbd1000 9) > 0"
}

is_in_mid_read() {
	not test -e /run/tmp/status
	wait_for 30 has_request_under_way
}

# reader_ends STATUS: what it has read by then is the old image's.
reader_ends() {
	wait_for 120 test -s /run/tmp/status
	equal "$(</run/tmp/status)" "$1"
	if (($1)); then
		cmp -n "$(stat -c %s /run/tmp/copy)" /run/tmp/copy "$SHARED/old"
	else
		cmp /run/tmp/copy "$SHARED/old"
	fi
	rm /run/tmp/copy
}

# pid_of agent|supervisor|fetcher: the last two each hold a lock in the record.
pid_of() {
	case $1 in
	agent) cat /run/agent.pid ;;
	supervisor) lslocks -nro PID,PATH | awk '/sources\/[^/]*$/ { print $1 }' | grep . ;;
	fetcher) lslocks -nro PID,PATH | awk '/\/fetcher$/ { print $1 }' | grep . ;;
	esac
}

# kill_in_mid_read SIGNAL WHO...
kill_in_mid_read() {
	local who pids=()

	for who in "${@:2}"; do
		pids+=("$(pid_of "$who")")
	done
	is_in_mid_read
	kill "-$1" "${pids[@]}"
}

fetcher_outlives_its_supervisor() {
	local supervisor fetcher

	supervisor=$(pid_of supervisor) fetcher=$(pid_of fetcher)
	kill_in_mid_read KILL supervisor
	wait_for 30 not test -e "/proc/$supervisor"
	wait_for 30 pid_of supervisor
	kill -KILL "$fetcher"
}

# reads_mib N [IMAGE]: that MiB of the volume is as in IMAGE.
reads_mib() {
	dd if=/dev/mapper/data of=/run/tmp/part iflag=direct bs=1M skip="$1" count=1 status=none &&
		cmp -n 1M -i "0:$1M" /run/tmp/part "${2:-$SHARED/old}"
}

fails_mib() {
	exits 1 'Input/output error' dd if=/dev/mapper/data of=/dev/null iflag=direct bs=1M skip="$1" count=1
}

detach_data() {
	[ ! -e /dev/mapper/data ] || coopctl detach data
}

local_write_is_caught() {
	detach_data
	cp "$SHARED/old" /mnt/local
	coopctl attach data /mnt/local
	reads_mib 0
	dd if="$SHARED/new" of=/mnt/local bs=1M skip=9 seek=9 count=1 conv=notrunc status=none
	fails_mib 9
	reads_mib 0
}

early_writer_is_caught() {
	detach_data
	cp "$SHARED/old" /mnt/local
	exec 5<>/mnt/local
	coopctl attach data /mnt/local
	echo new >&5
	fails_mib 9
}

use_in_config() {
	configure 64M "$PATIENT" '[volume data]' "device = $1"
	signal_agent HUP
}

# The rest run on the host.

# afresh NODES SOURCE
afresh() {
	on all detach_data
	attach "$1" data "$2"
}

# survives COMMAND...: it runs on node 1, which reads, and fills every range.
survives() {
	afresh 1 "$URL"
	on 1 start_reader
	on 1 "$@"
	on 1 reader_ends 0
	lacks 'I/O error' on 1 dmesg
}

agent_dies() {
	survives kill_in_mid_read KILL agent
	on 1 restart_agent
	wait_for 40 one_generation 1 data
}

all_die() {
	survives eval 'kill_in_mid_read KILL agent supervisor fetcher; restart_agent'
}

# problem_is NODE REGEX
problem_is() {
	wait_for_status "$1" ".volumes.data.problem // \"\" | test(\"$2\")"
}

replace() {
	cp "$SHARED/$1" "$SHARED/www/next"
	touch -d "@$((EPOCHSECONDS - RANDOM))" "$SHARED/www/next"
	mv "$SHARED/www/next" "$SHARED/www/image"
}

object_is_replaced() {
	afresh 1 "$URL"
	on 1 start_reader
	replace new
	on 1 reader_ends 1
	problem_is 1 'was replaced'
	on 1 reads_mib 0
	on 1 fails_mib 23
}

new_fetcher_keeps_the_version() {
	on 1 kill -KILL "$(on 1 pid_of fetcher)"
	on 1 fails_mib 23
}

versions_are_cached_apart() {
	on 2 coopctl attach data "$URL"
	wait_for_status 2 '.volumes.data.peers.node1 == "other_content"'
	on 2 reads_mib 0 "$SHARED/new"
	on 1 reads_mib 0
}

url_is_renewed() {
	afresh 1 "$HTTP/signed?token=first"
	touch "$SHARED/www/expired"
	on 1 fails_mib 20
	problem_is 1 'URL has expired'
	exits 1 'URL has expired' on 1 coopctl attach data "$HTTP/signed?token=first&"
	on 1 coopctl attach data "$HTTP/signed?token=second"
	on 1 reads_mib 20
	problem_is 1 '^$'
}

odd_size_works() {
	head -c 1000001 "$SHARED/old" >"$SHARED/www/odd"
	cp "$SHARED/www/odd" "$SHARED/padded"
	truncate -s %512 "$SHARED/padded"
	afresh 1,2 "$1"
	reads_as 1,2 data "$SHARED/padded"
}

# file_is_written SOURCE
file_is_written() {
	cp "$SHARED/old" "$SHARED/file"
	afresh 1 "$1"
	on 1 reads_mib 0
	dd if="$SHARED/new" of="$SHARED/file" bs=1M conv=notrunc status=none
	on 1 fails_mib 9
	problem_is 1 'was changed'
	on 1 reads_mib 0
}

config_attaches() {
	on all detach_data
	on 1 use_in_config "$HTTP/nothing?token=hush"
	problem_is 1 'does not exist'
	lacks hush on 1 coopctl status --json
	lacks hush on 1 coopctl volumes
	lacks hush cat "$SHARED/agent1.log"
	on 1 use_in_config "$URL?token=hush"
	wait_for 40 one_generation 1 data
	on 1 restart_agent KILL
	on 1 coopctl attach data
	on 1 reads_mib 5
	on 1 prints '^1$' pgrep -cx coopsource
}

without_agent() {
	on 1 stop_agent
	on 1 coopctl detach data
	on 1 coopctl attach data --without-agent
	on 1 reads_mib 7
	on 1 start_agent
	wait_for 40 one_generation 1 data
}

# refused REGEX ARGUMENT...: and nothing is left of the attempt.
refused() {
	exits 1 "$1" on 2 coopctl attach other "${@:2}"
	wait_for 10 on 2 not pgrep -x 'coopsource|nbdkit'
}

noise old $BYTES >"$SHARED/old"
noise new $BYTES >"$SHARED/new"
# A range takes seconds, so there is always one under way.
# shellcheck disable=SC2016 # nginx expands them
start_nginx 'limit_rate 1m;' 'location /whole { max_ranges 0; alias www/image; }' \
	'location /signed {' 'set $state $arg_token;' 'if (-f www/expired) { set $state old-$state; }' \
	'if ($state = old-first) { return 403 "Request has expired"; }' 'alias www/image; }'
replace old

boot --nodes 2
on all load_module
start_cluster all 64M "$PATIENT"

check 'a missing object is told' refused 'does not exist' "$HTTP/nothing"
check 'a server that ignores Range is told' refused 'ignores Range' "$HTTP/whole"
check 'a URL cannot be written' refused 'mode rw needs a block device' "$URL" --mode rw
check 'nor can a file' refused 'mode rw needs a block device' "$SHARED/old" --mode rw
check 'an unknown certificate is told' refused 'not trusted' "$HTTPS/image"
check "coopctl's variables reach the fetcher" on 1 eval \
	"cd $SHARED; SSL_CERT_FILE=origin.pem coopctl attach data $HTTPS/image; reads_mib 3"
check 'a name is taken by its source' exits 1 "already attached, ro on $HTTPS/image" \
	on 1 coopctl attach data "$URL"

check 'reads go on when the agent is killed' agent_dies
check 'and when the fetcher is' survives kill_in_mid_read KILL fetcher
check 'or is told to stop' survives kill_in_mid_read TERM fetcher
check 'and when the supervisor is, and then the fetcher' survives fetcher_outlives_its_supervisor
check 'and when all three are, until the agent is back' all_die
afresh 1,2 "$URL"
on all start_reader
on all not test -e /run/tmp/status
kill_nginx
nap 3
resume_nginx
check 'and when the server restarts' on all reader_ends 0

check 'a replaced object fails the reads that need it, and status says why' object_is_replaced
check 'a new fetcher does not take the new version' new_fetcher_keeps_the_version
check 'nodes with different versions are cached apart' versions_are_cached_apart
replace old
check 'an expired URL is told, and can be renewed' url_is_renewed
check 'a size that is no multiple of 512 works from a URL' odd_size_works "$HTTP/odd"
check 'and from a file' odd_size_works "$SHARED/www/odd"

check 'a file that another machine writes fails at once, but for what is cached' file_is_written "$SHARED/file"
check 'so it does as file://' file_is_written "file://$SHARED/file"
check 'and if this node writes it' on 1 local_write_is_caught
check 'even by a descriptor from before the attach' on 1 early_writer_is_caught
check 'the config attaches a URL, and shows no secret' config_attaches
check 'so does coopctl without the agent' without_agent
finish
