#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Usage: debug-kernel.sh TARBALL CACHE
#
# Builds the kernel source in TARBALL with debug-kernel.config, unless CACHE has
# the result, and prints the result's folder. It is laid out like an unpacked
# kernel package: boot/vmlinuz-RELEASE, lib/modules/RELEASE and its build/.
set -euo pipefail

config=$(dirname "$(realpath "$0")")/debug-kernel.config

# KASAN and UBSAN leave out these files and folders, though not their subfolders.
# They run all the time, and the module hands them none of its memory.
UNCHECKED=(arch/x86/{events,kernel,kernel/apic,kernel/cpu,kernel/fpu,mm,pci}
	drivers/{pci,tty,tty/serial,tty/serial/8250} fs/{9p,overlayfs,proc}
	kernel/{events,rcu,sched} kernel/locking/lockdep.o lib/{maple_tree,rbtree}.o
	mm/{memory,mmap,rmap,vma}.o net/{9p,ipv4,ipv6,netfilter})
# Under emulation it is calls that cost. These make the most, so they are built
# for speed. The rest is built for size, which takes less time.
BUSY=(arch/x86/kernel/{stacktrace,unwind_frame,dumpstack_64}.o
	kernel/{extable,stacktrace}.o kernel/{locking,rcu} lib/stackdepot.o
	mm/{kmemleak,slub,memory}.o mm/kasan)
# Each allocation records its stack twice, and kmemleak scans the stacks' table.
LOWERED=('mm/kasan/kasan.h KASAN_STACK_DEPTH 8' 'mm/kmemleak.c MAX_TRACE 5'
	'lib/stackdepot.c STACK_BUCKET_NUMBER_ORDER_MAX 16')

die() {
	echo "${0##*/}: $*" >&2
	exit 1
}

settings() {
	grep -E '^(# )?CONFIG_' "$config"
}

configure() {
	local lost

	make -s tinyconfig >/dev/null
	scripts/kconfig/merge_config.sh -m .config "$config" >/dev/null
	make -s olddefconfig
	if lost=$(settings | grep '^CONFIG_' | grep -vxFf .config); then
		die "this kernel does not take: $lost"
	fi
}

exempt() {
	local path folder file

	for path in "${UNCHECKED[@]}"; do
		folder=$path file=
		[[ $path != *.o ]] || folder=${path%/*} file=_${path##*/}
		printf '%s := n\n' {KASAN,UBSAN}_SANITIZE"$file" >>"$folder/Makefile"
	done
}

speed_up() {
	local path entry name value

	for path in "${BUSY[@]}"; do
		if [[ $path == *.o ]]; then
			echo "CFLAGS_${path##*/} += -O2" >>"${path%/*}/Makefile"
		else
			echo 'ccflags-y += -O2' >>"$path/Makefile"
		fi
	done
	for entry in "${LOWERED[@]}"; do
		read -r path name value <<<"$entry"
		grep -q "^#define $name\b" "$path" || die "$path does not define $name"
		sed -i "s/^#define $name\b.*/#define $name $value/" "$path"
	done
}

install_into() {
	local root=$1 release

	release=$(make -s kernelrelease)
	install -D -m 644 "$(make -s image_name)" "$root/boot/vmlinuz-$release"
	install -m 644 .config "$root/boot/config-$release"
	make -s INSTALL_MOD_PATH="$root" modules_install
	rm "$root/lib/modules/$release/build"
	make -s run-command KBUILD_RUN_COMMAND="scripts/package/install-extmod-build $root/lib/modules/$release/build"
}

build() (
	local tarball=$1 result=$2 work=$2.work

	echo "Building the debug kernel, once: about 20 minutes of CPU time" >&2
	unset MAKEFLAGS MFLAGS MAKELEVEL O V KDIR DESTDIR
	rm -rf "$work"
	mkdir -p "$work/source"
	xz -dc -T0 "$tarball" | tar -x -C "$work/source" --strip-components=1 \
		--exclude={'Documentation/devicetree','drivers/gpu/drm/amd/include','*.dts'{,i}}
	cd "$work/source"
	configure
	exempt
	speed_up
	make -s -j"$(nproc)"
	install_into "$work/root"
	mv "$work/root" "$result"
	rm -rf "$work"
)

main() {
	local tarball cache hash result

	if [ $# -ne 2 ]; then
		echo "Usage: ${0##*/} TARBALL CACHE" >&2
		exit 2
	fi
	tarball=$(realpath -e "$1")
	mkdir -p "$2"
	cache=$(realpath "$2")
	hash=$({
		settings
		echo "${UNCHECKED[@]}" "${BUSY[@]}" "${LOWERED[@]}"
		stat -c %s "$tarball"
	} | sha256sum)
	result=$cache/debug-${hash:0:12}

	exec 9>"$cache/debug.lock"
	flock 9
	[ -d "$result" ] || build "$tarball" "$result" >&2
	echo "$result"
}

main "$@"
