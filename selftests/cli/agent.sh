#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The agent's life: start, discovery, reload, the control socket, and stop.
# shellcheck source=selftests/lib/agents.sh
. "$(dirname "$0")/../lib/agents.sh"

# answers REGEX: to standard input, as a request.
answers() {
	local reply

	# It may hang up before all has been sent.
	reply=$(socat -t 60 - UNIX-CONNECT:a.sock 2>&1) || :
	[[ $reply =~ $1 ]] || fail "expected /$1/, got: $reply"
}

bad_requests() {
	echo 'status' | answers '"error":"expected one JSON object'
	echo '{"command":"dance"}' | answers 'no command'
	echo '{"command":"verify","volume":"../x"}' | answers 'not a valid volume name'
	printf '%033000d' 0 | answers 'at most 32768 bytes'
	echo '{"command":"status"}' | answers '"result".*"peers_up"'
	equal "$(stat -c %a a.sock)" 600
}

# b and c each know only of a, and one of them by name.
one_address_is_enough() {
	eventually b '[.peers[] | select(.state == "up") | .name] | sort == ["a", "c"]'
	prints 'c +127.0.0.1:[0-9]+ +up ' ctl b peers
}

refusal() {
	eventually d '.peers_up == 0 and (.peers | any(.state == "refused"))'
	prints 'a \(refused\): .*chunk' ctl d status
}

resize() {
	prints 'pool has 12 MiB' ctl a resize 12M
	eventually b '.peers | any(.name == "a" and .memory_bytes == 12582912)'
	prints 'pool has 1 MiB' ctl a resize 1M
	exits 1 'expected a size' ctl a resize plenty
	exits 1 'expected 512 KiB to' ctl a resize 1K
	status_is a '.pool.bytes == 1048576'
}

reload() {
	coopctl keygen second.key
	cat second.key >>key
	signal a HUP
	eventually a '.network.keys == 2'
	status_is a '.pool.bytes == 1048576'
	sed -i 's/4M/6M/' a.conf
	signal a HUP
	eventually a '.pool.bytes == 6291456'
}

# bad_reload REGEX LINE
bad_reload() {
	cp a.conf good.conf
	sed -i "s/6M/8M/; \$a $2" a.conf
	signal a HUP
	eventually a ".config.problem // \"\" | test(\"$1\")"
	status_is a '.pool.configured_bytes == 6291456'
	mv good.conf a.conf
	signal a HUP
	eventually a '.config.problem == null'
}

busy_port() {
	write_config e
	sed -i "s/127.0.0.1:0/$(address_of a)/" e.conf
	exits 1 'cannot listen at .*in use; stop' coopcached --config e.conf
}

open_files() {
	find "/proc/$(<"$1.pid")/fd" -mindepth 1 | wc -l
}

# There is no port 0 for metrics, so this takes any that is free.
launch_with_metrics() {
	local try

	for try in {1..10}; do
		port=$((20000 + SRANDOM % 10000))
		write_config "$1" '[node]' "metrics = 127.0.0.1:$port"
		launch "$1"
		! status_is "$1" .metrics.in_use || return 0
		signal "$1" TERM
		wait "$(<"$1.pid")"
	done
	fail "no port was free in $try tries"
}

scrape() {
	socat -t 60 - "TCP:127.0.0.1:$port,shut-none" <<<$'GET /metrics HTTP/1.0\r\n\r'
}

