#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Opening and reading sources, against real servers that behave well and badly.
# shellcheck source=selftests/lib/servers.sh disable=SC2016 # nginx expands them
. "$(dirname "$0")/../lib/servers.sh"
# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"
# shellcheck source=selftests/lib/images.sh
. "$ROOT/selftests/lib/images.sh"

versions_differ() {
	local old

	old=$(identity "$1")
	equal "$(identity "$1")" "$old"
	"${@:2}"
	differ "$(identity "$1")" "$old"
}

one_request_to_open() {
	: >nginx-access.log
	identity "$HTTP/image"
	equal "$(served_by_nginx)" '1 65536'
}

# recovers STATUS: the server answers so until it has done that three times.
recovers() {
	touch "www/fail-$1"
	(
		wait_for 30 awk -v status="$1" '$1 == status { n++ } END { exit n < 3 }' nginx-access.log
		rm "www/fail-$1"
	) &
	reads "$HTTP/flaky"
	wait $!
}

gives_up() {
	local began=$SECONDS

	: >nginx-access.log
	after_open 'touch www/fail-503' refused 'busy or failing \(HTTP 503' "$HTTP/flaky"
	rm www/fail-503
	holds "$SECONDS - $began >= 29 && $(wc -l <nginx-access.log) < 40"
}

write_credentials() {
	printf '%s\r\n' '[default]' 'aws_access_key_id = nobody' 'aws_secret_access_key = hush' \
		'; a comment' '[work]' "aws_access_key_id=$1" "aws_secret_access_key = $2 " >credentials
}

with_profile() {
	printf '%s\n' '[profile work]' 'region = us-east-1' "endpoint_url = $S3/" >config
	AWS_ENDPOINT_URL='' AWS_SHARED_CREDENTIALS_FILE=credentials AWS_CONFIG_FILE=config \
		AWS_PROFILE=${PROFILE:-work} "$@"
}

rotate_keys() {
	unpacked radosgw-admin key create --uid test --access-key NEW --secret new-secret
	unpacked radosgw-admin key rm --uid test --access-key OLD
	write_credentials NEW new-secret
	wait_for 30 exits 22 '' curl -sf --aws-sigv4 aws:amz:us-east-1:s3 -u OLD:old-secret \
		-H 'x-amz-content-sha256: UNSIGNED-PAYLOAD' "$S3/images"
} >/dev/null

sends_a_long_token() {
	local token

	token=$(printf 'abc/+%.0s' {1..300})==
	printf '%s\n' '[default]' aws_{access_key_id,secret_access_key}=x "aws_session_token = $token" >long
	mkdir www/bucket
	cp www/image www/bucket
	AWS_ENDPOINT_URL=$HTTP AWS_SHARED_CREDENTIALS_FILE=long reads s3://bucket/image
	prints SignedHeaders=.*x-amz-security-token grep -F " $token" nginx-access.log
}

start_nginx 'location /whole { max_ranges 0; alias www/image; }' \
	'location /dated { etag off; alias www/image; }' \
	'location /weak { etag off; alias www/image; set $tag 1; if (-f www/bump) { set $tag 2; }' \
	'add_header ETag W/$tag; }' \
	'location /slow { limit_rate 500k; alias www/image; }' \
	'location /private { auth_basic closed; auth_basic_user_file ../users; alias www/image; }' \
	'location /forbidden { return 403 "you sent $args"; }' \
	'location /here { return 302 /image; }' \
	'location /away { return 307 http://127.0.0.1:8080/image$is_args$args; }' \
	'location /circle { return 302 /circle; }' \
	'location /local { return 302 file:///etc/passwd; }' \
	'location /unpinned { add_header Content-Range "bytes 0-2/3"; return 206 abc; }' \
	'location /shifted { add_header Content-Range "bytes 1-2/3"; add_header ETag x; return 206 bc; }' \
	'location /long { add_header Content-Range "bytes 0-2/3"; add_header ETag x; return 206 abcd; }' \
	'location /flaky {' 'if (-f www/fail-503) { return 503; }' \
	'if (-f www/fail-429) { return 429; }' 'if (-f www/fail-444) { return 444; }' \
	'alias www/image; }'
echo 'me:{PLAIN}hush' >users

check 'a file reads, padded to a whole sector' reads www/image
check 'so it does in aligned reads' reads "file://$SHARED/www/image" $((3 << 12))
check 'a folder is refused' refused 'mkfs.erofs makes' www
check 'an empty file is refused' refused 'is empty' www/empty
cp www/image changing
check 'a file that is written has another version' versions_differ changing touch changing
check 'and is not read once it has changed' after_open \
	'touch -r changing stamp; echo x 1<>changing; touch -r stamp changing' \
	refused 'changed or replaced' changing

