#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The simulator's epochs, loops and pipelines, with real agents: four pools of
# 64 MiB, two of them with a reader. The source is a file, and then nginx.
# shellcheck source=selftests/bench/lib/loaders.sh
. "$(dirname "$0")/lib/loaders.sh"

# What the pools can hold, less their spare slots.
MEMORY_MIB=240
SLICE_MIB=16

# Prints the bytes that the source has served.
from_source() {
	if [ "$source" = URL ]; then
		served
	else
		awk '/^rchar/ { bytes += $2 } END { printf "%.0f\n", bytes }' \
			"/proc/${loader_pids[a]}/io" "/proc/${loader_pids[b]}/io"
	fi
}

# begin MIB
begin() {
	local device node

	device=$([ "$source" = URL ] && echo "$HTTP" || echo "$SHARED/www")/$(image_of "$1")
	start_nodes 64M a b d e
	for node in a b; do
		open_loader $node $node "$device"
	done
	await_sharing a b
}

# conclude MEASURE BYTES-BEFORE READ-MIB IDEAL-HITS-MIB
conclude() {
	sample "$1" "$source" "$round" "$(ratio $((($3 << 20) - $(from_source) + $2)) $(($4 << 20)))"
	start_over
}

# passes MEASURE PATTERN MIB: each node reads a half, and the halves change sides in epochs.
passes() {
	local half=$(($3 / 2)) seed before swap

	begin "$3"
	for seed in 1 2 3 4; do
		((seed != 3)) || before=$(from_source)
		swap=$([ "$2" = sequential ] && echo 0 || echo $((seed % 2)))
		begin_pass a "$2" $seed 600 $((swap * half)) $half
		pass b "$2" $((seed + 100)) 600 $((!swap * half)) $half
		end_pass a
	done
	conclude "$1" "$before" $((2 * $3)) $((2 * MEMORY_MIB))
}

# pipeline MEASURE LAG-MIB: b reads what a has read that much earlier.
pipeline() {
	local mib=1024 at before

	begin $mib
	for ((at = 0; at < mib; at += SLICE_MIB)); do
		((at != mib / 2)) || before=$(from_source)
		pass a sequential 0 600 $at $SLICE_MIB
		((at < $2)) || pass b sequential 0 600 $((at - $2)) $SLICE_MIB
	done
	conclude "$1" "$before" $mib $((mib / 2))
}

MEASURES=('Epochs over 512 MiB' 'A loop over 1 GiB' 'A pipeline with a lag of 96 MiB')
for ((round = 0; round < ROUNDS; round++)); do
	for source in file URL; do
		passes "${MEASURES[0]}" large-files 512
		passes "${MEASURES[1]}" sequential 1024
		pipeline "${MEASURES[2]}" 96
	done
done
for measure in "${MEASURES[@]}"; do
	for source in file URL; do
		compare "$measure" $source '' 'at least 0.85'
	done
done
