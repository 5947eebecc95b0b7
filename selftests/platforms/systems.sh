# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash disable=SC2153 # $ROOT is from lib.sh
#
# What a stage sources, after tap.sh. Each Debian suite has a root and a build
# folder in $O/platforms, which the stages share and keep between runs.

# shellcheck source=selftests/lib/roots.sh
. "$ROOT/selftests/lib/roots.sh"

PLATFORM_LOGS=$O/logs/platforms

root_of() {
	echo "$O/platforms/$1/root"
}

build_of() {
	echo "$O/platforms/$1/build"
}

# make_system SUITE: unless it is there. It has apt and make, and nothing else.
make_system() {
	local root

	root=$(root_of "$1")
	[ ! -d "$root" ] || return 0
	rm -rf --one-file-system "$root.work"
	mkdir -p "$(build_of "$1")"
	new_root "$root.work" "$1"
	inside "$root.work" sh -c 'apt-get -qq update && apt-get -qq install make'
	mv "$root.work" "$root"
}

# in_system SUITE COMMAND...: in the sources' folder.
in_system() {
	make_system "$1" >&2
	inside "$(root_of "$1")" env O="$(build_of "$1")" "${@:2}"
}

# logged NAME COMMAND...: keeps a long output in a file, and shows only its end.
# If it has a test run's totals, they are a figure.
logged() {
	local log=$PLATFORM_LOGS/$1.log totals

	mkdir -p "$PLATFORM_LOGS"
	set +e
	(
		set -e
		"${@:2}"
	) >"$log" 2>&1
	set -- $?
	set -e
	totals=$(sed -n 's/^# \([0-9]* passed, \)/\1/p' "$log")
	[ -z "$totals" ] || figure "$totals"
	[ "$1" -eq 0 ] || fail "$(tail -n 30 "$log")"$'\n'"The rest is in $log"
}

# release_of SUITE KERNEL: what uname says in a guest that boots fetch.sh's KERNEL.
release_of() {
	basename "$(in_system "$1" scripts/fetch.sh "$2")"/lib/modules/*
}
