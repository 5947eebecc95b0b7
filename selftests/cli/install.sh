#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# make install and uninstall into a DESTDIR, and the files that they handle.

# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"

KDIR=$(echo "$("$ROOT/scripts/fetch.sh" "$(default_kernel)")"/lib/modules/*/build)
RELEASE=$(basename "${KDIR%/build}")
STAGE="$SHARED/a stage"
PREFIX=/opt/cache-1.0
TREE=$STAGE$PREFIX

staged_make() {
	env -u MAKEFLAGS make -s -C "$ROOT" O="$(realpath --relative-base="$ROOT" "$O")" \
		DESTDIR="$STAGE" PREFIX="$PREFIX" KDIR="$KDIR" "$@"
}

programs_run() {
	local name

	for name in coopcached coopctl coopsim; do
		prints "^$name [0-9]" "$TREE/bin/$name" --version
	done
}

# Whatever a unit runs must have been installed there.
units_name_the_prefix() {
	local paths path

	lacks @PREFIX@ find "$TREE"/lib{,exec} -type f -exec cat {} +
	paths=$(sed -nE 's|^Exec[A-Za-z]*=(/[^ ]*).*|\1|p' "$TREE"/lib/systemd/system/* | grep .)
	for path in $paths; do
		test -x "$STAGE$path"
	done
}

# The hooks call the helpers, and dracut's module names the udev rule.
initramfs_hooks_name_the_prefix() {
	local hooks=("$TREE"/lib/dracut/modules.d/90coopcache/{module-setup,parse-coopcache}.sh
		"$TREE"/share/initramfs-tools/{hooks,scripts/{init-premount,local-top,local-block}}/coopcache)
	local hook paths path

	for hook in "${hooks[@]}"; do
		test -x "$hook"
		lacks '@[A-Z_]*@' cat "$hook"
		paths=$(grep -oE "$PREFIX/[^ ]*" "$hook")
		for path in $paths; do
			test -f "$STAGE$path"
		done
	done
}

man_pages_have_the_reference() {
	grep -qE 'check the config' "$TREE/share/man/man8/coopcached.8"
	grep -qE 'without.?-agent' "$TREE/share/man/man8/coopctl.8"
	grep -q chunk_size "$TREE/share/man/man5/coopcache.conf.5"
	grep -q workload "$TREE/share/man/man1/coopsim.1"
	lacks -E '^@(help|page)|\]\(' cat "$TREE"/share/man/*/*
}

example_is_good() {
	coopctl keygen "$SHARED/key"
	sed "s|^key_file.*|key_file = key|; s/^#\([^ ]\)/\1/" \
		"$TREE/share/coopcache/coopcache.conf" >"$SHARED/example.conf"
	prints 'volumes: 1' coopcached --check --config "$SHARED/example.conf"
}

# completions PROGRAM WORD...: of the last word.
completions() {
	local COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)) COMPREPLY=()

	set +eu
	# shellcheck source=/dev/null
	. "$TREE/share/bash-completion/completions/$1"
	"_$1" "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
	printf '%s\n' "${COMPREPLY[@]}" | sort -u | paste -sd ' '
}

completes() {
	equal "$(completions coopctl st)" 'stats status'
	equal "$(completions coopctl --socket path d)" 'detach doctor'
	equal "$(completions coopctl attach a b --mode r)" 'ro rw'
	equal "$(completions coopctl attach a --with)" --without-agent
	equal "$(completions coopsim run --policy hint-n)" hint-nchance
}

uninstalls() {
	touch "$TREE/bin/another"
	staged_make uninstall
	equal "$(find "$STAGE" -not -type d -o -name 'coopcache*')" "$TREE/bin/another"
}

check 'make install succeeds' staged_make install
check 'the module is for the kernel in KDIR' \
	prints "^${RELEASE//+/[+]} " modinfo -F vermagic "$STAGE/lib/modules/$RELEASE/updates/coopcache.ko"
check 'the programs run' programs_run
check 'the units name the prefix' units_name_the_prefix
check 'so do the hooks for dracut and initramfs-tools' initramfs_hooks_name_the_prefix
check 'the man pages have the reference' man_pages_have_the_reference
check 'the example config is good' example_is_good
check 'bash completes commands, options and values' completes
check 'make uninstall removes all that, and no more' uninstalls
check 'a KDIR without headers is refused' exits 2 'no kernel headers in /none' staged_make install KDIR=/none
check 'so is a PREFIX that a unit cannot hold' exits 2 'PREFIX cannot be' staged_make install 'PREFIX=/a b'
finish
