# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
#
# What all the scripts share.

ROOT=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")
CACHE=$(realpath -m "${COOPCACHE_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/coopcache}")
O=$(realpath -m "${O:-$ROOT/build}")
PATH=$O/bin:$PATH:/usr/sbin:/sbin
export ROOT CACHE O PATH LC_ALL=C

die() {
	echo "${0##*/}: $*" >&2
	exit 1
}

# The script's opening comment is its usage.
usage() {
	sed -n '4,/^[^#]/s/^# \?//p' "$0" >&2
	exit 2
}

# The lines of a list, without its comments. `NAME [ARCH]` is for that architecture alone.
listed() {
	sed -e '/^#/d' -e '/^$/d' -e "s/ \[$(dpkg --print-architecture)\]\$//" -e '/ \[[a-z0-9]*\]$/d' "$1"
}

# Like sleep, but starts no process: under emulation, that is what costs.
nap() {
	[ -n "${nap_fd:-}" ] || exec {nap_fd}<> <(:)
	read -r -t "$1" -u "$nap_fd" || :
}

# strictly COMMAND...: runs it in a subshell, where the first failure ends it.
# Under `if`, `until`, `!` or `||`, bash ignores errexit, even in a subshell that
# sets it anew. A process substitution escapes that, unless it is within a $(...)
# whose status is being tested.
strictly() {
	local strict_stdout strict_status

	exec {strict_stdout}>&1
	read -r strict_status < <(
		set +e
		(
			set -e
			"$@"
		) >&"$strict_stdout" {strict_stdout}>&-
		echo $?
	) || :
	exec {strict_stdout}>&-
	return "${strict_status:-125}"
}

# capture COMMAND...: sets the caller's output and status. Call that strictly.
capture() {
	set +e
	output=$(
		set -e
		"$@" 2>&1
	)
	status=$?
	set -e
}

poll_until() {
	local limit=$((SECONDS + $1 * ${PATIENCE:-1})) output status

	shift
	capture "$@"
	while ((status)); do
		if ((SECONDS > limit || status == 99)); then
			echo "gave up waiting for: $*${output:+$'\n'$output}" >&2
			return 1
		fi
		nap "$((${PATIENCE:-1} / 5)).$((${PATIENCE:-1} * 2 % 10))"
		capture "$@"
	done
}

# wait_for SECONDS COMMAND...: tries every 0.2 s until COMMAND succeeds under errexit.
# $PATIENCE multiplies both times. Only the last try's output is shown, and only if
# it failed.
wait_for() {
	strictly poll_until "$@"
}

# must COMMAND...: within a condition, a step whose failure ends the wait at once,
# by status 99. A read that gets a wrong byte is not to be tried again.
must() {
	strictly "$@" || exit 99
}

# The code name of the host's Debian release, such as bookworm.
host_suite() {
	sed -n 's/^VERSION_CODENAME=//p' /etc/os-release
}

# The kernels of the host's release, by fetch.sh's names. Its own comes first.
host_kernels() {
	case $(host_suite) in
	bookworm) echo 6.1 6.12 ;;
	*) echo 6.12 ;;
	esac
}

default_kernel() {
	host_kernels | cut -d ' ' -f 1
}

# The address of Debian's archive, from apt's own settings. It serves all suites.
host_mirror() {
	# shellcheck disable=SC2016 # apt expands it
	apt-get indextargets --no-release-info --format '$(RELEASE) $(REPO_URI)' |
		sed -nE "s/^($(host_suite)|(old)*stable) //p" | sed -n 1p | grep . ||
		die "apt has no source for Debian's suite '$(host_suite)'"
}
