#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Peer hits by reads of 1 MiB, four at a time.
# shellcheck source=selftests/bench/lib/native.sh
. "$(dirname "$0")/lib/native.sh"

make_network
serve_coopcache coopcache 520
serve_memcached 'plain memcached' memcached 16384
RUN=32 race 32768 128

compare 'Throughput, MiB/s' coopcache 'plain memcached' 'at least 1.0'
compare 'CPU of both ends, ms/GiB' coopcache 'plain memcached'
