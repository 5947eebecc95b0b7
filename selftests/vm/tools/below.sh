# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
#
# Backing devices of several kinds, all of which can be polled. These functions
# run in a guest.

# queue_setting DEVICE NAME
queue_setting() {
	cat "/sys/dev/block/$(stat -L -c %Hr:%Lr "$1")/queue/$2"
}

# make_null_blk NAME BYTES [ATTRIBUTE=VALUE...]: sets $device.
make_null_blk() {
	local folder=/sys/kernel/config/nullb/$1 setting

	modprobe null_blk nr_devices=0
	mountpoint -q /sys/kernel/config || mount -t configfs configfs /sys/kernel/config
	mkdir "$folder"
	for setting in size=$(($2 >> 20)) memory_backed=1 poll_queues=1 "${@:3}" power=1; do
		echo "${setting#*=}" >"$folder/${setting%=*}"
	done
	device=/dev/$1
}

# Sets $device to the guest's NVMe disk. The driver may be built in, and heeds
# poll_queues only as it takes on a controller.
find_nvme() {
	local driver=/sys/bus/pci/drivers/nvme address

	modprobe nvme
	wait_for 30 test -e /dev/nvme0n1
	address=$(</sys/class/nvme/nvme0/address)
	echo "$address" >$driver/unbind
	echo 1 >/sys/module/nvme/parameters/poll_queues
	echo "$address" >$driver/bind
	wait_for 30 compgen -G '/dev/nvme?n1'
	device=$(compgen -G '/dev/nvme?n1')
}

# make_below KIND BYTES: makes /dev/below/KIND.
make_below() {
	local device

	case $1 in
	null_blk) make_null_blk "$@" ;;
	nvme) find_nvme ;;
	dm)
		make_null_blk "$@"
		dm_linear below "$device"
		device=/dev/mapper/below
		;;
	short_queue)
		make_null_blk "$@" irqmode=2 completion_nsec=500000
		echo 4 >"/sys/block/$1/queue/nr_requests"
		;;
	small_requests)
		make_null_blk "$@"
		echo 12 >"/sys/block/$1/queue/max_sectors_kb"
		;;
	esac
	mkdir -p /dev/below
	ln -s "$device" "/dev/below/$1"
}
