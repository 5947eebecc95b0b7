#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# A donor with two threads for the network, beside one. It shares two processors
# with a reader that leaves nearly all of each chunk unread.
# shellcheck source=selftests/bench/lib/native.sh
. "$(dirname "$0")/lib/native.sh"

# race_with CHUNK_KIB DEPTH
race_with() {
	local CHUNK_KIB=$1 one="one thread at $1 KiB" two="two threads at $1 KiB"

	clients=()
	THREADS=2 serve_coopcache "$two" 640 skimming-agent
	THREADS=1 serve_coopcache "$one" 640 skimming-agent
	RUN=$((1024 / $1)) EACH_END=1 race $(($1 << 10)) "$2"
	compare 'Throughput, MiB/s' "$two" "$one" 'at least 1.6'
	compare 'CPU of the donor, ms/GiB' "$two" "$one"
	compare "Of that, the donor's event loop, %" "$two" '' 'at most 10'
	compare 'CPU of the reader, ms/GiB' "$two" "$one"
}

make_network
share_cpus
race_with 32 256
race_with 256 32
