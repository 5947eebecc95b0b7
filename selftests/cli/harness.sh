#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The conditions that all tests rest on fail when they should. vm/outages.sh shows
# that a guest notices a stall.
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"

cd "$SHARED"

# These are the judges here, so they use none of the conditions. As in many tests,
# the status is tested, which makes bash ignore errexit.
accepts() {
	"$@" || exit
}

rejects() {
	if "$@"; then
		echo "passed: $*"
		exit 1
	fi
}

fails_early() {
	false
	echo 'went on'
}

fails_in_substitution() {
	local text

	text=$(fails_early)
	echo "$text"
}

is_killed() {
	kill -KILL "$BASHPID"
}

third_try_succeeds() {
	echo >>tries
	[ "$(wc -l <tries)" -ge 3 ]
	echo 'the last line succeeds'
}

waits_for_every_line() {
	: >tries
	wait_for 30 third_try_succeeds
	[ "$(wc -l <tries)" -eq 3 ]
	: >tries
	accepts wait_for 30 third_try_succeeds
	[ "$(wc -l <tries)" -eq 3 ]
}

gives_up() {
	rejects wait_for -1 fails_early
	rejects wait_for -1 fails_in_substitution
	rejects wait_for -1 prints 'went on' fails_early
	rejects wait_for -1 lacks secret fails_early
}

wrong_at_first() {
	must third_try_succeeds
}

must_is_final() {
	: >tries
	rejects wait_for 30 wrong_at_first
	[ "$(wc -l <tries)" -eq 1 ]
	accepts wait_for 30 must true
}

exits_heeds_every_line() {
	accepts prints '^text$' cat <<<text
	WORD=text accepts prints '^text$' printenv WORD
	accepts exits 1 '^$' fails_early
	accepts exits 3 '^said$' sh -c 'echo said >&2; exit 3'
	rejects prints 'went on' fails_early
	rejects prints 'went on' fails_in_substitution
	rejects prints other echo text
}

not_wants_a_no() {
	accepts not false
	rejects not true
	rejects not no-such-program
	rejects not grep secret no-such-file
	rejects not strictly is_killed
}

lacks_finds_the_pattern() {
	printf 'text\n\0a Secret\n' >binary
	accepts lacks secret cat binary
	accepts lacks -F S.cret cat binary
	accepts lacks . true
	rejects lacks Secret cat binary
	rejects lacks -i -E 'other|secret' cat binary
	rejects lacks '' echo text
}

lacks_needs_a_whole_output() {
	echo text >file
	rejects lacks secret cat file no-such-file
	rejects lacks secret no-such-program
	rejects lacks secret fails_early
	rejects lacks secret is_killed
	rejects lacks -E '(' cat file
	rejects lacks secret
}

differ_needs_two_values() {
	accepts differ a b
	rejects differ a a
	rejects differ "$(false)" b
	rejects differ a "$(false)"
}

# Stands in for two guests, of which one reports a stall of $STALL ms.
on() {
	[ "$2" != end_stall_watch ] || printf '%s\n' "$STALL" 30
}

# ends_with STATUS...: the next one, at each try.
ends_with() {
	local statuses=("$@") try

	try=$(wc -l <tries)
	echo >>tries
	(exit "${statuses[try]}")
	echo 'went on'
}

# is_measured 'STATUS...' TRIES STATUS
is_measured() {
	local status=0

	: >tries
	# shellcheck disable=SC2086
	undisturbed ends_with $1 || status=$?
	: >figures
	[ "$(wc -l <tries) $status" = "$2 $3" ]
}

last_checks() {
	:
}

check 'wait_for waits for every line of a function' waits_for_every_line
check 'and gives up on one that fails before its end' gives_up
check 'and at once if a step that must succeed fails' must_is_final
check 'prints and exits heed every line too' exits_heeds_every_line
check 'not tells a no from a command that broke' not_wants_a_no
check 'lacks finds what is there' lacks_finds_the_pattern
check 'and fails if it cannot look' lacks_needs_a_whole_output
check 'differ takes no failure for a difference' differ_needs_two_values
STALL=$((HOST_STALL_MS - 10))
check 'a figure that misses on a steady host is final' is_measured "$MISSED 0" 1 "$MISSED"
STALL=$HOST_STALL_MS
check 'on a stalled host it is taken again' is_measured "$MISSED 0" 2 0
check 'four times at most' is_measured "$MISSED $MISSED $MISSED $MISSED 0" 4 "$MISSED"
check 'but any other failure is final' is_measured '1 0' 1 1
finish
