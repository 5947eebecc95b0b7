#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# One node reads through a supervisor: from nginx, and from a file on a disk with
# sectors of 4 KiB. This is the short test of that path; outages.sh is the long one.
# shellcheck source=selftests/lib/servers.sh
. "$(dirname "$0")/../lib/servers.sh"
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"
# shellcheck source=selftests/lib/supervisors.sh
. "$ROOT/selftests/lib/supervisors.sh"

IMAGE=$SHARED/www/image
FILE=/mnt/disk/image

# These run in a guest.

# A kernel that can load nbd on demand is kept from that, as Linux 6.1 cannot.
reload_with_a_url() {
	test ! -d /sys/module/nbd
	echo >/proc/sys/kernel/modprobe
	configure 64M '[volume web]' "device = $HTTP/hub" "headers_file = $SHARED/headers"
	signal_agent HUP
}

mounts_without_the_agent() {
	stop_agent KILL
	dd if=/dev/mapper/file iflag=direct skip=2049 count=1 status=none | cmp -n 512 -i 0:$((2049 * 512)) - "$IMAGE"
	mount -m -t ext4 -o ro /dev/mapper/file /mnt/file
	(read_files /mnt/file "$SHARED/files.md5")
	umount /mnt/file
}

# What a read returns before it ends or fails is the old image's.
shows_only_old_bytes() {
	dd if=/dev/mapper/file of=copy iflag=direct bs=32K skip=$(($1 * 32)) count=32 status=none || :
	cmp -n "$(stat -c %s copy)" -i "0:$1M" copy "$IMAGE"
}

overwrite_under_a_throttled_fill() {
	local backing reader

	backing=/dev/$(backing_of file)
	limit_io slow "$backing" rbps=16384
	under_limits slow dd if=/dev/mapper/file of=held iflag=direct bs=1M skip=4 count=1 status=none &
	reader=$!
	wait_for 30 is_being_read /dev/mapper/file
	dd if="$SHARED/new" of="$FILE" bs=1M seek=4 conv=notrunc,fsync status=none
	limit_io slow "$backing" rbps=max
	wait "$reader" || :
	cmp -n "$(stat -c %s held)" -i 0:4M held "$IMAGE"
	shows_only_old_bytes 4
	exits 1 'Input/output error' dd if=/dev/mapper/file of=/dev/null iflag=direct bs=1M skip=5 count=1
}

detaches() {
	coopctl detach web
	coopctl detach file
	umount /mnt/disk
	no_supervisor_is_left
}

# What the unit runs before it reloads the agent.
prepare_as_the_unit() {
	bash <(sed "s|@PREFIX@|$O|" "$ROOT/packaging/systemd/volumes.in") before-reload
}

unit_loads_the_driver() {
	wait_for 10 rmmod nbd
	configure 64M '[volume disk]' 'device = /dev/vda'
	prepare_as_the_unit
	test ! -d /sys/module/nbd
	configure 64M '[volume file]' "device = $FILE"
	prepare_as_the_unit
	test -d /sys/module/nbd
}

# The folder stands for what "coopctl boot" leaves, on a node whose root is from a URL.
unit_renews_the_roots_settings() {
	local root=/run/initramfs/coopcache credentials=/etc/coopcache/.aws/credentials
	local copies=("$root"{/etc/resolv.conf,"$credentials"})

	mkdir -p {,"$root"}"${credentials%/*}"
	echo boot | tee "$root/finished" "${copies[@]}"
	touch -d '1 hour ago' "$root/finished" "${copies[@]}"
	echo image >"$credentials"
	touch -d yesterday "$credentials"
	echo 'nameserver 127.0.0.53' >/etc/resolv.conf
	prepare_as_the_unit
	equal "$(cat "${copies[@]}")" $'boot\nboot'
	echo renewed >"$credentials"
	echo 'nameserver 192.0.2.53' >/etc/resolv.conf
	prepare_as_the_unit
	equal "$(cat "${copies[@]}")" $'nameserver 192.0.2.53\nrenewed'
	equal "$(stat -c %a "$root$credentials")" 600
}

# The rest run on the host.

reload_attaches() {
	on 1 reload_with_a_url
	wait_for 40 one_generation 1 web
}

# The second time, the audit may still ask for a little.
url_is_cached() {
	local before after

	reads_as 1 web "$IMAGE"
	read -r _ before < <(served_by_nginx)
	reads_as 1 web "$IMAGE"
	read -r _ after < <(served_by_nginx)
	holds "$before > 0 && $after - $before < $(stat -c %s "$IMAGE") / 2"
}

# Its supervisor has asked the hub, and has told the fetcher where that led.
hub_was_asked_once() {
	equal "$(grep -c ' /hub .* Bearer hush ' "$SHARED/nginx-access.log")" 1
}

takes_headers_from_coopctl() {
	local shown

	exits 1 'HTTP 401' on 1 coopctl attach other "$HTTP/hub"
	exits 1 'only for an http' on 1 coopctl attach other /dev/vda --headers-file headers
	on 1 env -C "$SHARED" coopctl attach other "$HTTP/hub" --headers-file headers
	reads_as 1 other "$IMAGE"
	shown=$(on 1 sh -c 'coopctl status --json && cat /run/coopcache/sources/*/record && ps -eww -o args')
	[[ $shown != *hush* ]] || fail "the token shows in: $shown"
	on 1 coopctl detach other
}

file_is_read() {
	attach 1 file "$FILE"
	reads_as 1 file "$IMAGE"
	status_is 1 ".volumes.file | .device == \"$FILE\" and (.backing_device | test(\"^/dev/nbd\"))"
}

change_is_never_read() {
	make_cold 1 file
	on 1 overwrite_under_a_throttled_fill
	wait_for_status 1 '.volumes.file.problem // "" | test("was changed")'
}

echo 'Authorization: Bearer hush' >"$SHARED/headers"
# shellcheck disable=SC2016 # nginx expands it
start_nginx 'location /hub { if ($http_authorization != "Bearer hush") { return 401; } return 302 /image; }'
make_files "$SHARED/files" 1 1
make_ext4 "$IMAGE" 6M "$SHARED/files" -b 1024
make_ext4 "$SHARED/disk" 32M "$SHARED/www"
noise new $((1 << 20)) >"$SHARED/new"

boot_beside_servers --disk "$SHARED/disk,block=4096"
on 1 mount -m /dev/vda /mnt/disk
start_cluster 1 64M

check 'a reload attaches the first URL, and loads nbd for it' reload_attaches
check 'it is read from nginx, and then from the cache' url_is_cached
check "its headers are sent, and the hub that redirects is asked once" hub_was_asked_once
check 'coopctl takes a file of headers too, and shows it nowhere' takes_headers_from_coopctl
check 'a plain path is read through a fetcher too' file_is_read
check 'on sectors of 4 KiB, it mounts while the agent is down' on 1 mounts_without_the_agent
on 1 restart_agent
check 'a fill that io.max holds back gets no byte of an overwritten file' change_is_never_read
check 'a detach lets go of the file, and leaves nothing' on 1 detaches
check "the unit's script loads nbd, if the config needs it" on 1 unit_loads_the_driver
check "and renews the credentials and name servers of a diskless root" on 1 unit_renews_the_roots_settings
finish
