#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Hits, messages and processor time in large clusters, calm and with one node
# replaced every 10 s.
set -euo pipefail
shopt -s inherit_errexit
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=selftests/lib/sim.sh
. "$ROOT/selftests/lib/sim.sh"

SIZES=(128 1024)
churn=$O/selftests/bench/churn

for nodes in "${SIZES[@]}"; do
	figures=$("$churn" work "$nodes" | xargs)
	read -r hits messages load calm_hits calm_messages calm_load longest <<<"$figures"
	hit_cells+=("$calm_hits; $hits")
	ratio_cells+=("$(awk "BEGIN { printf \"%.3f\", $hits / $calm_hits }")")
	message_cells+=("$calm_messages; $messages")
	load_cells+=("$calm_load; $load")
	longest_cells+=("$longest")
	storm_cells+=("$("$churn" storm "$nodes")")
	big_cells+=("$("$churn" big "$nodes")")
done

heading Measure "${SIZES[@]/%/ nodes}" Target
row 'Hits, %: calm; with churn' "${hit_cells[@]}" ''
row 'The second beside the first' "${ratio_cells[@]}" 'at least 0.95'
row "A node's messages a second: calm; with churn" "${message_cells[@]}" ''
row "A node's core, % of one processor: calm; with churn" "${load_cells[@]}" ''
row 'Longest event, ms' "${longest_cells[@]}" 'at most 20'
row 'Longest event with tables for 256 GiB, ms' "${big_cells[@]}" 'at most 20'
row 'Messages for each ordered pair, when all attach one volume' "${storm_cells[@]}" ''
