#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Getting credentials as cloud nodes do. nginx stands in for S3, STS, a
# container's agent and the instance metadata service, all on loopback.
# shellcheck source=selftests/lib/servers.sh disable=SC2016 # nginx expands them
. "$(dirname "$0")/../lib/servers.sh"
# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"

PATH=$O/selftests/sources/tools:$PATH
MOCK=http://127.0.0.1:8080
ROLES=latest/meta-data/iam/security-credentials
ROLE=arn:aws:iam::1:role/reader
export AWS_ENDPOINT_URL=$MOCK/nothing AWS_ENDPOINT_URL_S3=$MOCK AWS_ENDPOINT_URL_STS=$MOCK/sts \
	AWS_EC2_METADATA_SERVICE_ENDPOINT=$MOCK/v2 AWS_CONFIG_FILE=$SHARED/config

cd "$SHARED"
mkdir -p www/{bucket,public} nginx
openssl req -x509 -newkey ec -nodes -days 2 -pkeyopt ec_paramgen_curve:P-256 -subj /CN=mock \
	-addext subjectAltName=IP:127.0.0.1 -keyout nginx/key.pem -out origin.pem 2>/dev/null
head -c 200704 /dev/urandom >image
cp image www/bucket
cp image www/public

# keys ID: as JSON. The mock of S3 wants the token to go with the key.
keys() {
	printf '{"Version":1,"AccessKeyId":"%s","SecretAccessKey":"hush","Token":"hush-%s",' "$1" "$1"
	printf '"Expiration":"2100-01-01T00:00:00Z"}'
}

# sts_keys ID
sts_keys() {
	printf '<R xmlns="https://sts.amazonaws.com/doc/2011-06-15/">\n <Result><Credentials>\n'
	printf '  <AccessKeyId>%s</AccessKeyId>\n  <SecretAccessKey>hush</SecretAccessKey>\n' "$1"
	printf '  <SessionToken>hush&#45;%s</SessionToken>\n' "$1"
	printf '  <Expiration>2100-01-01T00:00:00.000Z</Expiration>\n </Credentials></Result>\n</R>'
}

sts_error() {
	printf '<ErrorResponse><Error><Code>%s</Code><Message>hush</Message></Error></ErrorResponse>' "$1"
}

# profile LINE...: the default one, and a fresh log.
profile() {
	printf '%s\n' '[default]' "$@" >config
	: >calls
}

reads() {
	imagecat "${1:-s3://bucket/image}" 100352 | cmp - image
}

# reads_as ID: every request to S3 is signed by that key.
reads_as() {
	reads
	equal "$(awk '$2 ~ /bucket/ { print $3 }' calls | sort -u)" "$1"
}

