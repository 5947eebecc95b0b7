# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
#
# What a test script sources. It gets errexit, a scratch folder in $SHARED, and
# results in TAP. A test passes only if it reaches `finish`.

set -euo pipefail
shopt -s inherit_errexit
# shellcheck source=scripts/lib.sh
. "$(dirname "${BASH_SOURCE[0]}")/../../scripts/lib.sh"

SHARED=$(mktemp -d -t coopcache.XXXXXX)
export SHARED
: >"$SHARED/results"
exit_hooks=()

# at_exit FUNCTION: the last one added runs first.
at_exit() {
	exit_hooks=("$1" "${exit_hooks[@]}")
}

run_exit_hooks() {
	local hook

	for hook in "${exit_hooks[@]}"; do
		"$hook" || :
	done
	rm -rf "$SHARED"
}
trap run_exit_hooks EXIT
trap 'exit 130' INT
trap 'exit 143' TERM

# note [TEXT]: a comment, of TEXT or else of standard input.
note() {
	if [ $# -gt 0 ]; then
		echo "# ${*//$'\n'/$'\n'# }"
	else
		sed 's/^/# /'
	fi
}

# The count is kept in a file, so subshells and guests can add to it.
result() {
	local results

	echo "$1" >>"$SHARED/results"
	mapfile -t results <"$SHARED/results"
	echo "$1 ${#results[@]} - $2"
}

# check DESCRIPTION COMMAND...: one result. COMMAND runs in a subshell under
# errexit, and its output is shown only if it fails.
check() {
	local description=$1 log=${TMPDIR:-$SHARED}/check.$BASHPID status

	shift
	set +e
	(
		set -e
		"$@"
	) >"$log" 2>&1
	status=$?
	set -e
	if [ "$status" -eq 0 ]; then
		result ok "$description"
	else
		result 'not ok' "$description"
		note "status $status from: $*"
		note <"$log"
	fi
	if [ -s "$SHARED/figures" ]; then
		note <"$SHARED/figures"
		: >"$SHARED/figures"
	fi
}

# figure TEXT...: from within a check, a comment that is shown even if it passes.
figure() {
	echo "$*" >>"$SHARED/figures"
}

# skip DESCRIPTION REASON
skip() {
	result ok "$1 # SKIP $2"
}

# A library may replace this.
last_checks() {
	:
}

finish() {
	local results

	last_checks
	mapfile -t results <"$SHARED/results"
	echo "1..${#results[@]}"
	[[ ${#results[@]} -gt 0 && ${results[*]} != *not* ]] || exit 1
	exit 0
}

# The rest are conditions, for check or wait_for. Each says why it failed.

fail() {
	echo "$*" >&2
	return 1
}

# equal ACTUAL EXPECTED
equal() {
	[ "$1" = "$2" ] || fail "got '$1', expected '$2'"
}

# differ A B: a command that failed gives nothing, which is no difference.
differ() {
	[[ -n $1 && -n $2 && $1 != "$2" ]] || fail "got '$1' and '$2', expected two different values"
}

# holds EXPRESSION: in shell arithmetic.
holds() {
	(($1)) || fail "does not hold: $1"
}

# prints REGEX COMMAND...: COMMAND succeeds, and its output matches.
prints() {
	exits 0 "$@"
}

# exits STATUS REGEX COMMAND...
exits() {
	strictly compare_exit "$@"
}

compare_exit() {
	local expected=$1 pattern=$2 output status

	shift 2
	capture "$@"
	[[ $status -eq $expected && $output =~ $pattern ]] ||
		fail "$*: expected status $expected and /$pattern/, got status $status and: $output"
}

# lacks [GREP-OPTION...] PATTERN COMMAND...: COMMAND succeeds, and no line of its
# standard output matches. For files, COMMAND is cat.
lacks() {
	local options=() statuses=(0 0)

	while [[ $1 == -* ]]; do
		options+=("$1")
		shift
	done
	(($# > 1)) || fail "lacks: no command follows the pattern '$1'" || return
	strictly "${@:2}" | grep -a "${options[@]}" -e "$1" >&2 || statuses=("${PIPESTATUS[@]}")
	case ${statuses[*]} in
	'0 1') ;;
	'0 0') fail "${*:2}: printed the lines above, which match '$1'" ;;
	*) fail "${*:2}: cannot look for '$1': status ${statuses[0]}, and ${statuses[1]} from grep" ;;
	esac
}

# not COMMAND...: COMMAND says no, by status 1. Any other status means that it broke,
# as when it is not found or is killed. Unlike `!`, this trips errexit. Give it one
# question: in a function of several steps, any failure would look like the answer.
not() {
	local status=0

	"$@" || status=$?
	((status == 1)) || fail "$*: expected status 1, got $status"
}

# noise SEED BYTES: the same bytes for the same seed, and no two blocks alike.
noise() {
	head -c "$2" /dev/zero |
		openssl enc -aes-128-ctr -nosalt -md sha256 -pbkdf2 -iter 1 -k "$1"
}

# ratio A B: A / B, with three decimals.
ratio() {
	local thousandths=$((($1 * 1000 + $2 / 2) / $2))

	printf '%d.%03d\n' $((thousandths / 1000)) $((thousandths % 1000))
}
