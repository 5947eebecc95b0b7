#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Usage: run.sh [PATTERN...]
#
# Runs the tests that match, such as unit/core-table, 'vm/*' or cli, or else all
# of them; guest tests run on each kernel in $KERNELS. It prints TAP, with each
# test's own indented, and keeps the logs in $O/logs. `make test` builds first.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../scripts/lib.sh"

TEST_SECONDS=${TEST_SECONDS:-1500}
passed=0 failed=0 skipped=0 failures=()

all_tests() {
	local file kernel

	shopt -s nullglob
	cd "$ROOT/selftests"
	for file in unit/*.c cluster/*.c {cli,cluster}/*.sh; do
		echo "${file%.*}"
	done
	for kernel in ${KERNELS:-6.1 6.12}; do
		for file in vm/*.sh; do
			echo "${file%.sh}@$kernel"
		done
	done
}

chosen_tests() {
	local test pattern

	for test in $(all_tests); do
		for pattern in "${@:-*}"; do
			# shellcheck disable=SC2053
			if [[ ${test%@*} == $pattern || ${test%/*} == "$pattern" ]]; then
				echo "$test"
				break
			fi
		done
	done
}

execute() {
	local name=${1%@*} program

	program=$ROOT/selftests/$name.sh
	[ -e "$program" ] || program=$O/selftests/$name
	KERNEL=${1#*@} LOGS=$O/logs/$1 \
		timeout --foreground -k 10 "$TEST_SECONDS" "$program" </dev/null 2>&1
}

# Success must be said: the plan has to be there, and every result in it good.
judge() {
	local number=$1 test=$2 status=$3 log=$4 good bad skips plan why=

	good=$(grep -c '^ok ' "$log") || :
	bad=$(grep -c '^not ok ' "$log") || :
	skips=$(grep -cE '^(ok .*|1\.\.0 )# SKIP' "$log") || :
	plan=$(sed -n 's/^1\.\.\([0-9]*\).*/\1/p' "$log")
	if ((bad)); then
		why="$bad failed"
	elif ((status)); then
		why="exit status $status"
	elif [ "$plan" != "$good" ] || ((good + skips == 0)); then
		why="$good results, but the plan is '$plan'"
	fi
	passed=$((passed + (good ? good - skips : 0))) skipped=$((skipped + skips))
	if [ -z "$why" ]; then
		echo "ok $number - $test # $SECONDS s"
	else
		echo "not ok $number - $test # $why"
		failed=$((failed + (bad ? bad : 1))) failures+=("$log")
	fi
}

run() {
	local number=$1 test=$2 log=$O/logs/$2.tap status=0

	mkdir -p "${log%/*}"
	echo "# Subtest: $test"
	SECONDS=0
	execute "$test" | tee "$log" |
		sed -uE '/^# +(RUN|OK) /d; s/^/    /' || status=$?
	judge "$number" "$test" "$status" "$log"
}

[[ ${1:-} != -* ]] || usage
for pattern; do
	[ -n "$(chosen_tests "$pattern")" ] || die "no test matches $pattern"
done
mapfile -t tests < <(chosen_tests "$@")
cd "$ROOT"
echo 'TAP version 14'
echo "1..${#tests[@]}"
for index in "${!tests[@]}"; do
	run $((index + 1)) "${tests[index]}"
done
((failed == 0)) || printf '# Failed: %s\n' "${failures[@]}"
echo "# $passed passed, $failed failed, $skipped skipped"
((failed == 0))
