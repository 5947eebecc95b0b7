#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# coopsim's commands, options and reports.
# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"
# shellcheck source=selftests/lib/sim.sh
. "$ROOT/selftests/lib/sim.sh"
cd "$SHARED"

ZIPF=(--workload 'zipf:objects=2000,reads=5000')

# all_true FILTER OPTION...: for every policy and yardstick.
all_true() {
	equal "$(sweep "select($1 | not) | .policy" --policy all --nodes 4 --cache 100 "${@:2}")" ''
}

ADD_UP='.reads == 4000 and .local + .peer + .server + .disk == .reads and
	([.per_node[].reads] | add) == .reads and .mean_ms > 0'
check 'the counts add up after the warm-up' \
	all_true "($ADD_UP)" "${ZIPF[@]}" --warmup 1000 --server-cache 50
check 'and with concurrent clients' \
	all_true "($ADD_UP)" "${ZIPF[@]}" --warmup 1000 --server-cache 50 --clients 4
check 'disk reads are what storage served' all_true '.disk == .storage_reads' "${ZIPF[@]}"

printf '%s\n' node,block,op 0,1,r 1,1,r 2,1,w 0,1,r 3,1,w 1,1,r >writes.csv
check 'a write invalidates every copy' all_true '(.disk >= 3 and .writes == 2)' --trace writes.csv

seeded() {
	sweep . --policy all --nodes 4 --cache 100 "${ZIPF[@]}" --seed "$1" | jq -c 'del(.seed)'
}
repeats() {
	equal "$(seeded 7)" "$(seeded 7)"
	differ "$(seeded 7)" "$(seeded 8)"
}
check 'a seed fixes the run' repeats

# gives RESULT FILTER OPTION...
gives() {
	equal "$(sim "${@:2}")" "$1"
}

printf '%s\n' node,block 0,1 0,1 1,1 2,1 >three.csv
TIMES='[.per_node[].mean_ms * 1000 | round]'
check "Dahlin's times: disk, local and server" gives '[8050,1050,1050]' "$TIMES" \
	--policy none --nodes 3 --cache 1 --server-cache 1 --trace three.csv
check "Dahlin's time for a remote client" gives '[8050,1250,1250]' "$TIMES" \
	--policy greedy --nodes 3 --cache 1 --trace three.csv
check 'a cost can be changed' gives 3 '.mean_ms | round' \
	--policy none --nodes 1 --cache 1 --costs current:seek=3ms --workload scan:blocks=10
check 'a cache in bytes' gives 32 .cache_blocks --nodes 1 --cache 1M --block-size 32K "${ZIPF[@]}"
check 'a parameter reaches the policy' gives 0 .forwards \
	--policy nchance:n=0 --nodes 4 --cache 100 "${ZIPF[@]}"

ROOMY=(--policy global-lru --nodes 4 --cache 10000)
check 'uniform files' gives '[3000,30]' '[.reads, .disk]' "${ROOMY[@]}" \
	--workload uniform:files=10,blocks=3,reads=3000
check 'a scan' gives '[300,100]' '[.reads, .disk]' "${ROOMY[@]}" --workload scan:blocks=100
check 'a boot storm' gives '[400,100]' '[.reads, .disk]' "${ROOMY[@]}" --workload boot-storm:blocks=100
check 'a loop' gives '[800,100,700]' '[.reads, .disk, .local]' "${ROOMY[@]}" --workload loop:blocks=100
check 'epochs' gives '[800,100]' '[.reads, .disk]' "${ROOMY[@]}" --workload epochs:blocks=100
check 'a pipeline' gives '[170,100]' '[.reads, .disk]' "${ROOMY[@]}" --workload pipeline:blocks=100,lag=30
check 'batches' gives '[700,350]' '[.reads, .disk]' "${ROOMY[@]}" \
	--workload batches:old=50,blocks=100,batches=3
