#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Usage: run.sh TARGET FOLDER [OPTION...]
#
# Runs one fuzz target with libFuzzer's OPTIONs. FOLDER keeps its corpus from run
# to run, and any input that fails; give that file to $O/fuzz/TARGET to replay it.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=selftests/fuzz/samples.sh
. "$ROOT/selftests/fuzz/samples.sh"

[[ $# -ge 2 && $1 != -* ]] || usage
target=$1 folder=$2
shift 2
[ -x "$O/fuzz/$target" ] || die "no fuzz target $O/fuzz/$target; run make long-test-tools"

mkdir -p "$folder/corpus"
(cd "$folder/corpus" && "samples_$target")
# The default keeps 256 MiB of freed memory, and page faults then take the time.
export ASAN_OPTIONS=${ASAN_OPTIONS:-quarantine_size_mb=16}
exec "$O/fuzz/$target" -artifact_prefix="$folder/" -timeout=120 -reload=0 \
	-print_final_stats=1 "$@" "$folder/corpus"
