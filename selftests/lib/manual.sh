# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
#
# For tests that run the manual's own commands.

# blocks_under PAGE HEADING LANGUAGE [NUMBER]: the code in that section of the
# manual, or only the block of that number.
blocks_under() {
	awk -v heading="$2" -v fence="\`\`\`$3" -v number="${4:-0}" '
		/^```/ { block = block ? "" : $0; count += inside && block == fence; next }
		!block && sub(/^#+ /, "") { inside = $0 == heading }
		inside && block == fence && (!number || count == number)
	' "$ROOT/docs/$1.md" | grep '' || fail "docs/$1.md has no such code under '$2'"
}
