# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
#
# What a guest test sources. The test runs on the host: it calls `boot`, and
# then runs commands in the guests with `on`. The functions and variables that
# it has defined by the time of `boot` exist in the guests too.

inherited_variables=${inherited_variables:-$(compgen -v)}

# shellcheck source=selftests/lib/tap.sh
. "$(dirname "${BASH_SOURCE[0]}")/tap.sh"
# shellcheck source=selftests/lib/qemu.sh
. "$ROOT/selftests/lib/qemu.sh"
# shellcheck source=selftests/lib/guest.sh
. "$ROOT/selftests/lib/guest.sh"

KERNEL=${KERNEL:-$(default_kernel)}
# A Debian root for the guests in place of the host's, and what they then see as $O.
GUEST_ROOT=${GUEST_ROOT:-} GUEST_BUILD=${GUEST_BUILD:-$O}
KERNEL_TROUBLE='WARNING:|BUG[: ]|Oops|UBSAN:|Kernel panic|general protection|INFO: (task|rcu|trying)'
guest_pids=()

find_kernel() {
	KERNEL_DIR=$KERNEL
	[[ $KERNEL == /* ]] || KERNEL_DIR=$("$ROOT/scripts/fetch.sh" "$KERNEL")
	GUEST_PACKAGES=$("$ROOT/scripts/fetch.sh" guest)
	RELEASE=$(basename "$KERNEL_DIR"/lib/modules/*)
	MODULE=$O/kmod/$RELEASE/coopcache.ko
	# Multiplies every time-out.
	[[ $KERNEL != debug && $KERNEL != arm64 ]] || : "${PATIENCE:=4}"
	: "${PATIENCE:=1}"
	export KERNEL KERNEL_DIR GUEST_PACKAGES RELEASE MODULE PATIENCE
}

# kernel_has OPTION: such as XFS_FS.
kernel_has() {
	find_kernel
	grep -q "^CONFIG_$1=" "$KERNEL_DIR/boot/config-$RELEASE"
}

# give_kernel NODE...: those nodes are to boot $KERNEL.
give_kernel() {
	local node

	make_initramfs "${BOOT_MODULES[@]}"
	for node; do
		declare -p KERNEL KERNEL_DIR RELEASE MODULE GUEST_ROOT GUEST_BUILD >"$SHARED/kernel$node"
	done
}

give_peer_kernel() {
	local KERNEL=${peer_kernel:-$KERNEL} KERNEL_DIR RELEASE MODULE
	local GUEST_ROOT=$peer_root GUEST_BUILD=$peer_build

	find_kernel
	# shellcheck disable=SC2046
	give_kernel $(seq 2 "$NODES")
}

save_state() {
	local names

	mapfile -t guest_functions < <(compgen -A function)
	mapfile -t names < <(compgen -v | grep -vxF "$inherited_variables" |
		grep -vE '^(BASH.*|FUNCNAME|PIPESTATUS|nap_fd|inherited_variables)$')
	{
		declare -p "${names[@]}" ROOT O CACHE PATH LC_ALL NODES LOGS \
			GUEST_PACKAGES PATIENCE
		declare -f
		echo ". \"\$SHARED/kernel\$NODE\""
	} >"$SHARED/state"
}

boot_options() {
	export NODES=1
	guest_cpus=1 guest_memory=512M guest_mtu=1500 guest_seconds=900 guest_disks=()
	guest_slow_motion=1 peer_kernel='' peer_root=$GUEST_ROOT peer_build=$GUEST_BUILD
	[ "$KERNEL" != debug ] || guest_memory=1G
	while [ $# -gt 0 ]; do
		[ $# -gt 1 ] || die "$1 needs a value"
		case $1 in
		--nodes) NODES=$2 ;;
		--peer-kernel) peer_kernel=$2 ;;
		--peer-root) peer_root=$2 ;;
		--peer-build) peer_build=$2 ;;
		--cpus) guest_cpus=$2 ;;
		--memory) guest_memory=$2 ;;
		--mtu) guest_mtu=$2 ;;
		--timeout) guest_seconds=$2 ;;
		--disk) guest_disks+=("$2") ;;
		*) die "unknown option: $1" ;;
		esac
		shift 2
	done
	[[ $NODES =~ ^[1-9][0-9]?$ ]] || die "--nodes takes a number from 1 to 99"
	# Or the agents would time out, as on no real machine. With several processors
	# the kernel would count jiffies by the PIT, whose rate stays the same.
	[[ $KERNEL != debug || $guest_cpus != 1 ]] || guest_slow_motion=3
	[ "$KERNEL" != arm64 ] || guest_slow_motion=4
}

# set_up_guests [OPTION...]: as boot, but starts none of them.
set_up_guests() {
	boot_options "$@"
	find_kernel
	find_qemu
	LOGS=$(realpath -m "${LOGS:-$O/logs/vm/$(basename "$0" .sh)@$KERNEL}")
	mkdir -p "$LOGS"
	rm -f "$LOGS"/*.log
	at_exit stop_guests
	[[ ${guest_disks[*]} != *wwid=* ]] || BOOT_MODULES+=(virtio_scsi sd_mod)
	# shellcheck disable=SC2046
	give_kernel $(seq "$NODES")
	[[ -z $peer_kernel && $peer_root == "$GUEST_ROOT" ]] || give_peer_kernel
	save_state
	guest_deadline=$((SECONDS + guest_seconds * PATIENCE))
	[ "$NODES" -eq 1 ] || start_hub
}

# boot [OPTION...]: scripts/vm.sh describes the options.
boot() {
	set_up_guests "$@"
	# shellcheck disable=SC2046
	start_guests $(seq "$NODES")
}

guest_alive() {
	[ -n "${guest_pids[$1]:-}" ] && kill -0 "${guest_pids[$1]}" 2>/dev/null
}

# Fails once there is no point in waiting for this node any longer.
worth_waiting() {
	if ! guest_alive "$1"; then
		fail "node$1 is down: $(tail -n 30 "$LOGS/console$1.log")"
	elif ((SECONDS > guest_deadline)); then
		fail "node$1: the time-out of $((guest_seconds * PATIENCE)) s has passed"
	fi
}

# start_guests NODE...: also brings back one that was killed.
start_guests() {
	local node

	for node; do
		start_qemu "$node"
	done
	for node; do
		until [ -e "$SHARED/up$node" ]; do
			worth_waiting "$node" || exit
			nap 0.05
		done
	done
}

# kill_guest NODE: pulls the plug.
kill_guest() {
	kill -KILL "${guest_pids[$1]}" 2>/dev/null || :
	wait_for 30 not guest_alive "$1"
	unset "guest_pids[$1]"
}

stop_guests() {
	local node

	for node in "${!guest_pids[@]}"; do
		kill_guest "$node"
	done
	find "$SHARED" -maxdepth 1 -name '*.log' -exec cp -t "$LOGS" {} +
}

# Follows the job's output until it ends, and returns its status.
on_node() {
	local node=$1 id=$1.$BASHPID.$SRANDOM job status='' ticks=0

	shift
	job=$SHARED/job.$id
	printf '%q ' "$@" >"$job"
	echo "$SECONDS s node$node: $*" >>"$LOGS/commands.log"
	touch "$job".{out,err,status}
	echo "$id" 1<>"$SHARED/jobs$node.in"
	{
		until read -r status <"$job.status"; do
			worth_waiting "$node" || break
			((++ticks % 50)) || cat
			nap 0.01
		done
		cat
	} <"$job.out"
	cat "$job.err" >&2
	return "${status:-125}"
}

# on NODES COMMAND...: NODES is a number, a list such as 1,3, or `all`. COMMAND
# runs on them at once, under errexit, and must succeed on each.
on() {
	local nodes=${1//,/ } node pid pids=() status=0

	shift
	[ "$nodes" != all ] || nodes=$(live_nodes)
	for node in $nodes; do
		on_node "$node" "$@" &
		pids+=($!)
	done
	for pid in "${pids[@]}"; do
		wait "$pid" || status=$?
	done
	return "$status"
}

live_nodes() {
	printf '%s\n' "${!guest_pids[@]}" | grep -vx 0
}

# shell_on NODE: for debugging. The time-out stands still meanwhile.
shell_on() {
	local left=$((guest_deadline - SECONDS)) terminal=STDIO pid

	[ ! -t 0 ] || terminal+=,rawer
	guest_deadline=$((SECONDS + 86400))
	socat -t 86400 "$terminal" "UNIX-CONNECT:$SHARED/shell$1,shut-none" <&0 &
	pid=$!
	on "$1" guest_shell || :
	kill "$pid"
	wait "$pid" || :
	guest_deadline=$((SECONDS + left))
}

kernels_are_clean() {
	local leaks

	leaks=$(on all kernel_leaks) || return
	[ -z "$leaks" ] || fail "$leaks" || return
	lacks -E -A30 "$KERNEL_TROUBLE" grep -aH '' "$LOGS"/console*.log
}

last_checks() {
	check 'no kernel warned, leaked or hung' kernels_are_clean
}