idle_scrapers() {
	local fd fds=()

	launch_with_metrics m
	prlimit --pid "$(<m.pid)" --nofile=80
	while ((${#fds[@]} < 100)); do
		exec {fd}<>"/dev/tcp/127.0.0.1/$port"
		fds+=("$fd")
	done
	prints '200 OK' scrape
	status_is m .metrics.in_use
	holds "$(open_files m) < 50"
	for fd in "${fds[@]}"; do
		exec {fd}>&-
	done
	prints '200 OK.*coopcache_peers_up 0' scrape
	lacks 'Too many open files' cat m.log
}

# http_answers REGEX REQUEST
http_answers() {
	prints "$1" socat -t 60 - "TCP:127.0.0.1:$port,shut-none" < <(printf %b "$2")
}

http_requests() {
	launch_with_metrics h
	http_answers '200 OK.*peers_up 0' 'GET /metrics?a=b HTTP/1.1\r\nConnection: close\r\n\r\n'
	http_answers '200 OK.*peers_up 0' 'GET http://node:1/metrics HTTP/1.0\n\n'
	http_answers '200 OK[^#]*$' 'HEAD /metrics HTTP/1.0\r\n\r\n'
	http_answers '^HTTP/1.. 404' 'GET /metricsx HTTP/1.0\r\n\r\n'
	http_answers '^HTTP/1.. 501' 'PUT /metrics HTTP/1.0\r\n\r\n'
	http_answers '^HTTP/1.. 400' 'hello\r\n\r\n'
	http_answers '^HTTP/1.. 4' "GET /metrics HTTP/1.0\r\nA: $(printf %09000d 0)\r\n\r\n"
}

peak_kib() {
	awk '$1 == "VmHWM:" { print $2 }' "/proc/$(<"$1.pid")/status"
}

# send_without_reading ADDRESS START LINE: START, then 48 MiB of LINE. The agent
# may hang up at any point.
send_without_reading() {
	timeout 20 socat -u - "$1" < <(
		printf %b "$2"
		yes "$3" | head -c 48M
	) || :
}

# It runs without the sanitizers, which hold on to freed memory.
clients_that_never_read() {
	local before fd count headers

	PATH=$O/bin:$PATH launch_with_metrics p
	prints '200 OK' scrape
	before=$(peak_kib p)
	send_without_reading "TCP:127.0.0.1:$port" '' $'GET /metrics HTTP/1.1\r\n\r'
	send_without_reading "TCP:127.0.0.1:$port" \
		'GET /metrics HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n' 0000
	# A line without an end. The agent must answer before any further connection.
	timeout 20 socat -u - "TCP:127.0.0.1:$port" < <(
		printf 'GET /metrics HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n'
		head -c 48M /dev/zero | tr '\0' 0
	) || [ $? -ne 124 ]
	status_is p .metrics.in_use
	send_without_reading UNIX-CONNECT:p.sock '' '{"command":"status"}'
	printf -v headers ':\n%.0s' {1..8000}
	for ((count = 0; count < 200; count++)); do
		exec {fd}<>"/dev/tcp/127.0.0.1/$port"
		cat >&"$fd" <<<$'GET /metrics HTTP/1.1\n'"${headers}b:" || :
	done
	prints '200 OK' scrape
	figure "the peak grew by $(($(peak_kib p) - before)) KiB"
	holds "$(peak_kib p) - $before < 4096"
}

# The sanitizers allow no other library to be preloaded.
large_pages() {
	local cause='chunks of 32 KiB .* pages of 64 KiB.*chunk_size = 64K'

	export PATH=$O/bin:$PATH LD_PRELOAD=$O/selftests/cli/large-pages.so
	write_config v '[volume data]' 'device = /dev/absent'
	exits 1 "$cause" coopcached --check --config v.conf
	exits 1 "$cause" coopctl --config v.conf attach data --without-agent
	write_config l
	prints "$cause.*is good" coopcached --check --config l.conf
	launch l
	prints "$cause" cat l.log
	exits 1 "$cause" coopctl --config v.conf --socket l.sock attach data
}

half_pages() {
	export PATH=$O/bin:$PATH LD_PRELOAD=$O/selftests/cli/large-pages.so
	write_config odd
	launch odd
	ctl odd resize $((33 * 32))K
	prints 'pool has 8 MiB' ctl odd resize 8M
}

notifications() {
	wait_for 60 grep -q 'READY=1.*WATCHDOG=1.*STOPPING=1' notes
}

write_config a
launch a
first=$(address_of a)
write_config b "peers = $first"
write_config c "peers = localhost:${first#*:}"
write_config d "peers = $first" 'chunk_size = 64K'
setpriv --pdeathsig KILL socat -u UNIX-RECV:notify CREATE:notes &
wait_for 60 test -S notify
launch b
NOTIFY_SOCKET=$SHARED/notify WATCHDOG_USEC=1000000 launch c
launch d

check 'one address or name is enough to join' one_address_is_enough
check 'another chunk size is refused, and status says so' refusal
check 'a second agent is refused' exits 1 'another agent' coopcached --config a.conf
check 'a port in use is named' busy_port
check 'bad requests get an error, and do no harm' bad_requests
check 'idle connections for metrics cannot use up its descriptors' idle_scrapers
check 'each kind of HTTP request gets its status' http_requests
check 'clients that send much and never read cannot grow its memory' clients_that_never_read
check 'pages larger than a chunk are named, with the remedy' large_pages
check 'a donor with such pages resizes by half a page' half_pages
check 'an unknown volume is named' exits 1 'no volume is attached as x' ctl a invalidate x
check 'the pool is resized' resize
check 'keys and memory are reloaded' reload
check 'a bad config is not reloaded' bad_reload 'a.conf:[0-9]+: audit' 'audit = always'
check 'nor one that needs a restart' bad_reload 'chunk_size.*restart' 'chunk_size = 64K'

signal c TERM
status=0
wait "$(<c.pid)" || status=$?
check 'SIGTERM ends it well' equal "$status" 0
check 'its socket is gone' not test -e c.sock
check 'systemd has been told' notifications
check 'and so have the peers' eventually a '[.peers[] | select(.state == "up") | .name] == ["b"]'
check 'no sanitizer spoke' lacks -E 'Sanitizer|runtime error' cat ./*.log
finish
