# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash disable=SC2034,SC2153,SC2154 # shares variables with vm.sh
#
# Functions that run in a guest, and know nothing of coopcache.

guest_mounts() {
	local stream=0 name

	for name in stdin stdout stderr; do
		ln -s "/proc/self/fd/$((stream++))" "/dev/$name"
	done
	mkdir -p /dev/{shm,pts} /run/{lock,tmp} "/lib/modules/$RELEASE"
	mount --bind "$KERNEL_DIR/lib/modules/$RELEASE" "/lib/modules/$RELEASE"
	mount -t devpts devpts /dev/pts
	mount -t bpf bpf /sys/fs/bpf
	mount -t debugfs debugfs /sys/kernel/debug
	# Whatever the host has in these is none of the guest's business.
	for name in /mnt /etc/coopcache; do
		if [[ $ROOT$O$CACHE != *$name/* ]]; then
			mkdir -p "$name"
			mount -t tmpfs tmpfs "$name"
		fi
	done
}

# Node N is nodeN, at 192.0.2.N and 2001:db8::N.
guest_network() {
	local node

	echo "node$NODE" >/proc/sys/kernel/hostname
	rm -f /etc/hosts /etc/nsswitch.conf /etc/resolv.conf
	printf '%s: files\n' passwd group hosts >/etc/nsswitch.conf
	echo 'nameserver 127.0.0.1' >/etc/resolv.conf
	echo '127.0.0.1 localhost' >/etc/hosts
	for ((node = 1; node <= NODES; node++)); do
		echo "192.0.2.$node node$node"
	done >>/etc/hosts
	ip link set lo up
	[ "$NODES" -gt 1 ] || return 0
	echo 1 >/proc/sys/net/ipv6/conf/eth0/keep_addr_on_down
	ip -batch - <<-END
		link set eth0 mtu $guest_mtu up
		address add 192.0.2.$NODE/24 dev eth0
		address add 2001:db8::$NODE/64 dev eth0 nodad
	END
}

run_job() {
	local job=$SHARED/job.$1

	(
		set -euo pipefail
		# shellcheck source=/dev/null
		. "$job"
	) </dev/null >"$job.out" 2>"$job.err"
	echo $? >"$job.status"
}

# Process 1. The host names jobs on a serial port, so an idle guest sleeps.
guest_init() {
	local job ports

	export HOME=/root TMPDIR=/run/tmp PATH=$PATH:$GUEST_PACKAGES/sbin
	shopt -s inherit_errexit
	set -e
	guest_mounts
	guest_network
	cd /run/tmp
	wait_for 30 compgen -G '/dev/vport*'
	ports=(/dev/vport*)
	exec 3<"${ports[0]}"
	set +e
	: >"$SHARED/up$NODE"
	while read -r -u 3 job; do
		run_job "$job" 3<&- &
	done
}

guest_shell() {
	local port=/dev/ttyS1

	[ "$HOSTTYPE" != aarch64 ] || port=/dev/ttyAMA1
	export -f "${guest_functions[@]}"
	PS1='\h:\w# ' TERM=vt220 setsid -cw bash --norc -i <>$port >&0 2>&0
}

# An object must look lost in two scans, and be 5 s old, to be reported.
kernel_leaks() {
	local file=/sys/kernel/debug/kmemleak

	[ -e $file ] || return 0
	echo scan >$file
	nap 5
	echo scan >$file
	cat $file
}

# barrier NAME: returns once every node has reached NAME.
barrier() {
	local node

	: >"$SHARED/barrier.$1.$NODE"
	for ((node = 1; node <= NODES; node++)); do
		until [ -e "$SHARED/barrier.$1.$node" ]; do
			nap 0.1
		done
	done
}

# block_stat DEVICE FIELD: counted from 1, as in the kernel's block/stat.rst.
block_stat() {
	local folder=/sys/class/block/$1 fields

	[[ $1 != /* ]] || folder=/sys/dev/block/$(stat -L -c %Hr:%Lr "$1")
	read -ra fields <"$folder/stat"
	echo "${fields[$2 - 1]}"
}

# storage_bytes [DEVICE]: what has been read from it since boot.
storage_bytes() {
	echo $(($(block_stat "${1:-vda}" 3) * 512))
}

drop_caches() {
	sync
	echo 3 >/proc/sys/vm/drop_caches
}

# limit_io CGROUP DEVICE LIMIT: a line of io.max, such as riops=20.
limit_io() {
	local root=/sys/fs/cgroup

	mountpoint -q $root || mount -t cgroup2 cgroup2 $root
	echo +io >$root/cgroup.subtree_control
	mkdir -p "$root/$1"
	echo "$(stat -L -c %Hr:%Lr "$2") $3" >"$root/$1/io.max"
}

# under_limits CGROUP COMMAND...
under_limits() (
	echo $BASHPID >"/sys/fs/cgroup/$1/cgroup.procs"
	"${@:2}"
)

as_nobody() {
	setpriv --reuid=65534 --regid=65534 --clear-groups "$@"
}

# No udev runs, so the device's node has to be made too.
dm_create() {
	dmsetup create "$@"
	dmsetup mknodes "$1"
}

# dm_linear NAME DEVICE [FIRST_MIB MIB]
dm_linear() {
	local sectors=$((${4:-0} << 11))

	((sectors)) || sectors=$(blockdev --getsz "$2")
	dm_create "$1" --table "0 $sectors linear $2 $((${3:-0} << 11))"
}

# dm_reload NAME TABLE
dm_reload() {
	dmsetup reload "$1" --table "$2"
	dmsetup resume --nolockfs "$1"
}

# cut_off NODE...: drops all traffic between this node and those.
cut_off() {
	local node

	for node; do
		ip route add blackhole "192.0.2.$node"
		ip route add blackhole "2001:db8::$node"
	done
	# What has no route back is dropped on the way in.
	echo 1 >/proc/sys/net/ipv4/conf/all/rp_filter
}

reconnect() {
	ip -4 route flush type blackhole
	ip -6 route flush type blackhole
}
