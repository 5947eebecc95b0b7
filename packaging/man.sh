#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Usage: man.sh NAME.SECTION.md VERSION
#
# Prints a man page. The source is Markdown, in which the line `@help PROGRAM`
# stands for the program's --help, and `@page FILE` for a page of the manual.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../scripts/lib.sh"

# A wide table does not fit a terminal, so each row becomes an indented entry.
# Its last cell is the text, and the cells between are named by their headings.
tables_to_lists() {
	awk '
	/^```/ { code = !code }
	code || !/^\|/ { row = 0; print; next }
	{
		gsub(/\\\|/, "\001")
		cells = split($0, cell, / *\| */) - 1
		if (++row == 1)
			split($0, heading, / *\| */)
		if (row <= 2)
			next
		text = cell[cells]
		for (i = 3; i < cells; i++)
			if (cell[i] != "")
				text = text " (" heading[i] ": " cell[i] ")"
		text = cell[2] "\n: " text "\n"
		gsub(/\001/, "|", text)
		print text
	}'
}

# Without its title, and with links reduced to their text.
page() {
	sed -E '1{/^# /d}; s/\[([^]]+)\]\([^)]+\)/\1/g' "$ROOT/$1" | tables_to_lists
}

expand() {
	local line

	while IFS= read -r line; do
		case $line in
		'@help '*)
			echo '```'
			"$O/bin/${line#* }" --help
			echo '```'
			;;
		'@page '*) page "${line#* }" ;;
		'<!--'*) ;;
		*) echo "$line" ;;
		esac
	done
}

[ $# -eq 2 ] || usage
command -v lowdown >/dev/null || die 'lowdown is missing: run make deps'
name=$(basename "$1" .md)
title=${name%.*}
expand <"$1" | lowdown -s -Tman --out-no-smarty --parse-no-metadata \
	--parse-no-super --parse-no-autolink -M "title=${title^^}" \
	-M "section=${name##*.}" -M "source=coopcache $2" \
	-M "date=$(date -ud "@${SOURCE_DATE_EPOCH:-$EPOCHSECONDS}" +%F)"
