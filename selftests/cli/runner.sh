#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# selftests/run.sh repeats a test for the emulator's fault, and for nothing else.
# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"

TREE=$SHARED/tree

# The only test of a copy of the runner. Its guest dies $DEATHS times, after
# the results in $BEFORE.
dying_test() {
	mkdir -p "$LOGS"
	echo >>"$O/tries"
	if (($(wc -l <"$O/tries") > DEATHS)); then
		printf '%s\n' 'ok 1 - it lives' 1..1
	else
		printf '[ 9.5] %s\n' "Oops: $TRAP: 0000 [#1] SMP" "Code: 89 fb $BYTE <2a> 31" \
			'Code: 00 0f 05 <48> 3d' >"$LOGS/console1.log"
		printf '%s\n' "${BEFORE:-}" 'not ok 1 - it lives' '# node1 is down: Oops' 1..1
	fi
}

# ends TRAP BYTE DEATHS STATUS TRIES
ends() {
	local jobs

	for jobs in 1 2; do
		rm -rf "$TREE/build"
		TRAP=$1 BYTE=$2 DEATHS=$3 SUITE=all TEST_JOBS=$jobs O=$TREE/build \
			exits "$4" "1\.\.$5.*# $((1 - $4)) passed, ${FAILED:-$4} failed" "$TREE/selftests/run.sh"
		equal "$(wc -l <"$TREE/build/tries")" "$5"
	done
}

mkdir -p "$TREE"/{scripts,selftests/cli}
cp "$ROOT/scripts/lib.sh" "$TREE/scripts"
cp "$ROOT/selftests/run.sh" "$TREE/selftests"
printf '%s\n' '#!/bin/bash' "$(declare -f dying_test)" dying_test >"$TREE/selftests/cli/dying.sh"
chmod +x "$TREE/selftests/cli/dying.sh"

check 'a test that passes runs once' ends int3 eb 0 0 1
check 'an int3 that is not in memory earns a second try' ends int3 eb 1 0 2
check 'but no third' ends int3 eb 2 1 2
check 'an int3 that is there is final' ends int3 cc 1 1 1
check 'so is any other oops' ends 'invalid opcode' eb 1 1 1
BEFORE='not ok 1 - a byte was wrong' FAILED=2 \
	check 'and a failure before the guest died' ends int3 eb 1 1 1
finish
