# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
#
# Chooses a few of many combinations, so that any two values meet in one of them.

# combinations ALLOWED FACTOR...: prints each that `ALLOWED VALUE...` accepts.
combinations() {
	local allowed=$1 factor value rows=('') longer row values

	for factor in "${@:2}"; do
		longer=()
		for value in $factor; do
			longer+=("${rows[@]/%/ $value}")
		done
		rows=("${longer[@]}")
	done
	for row in "${rows[@]}"; do
		read -ra values <<<"$row"
		! "$allowed" "${values[@]}" || echo "${values[*]}"
	done
}

# pairwise SEED ALLOWED FACTOR...: a FACTOR is a list of words. It keeps taking
# the combination with the most pairs that have not met yet. SEED breaks the ties.
pairwise() {
	combinations "${@:2}" | shuf --random-source=<(noise "$1" 100000 2>/dev/null) | awk '
		function new_pairs(row, take,    value, count, a, b, found) {
			count = split(row, value)
			for (a = 1; a < count; a++) {
				for (b = a + 1; b <= count; b++) {
					found += !met[a, value[a], b, value[b]]
					met[a, value[a], b, value[b]] += take
				}
			}
			return found
		}
		{ rows[NR] = $0; gain[NR] = new_pairs($0, 0) }
		END {
			do {
				most = 0
				for (i = 1; i <= NR; i++) {
					# A gain only falls, so the last one known is a bound.
					if (gain[i] > most && (gain[i] = new_pairs(rows[i], 0)) > most) {
						most = gain[i]
						best = rows[i]
					}
				}
				if (most && new_pairs(best, 1))
					print best
			} while (most)
		}'
}
