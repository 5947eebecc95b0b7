#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Usage: fetch.sh WHAT
#
# Prints the folder in the cache that holds WHAT, and fetches it first if need
# be. Nothing is installed, and root is not needed. WHAT is one of:
#
#   6.1, 6.12, debug  a kernel: boot/vmlinuz-*, lib/modules/* and its build/
#   source            linux.tar.xz, and from it kselftest/ and checkpatch/
#   qemu              QEMU from Debian's backports, and its firmware
#   guest             the packages in guest-packages.txt
#   bench             those in selftests/bench/packages.txt
#
# The cache is $COOPCACHE_CACHE, or else ~/.cache/coopcache. To get a newer
# kernel, remove its folder.
set -euo pipefail
shopt -s inherit_errexit
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

apt_options=(-o "APT::Sandbox::User=$(id -un)")

# The host's package lists may be absent or old, and only root can renew them.
use_own_lists() {
	mkdir -p apt/lists/partial
	apt_options+=(-o "Dir::State::Lists=$PWD/apt/lists" -o "Dir::Cache=$PWD/apt")
	apt-get -qq "${apt_options[@]}" update || :
}

depends() {
	apt-cache "${apt_options[@]}" depends "$1" | sed -n 's/^ *Depends: //p' |
		grep -E "$2"
}

# Turns the flavour's meta-packages into the names of today's packages.
kernel_packages() {
	local headers

	depends "linux-image-$1" '^linux-image-' &&
		headers=$(depends "linux-headers-$1" '^linux-headers-') &&
		echo "$headers" &&
		depends "$headers" '^linux-(headers|kbuild)-'
}

download() {
	local names

	names=$("$@") &&
		xargs apt-get -qq "${apt_options[@]}" download <<<"$names"
}

# unpack COMMAND...: unpacks into root/ the packages that COMMAND names.
unpack() {
	local deb

	if ! download "$@" 2>/dev/null; then
		rm -f ./*.deb
		use_own_lists
		download "$@" || die "cannot download from Debian 12's archive ($*)"
	fi
	mkdir -p root/usr/{lib,bin,sbin}
	ln -s usr/{lib,bin,sbin} root
	for deb in *.deb; do
		dpkg-deb --fsys-tarfile "$deb" | tar -x -C root --keep-directory-symlink
	done
}

# Emulation takes seconds over xz, at every boot.
decompress_kernel() {
	local image=$1 offset

	offset=$(grep -obaP -m 1 '\xfd7zXZ\x00' "$image" | sed -n '1s/:.*//p')
	xz -dc --single-stream <(tail -c "+$((offset + 1))" "$image") \
		>"${image/vmlinuz-/vmlinux-}"
}

make_kernel() {
	local result=$1 flavour=$2 modules release

	unpack kernel_packages "$flavour"
	modules=$(echo root/lib/modules/*)
	release=${modules##*/}
	ln -sfnr "root/usr/src/linux-headers-$release" "$modules/build"
	sed -i "s| /usr/src/| $result/usr/src/|" "$modules/build/Makefile"
	depmod -b root "$release"
	if grep -qx CONFIG_KERNEL_XZ=y "root/boot/config-$release"; then
		decompress_kernel "root/boot/vmlinuz-$release"
	fi
}

make_source() {
	unpack echo linux-source-6.12
	mv root package
	mkdir -p root/{kselftest,checkpatch}
	mv package/usr/src/linux-source-6.12.tar.xz root/linux.tar.xz
	xz -dc -T0 root/linux.tar.xz |
		tar -x --strip-components=1 --wildcards --no-wildcards-match-slash \
			'*/tools/testing/selftests/kselftest*.h' \
			'*/scripts/'{checkpatch.pl,spelling.txt,const_structs.checkpatch}
	mv tools/testing/selftests/* root/kselftest
	mv scripts/* root/checkpatch
}

# Debian 12's own QEMU runs a stale int3 far more often: see docs/testing.md. That
# one is installed all the same, for the libraries that both need.
make_qemu() {
	local mirror

	# shellcheck disable=SC2016 # apt expands it
	mirror=$(apt-get indextargets --no-release-info --format '$(RELEASE) $(REPO_URI)' |
		sed -nE 's/^(bookworm|oldstable) //p' | sed -n 1p)
	[ -n "$mirror" ] || die 'apt has no source for Debian 12'
	echo "deb $mirror bookworm-backports main" >backports.list
	apt_options+=(-o "Dir::Etc::SourceList=$PWD/backports.list" -o Dir::Etc::SourceParts=-)
	use_own_lists
	unpack echo {qemu-system-{x86,common,data},seabios}/bookworm-backports
}

make_packages() {
	unpack listed "$2"
}

# cached NAME MAKER [ARG]: MAKER leaves root/ in a scratch folder. The result
# appears by a rename, so it is either whole or absent.
cached() {
	local result=$CACHE/$1 work=$CACHE/$1.work

	if [ ! -d "$result" ]; then
		mkdir -p "$CACHE"
		exec 9>"$result.lock"
		flock 9
	fi
	if [ ! -d "$result" ]; then
		echo "Fetching $1 into $CACHE" >&2
		rm -rf "$work"
		mkdir "$work"
		(
			cd "$work"
			"$2" "$result" "${@:3}"
		) >&2
		mv "$work/root" "$result"
		rm -rf "$work"
	fi
	echo "$result"
}

# cached_packages NAME LIST
cached_packages() {
	local hash

	hash=$(listed "$2" | sha256sum)
	cached "$1-${hash:0:12}" make_packages "$2"
}

case $#:${1:-} in
1:6.1) cached linux-6.1 make_kernel amd64 ;;
1:6.12) cached linux-6.12 make_kernel 6.12-amd64 ;;
1:source) cached linux-source make_source ;;
1:qemu) cached qemu make_qemu ;;
1:guest) cached_packages guest "$ROOT/scripts/guest-packages.txt" ;;
1:bench) cached_packages bench "$ROOT/selftests/bench/packages.txt" ;;
1:debug)
	source=$("$0" source)
	"$ROOT/scripts/debug-kernel.sh" "$source/linux.tar.xz" "$CACHE"
	;;
*) usage ;;
esac
