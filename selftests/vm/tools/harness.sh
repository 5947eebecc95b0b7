# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash

# run_harness PROGRAM [ARG...]: in a guest.
run_harness() {
	modprobe -a loop dm-delay dm-zero
	load_module
	"$O/selftests/vm/tools/$1" "${@:2}" >"$SHARED/$1.$NODE.log" 2>&1
}

# adopt_results PROGRAM NODE: makes the program's results this test's.
adopt_results() {
	local line

	while read -r line; do
		if [[ $line =~ ^(ok|not ok)\ [0-9]+\ (.*) ]]; then
			result "${BASH_REMATCH[@]:1}"
		elif ! [[ $line =~ ^(TAP|1\.\.|#\ +(RUN|OK|Starting|PASSED|Totals)) ]]; then
			note "${line#\# }"
		fi
	done <"$SHARED/$1.$2.log"
}

# harness PROGRAM [ARG...]: runs a program from this folder on node 1.
harness() {
	check "$1 ends well" on 1 run_harness "$@"
	adopt_results "$1" 1
}
