#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Usage: root.sh root|source
#
# Prints the folder in the cache that holds a Debian 12 root with the packages
# in root-packages.txt or source-packages.txt, and builds it first if need be.
# That takes root. In the second, deps.sh has run, since a guest has no archive.
set -euo pipefail
shopt -s inherit_errexit
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"

SUITE=bookworm

host_mirror() {
	# shellcheck disable=SC2016
	apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' \
		"Codename: $SUITE" 'Created-By: Packages' | sed -n 1p | grep .
}

# inside ROOT COMMAND...
inside() {
	DEBIAN_FRONTEND=noninteractive unshare --pid --fork --mount-proc --root="$1" "${@:2}"
}

run_deps() {
	mkdir "$1/tmp/scripts"
	cp "$ROOT"/scripts/{deps.sh,lib.sh,packages.txt} "$1/tmp/scripts"
	inside "$1" /tmp/scripts/deps.sh
	rm -r "$1/tmp/scripts"
}

# The root's scripts get no /sys and no block devices, and start no service.
bootstrap() {
	local root=$1 mirror packages

	mirror=$(host_mirror) || die "apt knows no archive of $SUITE: run apt-get update"
	unshare --mount debootstrap --variant=minbase $SUITE "$root" "$mirror"
	printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d"
	chmod +x "$root/usr/sbin/policy-rc.d"
	echo force-unsafe-io >"$root/etc/dpkg/dpkg.cfg.d/unsafe-io"
	# The guests boot without Debian's initramfs, which is slow to make.
	chroot "$root" dpkg-divert --quiet --local --add /usr/sbin/update-initramfs
	ln -s /bin/true "$root/usr/sbin/update-initramfs"
	echo 'man-db man-db/auto-update boolean false' | chroot "$root" debconf-set-selections
	mapfile -t packages < <(listed "${lists[0]}")
	inside "$root" apt-get install -qy --no-install-recommends "${packages[@]}"
	[ "$kind" != source ] || run_deps "$root"
	chroot "$root" apt-get clean
	rm -rf "$root"/var/lib/apt/lists/* "$root"/usr/sbin/policy-rc.d
	: >"$root/etc/apt/sources.list"
}

[[ $# -eq 1 && $1 =~ ^(root|source)$ ]] || usage
kind=$1
lists=("$ROOT/selftests/packages/$kind-packages.txt")
[ "$kind" != source ] || lists+=("$ROOT/scripts/packages.txt")
hash=$(listed <(cat "${lists[@]}") | sha256sum)
result=$CACHE/debian-${hash:0:12}
mkdir -p "$CACHE"
exec 9>"$result.lock"
flock 9
if [ ! -d "$result" ]; then
	[ "$EUID" -eq 0 ] || die 'debootstrap needs root'
	echo "Building a Debian root in $result" >&2
	rm -rf --one-file-system "$result.work"
	bootstrap "$result.work" >"$result.log" 2>&1 9>&-
	mv "$result.work" "$result"
fi
echo "$result"
