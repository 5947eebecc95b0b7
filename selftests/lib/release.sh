# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash disable=SC2034 # the tests use the variables
#
# For the tests that set the releases beside this tree. selftests/release.mk
# builds them from the history.

read -ra RELEASES < <(sed -n 's/^RELEASES := //p' "$ROOT/selftests/release.mk")
# A link, so that guests follow it from one release to the next.
RELEASE_TREE=$SHARED/release
RELEASE_BIN=$RELEASE_TREE/build/bin

# use_release COMMIT
use_release() {
	ln -sfn "$O/release/$1" "$RELEASE_TREE"
	[ -x "$RELEASE_BIN/coopcached" ] || die "release $1 is not built: run make release-programs"
	note "Beside release $1"
}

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
