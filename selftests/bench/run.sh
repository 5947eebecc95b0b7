#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Usage: run.sh [--publish] [--report-only] [ROW...]
#
# Runs the benchmark's rows, or those that match a ROW such as 'native-*', and
# leaves the samples, a table and a plot of each in $O/bench.
#
#   --publish      puts the tables and plots into docs/performance.md, if the
#                  machine was idle
#   --report-only  measures nothing, and uses the samples of the last run
set -euo pipefail
shopt -s inherit_errexit
here=$(realpath "$(dirname "$0")")
# shellcheck source=scripts/lib.sh
. "$here/../../scripts/lib.sh"

MOST_LOAD=10 # percent
export RESULTS=$O/bench
page=$ROOT/docs/performance.md

chosen_rows() {
	local script row pattern

	for script in "$here"/{native,guest,sim}-*.sh; do
		row=$(basename "$script" .sh)
		for pattern in "${@:-*}"; do
			# shellcheck disable=SC2053
			if [[ -f $script && $row == $pattern ]]; then
				echo "$row"
				break
			fi
		done
	done
}

# In percent: what others take of the processors while we take nothing.
others_load() {
	{
		head -n 1 /proc/stat
		sleep 1
		head -n 1 /proc/stat
	} | awk '{ idle = $5 + $6 - idle; all = $2 + $3 + $4 + $5 + $6 + $7 + $8 + $9 - all }
		END { printf "%.0f", 100 - 100 * idle / all }'
}

# A row writes samples to ROW.tsv and what to compare to ROW.goals, or else
# prints its own table.
measure() {
	local base=$RESULTS/$1 began=$SECONDS load

	echo "Running $1" >&2
	rm -f "$base".*
	load=$(others_load)
	# The last row's processes may still be ending.
	((load <= MOST_LOAD)) || load=$(sleep 5 && others_load)
	"$here/$1.sh" >"$base.text" || die "$1 failed"
	echo "$load" >"$base.load"
	echo "$1 took $((SECONDS - began)) s; just before, other work kept the machine $load% busy." >&2
}

report() {
	local base=$RESULTS/$1

	[ -e "$base.load" ] || die "$1 has not been run"
	{
		cat "$base.text"
		[ ! -e "$base.goals" ] ||
			awk -f "$here/samples.awk" -f "$here/table.awk" "$base".{tsv,goals}
	} >"$base.md"
	[ ! -e "$base.tsv" ] ||
		awk -f "$here/samples.awk" -f "$here/plot.awk" "$base.tsv" >"$base.svg"
	printf '\n## %s\n\n' "$1"
	cat "$base.md"
}

# Replaces what stands between the row's two comments in the page.
publish() {
	local base=$RESULTS/$1 plot=plots/$1.svg

	grep -qx "<!-- $1 -->" "$page" || die "$page has no <!-- $1 -->"
	(($(<"$base.load") <= MOST_LOAD)) ||
		die "$1 is not published, since other work kept the machine $(<"$base.load")% busy"
	sed -i -e "/^<!-- $1 -->/,/^<!-- end -->/{/^<!-- /!d}" "$page"
	sed -i -e "/^<!-- $1 -->/r $base.md" "$page"
	if grep -qF "($plot)" "$page"; then
		install -D -m 644 "$base.svg" "$ROOT/docs/$plot"
	fi
}

publishing=false measuring=true
while [[ ${1:-} == -* ]]; do
	case $1 in
	--publish) publishing=true ;;
	--report-only) measuring=false ;;
	*) usage ;;
	esac
	shift
done
for pattern; do
	[ -n "$(chosen_rows "$pattern")" ] ||
		die "no row matches '$pattern'; the rows are: $(chosen_rows | xargs)"
done

mkdir -p "$RESULTS"
for row in $(chosen_rows "$@"); do
	! $measuring || measure "$row"
	report "$row"
	! $publishing || publish "$row"
done
