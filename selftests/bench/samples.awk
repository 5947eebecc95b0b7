# SPDX-License-Identifier: GPL-2.0-or-later
#
# Reads the first file's lines of MEASURE, NAME, ROUND and VALUE.

BEGIN { FS = "\t" }

FNR == NR {
	if (!($1 in name_count))
		measures[++measure_count] = $1
	if (!(($1, $2) in round_count))
		names[$1, ++name_count[$1]] = $2
	rounds[$1, $2, ++round_count[$1, $2]] = $3
	values[$1, $2, $3] = $4 + 0
	next
}

function quantile(sorted, count, share,    at, whole)
{
	at = 1 + (count - 1) * share
	whole = int(at)
	return sorted[whole] + (at - whole) * (sorted[whole + 1] - sorted[whole])
}

# Sets low, median and high, the quartiles over the rounds: of the name's values
# or, if there is a divisor, of their ratios to its values in the same rounds.
function summarize(measure, name, divisor,    sorted, count, i, j, round, value)
{
	count = round_count[measure, name]
	if (!count || (divisor != "" && round_count[measure, divisor] != count)) {
		print "samples are missing for: " measure > "/dev/stderr"
		exit 1
	}
	for (i = 1; i <= count; i++) {
		round = rounds[measure, name, i]
		value = values[measure, name, round]
		if (divisor != "")
			value /= values[measure, divisor, round]
		for (j = i; j > 1 && sorted[j - 1] > value; j--)
			sorted[j] = sorted[j - 1]
		sorted[j] = value
	}
	low = quantile(sorted, count, 0.25)
	median = quantile(sorted, count, 0.5)
	high = quantile(sorted, count, 0.75)
}

function figure(value)
{
	return sprintf(value >= 100 ? "%.0f" : value >= 10 ? "%.1f" : "%.2f", value)
}
