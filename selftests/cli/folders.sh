#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The check that the agent's folders depend one way can fail.
# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"

# refused FILE LINE REGEX: with LINE added to FILE, a copy of the tree fails so.
refused() {
	local tree

	tree=$(mktemp -d -p "$SHARED")
	cp -r "$ROOT"/{agent,docs} "$tree"
	mkdir -p "$tree/${1%/*}"
	echo "$2" >>"$tree/$1"
	exits 1 "$3" "$ROOT/scripts/check-folders.sh" "$tree"
}

check 'the tree passes' "$ROOT/scripts/check-folders.sh"
check 'a policy cannot see a fetch' \
	refused agent/core/policy/none.c '#include "core/fetch.h"' 'may not include core/fetch.h'
check 'the daemon cannot look inside the core' \
	refused agent/daemon/loop.c '#include "core/node.h"' 'may not include core/node.h'
check 'coopctl cannot use the daemon' \
	refused agent/ctl/main.c '#include "daemon/base/log.h"' 'may not include'
check 'a relative path is no way round' \
	refused agent/core/policy/none.c '#include "../fetch.h"' 'from agent/ down'
check 'a new folder needs a row' refused agent/new/file.c '' 'no row for agent/new/'
# shellcheck disable=SC2016 # the backquotes are Markdown's
check 'a row cannot name a folder below it' \
	refused docs/architecture.md '| `agent/a/` | | `b/` |' 'not in a row above'
finish
