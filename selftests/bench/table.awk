# SPDX-License-Identifier: GPL-2.0-or-later
#
# After samples.awk: a Markdown row for each of the second file's lines of
# MEASURE, NAME, PEER and TARGET. The last two may be empty.

function summary(measure, name, divisor,    text)
{
	summarize(measure, name, divisor)
	text = figure(median)
	if (figure(low) != figure(high))
		text = text " (" figure(low) "–" figure(high) ")"
	return text
}

# TARGET is "at most N" or "at least N".
function verdict(target,    words, met)
{
	if (!split(target, words, " "))
		return ""
	met = words[2] == "most" ? median <= words[3] + 0 : median >= words[3] + 0
	return target (met ? ": met" : ": **missed**")
}

FNR == 1 {
	print "| Measure | coopcache | Beside | Ratio | Target |"
	print "| --- | --- | --- | --- | --- |"
}

{
	ours = summary($1, $2)
	peer = $3 == "" ? "" : $3 ": " summary($1, $3)
	ratio = $3 == "" ? "" : summary($1, $2, $3)
	if ($2 != "coopcache")
		ours = $2 ": " ours
	if ($1 == last_measure && $2 == last_name)
		ours = ""
	print "| " ($1 == last_measure ? "" : $1) " | " ours " | " peer " | " \
		ratio " | " verdict($4) " |"
	last_measure = $1
	last_name = $2
}