check 'a deploy' gives '[500,150]' '[.reads, .disk]' "${ROOMY[@]}" --workload deploy:old=50,blocks=100
check 'a shifting working set' gives '[3000,30]' '[.reads, .disk]' "${ROOMY[@]}" \
	--workload shift:blocks=10,passes=100,phases=3
check 'a pipeline that never reaches its second stage' exits 2 'lag is more than blocks' \
	coopsim run --nodes 2 --cache 10 --workload pipeline:blocks=10,lag=11

fewer_misses() {
	local options=(.disk --policy global-lru --nodes 1 --cache 100 --block-size 32K --workload)

	holds "$(sim "${options[@]}" "$1,reads=20000") < $(sim "${options[@]}" "$2,reads=20000") * 9 / 10"
}
check "Zipf's skew" fewer_misses zipf:objects=2000,alpha=1 zipf:objects=2000,alpha=0.3
check "Zipf's spatial locality" fewer_misses zipf:objects=2000,locality=0.9 zipf:objects=2000,locality=0
check "PQRS's locality" fewer_misses pqrs:levels=12,p=0.45,q=0.05,r=0.05 pqrs:levels=12,p=0.25,q=0.25,r=0.25

# 8 clients that always miss, at 10 ms a read.
disks_limit() {
	gives "$2" '.reads_per_s / 100 | round' --policy none --nodes 8 --cache 1 --concurrent \
		--depth 1 --costs "current:seek=10ms,disks=$1" --workload scan:blocks=2000
}
check 'concurrent clients queue for one disk' disks_limit 1 1
check 'but not for an ideal array' disks_limit 0 8

compares() {
	cp three.csv 'a<b>&c.csv'
	coopsim compare --policy none,hint-nchance:n=1,trial=10 --nodes 2,3 --cache 1,2,4 \
		--trace 'a<b>&c.csv' --csv out.csv --svg out.svg >table
	equal "$(grep -c '^none ' table)" 6
	equal "$(grep -c '^"hint-nchance:n=1,trial=10",' out.csv)" 6
	prints '^policy,nodes,cache_blocks,.*,disk,mean_ms' head -1 out.csv
	grep -F 'a&#60;b&#62;&#38;c.csv' out.svg
	equal "$(grep -c '<g ' out.svg) $(tail -1 out.svg)" '2 </svg>'
}
check 'compare writes a table, CSV and SVG' compares
check 'compare sweeps standard input' equal \
	"$(sweep .reads --policy belady,none --nodes 2 --cache 1 --trace - <three.csv | xargs)" '4 4'

refuses() {
	exits 2 "$1" coopsim run "${@:2}"
}
check '--help has examples' prints 'Examples:.*coopsim run' coopsim --help
check '--version' prints '^coopsim [0-9]+\.[0-9]+' coopsim --version
check 'an unknown command' exits 2 'unknown command "walk"' coopsim walk
check 'an unknown option' refuses 'unknown option --node-count' --node-count 1
check 'a missing option' refuses '--cache is missing' --nodes 1 "${ZIPF[@]}"
check 'no input' refuses 'either --trace or --workload' --nodes 1 --cache 1
check 'an unknown policy' refuses 'no policy is named "lfu".*nchance.*belady' --policy lfu
check 'an unknown parameter' refuses 'no parameter "m"' --policy nchance:m=1
check 'no nodes' refuses '--nodes cannot be "0"' --nodes 0
check 'a cache smaller than a block' refuses '--cache cannot be "1K"' --nodes 1 --cache 1K
check 'a bad workload' refuses 'alpha cannot be "x"' --nodes 1 --cache 1 --workload zipf:alpha=x
check 'a warm-up that leaves nothing' exits 1 'only 4 block reads' \
	coopsim run --nodes 1 --cache 1 --trace three.csv --warmup 4
check 'the trace is never overwritten' exits 1 'would overwrite the trace' \
	coopsim compare --nodes 1 --cache 1 --trace three.csv --csv three.csv
finish