check 'http reads' reads "$HTTP/image"
check 'in single bytes too' cmp -n 100 www/tiny <(imagecat "$HTTP/tiny" 1 2>/dev/null)
check 'to open costs one small request' one_request_to_open
check 'the address is no part of the fingerprint' equal "$(identity "$HTTP/here?a=b")" "$(identity "$HTTP/image")"
check 'Last-Modified does without an ETag' reads "$HTTP/dated"
check 'https reads' with "SSL_CERT_FILE=origin.pem" reads "$HTTPS/image"
check 'an unknown certificate is refused' refused 'certificate is not trusted' "$HTTPS/image?$SIGNED"
check "and another host's" with SSL_CERT_FILE=origin.pem refused certificate https://127.0.0.1:8443/image
check 'a password in the URL works' reads "http://me:hush@$ORIGIN:8080/private"
check 'a wrong one is told' refused 'credentials.*HTTP 401' "http://me:hush2@$ORIGIN:8080/private"
check 'a malformed URL keeps its password' refused malformed "http://me:x/hush@$ORIGIN:8080/private"
check 'a missing object is told' refused 'does not exist \(HTTP 404' "$HTTP/nothing?$SIGNED"
check "the server's text is not quoted" refused 'refuses the credentials in the URL' "$HTTP/forbidden?$SIGNED"
check 'an empty object is told' refused 'is empty' "$HTTP/empty"
check 'a server that ignores Range is told' refused 'ignores Range' "$HTTP/whole"
check 'another range than was asked for is refused' refused 'another Range' "$HTTP/shifted"
check 'and a body that is longer than its range' refused 'more than the Range' "$HTTP/long"
check 'and an object without a version' refused 'no ETag' "$HTTP/unpinned"
check 'and an unknown scheme' refused 'starts with http' "ftp://me:hush@$ORIGIN/image"
check 'a closed port is told' refused 'Connection refused' http://127.0.0.1:1/image

check 'a redirect takes no signature to another host' tells_no_other_host reads "$HTTP/away?$SIGNED"
check 'and no password' tells_no_other_host reads "http://me:hush@$ORIGIN:8080/away"
check 'and no key or token of S3' tells_no_other_host via_nginx reads s3://away/image
check 'it never leaves https' with SSL_CERT_FILE=origin.pem refused 'not secure' "$HTTPS/away"
check 'or HTTP' refused 'no HTTP URL' "$HTTP/local"
check 'or goes on for ever' refused 'redirects more than' "$HTTP/circle"

for status in 503 429 444; do
	check "status $status is retried" recovers $status
done
check 'retries back off, and end' gives_up
reads "$HTTP/slow" $BYTES >slow.log 2>&1 &
reader=$!
wait_for 30 grep -q '^206 65536 .* /slow' nginx-access.log
nap 1
kill_nginx
resume_nginx
status=0
wait $reader || status=$?
check 'a body that is cut short is completed' equal "$status" 0
check 'from where it ended' grep -E ' /slow bytes=[1-9]' nginx-access.log
cp www/image www/moving
check 'a replaced object has another version' versions_differ "$HTTP/moving" touch -d 2001-01-01 www/moving
check 'and is not read' after_open 'touch www/moving' refused 'was replaced' "$HTTP/moving"
check 'nor is one that has shrunk' after_open 'cp www/tiny www/moving' refused 'was replaced' "$HTTP/moving"
check 'nor one whose weak ETag has changed' after_open 'touch www/bump' refused 'was replaced' "$HTTP/weak"
check 'a removed one is told' after_open 'rm www/moving' refused 'no longer exists' "$HTTP/moving"
check 'a session token of any length is sent, and signed' sends_a_long_token

start_radosgw
s3_put image www/image
s3_put a%20b/c%2Bd%3F%C3%A9%25 www/image
check 's3 reads' with_s3_keys reads s3://images/image
check 'with any key' with_s3_keys reads 's3://images/a b/c+d?é%'
check 'a presigned URL reads' reads "$(s3_presign image 600)"
check 'and is the same image' equal "$(identity "$(s3_presign image 600)")" \
	"$(with_s3_keys identity s3://images/image)"
check 'one that expires is told' after_open 'nap 4' refused 'URL has expired' "$(s3_presign image 3)"
check 'a wrong secret is told' with_s3_keys with AWS_SECRET_ACCESS_KEY=hush \
	refused 'refuses the credentials \(HTTP 403 SignatureDoesNotMatch' s3://images/image
check 'and no credentials' refused 'there are no credentials' s3://images/image
check 'and half of them' with AWS_ACCESS_KEY_ID=x refused 'need both' s3://images/image
check 'and a missing key' with_s3_keys refused 'does not exist.*NoSuchKey' s3://images/nothing
check 'and a missing bucket' with_s3_keys refused NoSuchBucket s3://nothing/image
check 'and an address without a key' refused 's3://BUCKET/KEY' s3://images/
unpacked radosgw-admin key create --uid test --access-key OLD --secret old-secret >/dev/null
write_credentials OLD old-secret
check "a profile's files give credentials and endpoint" with_profile reads s3://images/image
check 'an unknown profile is told' with PROFILE=play with_profile refused 'no profile "play"' s3://images/image
check 'new credentials in the file are taken up' after_open rotate_keys with_profile reads s3://images/image
check 'a replaced s3 object is not read' after_open 's3_put image padded' \
	with_s3_keys refused 'was replaced' s3://images/image
s3_request PUT 'images?versioning=' -H 'Content-Type: text/xml' \
	-d '<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>'
version=$(s3_request PUT images/kept -T www/image -o /dev/null -w '%header{x-amz-version-id}')
check 'unless its version is named' after_open 's3_put kept www/tiny' \
	with_s3_keys reads "s3://images/kept?versionId=$version"
finish
