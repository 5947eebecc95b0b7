#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# A boot storm of 32 agents.
# shellcheck source=selftests/bench/lib/native.sh
. "$(dirname "$0")/lib/native.sh"

"$O/selftests/bench/storm" >"$SAMPLES"

compare 'Read from storage, in images' coopcache '' 'at most 1.05'
compare 'Served by the busiest node, in means' coopcache '' 'at most 3'
