#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Usage: fetch.sh WHAT
#
# Prints the folder in the cache that holds WHAT, and fetches it first if need
# be. Nothing is installed, and root is not needed. WHAT is one of:
#
#   6.1, 6.12, debug  a kernel: boot/vmlinuz-*, lib/modules/* and its build/
#   backports         the newest kernel in the backports of the host's release
#   arm64             Debian 13's kernel for arm64 with 16 KiB pages
#   source            linux.tar.xz, and from it kselftest/ and checkpatch/
#   qemu              QEMU 10 or later, and its firmware
#   guest             the packages in guest-packages.txt
#   bench             those in selftests/bench/packages.txt
#   servers           those in selftests/sources/servers.txt, and what they depend on
#   debian13          Debian 13's gcc, as cc, with its headers of packages.txt
#   arm64-root LIST   the arm64 packages in LIST, and all that they depend on
#
# Debian 13 has no 6.1, and Debian 12 no arm64.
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

# use_suite SUITE [ARCHITECTURE]: from here on apt knows only that suite, and
# takes no package to be installed.
use_suite() {
	local mirror native

	mirror=$(host_mirror)
	native=$(dpkg --print-architecture)
	echo "deb [arch=$native${2:+,$2}] $mirror $1 main" >suite.list
	apt_options+=(-o "Dir::Etc::SourceList=$PWD/suite.list" -o Dir::Etc::SourceParts=-
		-o Dir::State::status=/dev/null -o "APT::Architecture=${2:-$native}"
		-o "APT::Architectures::=$native")
	use_own_lists
}

# kernel_parts PACKAGE: the packages of one kernel version that it depends on,
# directly or not. Newer releases have split the image into several.
kernel_parts() {
	local name names

	names=$(apt-cache "${apt_options[@]}" depends "$1" |
		sed -nE '/-unsigned$/d; s/^ *Depends: (linux-[a-z]+-[0-9][^:]*)$/\1/p') || return
	for name in $names; do
		echo "$name"
		kernel_parts "$name" || return
	done
}

# Turns the flavour's meta-packages into the names of today's packages. Kbuild's
# programs run on the host, whatever the kernel is for.
kernel_packages() {
	local image headers

	image=$(kernel_parts "linux-image-$1" | grep .) &&
		headers=$(kernel_parts "linux-headers-$1" | grep .) &&
		printf '%s\n' "$image" "$headers" | sort -u |
		sed "/^linux-kbuild-/s/$/:$(dpkg --print-architecture)/"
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
		download "$@" || die "cannot download from Debian's archive ($*)"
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
	sed -i -E "s#([ =])/usr/src/#\\1$result/usr/src/#" "$modules/build/Makefile"
	# Newer packages leave it to a hook to fill /boot.
	if [ ! -e "root/boot/vmlinuz-$release" ]; then
		install -D -m 644 "$modules/vmlinuz" "root/boot/vmlinuz-$release"
		install -m 644 "$modules/config" "root/boot/config-$release"
	fi
	depmod -b root "$release"
	if grep -qx CONFIG_KERNEL_XZ=y "root/boot/config-$release"; then
		decompress_kernel "root/boot/vmlinuz-$release"
	fi
}

make_backports_kernel() {
	use_suite "$suite-backports"
	make_kernel "$1" amd64
}

make_arm64_kernel() {
	use_suite "$suite" arm64
	make_kernel "$1" arm64-16k
}

with_dependencies() {
	listed "$1" | xargs apt-get "${apt_options[@]}" --simulate --no-install-recommends install |
		sed -n 's/^Inst \([^ ]*\).*/\1/p'
}

# No package's script can run, so what guests need of their work is done here.
make_arm64_root() {
	use_suite "$suite" arm64
	unpack with_dependencies "$2"
	ln -s mawk root/usr/bin/awk
	cp root/usr/share/base-passwd/passwd.master root/etc/passwd
	cp root/usr/share/base-passwd/group.master root/etc/group
}

# That gcc needs a newer libc than the host's, and so do the programs that it runs.
make_debian13_compiler() {
	local result=$1 loader

	listed "$2" | grep -E '^gcc$|-dev$' >compiler.txt
	use_suite trixie
	unpack with_dependencies compiler.txt
	loader=$(cd root && echo usr/lib/*/ld-linux*.so.?)
	cat >root/cc <<-END
		#!/bin/sh
		loader='$result/$loader' libraries='$result/${loader%/*}'
		exec "\$loader" --library-path "\$libraries" '$result/usr/bin/gcc' --sysroot='$result' \\
		  -B'$result/usr/bin/' -wrapper "\$loader,--library-path,\$libraries" "\$@"
	END
	chmod +x root/cc
}

make_servers() {
	use_own_lists
	unpack with_servers "$2"
}

# The list itself too, in case the host has some of it.
with_servers() {
	{
		with_dependencies "$1"
		listed "$1"
	} | sort -u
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
	use_suite bookworm-backports
	unpack echo qemu-system-{x86,common,data} seabios
}

make_packages() {
	unpack listed "$2"
}

# cached NAME MAKER [ARG]: MAKER leaves root/ in a scratch folder. The result
# appears by a rename, so it is either whole or absent.
cached() {
	local result=$CACHE/$1$suffix work=$CACHE/$1$suffix.work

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

# cached_packages NAME MAKER LIST
cached_packages() {
	local hash list

	list=$(realpath -e "$3")
	hash=$(listed "$list" | sha256sum)
	cached "$1-${hash:0:12}" "$2" "$list"
}

suite=$(host_suite)
# What one release has fetched does not run on another. Debian 12's has no suffix.
suffix=-$suite
[ "$suite" != bookworm ] || suffix=

case $#:${1:-}@$suite in
1:6.1@bookworm) cached linux-6.1 make_kernel amd64 ;;
1:6.12@bookworm) cached linux-6.12 make_kernel 6.12-amd64 ;;
1:6.12@trixie) cached linux-6.12 make_kernel amd64 ;;
1:arm64@trixie) cached linux-arm64 make_arm64_kernel ;;
1:6.1@* | 1:6.12@* | 1:arm64@*)
	die "there is no kernel $1 for this host, which is '$suite': Debian 12 has 6.1 and 6.12, and Debian 13 has 6.12 and arm64"
	;;
1:backports@*) cached linux-backports make_backports_kernel ;;
1:source@*) cached linux-source make_source ;;
1:qemu@bookworm) cached qemu make_qemu ;;
1:qemu@*) echo / ;;
1:guest@*) cached_packages guest make_packages "$ROOT/scripts/guest-packages.txt" ;;
1:bench@*) cached_packages bench make_packages "$ROOT/selftests/bench/packages.txt" ;;
1:servers@*) cached_packages servers make_servers "$ROOT/selftests/sources/servers.txt" ;;
1:debian13@*) cached_packages debian13 make_debian13_compiler "$ROOT/scripts/packages.txt" ;;
2:arm64-root@*) cached_packages arm64-root make_arm64_root "$2" ;;
1:debug@*)
	source=$("$0" source)
	"$ROOT/scripts/debug-kernel.sh" "$source/linux.tar.xz" "$CACHE"
	;;
*) usage ;;
esac
