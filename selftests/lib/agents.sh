# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
#
# Donors on the host's loopback, under the sanitizers. They have no volume, so
# they never touch the host's kernel.

# shellcheck source=selftests/lib/tap.sh
. "$(dirname "${BASH_SOURCE[0]}")/tap.sh"

PATH=$O/san/bin:$PATH
cd "$SHARED"
coopctl keygen key >/dev/null

# write_config NAME [LINE...]: each LINE goes at the end, in [cluster].
write_config() {
	printf '%s\n' '[node]' "name = $1" 'memory = 4M' 'listen = 127.0.0.1:0' \
		"control_socket = $1.sock" '[cluster]' 'key_file = key' "${@:2}" >"$1.conf"
	grep -q ^metrics "$1.conf" || sed -i '1a metrics = off' "$1.conf"
}

# ctl NAME ARGUMENT...
ctl() {
	coopctl --socket "$1.sock" "${@:2}"
}

launch() {
	setpriv --pdeathsig KILL coopcached --config "$1.conf" >>"$1.log" 2>&1 &
	echo $! >"$1.pid"
	wait_for 60 ctl "$1" status || fail "$(cat "$1.log")"
}

signal() {
	kill "-$2" "$(<"$1.pid")"
}

# status_is NAME FILTER
status_is() {
	local json

	json=$(ctl "$1" status --json) || return
	jq -e "$2" <<<"$json" >/dev/null || fail "not $2 in: $json"
}

eventually() {
	wait_for 60 status_is "$@"
}

address_of() {
	ctl "$1" status --json | jq -r .listen
}
