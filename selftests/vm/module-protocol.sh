#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The module alone. The programs in tools/ stand in for its agent.
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"
# shellcheck source=selftests/vm/tools/harness.sh
. "$ROOT/selftests/vm/tools/harness.sh"

# This one idles for 30 s as the only agent, so it has a guest to itself.
slow=a_forgotten_read_has_a_bound

boot --nodes 2 --cpus 2
on 2 run_harness module-rogue -t $slow &
waiting=$!

harness module-protocol
harness module-index
harness module-block
harness module-rogue -T $slow
harness module-stress

status=0
wait $waiting || status=$?
check "$slow ends well" equal $status 0
adopt_results module-rogue 2
check 'the module unloads' on all rmmod coopcache
finish
