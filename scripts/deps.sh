#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Usage: deps.sh [LIST]
#
# Installs the missing Debian packages of LIST, by default scripts/packages.txt.
# Kernels and servers are not among them: see fetch.sh.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

installed() {
	dpkg-query -W -f '${db:Status-Status} ${Package}\n' |
		sed -n 's/^installed //p'
}

apt_get() {
	local sudo=()

	[ "$EUID" -eq 0 ] || sudo=(sudo)
	"${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
		apt-get -qq -o DPkg::Lock::Timeout=600 "$@"
}

[[ $# -le 1 && ${1:-} != -* ]] || usage
list=${1:-$ROOT/scripts/packages.txt}
command -v dpkg-query >/dev/null ||
	die "this is not Debian: install the equivalents of $list"

mapfile -t missing < <(listed "$list" | grep -vxFf <(installed))
[ ${#missing[@]} -gt 0 ] || exit 0

[ "$EUID" -eq 0 ] || command -v sudo >/dev/null ||
	die "there is no sudo: run scripts/deps.sh $list as root to install ${missing[*]}"
echo "Installing ${missing[*]}"
apt_get update || echo "Going on with the package lists at hand" >&2
apt_get install -y --no-install-recommends "${missing[@]}"
