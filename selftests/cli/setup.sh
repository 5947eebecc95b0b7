#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# What the make targets ask of apt on a machine that has nothing yet. Stand-ins
# play apt and dpkg's database; selftests/platforms uses the real ones.

# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"

TOOLS='qemu|fio|clang-tidy|clang-format|shellcheck|sparse|busybox'

# stand_in PROGRAM: its script comes from standard input.
stand_in() {
	mkdir -p "$SHARED/bin"
	cat <(echo '#!/bin/bash') - >"$SHARED/bin/$1"
	chmod +x "$SHARED/bin/$1"
}

make_stand_ins() {
	: >"$SHARED/installed"
	stand_in dpkg-query <<<"sed 's/^/installed /' '$SHARED/installed'"
	stand_in sudo <<<'exec "$@"'
	# It downloads only in the test's own network. It fails to install, so that
	# make goes no further.
	stand_in apt-get <<-END
		case " \$* " in
		*' install '* | *' satisfy '*) echo "\$*" >>'$SHARED/asked' && exit 100 ;;
		*' download '*) [ /proc/self/ns/net -ef /proc/$$/ns/net ] && cp '$SHARED/peer.deb' . ;;
		esac
	END
	PATH=$SHARED/bin:$PATH
}

# asked_by COMMAND...: what it would have apt install.
asked_by() {
	: >"$SHARED/asked"
	env -u MAKEFLAGS -C "$ROOT" "$@" >&2 || :
	cat "$SHARED/asked"
}

# asks_for 'COMMAND' PACKAGE...
asks_for() {
	local asked package

	# shellcheck disable=SC2086
	asked=$(asked_by $1)
	for package in "${@:2}"; do
		[[ "$asked " == *" $package"[,\ ]* ]] || fail "$1 does not ask for $package: $asked"
	done
}

deps_are_few() {
	asks_for 'make deps' gcc clang bpftool libssl-dev lowdown
	lacks -E "$TOOLS" asked_by make deps
}

targets_ask_for_their_own() {
	asks_for 'make demo' gcc qemu-system-x86 busybox-static
	asks_for 'make test' gcc qemu-system-x86 fio
	asks_for 'make bench' gcc qemu-system-x86 fio nbdkit
	asks_for 'make lint' clang clang-tidy shellcheck sparse
	asks_for 'make deb' gcc debhelper
	asks_for scripts/deps.sh gcc qemu-system-x86 fio clang-tidy git
}

either_name_will_do() {
	local name

	echo 'libnew | libold' >"$SHARED/list"
	asks_for "scripts/deps.sh $SHARED/list" 'libnew | libold'
	for name in libnew libold; do
		echo "$name" >"$SHARED/installed"
		prints '^$' "$ROOT/scripts/deps.sh" "$SHARED/list"
	done
}

# A row that only starts memcached, here a program that says where it runs.
row_finds_memcached() {
	install -d "$SHARED"/peer/{DEBIAN,usr/bin}
	printf '%s\n' 'Package: peer' 'Version: 1' 'Architecture: all' >"$SHARED/peer/DEBIAN/control"
	printf '%s\n' '#!/bin/sh' 'readlink /proc/self/ns/net' |
		install /dev/stdin "$SHARED/peer/usr/bin/memcached"
	dpkg-deb --build "$SHARED"/peer{,.deb} 2>/dev/null
	stand_in row <<-'END'
		. "$ROOT/selftests/bench/lib/native.sh"
		serve() { "${@:4}"; }
		serve_memcached memcached memcached 1
	END
	RESULTS=$SHARED COOPCACHE_CACHE=$SHARED/cache row >"$SHARED/network"
	grep '^net:' "$SHARED/network"
	lacks -F "$(readlink /proc/self/ns/net)" cat "$SHARED/network"
}

make_stand_ins
check 'make deps asks for compilers and libraries, and no tool of the tests' deps_are_few
check 'the other targets ask for what they need' targets_ask_for_their_own
check 'a renamed package is there under either name' either_name_will_do
check 'a list that is not there is named' exits 1 'cannot read the list /none' "$ROOT/scripts/deps.sh" /none
if unshare --map-root-user --net true 2>/dev/null; then
	check 'with an empty cache, a benchmark has memcached in its own network' row_finds_memcached
else
	skip 'with an empty cache, a benchmark has memcached' 'this user cannot make a network namespace'
fi
finish
