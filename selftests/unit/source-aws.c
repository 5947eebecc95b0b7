// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * AWS's settings, and the renewal of credentials. Nothing here opens a
 * connection: providers that would are tested in sources/aws.sh.
 */
#include <fcntl.h>
#include <ftw.h>
#include <pthread.h>
#include <signal.h>
#include <sys/stat.h>

#include "control/json.h"
#include "kselftest_harness.h"
#include "source/aws/aws.h"
#include "source/aws/credentials.h"
#include "source/aws/words.h"
#include "source/backing/environment.h"
#include "util/clock.h"

#define KEYS(id) "aws_access_key_id = " id "\naws_secret_access_key = hush\n"
#define ON_AWS "https://b.s3.us-east-1.amazonaws.com/k"
#define LONG_NAME "123456789012-AdministratorAccess-of-the-research-account"
#define PROCESS "[default]\ncredential_process = sh script\n"
/* A line of the script. The key id is the number of its runs. */
#define PRINT_KEYS(more)                                                 \
	"echo >>runs; printf '{\"Version\": 1, \"AccessKeyId\": \"%s\"," \
	"\"SecretAccessKey\": \"hush\"" more "}' $(wc -l <runs)"
#define PRINT_KEYS_FOR(span)                   \
	PRINT_KEYS(", \"Expiration\": \"%s\"") \
	" $(date -ud '" span "' +%FT%TZ)\n"
#define AWAIT_FILE(name) \
	"for i in $(seq 2000); do [ -e " name " ] && break; sleep 0.01; done\n"

struct setup {
	const char *config, *credentials;
	const char *variables; /* split as by a shell; SOURCE is what to open */
	const char *expected;
};

static const atomic_bool never;

static void write_file(const char *path, const char *text)
{
	FILE *file = fopen(path, "w");

	if (!file || fputs(text ?: "", file) < 0 || fclose(file))
		abort();
}

static struct cc_aws *open_with(const struct setup *setup,
				struct cc_error *error)
{
	char **words = cc_aws_split(setup->variables ?: "");

	write_file(".aws/config", setup->config);
	write_file(".aws/credentials", setup->credentials);
	clearenv();
	setenv("HOME", ".", 1);
	setenv("PATH", "/usr/bin:/bin", 1);
	for (char **word = words; *word; word++) {
		const char *name = strsep(word, "=");

		setenv(name, *word, 1);
	}
	free(words);
	return cc_aws_open(getenv("SOURCE") ?: "s3://b/k", NULL, error);
}

/* "URL REGION KEY TOKEN", or the error. */
static struct cc_error describe(struct cc_aws *aws,
				const atomic_bool *cancelled)
{
	struct cc_aws_access access;
	struct cc_error text;
	int result = cc_aws_get_access(aws, &access, cancelled, &text);

	if (!result)
		cc_error_set(&text, "%s %s %s %s", access.url, access.region,
			     access.key ?: "anonymous", access.token ?: "-");
	else if (result == -EAGAIN)
		cc_error_set(&text, "again: %s", text.text);
	cc_aws_put_access(&access);
	return text;
}

static void expect_text(struct __test_metadata *_metadata, const char *part,
			struct cc_error got)
{
	EXPECT_TRUE(strstr(got.text, part) && !strstr(got.text, "hush"))
	TH_LOG("expected \"%s\" in \"%s\"", part, got.text);
}

static void expect_access(struct __test_metadata *_metadata,
			  const struct setup *cases, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		struct cc_error got;
		struct cc_aws *aws = open_with(&cases[i], &got);

		expect_text(_metadata, cases[i].expected,
			    aws ? describe(aws, &never) : got);
		cc_aws_close(aws);
	}
}

static bool await_file(const char *path)
{
	for (int i = 0; i < 2000 && access(path, F_OK); i++)
		cc_sleep(10 * CC_MSEC);
	return !access(path, F_OK);
}

FIXTURE(home)
{
	char path[PATH_MAX];
};

FIXTURE_SETUP(home)
{
	snprintf(self->path, sizeof(self->path), "%s/aws.XXXXXX",
		 getenv("TMPDIR") ?: "/tmp");
	ASSERT_TRUE(mkdtemp(self->path) && !chdir(self->path) &&
		    !mkdir(".aws", 0700));
}

static int remove_entry(const char *path, const struct stat *status, int type,
			struct FTW *place)
{
	return remove(path);
}

