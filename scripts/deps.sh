#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Usage: deps.sh [LIST...]
#
# Installs the missing Debian packages of each LIST; by default, all that .ci/run
# needs. A line such as `new | old` names a package that releases call differently.
# Kernels and servers are not in these lists: see fetch.sh.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

installed() {
	dpkg-query -W -f '${db:Status-Status} ${Package}\n' |
		sed -n 's/^installed //p'
}

# The lines of the lists that no installed package satisfies.
unsatisfied() {
	listed <(cat "$@") | awk -F ' *[|] *' '
		FILENAME != "-" { installed[$1]; next }
		{ for (i = 1; i <= NF; i++) if ($i in installed) next }
		!seen[$0]++' <(installed) -
}

apt_get() {
	local sudo=()

	[ "$EUID" -eq 0 ] || sudo=(sudo)
	"${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
		apt-get -qq -o DPkg::Lock::Timeout=600 "$@"
}

[[ ${1:-} != -* ]] || usage
[ $# -gt 0 ] || set -- "$ROOT"/scripts/{,vm-,test-,lint-}packages.txt
for list; do
	[ -r "$list" ] || die "cannot read the list $list"
done
command -v dpkg-query >/dev/null ||
	die "this is not Debian: install the equivalents of $*"

mapfile -t missing < <(unsatisfied "$@")
[ ${#missing[@]} -gt 0 ] || exit 0

names=$(printf '%s, ' "${missing[@]}")
names=${names%, }
[ "$EUID" -eq 0 ] || command -v sudo >/dev/null ||
	die "there is no sudo: run scripts/deps.sh $* as root to install $names"
echo "Installing $names"
apt_get update || echo "Going on with the package lists at hand" >&2
apt_get satisfy -y --no-install-recommends "$names"
