# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash disable=SC2153 # $ROOT is from lib.sh
#
# Debian systems in folders of the host. Making and entering them takes root.

# cached_root NAME MAKER [ARG...]: prints the folder in the cache that
# `MAKER FOLDER ARG...` has filled. The folder is either whole or absent.
cached_root() (
	local result=$CACHE/$1

	mkdir -p "$CACHE"
	exec 9>"$result.lock"
	flock 9
	if [ ! -d "$result" ]; then
		[ "$EUID" -eq 0 ] || die 'only root can build a Debian root'
		echo "Building $result; the log is $result.log" >&2
		rm -rf --one-file-system "$result.work"
		"$2" "$result.work" "${@:3}" >"$result.log" 2>&1 9>&-
		mv "$result.work" "$result"
	fi
	echo "$result"
)

# bootstrap FOLDER SUITE
bootstrap() {
	local root=$1 mirror

	mirror=$(host_mirror)
	unshare --mount debootstrap --variant=minbase "$2" "$root" "$mirror"
	printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d"
	chmod +x "$root/usr/sbin/policy-rc.d"
	echo force-unsafe-io >"$root/etc/dpkg/dpkg.cfg.d/unsafe-io"
	# The guests boot without Debian's initramfs, which is slow to make.
	chroot "$root" dpkg-divert --quiet --local --add /usr/sbin/update-initramfs
	ln -s /bin/true "$root/usr/sbin/update-initramfs"
	echo 'man-db man-db/auto-update boolean false' | chroot "$root" debconf-set-selections
	chroot "$root" apt-get clean
}

# new_root FOLDER SUITE: the least system that has apt. Its packages start no service.
new_root() {
	local base

	base=$(cached_root "debian-$2" bootstrap "$2")
	cp -a "$base" "$1"
	cp /etc/{hosts,resolv.conf} "$1/etc"
}

# The mounts are made in a namespace that ends with COMMAND, as do its processes.
# The root gets no block devices, and cannot write to the sources, to /sys or to
# the sysctls that no namespace covers.
enter_root() {
	local root=$1 folder history

	mount --bind "$root" "$root"
	mount -t proc proc "$root/proc"
	for folder in "$root"/proc/sys/{fs,kernel,vm}; do
		mount --bind -o ro "$folder" "$folder"
	done
	mount -t sysfs -o ro sys "$root/sys"
	mount -t tmpfs tmpfs "$root/dev/shm"
	mount -t devpts -o newinstance,ptmxmode=666 devpts "$root/dev/pts"
	[ ! -e /dev/kvm ] || cp -a /dev/kvm "$root/dev"
	mkdir -p "$O"
	mount -m --bind -o ro "$ROOT" "$root$ROOT"
	# A worktree's history is elsewhere, and some tests build the release from it.
	if history=$(git -C "$ROOT" rev-parse --path-format=absolute --git-common-dir 2>/dev/null); then
		mount -m --bind -o ro "$history" "$root$history"
	fi
	for folder in "$O" "$CACHE"; do
		mount -m --bind "$folder" "$root$folder"
	done
	cd "$root" || return
	pivot_root . .
	umount --lazy .
	cd "$ROOT" || return
	env -i HOME=/root PATH=/usr/local/bin:/usr/sbin:/usr/bin O="$O" COOPCACHE_CACHE="$CACHE" \
		DEBIAN_FRONTEND=noninteractive ${PATIENCE:+"PATIENCE=$PATIENCE"} \
		${SUDO_UID:+"SUDO_UID=$SUDO_UID"} "${@:2}"
}

# inside FOLDER COMMAND...: runs COMMAND in that root, where $ROOT, $O and $CACHE
# mean what they do on the host. It starts in $ROOT.
inside() {
	unshare --mount --pid --fork --kill-child \
		bash -ec "$(declare -f enter_root); enter_root \"\$@\"; exit" inside "$@"
}
