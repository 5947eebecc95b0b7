# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
#
# For the tests that set the last release beside this tree. selftests/release.mk
# builds it from the history.

RELEASE_TREE=$O/release/64a6b06
RELEASE_BIN=$RELEASE_TREE/build/bin
[ -x "$RELEASE_BIN/coopcached" ] || die 'the release is not built: run make release-programs'

# released PROGRAM [ARG...]
released() {
	"$RELEASE_BIN/$1" "${@:2}"
}

# nothing_is_gone OLD NEW: each line of the file OLD is in NEW too.
nothing_is_gone() {
	local gone

	[ -s "$1" ] || fail 'the release gave nothing to compare with'
	gone=$(comm -23 <(sort -u "$1") <(sort -u "$2"))
	[ -z "$gone" ] || fail "gone since the release: $gone"
}

# Lists the path and type of each field of the JSON on standard input.
json_fields() {
	jq -r 'paths as $path | ($path | map(strings | sub("^node[0-9]+$"; "NODE")) | join(".")) +
		" " + (getpath($path) | type)'
}
