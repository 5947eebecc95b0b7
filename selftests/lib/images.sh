# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash disable=SC2034 # the tests use the variables
#
# Reading sources on the host, with no agent. A test sources this after servers.sh
# and tap.sh, and goes on in $SHARED, whose www/image is what it expects to read.

PATH=$O/selftests/sources/tools:$PATH
BYTES=3000001
SIGNED='X-Amz-Credential=hush&X-Amz-Signature=hush'

cd "$SHARED" || exit
mkdir www
head -c $BYTES /dev/urandom >www/image
cp www/image padded
truncate -s %512 padded
touch www/empty
head -c 100 www/image >www/tiny

# reads SOURCE [BYTES]: in reads of that size.
reads() {
	imagecat "$1" "${2:-700001}" | cmp - padded
}

# refused REGEX SOURCE: with that cause, and without its secrets.
refused() {
	local output status=0

	output=$(imagecat "$2" 1000000 2>&1 >/dev/null) || status=$?
	[[ $status -eq 1 && $output =~ $1 ]] || fail "status $status, and not /$1/ in: $output"
	[[ $output != *hush* && $output != *$S3_SECRET* && $output != *Signature=* ]] ||
		fail "a secret shows in: $output"
}

identity() {
	imagecat "$1" 2>&1 | cut -d ' ' -f 1,2
}

# after_open CHANGE CONDITION...: CHANGE is run between opening and reading.
after_open() {
	rm -f gate
	mkfifo gate
	(exec 5>gate && eval "$1" && echo >&5) &
	GATE=gate "${@:2}"
}

# nginx stands in for S3, to show what it is sent.
via_nginx() {
	AWS_ENDPOINT_URL=$HTTP AWS_ACCESS_KEY_ID=$S3_KEY AWS_SECRET_ACCESS_KEY=hush \
		AWS_SESSION_TOKEN=hush "$@"
}

with() {
	local -x "$1"

	"${@:2}"
}

# tells_no_other_host COMMAND...: it reaches 127.0.0.1, and with no secret.
tells_no_other_host() {
	local before seen

	before=$(wc -l <nginx-access.log)
	"$@"
	seen=$(tail -n "+$((before + 1))" nginx-access.log | grep ' 127.0.0.1 ')
	[[ ! $seen =~ hush|$S3_KEY|Basic ]] || fail "another host got: $seen"
}
