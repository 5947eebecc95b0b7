# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash disable=SC2031,SC2153 # shares variables with vm.sh
#
# coopcache.sh, for guests that run systemd and the kernel of the Debian root in $DEBIAN.

# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "${BASH_SOURCE[0]}")/coopcache.sh"
# shellcheck source=selftests/lib/manual.sh
. "$ROOT/selftests/lib/manual.sh"

# A unit in the guest runs this.
take_jobs() {
	local job ports=(/dev/vport*)

	export HOME=/root TMPDIR=/run PATH=/usr/sbin:/usr/bin
	shopt -s inherit_errexit
	exec 3<"${ports[0]}"
	: >"$SHARED/up$NODE"
	while read -r -u 3 job; do
		run_job "$job" 3<&- &
	done
}

# The rest run on the host.

find_kernel() {
	KERNEL_DIR=$DEBIAN GUEST_PACKAGES='' MODULE=''
	RELEASE=$(basename "$DEBIAN"/lib/modules/*)
	: "${PATIENCE:=1}"
	export KERNEL KERNEL_DIR GUEST_PACKAGES RELEASE MODULE PATIENCE
}

# power_off NODE [poweroff|reboot]: either way QEMU ends.
power_off() {
	local log=$LOGS/console$1.log lines

	lines=$(wc -l <"$log")
	on "$1" systemd-run --quiet --on-active=1 --timer-property=AccuracySec=100ms \
		systemctl "${2:-poweroff}"
	wait_for 400 not guest_alive "$1"
	tail -n "+$lines" "$log" >"$SHARED/shutdown$1"
}

# Of the node's last shutdown.
shutdown_was_clean() {
	grep -E 'reboot: (Power down|Restarting system)' "$SHARED/shutdown$1"
	lacks -iE '(coopcache|mnt-).*(timed out|failed|killing)|ordering cycle|Failed unmounting mnt-' \
		cat "$SHARED/shutdown$1"
}

# These kernels have no leak detector, and their guests may be off by now.
kernels_are_clean() {
	lacks -E -A30 "\] ($KERNEL_TROUBLE)" grep -aH '' "$LOGS"/console*.log
}
