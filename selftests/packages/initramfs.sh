#!/bin/busybox sh
# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=dash
#
# The first process of a guest whose root is the Debian system on its first disk.
set -e

/bin/busybox --install -s /bin
mkdir -p /proc /dev /new
mount -t proc proc /proc
mount -t devtmpfs dev /dev
for module in /modules/*; do
	insmod "$module" 2>/dev/null || :
done

mount -t ext4 /dev/vda /new
mkdir -p "/new$SHARED"
mount -t 9p -o trans=virtio shared "/new$SHARED"
mount --bind /dev /new/dev
chroot /new /bin/bash -ec ". '$SHARED/state'; prepare_boot"
umount "/new$SHARED" /new/dev /dev /proc

exec switch_root /new /sbin/init
