#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# What mirrors, hubs, caches, proxies and stores do, played by nginx. All that
# curl -L can fetch by ranges is read.
# shellcheck source=selftests/lib/servers.sh disable=SC2016 # nginx expands them
. "$(dirname "$0")/../lib/servers.sh"
# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"
# shellcheck source=selftests/lib/images.sh
. "$ROOT/selftests/lib/images.sh"

SILENT_PORT=8090 PROXY_PORT=8091 CODING_PORT=8092 EMPTY_PORT=8093 OVERLONG_PORT=8094
OTHER=http://127.0.0.1:8080
STEP=100000 STEPS=31

# in_turn NAME DIRECTIVE...: an upstream whose requests go to each in turn.
in_turn() {
	local i

	for ((i = 2; i <= $#; i++)); do
		echo "server { listen unix:$SHARED/$1-$i; root www; location / { ${!i} } }"
	done
	echo "upstream $1 {"
	for ((i = 2; i <= $#; i++)); do
		echo "server unix:$SHARED/$1-$i;"
	done
	echo '}'
}

# always_answer PORT STATUS LINE...: for what nginx will not send.
always_answer() {
	printf '%s\r\n' "HTTP/1.1 $2" 'Connection: close' "${@:3}" >"answer-$1"
	start_server "canned-$1" socat "TCP-LISTEN:$1,bind=127.0.0.1,fork" \
		"SYSTEM:read -r line; cat $SHARED/answer-$1; cat >/dev/null"
	wait_for 30 listens "$1"
}

# requests PATH: how many nginx has logged, of the paths that begin so.
requests() {
	awk -v path="$1" 'index($4, path) == 1 { n++ } END { print n + 0 }' nginx-access.log
}

# answers REGEX THREADS OFFSET LENGTH: of the image that hold has opened.
answers() {
	local line

	echo "${*:2}" >&"${HELD[1]}"
	read -r -t 200 line <&"${HELD[0]}"
	[[ $line =~ $1 ]] || fail "expected /$1/, got: $line"
}

hold() {
	local line

	coproc HELD { exec imagecmp "$1" www/image; }
	read -r -t 200 line <&"${HELD[0]}"
	equal "$line" open
}

# bytes_are TEXT PATH
bytes_are() {
	equal "$(imagecat "$HTTP/$2" 512 2>/dev/null | tr -d '\0')" "$1"
}

stays_with_mirror() {
	reads "$HTTP/$1" "$STEP"
	holds "$(requests "/$1") < $STEPS / 3"
}

fails_over() {
	hold "$HTTP/failing"
	touch www/mirror-down
	answers '^ok' 1 "$STEP" "$STEP"
}

spares_the_hub() {
	reads "$HTTP/hub" "$STEP"
	equal "$(requests /hub)" 1
	after_open 'touch www/expired' reads "$HTTP/hub" "$STEP"
	equal "$(requests /hub)" 3
}

refuses_one_range() {
	hold "$HTTP/$1"
	for _ in 1 2 3; do
		answers 'HTTP 403' 1 1000000 "$STEP"
		answers '^ok' 1 2000000 "$STEP"
	done
}

searches_within_budget() {
	hold "$HTTP/vanishing"
	touch www/vanished
	answers 'no longer exists' 32 "$STEP" "$STEP"
	holds "$(requests /vanishing) < 32 * 8"
}

voids_an_overlong_answer() {
	equal "$(after_open 'touch www/astray' imagecat "$HTTP/to-astray" 512 | tr -d '\0')" abc
}

waits_as_told() {
	local began=$SECONDS

	hold "$HTTP/limited"
	touch www/limited
	(
		wait_for 30 grep -q '^429 .* /limited' nginx-access.log
		rm www/limited
	) &
	answers '^ok' 1 "$STEP" "$STEP"
	holds "$SECONDS - $began >= 39"
	equal "$(grep -c '^429 .* /limited' nginx-access.log)" 1
}

# The second of the first two reads begins late, as when an agent has given up on its
# fill. The bounds are those of one more whole try, and so tell a count.
outlasts_silence() {
	local began

	hold "$HTTP/silent"
	touch www/silent
	began=$SECONDS
	answers 'does not answer' 2 "$STEP" "$STEP" 25
	holds "$SECONDS - $began >= 29 && $SECONDS - $began < 44"
	began=$SECONDS
	answers 'does not answer' 1 "$STEP" 512
	answers 'does not answer' 1 2000000 512
	holds "$SECONDS - $began < 15"
	rm www/silent
	answers '^ok' 1 "$STEP" "$STEP"
}

descriptors() {
	find "/proc/$HELD_PID/fd" -mindepth 1 | wc -l
}

has_at_most() {
	holds "$(descriptors) <= $1"
}

closes_idle_connections() {
	local alone

	ulimit -n 256
	hold "$HTTP/paced"
	alone=$(descriptors)
	answers '^ok' 32 0 1000000
	holds "$(descriptors) > $alone"
	has_at_most $((alone + 256 / 8))
	wait_for 60 has_at_most $((alone - 1))
	answers '^ok' 1 0 "$STEP"
}

lacks_descriptors() {
	hold "$HTTP/closing"
	prlimit --pid "$HELD_PID" --nofile=3
	answers 'cannot make a socket: Too many open files' 1 "$STEP" "$STEP"
}

refuses_page() {
	refused 'ignores Range' "$HTTP/page"
}

# with_headers TEXT COMMAND...
with_headers() {
	printf '%b' "$1" >headers
	HEADERS=headers "${@:2}"
}

takes_new_token() {
	rm -f www/rotated
	with_headers 'Authorization: Bearer hush' after_open \
		'echo "Authorization: Bearer hush2" >headers; touch www/rotated' reads "$HTTP/$1"
}

moves_region() {
	via_nginx reads "s3://$1/image" "$STEP"
	equal "$(grep -c "^[34].* /$1/" nginx-access.log)" 1
}

# libcurl takes any name under localhost for loopback.
via_localhost() {
	via_nginx with AWS_ENDPOINT_URL=http://localhost:8080 "$@"
}

refreshes_token() {
	local keys=('[default]' 'aws_access_key_id = x' 'aws_secret_access_key = x')

	printf '%s\n' "${keys[@]}" aws_session_token=old >keys
	printf '%s\n' "${keys[@]}" aws_session_token=new >new-keys
	AWS_ENDPOINT_URL=$HTTP AWS_SHARED_CREDENTIALS_FILE=keys \
		after_open 'mv new-keys keys; touch www/stale' reads s3://refresh/image
}

# Tests that only wait run beside the others. in_background FUNCTION starts one,
# and has_passed FUNCTION tells how it has ended.
in_background() {
	(
		"$1"
		touch "$1.passed"
	) >"$1.log" 2>&1 &
}

has_passed() {
	[ -e "$1.passed" ] || fail "$(<"$1.log")"
}

for mirror in one two; do
	cp www/image www/$mirror
done
touch -d 2001-01-01 www/one
ln www/image 'www/a b'
gzip -c www/image >www/packed
ln www/image www/image.gz
start_server silent socat -u TCP-LISTEN:$SILENT_PORT,bind=127.0.0.1,fork OPEN:/dev/null
always_answer $PROXY_PORT '407 Who' 'Proxy-Authenticate: Basic' 'Content-Length: 0' ''
always_answer $CODING_PORT '206 Part' 'ETag: x' 'Content-Range: bytes 0-2/3' 'Transfer-Encoding: gzip, chunked' '' 3 abc 0 ''
always_answer $EMPTY_PORT '206 Part' 'ETag:' 'Content-Range: bytes 0-1/2' 'Content-Length: 2' '' ''
always_answer $OVERLONG_PORT '206 Part' 'ETag: x' 'Content-Range: bytes 0-2/3' 'Transfer-Encoding: chunked' '' 2 no 3 not 0 ''

IMAGE='rewrite ^ /image break;'
NGINX_HTTP="$(
	in_turn mirrors "return 302 $OTHER/one;" "return 302 $OTHER/two;"
	in_turn gaps "return 302 $OTHER/nothing;" "return 302 $OTHER/one;"
	in_turn balanced 'rewrite ^ /one break;' 'rewrite ^ /two break;'
	in_turn cdn "$IMAGE" "$IMAGE" "max_ranges 0; $IMAGE" "$IMAGE"
)"'
	map $http_range $capped { "~^bytes=(?<n>\d+)00000-" "bytes=${n}00000-${n}00999"; default $http_range; }'
start_nginx \
	"$(printf 'location = /%s { proxy_pass http://%s/; }\n' {mirrors,gaps,balanced,cdn}{,})" \
	'location /failing { if (-f www/mirror-down) { return 302 /image; } return 302 /first; }' \
	"location /first { if (-f www/mirror-down) { return 503; } $IMAGE }" \
	'location /hub { set $sig 1; if (-f www/expired) { set $sig 2; }' \
	"return 302 $OTHER/storage?sig=\$sig; }" \
	'location /storage { set $sig 1; if (-f www/expired) { set $sig 2; }' \
	"if (\$arg_sig != \$sig) { return 403; } $IMAGE }" \
	"location /holed { if (\$http_range ~ =1000000-) { return 403; } $IMAGE }" \
	'location /to-holed { return 302 /holed; }' \
	"location /limited { if (-f www/limited) { add_header Retry-After 40 always; return 429; } $IMAGE }" \
	"location /silent { if (-f www/silent) { proxy_pass http://127.0.0.1:$SILENT_PORT; break; } $IMAGE }" \
	"location /closing { keepalive_timeout 0; $IMAGE }" \
	"location /paced { limit_rate 500k; $IMAGE }" \
	"location /cookie { if (\$cookie_seen = hush) { $IMAGE }" \
	'add_header Set-Cookie seen=hush; return 302 /cookie; }' \
	"location /crumb { add_header Set-Cookie \"seen=hush; Path=/\"; return 302 $OTHER/no-cookie; }" \
	"location /no-cookie { if (\$http_cookie) { return 400; } $IMAGE }" \
	"location /escape { return 302 $OTHER/exact?sig=a%3Bb%2fc; }" \
	"location /exact { if (\$args != sig=a%3Bb%2fc) { return 403; } $IMAGE }" \
	'location /blank { absolute_redirect off; return 302 "/./a b#part"; }' \
	'location ~ ^/hop/x(x*)$ { return 302 /hop/$1; }' "location = /hop/ { $IMAGE }" \
	"location /wordy { error_page 404 =300 /prose; return 404; }" \
	"location /prose { add_header Location /image always; max_ranges 0; $IMAGE }" \
	"location /login { return 302 http://you:open@127.0.0.1:8080/private; }" \
	'location /private { auth_basic closed; auth_basic_user_file ../users; alias www/image; }' \
	"location /bearer { set \$token 'Bearer hush'; if (-f www/rotated) { set \$token 'Bearer hush2'; }" \
	"if (\$http_authorization != \$token) { return 401; } $IMAGE }" \
	'location /hidden { error_page 401 =404 /nothing; proxy_intercept_errors on;' \
	"proxy_pass $OTHER/bearer; }" \
	"location /away { return 307 $OTHER/image; }" \
	"location /negotiated { if (\$http_accept_encoding != identity) { rewrite ^ /packed last; } $IMAGE }" \
	'location /packed { add_header Content-Encoding gzip; add_header X-Amz-Cf-Id 1; }' \
	"location /twice { add_header Content-Encoding identity; add_header Content-Encoding gzip; $IMAGE }" \
	'location /squeezed { add_header Content-Encoding gzip; add_header x-amz-request-id 1;' \
	'add_header ETag x; add_header Content-Range "bytes 0-8/9"; return 206 abc; }' \
	"location /echo { return 302 $OTHER/chosen?\$args; }" \
	"location /chosen { if (\$args != version=1) { rewrite ^ /tiny last; } $IMAGE }" \
	'location /garbled { absolute_redirect off; return 302 //127.0.0.1:99999/?sig=hush; }' \
	"location /vanishing { if (-f www/vanished) { return 404; } $IMAGE }" \
	'location = /image.gz { add_header Content-Encoding gzip; }' \
	"location /stored { add_header Content-Encoding gzip,aws-chunked; add_header x-amz-request-id 1; $IMAGE }" \
	"location /capped { proxy_set_header Range \$capped; proxy_pass $OTHER/image; }" \
	"location /wide { proxy_set_header Range bytes=0-; proxy_pass $OTHER/image; }" \
	"location /verbose { etag off; add_header ETag $(printf 'x%.0s' {1..300}); $IMAGE }" \
	'location /small { add_header ETag x; add_header Accept-Ranges bytes; return 200 abc; }' \
	'location /to-astray { if (-f www/astray) { return 302 /small; } return 302 /astray; }' \
	"location /astray { if (-f www/astray) { return 302 http://127.0.0.1:$OVERLONG_PORT; } rewrite ^ /small last; }" \
	'location /page { add_header ETag x; return 200 "Log in"; }' \
	'location /unitless { add_header ETag x; add_header Content-Range 0-2/3; return 200 abc; }' \
	'location /strict { add_header ETag x; if ($http_range != bytes=0-2) {' \
	'add_header Content-Range "bytes */3" always; return 416; }' \
	'add_header Content-Range "bytes 0-2/3"; return 206 abc; }' \
	'location /sizeless { add_header ETag x; add_header Content-Range "bytes 0-2/*"; return 206 abc; }' \
	"location /moved/ { if (\$http_authorization ~ /eu-west-1/) { $IMAGE }" \
	'error_page 404 =301 /region; return 404; }' \
	'location /region { add_header x-amz-bucket-region eu-west-1 always; return 200 moved; }' \
	"location /malformed/ { if (\$http_authorization ~ /eu-west-1/) { $IMAGE }" \
	'return 400 "<Error><Code>AuthorizationHeaderMalformed</Code><Region>eu-west-1</Region></Error>"; }' \
	'location /young/ { return 307 http://young.localhost:8080/signed/image; }' \
	'location /stranger/ { return 307 http://other.localhost:8080/signed/image; }' \
	"location /signed/ { if (\$http_authorization !~ ^AWS4) { return 403; } $IMAGE }" \
	'location /refresh/ { set $state $http_x_amz_security_token; if (-f www/stale) { set $state $state!; }' \
	"if (\$state = old!) { return 400 '<Code>TokenRefreshRequired</Code>'; } $IMAGE }"
echo 'you:{PLAIN}open' >users
wait_for 30 listens $SILENT_PORT

for test in waits_as_told outlasts_silence closes_idle_connections lacks_descriptors refuses_page; do
	in_background $test
done

check 'reads stay with one of two mirrors, whose ETags differ' stays_with_mirror mirrors
check 'a mirror that lacks the file is passed over' stays_with_mirror gaps
check 'and one that fails, for another with that version' fails_over
check 'two servers behind one address may differ in their ETags' reads "$HTTP/balanced" $STEP
check 'a hub is asked once, and again when its signature has expired' spares_the_hub
check 'an answer with the whole object is retried' reads "$HTTP/cdn" 300000
check 'a range that is refused fails no other read' refuses_one_range holed
check 'nor behind a redirect' refuses_one_range to-holed

check 'the search for a mirror of what is gone is bounded' searches_within_budget
check 'no byte counts of an answer that proves too long' voids_an_overlong_answer

check 'a cookie is sent back' reads "$HTTP/cookie" $STEP
check 'and to no other host' reads "$HTTP/crumb" $STEP
check "a redirect's query is sent byte for byte" reads "$HTTP/escape?$SIGNED"
check 'and keeps what is no secret' reads "$HTTP/echo?token=hush&version=1"
check 'a malformed one is not quoted' refused 'no HTTP URL' "$HTTP/garbled"
check 'a relative redirect may have a blank and a fragment' reads "$HTTP/blank"
check 'twenty redirects are followed' reads "$HTTP/hop/xxxxxxxxxxxxxxxxxxxx"
check 'and one with a long body' reads "$HTTP/wordy"
check 'and one with a login of its own' reads "$HTTP/login"

check 'the identity is asked for' reads "$HTTP/negotiated"
check 'an answer that is compressed all the same is refused' refused 'compressed with gzip' "$HTTP/packed"
check 'in a second line too' refused 'compressed with gzip' "$HTTP/twice"
check 'or as a transfer coding' refused 'compressed with gzip' "http://127.0.0.1:$CODING_PORT/image"
check "or on its way from a store" refused 'compressed with gzip' "$HTTP/squeezed"
check 'but not a file that is named so' reads "$HTTP/image.gz"
check 'or an object that was stored so' reads "$HTTP/stored"
check 'a range that is cut short is completed' reads "$HTTP/capped" $STEP
check 'a range that is too wide is trimmed' reads "$HTTP/wide"
check 'an ETag may be long' reads "$HTTP/verbose"
check 'an empty one is none' refused 'no ETag' "http://127.0.0.1:$EMPTY_PORT/image"
check 'a small object may come whole' bytes_are abc small
check 'a range may come with status 200, and without its unit' bytes_are abc unitless
check 'a range past the end may be refused' bytes_are abc strict
check 'an object of unknown size is told' refused "the object's size" "$HTTP/sizeless"

check 'a file of headers is sent' with_headers '# A token\r\nX-A: b\r\nAuthorization:Bearer hush ' reads "$HTTP/bearer"
check 'and to no other host' with_headers 'Authorization: Bearer hush' tells_no_other_host reads "$HTTP/away"
check 'a wrong token is told' with_headers 'Authorization: Bearer hush3' refused 'file of headers.*401' "$HTTP/bearer"
check 'a new one is taken up' takes_new_token bearer
check 'also where the old one gets a 404' takes_new_token hidden
check 'a bad line is named, and not quoted' with_headers '\nBearer hush' refused 'headers:2: expected a name' "$HTTP/image"
check 'a Range is not for the user to set' with_headers 'range: bytes=1-' refused 'Range cannot be set' "$HTTP/image"
check 'an empty file is told' with_headers '' refused 'holds no header' "$HTTP/image"
check 'and a missing one' with HEADERS=nothing refused 'headers in nothing: No such file' "$HTTP/image"
check 'and one for a path' with_headers 'A: b' refused 'only for an http' www/image

check "S3's 301 leads to the bucket's region" moves_region moved
check 'and so does its 400' moves_region malformed
check 'the request after a 307 is signed' via_localhost reads s3://young/image
check 'but not for another service' via_localhost refused 'HTTP 403' s3://stranger/image
check 'TokenRefreshRequired renews the credentials' refreshes_token

check "a proxy's 407 is told" with http_proxy=127.0.0.1:$PROXY_PORT refused 'proxy wants a login' "$HTTP/image"
check 'for a tunnel too' with https_proxy=127.0.0.1:$PROXY_PORT refused 'proxy wants a login' "$HTTPS/image"

wait
check 'Retry-After: 40 is waited out' has_passed waits_as_told
check 'a silent server fails a read after 30 s, and the next ones soon' has_passed outlasts_silence
check 'idle connections are few, and are closed' has_passed closes_idle_connections
check 'a lack of descriptors is told' has_passed lacks_descriptors
check 'a page that comes whole is no image' has_passed refuses_page
finish
