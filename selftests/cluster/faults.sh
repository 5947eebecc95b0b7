#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Seeded faults under the sanitizers, and proof that their checks can fail.
# `make soak` runs more seeds.
# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"

survives() {
	"$O/faults/sanitized" 1 360 | tee "$SHARED/tally"
}

every_event_took_place() {
	grep '^reads=' "$SHARED/tally"
	lacks '=0 ' cat "$SHARED/tally"
}

replays() {
	local first second

	first=$("$O/faults/soak" -vvv 1 24 | grep '^#' | cksum)
	second=$("$O/faults/sanitized" -vvv 1 24 | grep '^#' | cksum)
	equal "$second" "$first"
}

# caught MUTANT REGEX [OPTION...]: it fails so, and again by the command that it prints.
caught() {
	local output replay

	if output=$("$O/faults/mutant-$1" "${@:3}" 1 5000); then
		fail "5000 seeds did not catch it"
	fi
	[[ $output =~ $2 ]] || fail "caught for another reason: $output"
	read -ra replay <<<"${output#*to replay: }"
	exits 1 "$2" "${replay[@]}"
}

check 'every policy survives' survives
check 'every counted event took place' every_event_took_place
check 'the default policy survives more seeds' "$O/faults/soak" --policy hint-nchance 1 1000
check 'a seed replays message for message' replays
check 'a broken version check is caught' caught version 'wrong byte'
check 'a broken generation check is caught' caught generation 'wrong byte'
check 'a broken hop limit is caught' caught hops 'hop limit'
check 'an offer from a detached volume is caught' caught offer 'wrong byte'
check 'an offer from before the attach is caught' caught round 'wrong byte'
check 'a generation that a revert repeats is caught' caught seed 'wrong byte'
check 'a paused node whose generation wins is caught' caught sleeper "wrong byte|kept the old image's generation"
check 'a leaked slot is caught' caught leak 'slot has leaked'
check 'a missing pin is caught' caught pin 'pins for|two owners|wrong byte'
check 'a skipped revocation is caught' caught revoke 'two owners|wrong byte|while in use'
check 'an index that outlives its generation is caught' caught label 'wrong byte'
check 'a missing time-out is caught' caught timeout 'overdue'
check 'a wait that the core wrongly excuses is caught' caught excuse 'overdue'
check 'a wait for a slow path is caught' caught path 'overdue'
check 'a cluster that never recovers is caught' caught home 'hit rate' --policy hint-nchance
finish
