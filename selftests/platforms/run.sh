#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Usage: run.sh STAGE...
#
# Runs each stage, even if one before it failed, and keeps the logs in
# $O/logs/platforms. It needs root. docs/testing.md describes the stages:
# readme, host, tools, mixed, backports and arm64.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"

stages=$ROOT/selftests/platforms failed=()

[[ $# -gt 0 && $1 != -* ]] || usage
for stage; do
	[[ -x $stages/$stage.sh && $stage != run ]] || usage
done
[ "$EUID" -eq 0 ] || die 'only root can enter a Debian root'
for stage; do
	began=$SECONDS
	echo "=== $stage"
	env -u MAKEFLAGS -u MAKELEVEL "$stages/$stage.sh" </dev/null || failed+=("$stage")
	echo "=== $stage took $((SECONDS - began)) s"
done
[ ${#failed[@]} -eq 0 ] || die "these stages failed: ${failed[*]}"
echo "These stages passed: $*"
