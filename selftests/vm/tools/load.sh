# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
#
# For tests of the module with the real agent. These run in a guest.

# under_load VOLUME COMMAND...: with checked reads and writes on VOLUME throughout.
under_load() {
	local pid requests

	coproc LOAD { exec nice "$O/selftests/vm/tools/module-load" "/dev/mapper/$1"; }
	# shellcheck disable=SC2153 # coproc sets it
	pid=$LOAD_PID requests=${LOAD[1]}
	load_goes_on
	"${@:2}"
	load_goes_on
	exec {requests}>&-
	wait "$pid"
}

load_goes_on() {
	{ echo >&"${LOAD[1]}" && read -r -u "${LOAD[0]}"; } || fail 'the load has failed'
}

# module_count VOLUME NAME: a number from the target's status.
module_count() {
	[[ $(dmsetup status "$1") =~ \ $2=([0-9]+) ]]
	echo "${BASH_REMATCH[1]}"
}

# gets_hits VOLUME: waits for more reads from the agent's memory.
gets_hits() {
	local before

	before=$(module_count "$1" local_reads)
	wait_for 60 has_more_hits "$1" "$before"
}

has_more_hits() {
	holds "$(module_count "$1" local_reads) > $2"
}

# vm_count NAME: from /proc/vmstat.
vm_count() {
	[[ $(</proc/vmstat) =~ $'\n'$1\ ([0-9]+) ]]
	echo "${BASH_REMATCH[1]}"
}

nothing_is_pinned() {
	echo 1 >/proc/sys/vm/stat_refresh
	equal "$(vm_count nr_foll_pin_acquired)" "$(vm_count nr_foll_pin_released)"
}
