#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# A short run of each fuzz target, the same each time. `make fuzz` runs for long.
# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"

# fuzz TARGET RUNS. The operands of comparisons include addresses, which differ
# from run to run, so they do not steer this one.
fuzz() {
	"$ROOT/selftests/fuzz/run.sh" "$1" "$SHARED/$1" -seed=1 -runs="$2" \
		-use_cmp=0 -verbosity=0 2>&1 | tee "$SHARED/$1.log"
	holds "$(sed -n 's/^stat::number_of_executed_units://p' "$SHARED/$1.log") >= $2"
}

check 'datagrams, frames and messages' fuzz wire 1500
check 'reassembly' fuzz reassembly 10000
check 'control requests' fuzz request 20000
check 'config files and peer ranges' fuzz config 3000
check 'traces' fuzz trace 3000
finish
