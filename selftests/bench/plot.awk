# SPDX-License-Identifier: GPL-2.0-or-later
#
# After samples.awk: an SVG with a panel for each measure. A bar is a median,
# and the line on it spans the quartiles.

function text(x, y, attributes, words)
{
	gsub(/&/, "\\&amp;", words)
	gsub(/</, "\\&lt;", words)
	body = body sprintf("<text x=\"%d\" y=\"%d\"%s>%s</text>\n", x, y, attributes, words)
}

function bar(measure, name, scale,    colour)
{
	summarize(measure, name)
	colour = name ~ /^(coopcache|hint-nchance)/ ? "#2166ac" : "#b8b8b8"
	text(LEFT - 8, top + 13, " text-anchor=\"end\"", name)
	body = body sprintf("<rect x=\"%d\" y=\"%d\" width=\"%.1f\" height=\"16\" fill=\"%s\"/>\n",
			    LEFT, top, median * scale, colour)
	body = body sprintf("<path d=\"M%.1f %dH%.1f\" stroke=\"black\"/>\n",
			    LEFT + low * scale, top + 8, LEFT + high * scale)
	text(LEFT + high * scale + 6, top + 13, "", figure(median))
	top += ROW
}

function panel(measure,    longest, i)
{
	for (i = 1; i <= name_count[measure]; i++) {
		summarize(measure, names[measure, i])
		if (high > longest)
			longest = high
	}
	text(8, top + 18, " font-weight=\"bold\"", measure)
	top += ROW + 8
	for (i = 1; i <= name_count[measure]; i++)
		bar(measure, names[measure, i], longest ? BARS / longest : 0)
}

END {
	LEFT = 190
	BARS = 420
	ROW = 20
	for (m = 1; m <= measure_count; m++)
		panel(measures[m])
	printf "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\"", LEFT + BARS + 70, top + 8
	print " font-family=\"sans-serif\" font-size=\"13\">"
	print "<rect width=\"100%\" height=\"100%\" fill=\"white\"/>"
	print body "</svg>"
}
