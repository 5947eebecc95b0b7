#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Peer hits through the whole stack, beside NBD from another guest's memory.
# shellcheck source=selftests/bench/lib/guests.sh
. "$(dirname "$0")/lib/guests.sh"

MIB=256
declare -A NBD_PORTS=([off]=10809 [require]=10810)

# /mnt is a tmpfs.
serve_nbd() {
	local tls

	cp "$SHARED/disk" /mnt/disk
	for tls in off require; do
		nbdkit --tls=$tls --tls-certificates="$SHARED" -p "${NBD_PORTS[$tls]}" file /mnt/disk
	done
}

# With TLS, nbd-client stays behind to encrypt for the kernel.
connect_nbd() {
	modprobe nbd nbds_max=2
	nbd-client node2 "${NBD_PORTS[off]}" /dev/nbd0 -N disk -b 4096
	nbd-client node2 "${NBD_PORTS[require]}" /dev/nbd1 -N disk -b 4096 -nonetlink \
		-enable-tls -cacertfile "$SHARED/ca-cert.pem" -tlshostname node2
	wait_for 10 dd if=/dev/nbd1 of=/dev/null bs=4k count=1 iflag=direct
}

make_certificate node2
cp "$SHARED"/{server,ca}-cert.pem
noise disk $((MIB << 20)) >"$SHARED/disk"
boot --nodes 2 --memory 900M --timeout 900 --disk "$SHARED/disk,nodes=1"
on 1 load_module
read_into_donor $((MIB + 32))M
on 2 serve_nbd
on 1 connect_nbd >/dev/null

hit_cases coopcache=/dev/mapper/disk 'NBD with TLS=/dev/nbd1' 'plain NBD=/dev/nbd0'
mostly disk peer run_fio
for target in '4 KiB random, depth 1, reads/s|1.25' '4 KiB random, depth 32, reads/s|1.0' \
	'1 MiB sequential, MiB/s|1.5'; do
	compare "${target%|*}" coopcache 'NBD with TLS' "at least ${target#*|}"
	compare "${target%|*}" coopcache 'plain NBD'
done
