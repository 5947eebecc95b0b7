#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The default policy beside the optimum, on workloads that want different rules.
# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"
# shellcheck source=selftests/lib/sim.sh
. "$ROOT/selftests/lib/sim.sh"

# near_optimum WORKLOAD PERCENT
near_optimum() {
	holds "$(over_optimum "$1" "$2" 8 8192 | tr -d . | sed 's/^0*//') >= 850"
}

for case in epochs:105 epochs:400 loop:105 loop:400 pipeline:45 batches:90 deploy:90 shift:90; do
	check "${case%:*}, ${case#*:}% of the memory" near_optimum "${case%:*}" "${case#*:}"
done
finish