FIXTURE_TEARDOWN(home)
{
	nftw(self->path, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
}

TEST_F(home, objects_have_these_urls)
{
	static const char virtual
		[] = "[default]\ns3 =\n  addressing_style = virtual\n";
	static const struct setup cases[] = {
		{ "", "", "AWS_REGION=eu-west-1 SOURCE='s3://b/a b/c+'",
		  "https://b.s3.eu-west-1.amazonaws.com/a%20b/c%2B eu-west-1" },
		{ "", "", "SOURCE=s3://b.c/k",
		  "https://s3.us-east-1.amazonaws.com/b.c/k " },
		{ "", "", "AWS_REGION=cn-north-1",
		  "https://b.s3.cn-north-1.amazonaws.com.cn/k " },
		{ "", "", "AWS_REGION=eusc-de-east-1",
		  "https://b.s3.eusc-de-east-1.amazonaws.eu/k " },
		{ "[default]\nuse_dualstack_endpoint = True", "",
		  "AWS_USE_FIPS_ENDPOINT=true",
		  "https://b.s3-fips.dualstack.us-east-1.amazonaws.com/k " },
		{ "", "",
		  "AWS_REGION=auto AWS_ENDPOINT_URL=http://h:1/ SOURCE=s3://b/k?versionId=a+b",
		  "http://h:1/b/k?versionId=a%2Bb auto" },
		{ "", "", "AWS_ENDPOINT_URL=http://h SOURCE=s3://b/.../.k",
		  "http://h/b/.../.k " },
		{ virtual, "", "AWS_ENDPOINT_URL=https://h:1/s3",
		  "https://b.h:1/s3/k " },
		{ virtual, "", "AWS_ENDPOINT_URL=https://h SOURCE=s3://b.c/k",
		  "https://h/b.c/k " },
		{ virtual, "", "AWS_ENDPOINT_URL=http://h SOURCE=s3://b.c/k",
		  "http://b.c.h/k " },
		{ virtual, "", "AWS_ENDPOINT_URL=http://192.0.2.1",
		  "http://192.0.2.1/b/k " },
		{ "[default]\ns3 =\n\taddressing_style = path", "", "",
		  "https://s3.us-east-1.amazonaws.com/b/k " },
		{ "[default]\ns3 =\n addressing_style = host", "", "",
		  "must be auto, virtual or path" },
		{ "", "", "AWS_ENDPOINT_URL=me:hush@h:1", "must start with" },
		{ "", "", "SOURCE=s3://b/a/../k", ". or .." },
		{ "", "", "SOURCE=s3://me:hush@b/k", "not in the URL" },
		{ "", "", "AWS_REGION=x/y", "is no region" },
	};

	expect_access(_metadata, cases, ARRAY_SIZE(cases));
}

TEST_F(home, the_endpoint_is_that_of_s3)
{
	static const char services[] =
		"[default]\nservices = a b\nendpoint_url = http://all\n"
		"[services 'a b']\ndynamodb =\n  endpoint_url = http://db\n"
		"s3 =\n\n  # ours\n  endpoint_url = http://s3\n";
	static const struct setup cases[] = {
		{ services, "", "", "http://s3/b/k " },
		{ services, "", "AWS_ENDPOINT_URL=http://v", "http://v/b/k " },
		{ services, "",
		  "AWS_ENDPOINT_URL=http://v AWS_ENDPOINT_URL_S3=http://w",
		  "http://w/b/k " },
		{ services, "", "AWS_IGNORE_CONFIGURED_ENDPOINT_URLS=true",
		  ON_AWS },
		{ "[default]\ndynamodb =\n  endpoint_url = http://db\n", "", "",
		  ON_AWS },
		{ "[default]\ndynamodb =\n  endpoint_url = http://db\n"
		  "endpoint_url = http://all\n",
		  "", "", "http://all/b/k " },
		{ "[default]\ns3 =\n  endpoint_url = http://s3\n", "", "",
		  "http://s3/b/k " },
		{ "[default]\nendpoint_url = http://config\nregion = r\n",
		  "[default]\nendpoint_url = http://credentials\n", "",
		  "http://credentials/b/k r " },
		{ "", "[default]\nendpoint_url = http://credentials\n",
		  "AWS_ACCESS_KEY_ID=v AWS_SECRET_ACCESS_KEY=hush",
		  "http://credentials/b/k us-east-1 v" },
		{ "[DEFAULT]\nendpoint_url = http://all\n[default]\n", "", "",
		  "http://all/b/k " },
		{ "[default]\nservices = gone\n", "", "", "[services gone]" },
		{ "[default]\nservices = m\n[services m]\n", "", "",
		  "indented below" },
		{ "[default]\nservices = m\n[services m]\ns3 =\nendpoint_url = http://s3\n",
		  "", "", "indented below" },
		{ "[default]\ndynamodb = # local\n  endpoint_url = http://db\n",
		  "", "", ON_AWS },
		{ "[default]\ns3 = ; ours\n  endpoint_url = http://s3\n", "",
		  "", "http://s3/b/k " },
		{ "[profile my work]\nendpoint_url = http://all\n",
		  "[my work]\n" KEYS("k"), "AWS_PROFILE='my work'",
		  "http://all/b/k us-east-1 k" },
		{ "[default]\nendpoint_url = http://all\n[profile default]\nregion = r\n",
		  "", "", "http://all/b/k r " },
		{ "[default]\nendpoint_url = http://all\nregion =\xc2\xa0r\n",
		  "", "", "is no region" },
	};

	expect_access(_metadata, cases, ARRAY_SIZE(cases));
}

TEST_F(home, files_are_read_as_people_write_them)
{
	static const struct setup cases[] = {
		{ "[profile \"a b\"]\n" KEYS("quoted"), "", "AWS_PROFILE='a b'",
		  " quoted " },
		{ "[profile " LONG_NAME
		  "-1]\n" KEYS("one") "[profile " LONG_NAME "-2]\n" KEYS("two"),
		  "", "AWS_DEFAULT_PROFILE=" LONG_NAME "-2", " two " },
		{ "[p]\nregion = bare\n[profile  p]\nregion = marked\n", "",
		  "AWS_PROFILE=p", " marked " },
		{ "[p]\nregion = bare # why\n", "", "AWS_PROFILE=p", " bare " },
		{ "\xef\xbb\xbf [default] ; why\r\n  Region: r\r\n", "", "",
		  " r " },
		{ "[default]\nnote = one\n  two\n  region = r\n", "", "",
		  " r " },
		{ "", "[default]\n" KEYS("#k") "aws_security_token = a=;b", "",
		  " #k a=;b" },
		{ "", "[default]\nregion = r\n",
		  "AWS_CONFIG_FILE=~/.aws/credentials AWS_SHARED_CREDENTIALS_FILE=none",
		  " r " },
		{ "[default]\noutput = json\n  AWS_ACCESS_KEY_ID: k\n  AWS_SECRET_ACCESS_KEY: hush\n",
		  "", "", " k -" },
		{ "", "[default]\nhush\n", "",
		  "credentials, line 2: expected" },
		{ "region = r\n", "", "", "config, line 1: expected" },
		{ "\n[default\n", "", "", "config, line 2: expected ]" },
		{ "", "", "AWS_CONFIG_FILE=.aws", ".aws, line" },
	};

	expect_access(_metadata, cases, ARRAY_SIZE(cases));
}

TEST_F(home, the_first_provider_with_settings_counts)
{
	static const struct setup cases[] = {
		{ PROCESS KEYS("config"), "[default]\n" KEYS("file"),
		  "AWS_ACCESS_KEY_ID=v AWS_SECRET_ACCESS_KEY=hush AWS_SESSION_TOKEN=t",
		  " v t" },
		{ PROCESS KEYS("config"), "[default]\n" KEYS("file"), "",
		  " file -" },
		{ PROCESS KEYS("config"), "", "", " 1 -" },
		{ "[default]\n" KEYS("config"), "", "", " config -" },
		{ "[default]\nsso_session = s\n", "[default]\n" KEYS("file"),
		  "", " file -" },
		{ "[default]\nregion = r\n", "", "", " anonymous " },
		{ "", "", "AWS_ACCESS_KEY_ID=hush", "need both" },
		{ "[default]\n" KEYS("config"),
		  "[default]\naws_secret_access_key = hush\n", "",
		  "need both" },
		{ "", "[default]\n" KEYS("k") "aws_session_token = a\n hush: b",
		  "", "line break" },
	};

	write_file("script", PRINT_KEYS(""));
	expect_access(_metadata, cases, ARRAY_SIZE(cases));
}

/* These are only opened, which sends nothing even if one is accepted. */
TEST_F(home, a_profile_that_cannot_be_followed_is_an_error)
{
	static const struct setup cases[] = {
		{ "[default]\nsso_session = s", "", "", "has sso_session" },
		{ "[default]\nsso_start_url = u", "", "", "has sso_start_url" },
		{ "[default]\nlogin_session = s", "", "", "has login_session" },
		{ "[default]\nrole_arn = r", "", "", "needs just one of" },
		{ "[default]\nsource_profile = p", "", "", "but no role_arn" },
		{ "[default]\nrole_arn = r\nsource_profile = p", "", "",
		  "no profile \"p\"" },
		{ "[default]\nrole_arn = r\nsource_profile = p", "[p]", "",
		  "\"p\" has no credentials" },
		{ "[default]\nrole_arn = r\nsource_profile = default", "", "",
		  "in a circle" },
		{ "[default]\nrole_arn = r\nsource_profile = p\nmfa_serial = m",
		  "[p]\n" KEYS("k"), "", "has mfa_serial" },
		{ "[default]\ncredential_source = Magic", "", "",
		  "must be Environment" },
		{ "[default]\ncredential_source = EcsContainer", "", "",
		  "needs AWS_CONTAINER" },
		{ "[default]\ncredential_source = Ec2InstanceMetadata", "",
		  "AWS_EC2_METADATA_DISABLED=true", "forbids" },
		{ "[default]\ncredential_process = get 'hush", "", "",
		  "quotes closed" },
		{ "[default]\ncredential_process = KEY=hush get", "", "",
		  "must be a program" },
		{ "", "", "AWS_WEB_IDENTITY_TOKEN_FILE=t", "needs a role" },
		{ "", "", "AWS_ROLE_ARN=r", "needs AWS_WEB_IDENTITY" },
		{ "", "",
		  "AWS_CONTAINER_CREDENTIALS_FULL_URI=http://127.0.0.1.invalid/hush",
		  "must be https" },
		{ "", "", "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI=@h.invalid/",
		  "must start with /" },
		{ "", "",
		  "AWS_PROFILE=p AWS_ACCESS_KEY_ID=k AWS_SECRET_ACCESS_KEY=hush",
		  "no profile \"p\"" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct cc_error error = { "accepted" };

		cc_aws_close(open_with(&cases[i], &error));
		expect_text(_metadata, cases[i].expected, error);
	}
}

TEST_F(home, the_region_moves_within_its_service)
{
	static const char *const bad[] = {
		"", "evil.example/", "a:b", "A\r\n", "cn-north-1", "us-east-1"
	};
	struct cc_aws_access used;
	struct cc_error error;
	struct cc_aws *aws = open_with(&(struct setup){ 0 }, &error);

	ASSERT_EQ(0, cc_aws_get_access(aws, &used, &never, &error));
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		EXPECT_FALSE(cc_aws_move(aws, &used, bad[i]));
	EXPECT_TRUE(cc_aws_move(aws, &used, "eu-west-1"));
	/* A thread that was told the same at the same time. */
	EXPECT_TRUE(cc_aws_move(aws, &used, "eu-west-1"));
	expect_text(_metadata,
		    "https://b.s3.eu-west-1.amazonaws.com/k eu-west-1",
		    describe(aws, &never));
	cc_aws_put_access(&used);
	cc_aws_close(aws);
}

TEST_F(home, no_request_to_a_stranger_is_signed)
{
	static const struct {
		const char *variables, *url;
		bool signs;
	} cases[] = {
		{ "", "https://b.s3.eu-west-1.amazonaws.com/k", true },
		{ "", "https://b.s3-eu-west-1.amazonaws.com/k", true },
		{ "", "https://s3.amazonaws.com/b/k", true },
		{ "", "http://b.s3.eu-west-1.amazonaws.com/k", false },
		{ "", "https://other.s3.eu-west-1.amazonaws.com/k", false },
		{ "", "https://s3-x-1.us-east-1.elb.amazonaws.com/k", false },
		{ "", "https://s3.amazonaws.com.example/k", false },
		{ "", "https://s3.amazonaws.com@example/k", false },
		{ "", "https://s3xamazonaws.com/k", false },
		{ "", "https://com/k", false },
		{ "", "nonsense", false },
		{ "AWS_ENDPOINT_URL=https://h", "https://H:443/c/k", true },
		{ "AWS_ENDPOINT_URL=https://h", "https://b.h/k", true },
		{ "AWS_ENDPOINT_URL=https://h", "https://h:444/b/k", false },
		{ "AWS_ENDPOINT_URL=https://h", "https://c.h/k", false },
		{ "AWS_ENDPOINT_URL=https://h", ON_AWS, false },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		const struct setup setup = { .variables = cases[i].variables };
		struct cc_error error;
		struct cc_aws *aws = open_with(&setup, &error);

		EXPECT_EQ(cases[i].signs, cc_aws_may_sign(aws, cases[i].url))
		TH_LOG("%s", cases[i].url);
		cc_aws_close(aws);
	}
}

TEST(times_have_zones_and_fractions)
{
	static const struct {
		const char *text;
		time_t expires;
	} cases[] = {
		{ "\"2001-09-09T01:46:40Z\"", 1000000000 },
		{ "\"2001-09-09T01:46:40.123456+00:00\"", 1000000000 },
		{ "\"2001-09-08 20:16:40-05:30\"", 1000000000 },
		{ "\"2001-09-09T01:46:40\"", 1000000000 },
		{ "null", 0 },
		{ "\"2001-09-09\"", -1 },
		{ "\"2001-09-09T01:46:40Zx\"", -1 },
		{ "5", -1 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct cc_aws_credentials got = { 0 };
		struct cc_error json, error;

		cc_error_set(
			&json,
			"{\"AccessKeyId\":\"k\",\"SecretAccessKey\":\"s\",\"Expiration\":%s}",
			cases[i].text);
		EXPECT_EQ(
			cases[i].expires,
			cc_aws_credentials_parse(&got, json.text, "x", &error) ?:
				got.expires);
		cc_aws_credentials_clear(&got);
	}
}

TEST_F(home, a_process_that_fails_is_told_without_its_output)
{
	static const char *const cases[][2] = {
		{ "echo hush; echo hush >&2; exit 3", "ends with status 3" },
		{ "kill -9 $$",
		  "again: the credential_process sh ends with signal 9" },
		{ "echo hush", "prints no JSON" },
		{ "echo '{\"Version\": 2}'", "prints no JSON" },
		{ "echo '{\"Version\": 1, \"AccessKeyId\": 5}'", "need both" },
		{ "yes hush", "prints too much" },
	};
	const struct setup missing = {
		"[default]\ncredential_process = ./none hush",
		.expected = "./none: No such file"
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		const struct setup setup = { PROCESS, .expected = cases[i][1] };

		write_file("script", cases[i][0]);
		expect_access(_metadata, &setup, 1);
	}
	expect_access(_metadata, &missing, 1);
}

TEST_F(home, a_process_runs_within_any_program)
{
	const struct setup setup = {
		"[default]\ncredential_process = sh script 'a b' \"c\\\"\\d\" \\$e #f",
		.expected = " 1 -"
	};

	/* It gets its words and none of our files, and leaves a daemon. */
	write_file("script",
		   "[ \"$#|$1|$2|$3|$4\" = '4|a b|c\"\\d|$e|#f' ] || exit\n"
		   "[ -e /proc/$$/fd/50 ] && exit\n"
		   "(" AWAIT_FILE("done") "touch ended) &\n" PRINT_KEYS(""));
	ASSERT_EQ(50, dup2(STDERR_FILENO, 50));
	signal(SIGCHLD, SIG_IGN);
	expect_access(_metadata, &setup, 1);
	EXPECT_NE(0, access("ended", F_OK));
	write_file("done", "");
	EXPECT_TRUE(await_file("ended"));
}

struct reader {
	struct cc_aws *aws;
	atomic_bool cancelled;
	struct cc_error got;
	pthread_t thread;
};

static void *read_once(void *context)
{
	struct reader *reader = context;

	reader->got = describe(reader->aws, &reader->cancelled);
	return NULL;
}

static void start_reader(struct reader *reader, struct cc_aws *aws,
			 void *(*run)(void *))
{
	*reader = (struct reader){ .aws = aws };
	if (pthread_create(&reader->thread, NULL, run, reader))
		abort();
}

static struct cc_error join_reader(struct reader *reader)
{
	pthread_join(reader->thread, NULL);
	return reader->got;
}

TEST_F(home, threads_share_one_fetch)
{
	struct reader readers[16];
	struct cc_error error;
	struct cc_aws *aws = open_with(&(struct setup){ .config = PROCESS },
				       &error);

	write_file("script", AWAIT_FILE("go") PRINT_KEYS_FOR("1 hour"));
	for (size_t i = 0; i < ARRAY_SIZE(readers); i++)
		start_reader(&readers[i], aws, read_once);
	write_file("go", "");
	for (size_t i = 0; i < ARRAY_SIZE(readers); i++)
		expect_text(_metadata, " 1 -", join_reader(&readers[i]));
	cc_aws_close(aws);
}

TEST_F(home, a_fetch_and_the_wait_for_it_can_be_cancelled)
{
	struct reader first, second;
	struct cc_error error;
	struct cc_aws *aws = open_with(&(struct setup){ .config = PROCESS },
				       &error);

	write_file("script", "touch began\n" AWAIT_FILE("never"));
	start_reader(&first, aws, read_once);
	ASSERT_TRUE(await_file("began"));
	start_reader(&second, aws, read_once);
	second.cancelled = true;
	expect_text(_metadata, "cancelled", join_reader(&second));
	first.cancelled = true;
	expect_text(_metadata, "cancelled", join_reader(&first));
	EXPECT_EQ(-1, waitpid(-1, NULL, WNOHANG));
	write_file("script", PRINT_KEYS(""));
	expect_text(_metadata, " 1 -", describe(aws, &never));
	cc_aws_close(aws);
}

/* This program's wall clock runs ahead of its children's by so much. */
static _Atomic time_t skipped;

time_t time(time_t *unused)
{
	return (time_t)(cc_clock_read(CLOCK_REALTIME) / CC_SEC) + skipped;
}

/* Until a fetch may follow the last one. */
static void skip_to(time_t minutes)
{
	skipped = minutes * 60;
	cc_sleep(1100 * CC_MSEC);
}

TEST_F(home, renewal_comes_early_and_holds_up_nobody_else)
{
	struct reader renewer;
	struct cc_error error;
	struct cc_aws *aws = open_with(&(struct setup){ .config = PROCESS },
				       &error);

	write_file("script", PRINT_KEYS_FOR("1 hour"));
	expect_text(_metadata, " 1 -", describe(aws, &never));
	skip_to(25);
	expect_text(_metadata, " 1 -", describe(aws, &never));
	write_file("script",
		   "touch began\n" AWAIT_FILE("go") PRINT_KEYS_FOR("2 hours"));
	skipped += 600;
	start_reader(&renewer, aws, read_once);
	ASSERT_TRUE(await_file("began"));
	expect_text(_metadata, " 1 -", describe(aws, &never));
	write_file("go", "");
	expect_text(_metadata, " 2 -", join_reader(&renewer));
	expect_text(_metadata, " 2 -", describe(aws, &never));
	cc_aws_close(aws);
}

TEST_F(home, old_credentials_serve_while_they_last)
{
	struct cc_error error;
	struct cc_aws *aws = open_with(&(struct setup){ .config = PROCESS },
				       &error);

	write_file("script", PRINT_KEYS_FOR("1 hour"));
	expect_text(_metadata, " 1 -", describe(aws, &never));
	write_file("script", "echo >>runs; exit 1");
	skip_to(50);
	for (int i = 0; i < 10; i++)
		expect_text(_metadata, " 1 -", describe(aws, &never));
	skip_to(61);
	expect_text(_metadata, "again: the credential_process",
		    describe(aws, &never));
	write_file("script", PRINT_KEYS_FOR("2 hours"));
	skip_to(62);
	expect_text(_metadata, " 4 -", describe(aws, &never));
	cc_aws_close(aws);
}

static bool renews(struct cc_aws *aws)
{
	struct cc_aws_access used;
	struct cc_error error;
	bool renewed = !cc_aws_get_access(aws, &used, &never, &error) &&
		       cc_aws_renew(aws, &used, &never);

	cc_aws_put_access(&used);
	return renewed;
}

TEST_F(home, a_refusal_has_the_file_read_again)
{
	struct cc_error error;
	struct cc_aws *aws = open_with(&(struct setup){ 0 }, &error);

	EXPECT_FALSE(renews(aws));
	write_file(".aws/credentials", "[default]\n" KEYS("new"));
	EXPECT_TRUE(renews(aws));
	EXPECT_FALSE(renews(aws));
	write_file(".aws/credentials", "");
	EXPECT_FALSE(renews(aws));
	expect_text(_metadata, " new -", describe(aws, &never));
	cc_aws_close(aws);
}

TEST_F(home, a_long_token_gets_from_coopctl_to_the_fetcher)
{
	static char lines[CC_MAX_ENVIRONMENT_BYTES], token[16 << 10];
	static struct cc_request sent = { .command = CC_COMMAND_ATTACH,
					  .volume = "v",
					  .device = "s3://b/k" };
	static struct cc_request received;
	struct cc_aws_access access;
	struct cc_error error;
	json_object *object;
	struct cc_aws *aws;

	memset(token, '/', sizeof(token) - 1);
	clearenv();
	setenv("HOME", ".", 1);
	setenv("AWS_ACCESS_KEY_ID", "k", 1);
	setenv("AWS_SECRET_ACCESS_KEY", "s", 1);
	setenv("AWS_SESSION_TOKEN", token, 1);
	ASSERT_EQ(0,
		  cc_environment_gather(sent.environment, sent.device, &error));
	object = cc_request_to_json(&sent);
	ASSERT_EQ(0, cc_request_parse(&received, cc_json_line(object),
				      strlen(cc_json_line(object)), &error));
	json_object_put(object);
	clearenv();
	cc_environment_adopt(received.environment);
	aws = cc_aws_open(received.device, NULL, &error);
	ASSERT_EQ(0, cc_aws_get_access(aws, &access, &never, &error));
	EXPECT_STREQ(token, access.token);
	cc_aws_put_access(&access);
	cc_aws_close(aws);

	setenv("AWS_CONTAINER_AUTHORIZATION_TOKEN", token, 1);
	EXPECT_EQ(-1, cc_environment_gather(lines, "s3://b/k", &error));
	expect_text(_metadata, "_TOKEN is too long", error);
}

TEST(one_identity_is_never_mixed_with_another)
{
	char lines[CC_MAX_ENVIRONMENT_BYTES] = "AWS_PROFILE=theirs\n";
	struct cc_error error;

	clearenv();
	setenv("AWS_ACCESS_KEY_ID", "ours", 1);
	setenv("AWS_WEB_IDENTITY_TOKEN_FILE", "/ours", 1);
	setenv("AWS_CONFIG_FILE", "~/config", 1);
	setenv("AWS_REGION", "here", 1);
	ASSERT_EQ(0, cc_environment_gather(lines, "s3://b/k", &error));
	EXPECT_STREQ(
		"AWS_PROFILE=theirs\nAWS_CONFIG_FILE=~/config\nAWS_REGION=here\n",
		lines);
	cc_environment_adopt(lines);
	EXPECT_EQ(NULL, getenv("AWS_ACCESS_KEY_ID"));
	EXPECT_STREQ("theirs", getenv("AWS_PROFILE") ?: "");

	*lines = '\0';
	ASSERT_EQ(0, cc_environment_gather(lines, "https://h/k", &error));
	EXPECT_STREQ("", lines);
}

TEST(a_lone_setting_drops_no_endpoint_and_no_keys)
{
	char lines[CC_MAX_ENVIRONMENT_BYTES] =
		"AWS_ROLE_ARN=theirs\nAWS_IGNORE_CONFIGURED_ENDPOINT_URLS=false\n";
	struct cc_error error;

	clearenv();
	setenv("AWS_ACCESS_KEY_ID", "ours", 1);
	setenv("AWS_ENDPOINT_URL", "http://ours", 1);
	ASSERT_EQ(0, cc_environment_gather(lines, "s3://b/k", &error));
	EXPECT_NE(NULL, strstr(lines, "AWS_ACCESS_KEY_ID=ours"));
	EXPECT_NE(NULL, strstr(lines, "AWS_ENDPOINT_URL=http://ours"));

	snprintf(lines, sizeof(lines), "AWS_ENDPOINT_URL=http://theirs\n");
	setenv("AWS_ENDPOINT_URL_STS", "http://ours", 1);
	ASSERT_EQ(0, cc_environment_gather(lines, "s3://b/k", &error));
	EXPECT_EQ(NULL, strstr(lines, "http://ours"));
}

TEST_HARNESS_MAIN
