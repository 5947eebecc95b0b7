#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The plugin under clients that leave with reads in flight, of which nbdkit
# before 1.34 can abort.

# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"

WARNING='warning: nbdkit before 1.34 .*--threads=1'

# serve COMMAND [OPTION...]: if the server aborts, its next client hangs.
serve() {
	timeout $((60 * ${PATIENCE:-1})) nbdkit -U - "${@:2}" "$O/lib/nbdkit/plugins/nbdkit-coopcache-plugin.so" \
		name=data device=image config=alone.conf --run "$1"
}

is_old() {
	[[ $(nbdkit --dump-config) =~ version_minor=([0-9]+) ]] && ((BASH_REMATCH[1] < 34))
}

warns_only_if_old() {
	local output

	output=$(serve true 2>&1)
	if is_old; then
		[[ $output =~ $WARNING ]] || fail "no warning in: $output"
	else
		[[ ! $output =~ $WARNING ]] || fail "$output"
	fi
}

# nbdcopy gives up when its first write fails, with its other reads unanswered.
outlives_clients() {
	local options=()

	! is_old || options=(--threads=1)
	# shellcheck disable=SC2016 # nbdkit's shell expands it
	serve 'for _ in $(seq 40); do
			! nbdcopy --requests=64 -- "$uri" [ nbdkit --filter=error null 32M error-pwrite-rate=1 ] || exit
		done
		nbdcopy "$uri" - | cmp - image' "${options[@]}"
}

cd "$SHARED"
printf '[node]\ncontrol_socket = none.sock\n' >alone.conf
head -c 32M /dev/urandom >image

check 'the plugin warns under an nbdkit that can abort, and under no other' warns_only_if_old
check 'run as the warning says, it outlives 40 clients that leave early' outlives_clients
finish
