#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Usage: check-folders.sh [TREE]
#
# Checks that each file in agent/ includes only what the table of folders in
# docs/architecture.md allows. A row may name only folders above it, so they
# depend one way. To name a folder is also to allow all that it may use; to name a
# header allows only that one.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

[[ $# -le 1 && ${1:-} != -* ]] || usage
cd "${1:-$ROOT}"
mapfile -t sources < <(find agent -name '*.[ch]' | sort)
awk '
function complain(text) {
	print FILENAME ":" FNR ": " text
	status = 1
}

function folder_of(path) {
	sub(/[^\/]*$/, "", path)
	return path
}

function allow(folder, used,    key, pair) {
	if (!(folder_of(used) in listed))
		complain(folder " may not use " used ", which is not in a row above")
	allowed[folder, used]
	for (key in allowed) {
		split(key, pair, SUBSEP)
		if (pair[1] == used)
			inherited[folder, pair[2]]
	}
	for (key in inherited)
		allowed[key]
}

FILENAME ~ /\.md$/ {
	if (split($0, cells, "|") != 5 || !match(cells[2], /`agent\/[^`]*`/))
		next
	folder = substr(cells[2], RSTART + 7, RLENGTH - 8)
	count = split(cells[4], words, "`")
	for (i = 2; i < count; i += 2)
		allow(folder, words[i])
	listed[folder]
	next
}

FNR == 1 {
	folder = folder_of(substr(FILENAME, 7))
	if (!(folder in listed))
		complain("docs/architecture.md has no row for agent/" folder)
}

/^#include "/ {
	split($0, words, "\"")
	used = folder_of(words[2])
	if (words[2] ~ /(^|\/)\.\.?\//)
		complain("name " words[2] " from agent/ down")
	else if (used in listed && used != folder &&
		 !((folder, used) in allowed) && !((folder, words[2]) in allowed))
		complain(folder " may not include " words[2] ": see docs/architecture.md")
}

END { exit status }' docs/architecture.md "${sources[@]}"
