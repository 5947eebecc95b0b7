#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Usage: run.sh [--list] [PATTERN...]
#
# Runs the tests that match, such as unit/core-table, 'vm/*' or cli, or else all
# of them; guest tests run on each kernel in $KERNELS. It prints TAP, with each
# test's own indented, and keeps the logs in $O/logs. `make test` builds first.
# $TEST_JOBS of them run at once, in the order of the patterns. $SUITE is all, or
# quick for those of `make test`, or rest for the others; the tests of
# `make test-sources` are a suite apart, sources. --list only names them.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../scripts/lib.sh"

TEST_SECONDS=${TEST_SECONDS:-1500}
# Guests need all the processors, and a test on the host needs one.
GUEST_JOBS=${TEST_JOBS:-1} HOST_JOBS=${TEST_JOBS:-$(nproc)}
SUITE=${SUITE:-all}
read -ra kernels <<<"${KERNELS:-$(host_kernels)}"
# These take long, and one kernel will do. like-linear has the newest in the debug
# kernel, and the others are mostly about what the agents say to each other.
ON_FIRST_KERNEL='vm/like-linear.sh'
ON_LAST_KERNEL='vm/adaptive.sh|vm/data-path.sh|vm/keys.sh|vm/networks.sh|vm/odd-memory.sh|vm/policies.sh|vm/release.sh'
# The debug kernel has no released module and no NUMA, and cannot throttle, and a policy's
# choices do not concern it.
NOT_ON_DEBUG='vm/adaptive.sh|vm/odd-memory.sh|vm/release.sh|vm/data-path.sh'
# The quick suite has the host's tests but these, and these guest tests.
LONG_ON_HOST='cluster/@(faults|fuzz|simulator)|cli/@(install|policy-kapadia|release)'
QUICK_IN_GUESTS="@(vm/sharing|vm/module-protocol)@${kernels[-1]}"
passed=0 failed=0 skipped=0 judged=0 failures=()
declare -A running=() began=() repeated=()

all_tests() {
	local file kernel

	shopt -s nullglob
	cd "$ROOT/selftests"
	for file in unit/*.c cluster/*.c {cli,cluster}/*.sh; do
		echo "${file%.*}"
	done
	for kernel in "${kernels[@]}"; do
		for file in sources/*.sh; do
			echo "${file%.sh}@$kernel"
		done
		for file in vm/*.sh; do
			[[ $kernel == "${kernels[-1]}" || $file != @($ON_LAST_KERNEL) ]] || continue
			[[ $kernel == "${kernels[0]}" || $file != @($ON_FIRST_KERNEL) ]] || continue
			[[ $kernel != debug || $file != @($NOT_ON_DEBUG) ]] || continue
			echo "${file%.sh}@$kernel"
		done
	done
}

is_in_suite() {
	local suite=rest

	# shellcheck disable=SC2053
	[[ $1 != $QUICK_IN_GUESTS && $1 == @(vm/*|$LONG_ON_HOST) ]] || suite=quick
	if [[ $1 == sources/* ]]; then
		[ "$SUITE" = sources ]
	else
		[[ $SUITE == @(all|$suite) ]]
	fi
}

chosen_tests() {
	local test pattern

	for pattern in "${@:-*}"; do
		for test in $(all_tests); do
			# shellcheck disable=SC2053
			if [[ ${test%@*} == $pattern || ${test%/*} == "$pattern" ]]; then
				! is_in_suite "$test" || echo "$test"
			fi
		done
	done | awk '!seen[$0]++'
}

execute() {
	local name=${1%@*} program

	program=$ROOT/selftests/$name.sh
	[ -e "$program" ] || program=$O/selftests/$name
	KERNEL=${1#*@} LOGS=$O/logs/$1 \
		timeout --foreground -k 10 "$TEST_SECONDS" "$program" </dev/null 2>&1
}

# QEMU can run an int3 that another processor has patched away. The oops then shows
# some other byte before the one that it marks, which no fault of a kernel's does.
emulator_erred() {
	local code

	code=$(sed -sn '/int3: 0000 \[#1\]/,/ Code: /{/ Code: /p}' \
		"$O/logs/$1"/console*.log 2>/dev/null) || :
	[[ $code == *' <'* && $code != *' cc <'* ]]
}

# A result that failed while the guests were alive stands, whatever came later.
failed_before_a_death() {
	awk '/^(not )?ok / && failure { exit }
		/^not ok / { failure = 1 }
		failure && /node[0-9]+ is down/ { death = 1 }
		END { exit !failure || death }' "$O/logs/$1.tap"
}

# Success must be said: the plan has to be there, and every result in it good.
judge() {
	local test=$1 status=$2 log=$O/logs/$1.tap number=$((++judged)) good bad skips plan why=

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
	if [[ -n $why && -z ${repeated[$test]:-} ]] && emulator_erred "$test" &&
		! failed_before_a_death "$test"; then
		echo "ok $number - $test # SKIP QEMU ran a stale int3, so it runs once more"
		repeated[$test]=1 tests+=("$test")
		return
	fi
	passed=$((passed + (good ? good - skips : 0))) skipped=$((skipped + skips))
	if [ -z "$why" ]; then
		echo "ok $number - $test # $((SECONDS - began[$test])) s"
	else
		echo "not ok $number - $test # $why"
		failed=$((failed + (bad ? bad : 1))) failures+=("$log")
	fi
}

# show TEST: its output, from stdin.
show() {
	echo "# Subtest: $1"
	sed -uE '/^# +(RUN|OK) /d; s/^/    /'
}

# Of the tests that run side by side, each is shown when it ends.
reap() {
	local pid test status=0

	wait -n -p pid "${!running[@]}" || status=$?
	test=${running[$pid]}
	unset "running[$pid]"
	show "$test" <"$O/logs/$test.tap"
	judge "$test" "$status"
}

run() {
	local test=$1 log=$O/logs/$1.tap status=0 jobs=$HOST_JOBS

	[[ $test != @(vm|sources)/* ]] || jobs=$GUEST_JOBS
	while ((${#running[@]} >= jobs)); do
		reap
	done
	mkdir -p "${log%/*}"
	began[$test]=$SECONDS
	if ((jobs > 1)); then
		execute "$test" >"$log" &
		running[$!]=$test
	else
		execute "$test" | tee "$log" | show "$test" || status=$?
		judge "$test" "$status"
	fi
}

if [ "${1:-}" = --list ]; then
	chosen_tests "${@:2}"
	exit
fi
[[ ${1:-} != -* ]] || usage
for pattern; do
	[ -n "$(chosen_tests "$pattern")" ] || die "no test matches $pattern"
done
mapfile -t tests < <(chosen_tests "$@")
cd "$ROOT"
echo 'TAP version 14'
started=0
while ((judged < ${#tests[@]})); do
	if ((started < ${#tests[@]})); then
		run "${tests[started++]}"
	else
		reap
	fi
done
echo "1..${#tests[@]}"
((failed == 0)) || printf '# Failed: %s\n' "${failures[@]}"
echo "# $passed passed, $failed failed, $skipped skipped"
((failed == 0))