# refused REGEX: with that cause, and without any secret.
refused() {
	local output status=0

	output=$(imagecat s3://bucket/image 100352 2>&1 >/dev/null) || status=$?
	[[ $status -eq 1 && $output =~ $1 ]] || fail "status $status, and not /$1/ in: $output"
	[[ $output != *hush* ]] || fail "a secret shows in: $output"
}

# calls_to REGEX: how many requests had such a path.
calls_to() {
	awk -v path="$1" '$2 ~ path { n++ } END { print n + 0 }' calls
}

stays_anonymous() {
	profile
	reads s3://public/image
	refused 'no credentials.*AWS_EC2_METADATA_DISABLED=false'
	equal "$(calls_to latest)" 0
}

uses_the_instance_role() {
	profile
	AWS_EC2_METADATA_DISABLED=false reads_as instance
	equal "$(calls_to latest)" 3
	profile 'credential_source = Ec2InstanceMetadata'
	AWS_EC2_METADATA_SERVICE_ENDPOINT=$MOCK/v2/ reads_as instance
}

asks_no_proxy_for_the_instance_role() {
	profile
	export AWS_EC2_METADATA_DISABLED=false AWS_ENDPOINT_URL_S3=http://localhost:8080
	http_proxy=http://127.0.0.1:1 no_proxy=localhost reads_as instance
}

falls_back_to_imds_v1() {
	profile
	export AWS_EC2_METADATA_DISABLED=false AWS_EC2_METADATA_SERVICE_ENDPOINT=$MOCK/v1
	reads_as instance
	AWS_EC2_METADATA_V1_DISABLED=true refused 'metadata service refuses.*HTTP 405'
	AWS_EC2_METADATA_SERVICE_ENDPOINT=$MOCK/roleless refused 'instance has no role'
}

uses_the_container_service() {
	profile
	export AWS_CONTAINER_CREDENTIALS_FULL_URI=$MOCK/container
	AWS_CONTAINER_AUTHORIZATION_TOKEN=hush-pod reads_as container
	export AWS_CONTAINER_AUTHORIZATION_TOKEN=hush-wrong
	refused 'credentials service refuses.*HTTP 401'
	echo hush-pod >token
	AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE=token reads_as container
	AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE=none refused 'cannot read none'
}

# bad_answer PATH REGEX
bad_answer() {
	profile
	AWS_CONTAINER_CREDENTIALS_FULL_URI=$MOCK/$1 refused "$2"
	equal "$(calls_to bucket)" 0
}

outlasts_a_busy_service() {
	profile
	keys late >www/late
	touch www/busy
	(wait_for 30 grep -q /late calls && rm www/busy) &
	AWS_CONTAINER_CREDENTIALS_FULL_URI=$MOCK/late reads_as late
	wait $!
	holds "$(calls_to late) >= 2"
}

trusts_the_profiles_authority() {
	profile
	keys secure >www/secure
	export AWS_CONTAINER_CREDENTIALS_FULL_URI=https://127.0.0.1:8443/secure
	refused 'cannot get credentials.*certificate'
	profile "ca_bundle = $SHARED/origin.pem"
	reads_as secure
}

uses_a_web_identity() {
	local form="Action=AssumeRoleWithWebIdentity&Version=2011-06-15"

	form+="&RoleArn=arn%3Aaws%3Aiam%3A%3A1%3Arole%2Freader&RoleSessionName=job"
	form+="&WebIdentityToken=hush.a%2Bb"
	echo hush.a+b >token
	profile
	AWS_ROLE_ARN=$ROLE AWS_WEB_IDENTITY_TOKEN_FILE=token AWS_ROLE_SESSION_NAME=job reads_as role
	equal "$(grep -F ' /sts ' calls)" "POST /sts - - $form"
	profile "role_arn = $ROLE" 'web_identity_token_file = token'
	reads_as role
	AWS_ENDPOINT_URL_STS=$MOCK/sts-refuses refused "cannot assume $ROLE.*400.*InvalidIdentityToken"
	AWS_ENDPOINT_URL_STS=$MOCK/garbage refused 'answer of STS is malformed'
}

assumes_a_role() {
	profile "role_arn = $ROLE" 'source_profile = base' 'external_id = x' 'region = eu-west-1' \
		'[profile base]' 'role_arn = first' 'credential_source = Ec2InstanceMetadata'
	reads_as role
	prints '^POST /sts instance eu-west-1/sts Action=AssumeRole&.*RoleArn=first&.*
POST /sts role eu-west-1/sts Action=AssumeRole&.*reader.*&ExternalId=x$' grep -F ' /sts ' calls
}

# The process gives each ID once, and then the last for ever.
uses_a_process() {
	local id

	for id; do
		keys "$id" | sed 's/"Token"/"SessionToken"/'
		echo
	done >answers
	echo 'echo >>runs; head -n "$(wc -l <runs)" answers | tail -n 1' >'get keys'
	: >runs
	profile 'credential_process = sh "get keys"'
}

replaces_refused_credentials() {
	uses_a_process expired process
	reads
	equal "$(wc -l <runs)" 2
}

gives_up_on_ever_new_credentials() {
	uses_a_process denied{1..9}
	refused 'refuses the credentials'
	equal "$(wc -l <runs)" 2
}

sends_a_long_token() {
	local id

	id=$(printf 'a%.0s' {1..7000})
	profile aws_{access_key_id,secret_access_key}=long "aws_session_token = $id"
	reads s3://public/image
	prints SignedHeaders=.*x-amz-security-token grep -F " $id" nginx-access.log
}

# finds_the_endpoint LINE...: the wrong endpoints are the mock's too, never AWS's.
finds_the_endpoint() {
	local keys=(aws_{access_key_id,secret_access_key}' = minio' 'aws_session_token = hush-minio')

	export AWS_ENDPOINT_URL='' AWS_ENDPOINT_URL_S3=''
	profile "${keys[@]}" "$@"
	reads_as minio
}

# finds_the_profile NAME: beside one whose name begins alike.
finds_the_profile() {
	profile "[profile \"$1-old\"]" aws_{access_key_id,secret_access_key}=denied \
		"[profile \"$1\"]" aws_{access_key_id,secret_access_key}=own aws_session_token=hush-own
	AWS_PROFILE=$1 reads_as own
}

is_never_anonymous() {
	profile 'sso_session = work'
	refused 'has sso_session, which is not supported'
	equal "$(calls_to .)" 0
}

# libcurl itself resolves the names below localhost.
names_the_bucket_in_the_host() {
	profile 's3 =' '  addressing_style = virtual'
	cp image www/hosted
	AWS_ENDPOINT_URL_S3=http://localhost:8080 reads s3://bucket/hosted
	prints ' bucket.localhost /hosted ' cat nginx-access.log
}

# A variable that is not in that table would work in the library only.
fetcher_gets_every_variable() {
	local read passed

	read=$(grep -ohE '"AWS_[A-Z0-9_]+"' "$ROOT"/agent/source/aws/*.c | sort -u)
	passed=$(grep -oE '"AWS_[A-Z0-9_]+"' "$ROOT/agent/source/backing/environment.c" | sort -u)
	[[ $read == *AWS_ROLE_ARN* ]]
	equal "$(comm -23 <(echo "$read") <(echo "$passed"))" ''
}

printf '%070000d' 0 >www/huge
echo '{"Code":"AssumeRoleUnauthorizedAccess","Message":"hush"}' >www/keyless
NGINX_HTTP='map $http_authorization $signer { ~Credential=([^/]+)/ $1; default -; }
	map $http_authorization $scope { ~Credential=[^/]+/[0-9]+/([^/]+/[^/]+)/ $1; default -; }
	map "$signer $http_x_amz_security_token" $verdict {
		~^expired 1; ~^denied 2; "~^(\w+) hush-\1$" 0; default 2; }
	log_format calls "$request_method $uri $signer $scope $request_body";' \
	start_nginx "access_log $SHARED/calls calls; access_log $SHARED/nginx-access.log counted;" \
	'location /bucket/ {
		if ($verdict = 1) { return 400 "<Error><Code>ExpiredToken</Code></Error>"; }
		if ($verdict = 2) { return 403 "<Error><Code>AccessDenied</Code></Error>"; }
	}' \
	'location = /v2/latest/api/token {
		if ($request_method != PUT) { return 405; }
		if ($http_x_aws_ec2_metadata_token_ttl_seconds = "") { return 400; }
		return 200 hush-session;
	}' \
	'location /v2/ {
		if ($http_x_aws_ec2_metadata_token != hush-session) { return 401; }
		rewrite ^/v2(.*) /v1$1 last;
	}' \
	"location = /v1/$ROLES/ { return 200 reader; }" \
	"location = /v1/$ROLES/reader { return 200 '$(keys instance)'; }" \
	"location = /container {
		if (\$http_authorization != hush-pod) { return 401; }
		return 200 '$(keys container)';
	}" \
	'location = /late { if (-f $document_root/busy) { return 503; } }' \
	"location = /moved { return 307 $MOCK/bucket/image; }" \
	"location = /sts { proxy_pass $MOCK/answer-of-sts; }" \
	"location = /answer-of-sts { return 200 '$(sts_keys role)'; }" \
	"location = /sts-refuses { return 400 '$(sts_error InvalidIdentityToken)'; }" \
	'location = /garbage { return 200 "<hush"; }'

check 'the instance role is not used unasked, and a refusal says how to ask' stays_anonymous
check 'a variable or the profile asks for it' uses_the_instance_role
check 'and no proxy is asked' asks_no_proxy_for_the_instance_role
check 'IMDSv1 serves unless it is forbidden' falls_back_to_imds_v1
check "a container's agent gives credentials" uses_the_container_service
check 'an answer that is no JSON is told' bad_answer garbage 'is malformed'
check 'and one without keys' bad_answer keyless 'need both'
check 'and one without end' bad_answer huge 'too long'
check 'and a redirect is not followed' bad_answer moved 'HTTP 307'
check 'a busy service is asked again' outlasts_a_busy_service
check "the profile's ca_bundle is trusted" trusts_the_profiles_authority
check 'a web identity gives credentials' uses_a_web_identity
check 'roles are assumed in a chain' assumes_a_role
check 'credentials that are refused are replaced' replaces_refused_credentials
check 'but only once' gives_up_on_ever_new_credentials
check 'a token of 7,000 bytes is sent whole' sends_a_long_token
check "a services section gives the endpoint" finds_the_endpoint "endpoint_url = $MOCK/nothing" \
	'services = own' '[services own]' 's3 =' "  endpoint_url = $MOCK"
check "another service's is not taken" finds_the_endpoint 'dynamodb =' \
	"  endpoint_url = $MOCK/nothing" "endpoint_url = $MOCK"
printf '%s\n' '[default]' "endpoint_url = $MOCK" >credentials
AWS_SHARED_CREDENTIALS_FILE=credentials check 'the credentials file may give it' \
	finds_the_endpoint "endpoint_url = $MOCK/nothing"
check "a profile's name may be long and quoted" finds_the_profile "a long name $(printf '%060d' 0)"
check 'a profile that cannot be followed sends nothing' is_never_anonymous
check 'addressing_style = virtual names the bucket in the host' names_the_bucket_in_the_host
check 'the fetcher gets every variable that is read' fetcher_gets_every_variable
finish
