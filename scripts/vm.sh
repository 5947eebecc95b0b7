#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Usage: vm.sh [OPTION...] [SCRIPT [ARG...]]
#
# Boots guests that see the host's files, and runs SCRIPT on each as root. It
# fails if SCRIPT fails on any, or a kernel warns. With no SCRIPT, or after it
# with --shell, there is a shell on node 1.
#
#   --kernel NAME      one that fetch.sh knows; by default, the host release's own
#   --peer-kernel NAME of all nodes but the first, if it is to be another
#   --peer-root FOLDER a Debian root for those nodes, in place of the host's
#   --peer-build FOLDER  what they then see as $O
#   --nodes N          1 by default
#   --cpus N           of each guest; 1 by default
#   --memory SIZE      of each guest; 512M by default
#   --mtu BYTES        1500 by default
#   --timeout SECONDS  900 by default
#   --shell
#   --disk FILE[,OPTION...]  a disk that the guests share: vda, vdb and so on
#       block=BYTES    its logical block size
#       serial=TEXT
#       wwid=0xHEX     makes it a SCSI disk: sda, sdb and so on
#       nvme           makes it an NVMe disk, for which to load the module nvme
#       bps=SIZE       throttles each guest to SIZE a second
#       iops=N         or to N requests a second
#       nodes=1+3      only these nodes have it
#       ro
#
# SCRIPT finds $NODE, $NODES, $MODULE and a folder that all share, $SHARED. A
# bash script can also call the functions in selftests/lib.
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../selftests/lib/coopcache.sh"

run_script() {
	export -f "${guest_functions[@]}"
	cd "$folder" || return
	"$@"
}

folder=$PWD options=() shell=false status=0
while [[ ${1:-} == -* ]]; do
	case $1 in
	--shell) shell=true ;;
	--kernel) KERNEL=${2:-} && shift ;;
	--peer-kernel | --nodes | --cpus | --memory | --mtu | --timeout | --disk)
		options+=("$1" "${2:-}") && shift
		;;
	*) usage ;;
	esac
	shift || usage
done

boot "${options[@]}"
if [ $# -gt 0 ]; then
	[ ! -f "$1" ] || set -- "$(realpath "$1")" "${@:2}"
	[ ! -f "$1" ] || [ -x "$1" ] || set -- bash "$@"
	on all run_script "$@" || status=$?
fi
if [ $# -eq 0 ] || $shell; then
	shell_on 1
fi
kernels_are_clean || die "a kernel is in trouble: see $LOGS"
exit "$status"
