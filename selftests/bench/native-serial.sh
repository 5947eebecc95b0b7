#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# What is left to the event loop's thread when another does the network's work.
# shellcheck source=selftests/bench/lib/native.sh
. "$(dirname "$0")/lib/native.sh"

make_network
THREADS=1 serve_coopcache coopcache 520 threaded-agent
serve_coopcache 'without threads' 520
RUN=32 EACH_END=1 race 32768 128

compare 'Throughput, MiB/s' coopcache 'without threads'
for end in donor reader; do
	compare "CPU of the $end, ms/GiB" coopcache 'without threads'
	compare "Of that, the $end's event loop, %" coopcache '' 'at most 10'
done
