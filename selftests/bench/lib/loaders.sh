# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash disable=SC2034 # the rows use the variables
#
# Programs that read through the library, from an nginx that takes 30 ms for each
# request. It takes no time for /quick/. While $SHARED/sick exists it takes 2 s
# for $SLOW_HTTP, and answers 503 for /sick/.

# shellcheck source=selftests/bench/lib/origin.sh
. "$(dirname "${BASH_SOURCE[0]}")/origin.sh"

LOADER=$O/selftests/bench/loader
SLOW_HTTP=http://127.0.0.1:8080
declare -A orders answers loader_pids

# nginx can put off only a refusal, so each request is refused and then served.
start_origin() {
	local delayed='auth_basic slow; auth_basic_user_file /dev/null; error_page 401 = @file; auth_delay'

	start_nginx 'sendfile on;' 'keepalive_requests 1000000;' \
		"location @file { rewrite ^/slow(.*) \$1 break; }" \
		"location /quick/ { alias $SHARED/www/; }" \
		"location /sick/ { alias $SHARED/www/; if (-e $SHARED/sick) { return 503; } }" \
		"location /slow/ { $delayed 2s; }" \
		"location / { if (-e $SHARED/\$host) { rewrite ^ /slow\$uri last; } $delayed 30ms; }"
	printf '%s\n' '[node]' 'control_socket = none.sock' >"$NODE_FOLDER/none.conf"
}

sicken_origin() {
	touch "$SHARED"/{sick,127.0.0.1}
}

# image_of MIB: prints its name in the origin's folder.
image_of() {
	if [ ! -e "$SHARED/www/$1.img" ]; then
		"$LOADER" make "$SHARED/www/$1.img" "$1"
		sync "$SHARED/www/$1.img"
	fi
	echo "$1.img"
}

# open_loader LABEL NODE DEVICE [NAME]: the node "none" has no agent.
open_loader() {
	local in out line

	mkfifo "$SHARED/$1".{in,out}
	"$LOADER" "${4:-data}" "$3" "$NODE_FOLDER/$2.conf" <"$SHARED/$1.in" >"$SHARED/$1.out" &
	loader_pids[$1]=$!
	disown
	exec {in}>"$SHARED/$1.in" {out}<"$SHARED/$1.out"
	rm "$SHARED/$1".{in,out}
	orders[$1]=$in answers[$1]=$out
	read -r -t 60 -u "$out" line
}

# begin_pass LABEL PATTERN SEED SECONDS [FIRST-MIB MIB]
begin_pass() {
	echo "${*:2}" >&"${orders[$1]}"
}

# end_pass LABEL: sets the variables that it reads.
end_pass() {
	read -r -t 600 -u "${answers[$1]}" speed bytes chunk_bytes longest shortest
}

pass() {
	begin_pass "$@"
	end_pass "$1"
}

# Prints what the origin has served for the healthy nodes' volume, in bytes.
served() {
	awk -v "host=$ORIGIN" '$3 == host && $4 !~ /^.sick/ { bytes += $2 } END { printf "%.0f\n", bytes }' \
		"$SHARED/nginx-access.log"
}

close_loaders() {
	local label in out

	for label in "${!loader_pids[@]}"; do
		in=${orders[$label]} out=${answers[$label]}
		kill -KILL "${loader_pids[$label]}" 2>/dev/null || :
		exec {in}>&- {out}<&-
	done
	orders=() answers=() loader_pids=()
}

# Ends all loaders and agents, and heals the origin.
start_over() {
	close_loaders
	kill_nodes
	rm -f "$SHARED"/{sick,127.0.0.1}
	: >"$SHARED/nginx-access.log"
}

at_exit close_loaders
start_origin
