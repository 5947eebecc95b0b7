#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Usage: root.sh
#
# Prints the folder in the cache that holds a Debian 12 root with the packages
# in root-packages.txt, and builds it first if need be. That takes root.
set -euo pipefail
shopt -s inherit_errexit
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"

SUITE=bookworm
LIST=$ROOT/selftests/packages/root-packages.txt

host_mirror() {
	# shellcheck disable=SC2016
	apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' \
		"Codename: $SUITE" 'Created-By: Packages' | sed -n 1p | grep .
}

# The root's scripts get no /sys and no block devices, and start no service.
bootstrap() {
	local root=$1 mirror

	mirror=$(host_mirror) || die "apt knows no archive of $SUITE: run apt-get update"
	unshare --mount debootstrap --variant=minbase $SUITE "$root" "$mirror"
	printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d"
	chmod +x "$root/usr/sbin/policy-rc.d"
	echo force-unsafe-io >"$root/etc/dpkg/dpkg.cfg.d/unsafe-io"
	# The guests boot without Debian's initramfs, which is slow to make.
	chroot "$root" dpkg-divert --quiet --local --add /usr/sbin/update-initramfs
	ln -s /bin/true "$root/usr/sbin/update-initramfs"
	echo 'man-db man-db/auto-update boolean false' | chroot "$root" debconf-set-selections
	listed "$LIST" | DEBIAN_FRONTEND=noninteractive xargs \
		unshare --pid --fork --mount-proc --root="$root" \
		apt-get install -qy --no-install-recommends
	chroot "$root" apt-get clean
	rm -rf "$root"/var/lib/apt/lists/* "$root"/usr/sbin/policy-rc.d
	: >"$root/etc/apt/sources.list"
}

[ $# -eq 0 ] || usage
hash=$(listed "$LIST" | sha256sum)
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
