# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash disable=SC2034,SC2153,SC2154 # shares variables with vm.sh
#
# The QEMU processes behind vm.sh. They talk over Unix sockets and pipes in
# $SHARED alone, and end when the script that started them does.

BOOT_MODULES=(virtio_pci virtio_console virtio_blk virtio_net virtio_rng
	9pnet_virtio 9p overlay dm_mod crc32c_generic ext4)
VIRTFS_OPTIONS=security_model=none,multidevs=remap

# Busybox, and the modules named in the order in which to load them.
make_initramfs() (
	local path name count=100

	mkdir -p "$SHARED/initramfs-$RELEASE"/{bin,modules}
	cd "$SHARED/initramfs-$RELEASE" || exit
	cp "$GUEST_ROOT/bin/busybox" bin
	cp "${GUEST_INIT:-$ROOT/selftests/lib/initramfs.sh}" init
	modprobe -C /dev/null -d "$KERNEL_DIR" -S "$RELEASE" -qaD "$@" |
		awk '$1 == "insmod" && !seen[$2]++ { print $2 }' >../modules || :
	while read -r path; do
		name=$((count++))-${path##*/}
		xz -dcf "$path" >"modules/${name%.xz}"
	done <../modules
	find . | cpio --quiet -o -H newc -R 0:0 >"../initramfs-$RELEASE.cpio"
)

guest_architecture() {
	if grep -qx CONFIG_ARM64=y "$KERNEL_DIR/boot/config-$RELEASE"; then
		echo aarch64
	else
		echo x86_64
	fi
}

find_qemu() {
	local root

	qemu=("${QEMU:-}")
	[ -z "${qemu[0]}" ] || return 0
	root=$("$ROOT/scripts/fetch.sh" qemu)
	qemu=("$root/usr/bin/qemu-system-$(guest_architecture)"
		-L "$root/usr/share/qemu" -L "$root/usr/share/seabios")
}

# Replaces the calling subshell.
exec_qemu() {
	cd "$SHARED" || exit
	exec setpriv --pdeathsig KILL "${qemu[@]}" \
		-nodefaults -no-user-config -display none "$@"
}

# A QEMU without a machine is the Ethernet hub. Unlike a VDE switch, it carries
# jumbo frames and loses none.
start_hub() {
	local node args=()

	for ((node = 1; node <= NODES; node++)); do
		args+=(-netdev "stream,id=s$node,server=on,addr.type=unix,addr.path=net$node"
			-netdev "hubport,id=p$node,hubid=0,netdev=s$node")
	done
	[ -z "${HUB_TAP:-}" ] || args+=(-netdev "tap,id=tap,ifname=$HUB_TAP,script=no,downscript=no"
		-netdev 'hubport,id=ptap,hubid=0,netdev=tap')
	exec_qemu -machine none "${args[@]}" 2>"$LOGS/hub.log" &
	guest_pids[0]=$!
	disown
	wait_for 30 test -S "$SHARED/net$NODES"
}

# The node's end of the network, as QEMU's -netdev.
cable_of() {
	echo "stream,server=off,addr.type=unix,addr.path=net$1"
}

# add_disk NODE INDEX SPEC: appends to the caller's args.
add_disk() {
	local node=$1 id=disk$2 fields field drive model=virtio-blk-pci device=

	IFS=, read -ra fields <<<"$3"
	drive=file=$(realpath -e "${fields[0]}"),format=raw,if=none,id=$id
	drive+=,file.locking=off,cache=unsafe,discard=unmap,werror=report
	for field in "${fields[@]:1}"; do
		case $field in
		block=*) device+=,logical_block_size=${field#*=},physical_block_size=${field#*=} ;;
		serial=*) device+=,$field ;;
		wwid=*) model=scsi-hd device+=,wwn=${field#*=} ;;
		nvme) model=nvme device+=,serial=$id ;;
		bps=*) drive+=,throttling.bps-total=$(numfmt --from=iec "${field#*=}") ;;
		iops=*) drive+=,throttling.iops-total=${field#*=} ;;
		ro) drive+=,readonly=on ;;
		nodes=*) [[ +${field#*=}+ == *+$node+* ]] || return 0 ;;
		*) die "unknown disk option: $field" ;;
		esac
	done
	[ $model != scsi-hd ] || args+=(-device virtio-scsi-pci)
	args+=(-drive "$drive" -device "$model,drive=$id$device")
}

# A guest's cycle counter is the host's. Left to measure its rate on a busy host,
# a guest can be off tenfold, and so is its clock. On x86, BogoMIPS is twice it.
# An emulated guest that is told a higher rate has a clock that many times slower.
tsc_option() {
	local slower=$guest_slow_motion

	! has_kvm || slower=1
	[ "$HOSTTYPE" != x86_64 ] || awk -v slower="$slower" \
		'/^bogomips/ { printf " tsc_early_khz=%d", $3 * 500 * slower; exit }' /proc/cpuinfo
}

# Without VT-x or AMD-V, /dev/kvm can be PVM's, on which a stock kernel never boots.
has_kvm() {
	[ -r /dev/kvm ] && [ -w /dev/kvm ] && grep -qwE 'vmx|svm' /proc/cpuinfo
}

# These two append to the caller's args and cmdline.

x86_64_machine() {
	cmdline+=" console=ttyS0 no_timer_check tsc=reliable$(tsc_option)"
	if has_kvm; then
		args+=(-accel kvm)
	fi
	# With erms or fsrm the kernel copies by "rep movsb", which is emulated bytewise.
	# With cx16 a guest has died of impossible flags, near an emulated cmpxchg16b.
	args+=(-accel tcg -cpu 'max,la57=off,erms=off,fsrm=off,cx16=off')
}

# This processor has every page size, and none of the features that are slow to emulate.
# QEMU's counter runs at 1 GHz at most, so a higher rate gives a slower clock.
aarch64_machine() {
	cmdline+=' console=ttyAMA0'
	args+=(-accel tcg -machine virt -cpu "neoverse-n1,cntfrq=${guest_slow_motion}000000000")
}

# add_system NODE: what the node boots, with the caller's cmdline. It appends to the
# caller's args. A library may replace this, and may then set nic_options.
add_system() {
	# The uncompressed image sorts first, if there is one.
	local name images=("$KERNEL_DIR"/boot/vmlinu[xz]-*)

	if [ -n "$GUEST_ROOT" ]; then
		for name in GUEST_ROOT GUEST_BUILD ROOT CACHE O; do
			cmdline+=" $name=\"${!name}\""
		done
	fi
	args+=(-kernel "${images[0]}" -initrd "initramfs-$RELEASE.cpio"
		-append "$cmdline NODE=$1 SHARED=\"$SHARED\""
		-virtfs "local,path=/,mount_tag=root,readonly=on,$VIRTFS_OPTIONS")
}

# add_numa_nodes SIZE...: they must add up to the guest's memory, and each has
# one of its processors. It appends to the caller's args.
add_numa_nodes() {
	local size id=0

	for size; do
		args+=(-object "memory-backend-ram,id=numa$id,size=$size"
			-numa "node,memdev=numa$id,cpus=$id")
		id=$((id + 1))
	done
}

# start_qemu NODE: uses the settings that boot has left. A test may also set
# GUEST_CMDLINE to more of the kernel's options, and GUEST_NUMA to a list of sizes.
start_qemu() {
	local node=$1 index args=() nic_options=romfile=
	local cmdline="loglevel=5 panic=-1 oops=panic mitigations=off"

	# Declarations, so they are local to this function.
	# shellcheck source=/dev/null
	. "$SHARED/kernel$node"
	cmdline+=" cryptomgr.notests rcupdate.rcu_expedited=1 ${GUEST_CMDLINE:-}"
	"$(guest_architecture)_machine"
	add_system "$node"
	# Without ACPI, a kernel is told of only one processor in each socket.
	args+=(-smp "$guest_cpus,sockets=$guest_cpus" -m "$guest_memory")
	# shellcheck disable=SC2086
	add_numa_nodes ${GUEST_NUMA:-}
	for index in "${!guest_disks[@]}"; do
		add_disk "$node" "$index" "${guest_disks[index]}"
	done
	if [ "$NODES" -gt 1 ]; then
		args+=(-netdev "$(cable_of "$node"),id=net"
			-device "virtio-net-pci,netdev=net,$nic_options,mac=52:54:00:00:00:$(printf %02x "$node")")
	fi
	rm -f "$SHARED/jobs$node".{in,out} "$SHARED/up$node"
	mkfifo "$SHARED/jobs$node".{in,out}
	exec_qemu "${args[@]}" -no-reboot -device virtio-rng-pci \
		-virtfs "local,path=$SHARED,mount_tag=shared,$VIRTFS_OPTIONS" \
		-chardev "file,id=console,append=on,path=$LOGS/console$node.log" \
		-serial chardev:console \
		-chardev "socket,id=shell,server=on,wait=off,path=shell$node" \
		-serial chardev:shell \
		-chardev "pipe,id=jobs,path=jobs$node" \
		-device virtio-serial-pci -device virtserialport,chardev=jobs \
		>>"$LOGS/console$node.log" 2>&1 &
	guest_pids[node]=$!
	disown
}
