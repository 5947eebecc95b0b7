#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# An attached volume gets its credentials in the fetcher: from radosgw's STS,
# which checks the signatures, from a program, and from long variables.
# shellcheck source=selftests/lib/servers.sh
. "$(dirname "$0")/../lib/servers.sh"
# shellcheck source=selftests/lib/coopcache.sh
. "$(dirname "$0")/../lib/coopcache.sh"

ROLE=arn:aws:iam:::role/reader
IMAGE=$SHARED/www/images/image

# This runs in a guest.

# reads_with VARIABLE=VALUE...
reads_with() {
	env "$@" coopctl attach data s3://images/image
	cmp /dev/mapper/data "$IMAGE"
	coopctl detach data
}

# The rest run on the host.

# policy MEMBERS: of its one statement.
policy() {
	echo "{\"Version\":\"2012-10-17\",\"Statement\":[{\"Effect\":\"Allow\",$1}]}"
}

# The user guest may read only in the role.
make_role() {
	unpacked radosgw-admin user create --uid guest --display-name guest --access-key GUEST --secret hush
	unpacked radosgw-admin role create --role-name reader --assume-role-policy-doc \
		"$(policy '"Principal":{"AWS":["arn:aws:iam:::user/guest"]},"Action":["sts:AssumeRole"]')"
	unpacked radosgw-admin role-policy put --role-name reader --policy-name read --policy-doc \
		"$(policy '"Action":["s3:GetObject"],"Resource":"arn:aws:s3:::images/*"')"
} >/dev/null

sends_a_long_token() {
	local token

	token=$(printf 'abc/%.0s' {1..4000})
	on 1 reads_with "AWS_ENDPOINT_URL=$HTTP" AWS_{ACCESS_KEY_ID,SECRET_ACCESS_KEY}=x "AWS_SESSION_TOKEN=$token"
	equal "$(awk '{ print length($NF) }' "$SHARED/nginx-access.log" | sort -u)" ${#token}
}

mkdir -p "${IMAGE%/*}"
noise image $((1 << 20)) >"$IMAGE"
echo '{"Version": 1, "AccessKeyId": "GUEST", "SecretAccessKey": "hush"}' >"$SHARED/keys"
cat >"$SHARED/config" <<-END
	[default]
	endpoint_url = $S3
	credential_process = cat $SHARED/keys
	[profile reader]
	endpoint_url = $S3
	role_arn = $ROLE
	source_profile = default
END
start_nginx 'large_client_header_buffers 4 32k;'
CEPH_ARGS='--rgw-s3-auth-use-sts=true --rgw-sts-key=0123456789abcdef' start_radosgw
s3_put image "$IMAGE"
make_role

# A lone guest has no network.
boot --nodes 2
on 1 load_module
start_cluster 1 64M "$PATIENT"

check "the program's own keys are refused" exits 1 'refuses the credentials.*AccessDenied' \
	on 1 env "AWS_CONFIG_FILE=$SHARED/config" coopctl attach data s3://images/image
check 'the role that they assume reads' on 1 reads_with "AWS_CONFIG_FILE=$SHARED/config" AWS_PROFILE=reader
check 'a token of 16,000 bytes gets through' sends_a_long_token
finish
