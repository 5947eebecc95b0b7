#!/bin/busybox sh
# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=dash
#
# A guest's first process. Its root is the host's, read-only, under a layer of
# memory: every path means what it does on the host, and can be written. With
# $GUEST_ROOT that folder is its root, and has the host's sources and cache.
set -e

/bin/busybox --install -s /bin
mkdir -p /proc /host /layer /new
mount -t proc proc /proc
for module in /modules/*; do
	# Some are for processors that this is not.
	insmod "$module" 2>/dev/null || :
done

options=trans=virtio,version=9p2000.L,msize=512000
mount -t 9p -o "ro,cache=loose,$options" root /host
mount -t tmpfs layer /layer
mkdir /layer/upper /layer/work
mount -t overlay -o "lowerdir=/host${GUEST_ROOT:-},upperdir=/layer/upper,workdir=/layer/work" \
	root /new
if [ -n "${GUEST_ROOT:-}" ]; then
	mkdir -p /new/proc /new/sys /new/dev /new/run "/new$ROOT" "/new$CACHE" "/new$O"
	mount --bind "/host$ROOT" "/new$ROOT"
	mount --bind "/host$CACHE" "/new$CACHE"
	mount --bind "/host$GUEST_BUILD" "/new$O"
fi
mount -t proc proc /new/proc
mount -t sysfs sys /new/sys
mount -t devtmpfs dev /new/dev
mount -t tmpfs -o mode=755 run /new/run
mkdir -p "/new$SHARED"
mount -t 9p -o "$options" shared "/new$SHARED"
ln -s /proc/self/fd /new/dev/fd

exec switch_root /new /bin/bash -c ". '$SHARED/state'; guest_init"
