// SPDX-License-Identifier: GPL-2.0-or-later
#include "source/aws/endpoint.h"

#include <regex.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "source/aws/words.h"

#define DEFAULT_REGION "us-east-1"
#define LABEL_CHARACTERS "abcdefghijklmnopqrstuvwxyz0123456789-"
#define VERSION_QUERY "?versionId="
/* Customers' machines have names in AWS's domains too, but none like these. */
#define S3_HOST_BEFORE_DOMAIN \
	"^s3(-fips)?(\\.dualstack)?([.-][a-z]+(-[a-z]+)*-[0-9]+)?\\.$"

enum {
	MAX_LABEL_BYTES = 63
};

static const struct partition {
	const char *region_prefix, *domain, *dualstack_domain;
} partitions[] = {
	{ "cn-", "amazonaws.com.cn", "api.amazonwebservices.com.cn" },
	{ "eusc-", "amazonaws.eu", "api.amazonwebservices.eu" },
	{ "us-iso-", "c2s.ic.gov", "api.aws.ic.gov" },
	{ "us-isob-", "sc2s.sgov.gov", "api.aws.scloud" },
	{ "eu-isoe-", "cloud.adc-e.uk", "api.cloud-aws.adc-e.uk" },
	{ "us-isof-", "csp.hci.ic.gov", "api.aws.hci.ic.gov" },
	{ "", "amazonaws.com", "api.aws" },
};

static bool starts_with(const char *text, const char *prefix)
{
	return !strncasecmp(text, prefix, strlen(prefix));
}

static const struct partition *partition_of(const char *region)
{
	const struct partition *partition = partitions;

	while (!starts_with(region, partition->region_prefix))
		partition++;
	return partition;
}

char *cc_aws_url_part(const char *url, CURLUPart part)
{
	CURLU *parsed = curl_url();
	char *text = NULL;

	if (parsed && !curl_url_set(parsed, CURLUPART_URL, url, 0))
		curl_url_get(parsed, part, &text, CURLU_DEFAULT_PORT);
	curl_url_cleanup(parsed);
	return text;
}

static bool is_printable(const char *text)
{
	while (*text > ' ' && *text <= '~')
		text++;
	return !*text;
}

/* Other services name their regions freely; libcurl cannot sign for a colon. */
static bool is_region(const struct cc_aws_endpoint *endpoint, const char *name)
{
	if (!*name || strlen(name) >= CC_AWS_REGION_BYTES)
		return false;
	if (endpoint->url)
		return is_printable(name) && !strpbrk(name, ":/,");
	return !name[strspn(name, LABEL_CHARACTERS)];
}

bool cc_aws_has_region(const struct cc_aws_endpoint *s3, const char *region)
{
	return is_region(s3, region) &&
	       (s3->url || partition_of(region) == partition_of(s3->region));
}

static bool is_endpoint(const char *url)
{
	char *host = cc_aws_url_part(url, CURLUPART_HOST);
	bool valid = host && !strpbrk(url, "?#");

	curl_free(host);
	return valid &&
	       (starts_with(url, "http://") || starts_with(url, "https://"));
}

/* @key is SERVICE.endpoint_url. */
static int find_url(const char **url, const struct cc_aws_profile *profile,
		    const char *variable, const char *key,
		    struct cc_error *error)
{
	const char *name = cc_aws_key(profile, "services");
	const struct cc_aws_section *services = NULL;

	*url = cc_aws_variable(profile, variable) ?:
		       cc_aws_variable(profile, "AWS_ENDPOINT_URL");
	if (*url)
		return 0;
	if (name) {
		services = cc_aws_section(&profile->settings->config,
					  "services", name);
		if (!services)
			return cc_fail(
				error,
				"profile \"%s\" names [services %s], which the config file lacks",
				profile->name, name);
		if (cc_aws_section_is_empty(services) ||
		    cc_aws_value(services, "endpoint_url"))
			return cc_fail(
				error,
				"[services %s] needs a line such as \"s3 =\", and endpoint_url indented below it",
				name);
	}
	*url = cc_aws_value(services, key);
	*url = *url ?: cc_aws_key(profile, "endpoint_url");
	/* As plugins of AWS's command have it. */
	*url = *url ?: cc_aws_key(profile, key);
	if (!*url && starts_with(key, "s3."))
		*url = cc_aws_key(profile, "s3api.endpoint_url");
	return 0;
}

static bool is_set(const struct cc_aws_profile *profile, const char *variable,
		   const char *key)
{
	return cc_aws_says(cc_aws_setting(profile, variable, key), "true");
}

static int find_endpoint(struct cc_aws_endpoint *endpoint,
			 const struct cc_aws_profile *profile,
			 const char *variable, const char *key,
			 struct cc_error *error)
{
	const char *region =
		cc_aws_variable(profile, "AWS_REGION") ?:
			cc_aws_setting(profile, "AWS_DEFAULT_REGION", "region");

	*endpoint = (struct cc_aws_endpoint){
		.region = region ?: DEFAULT_REGION,
		.fips = is_set(profile, "AWS_USE_FIPS_ENDPOINT",
			       "use_fips_endpoint"),
		.dualstack = is_set(profile, "AWS_USE_DUALSTACK_ENDPOINT",
				    "use_dualstack_endpoint"),
	};
	if (!is_set(profile, "AWS_IGNORE_CONFIGURED_ENDPOINT_URLS",
		    "ignore_configured_endpoint_urls") &&
	    find_url(&endpoint->url, profile, variable, key, error))
		return -1;
	if (endpoint->url && !is_endpoint(endpoint->url))
		return cc_fail(
			error,
			"the endpoint in %s, AWS_ENDPOINT_URL or endpoint_url must start with http:// or https://, and have a host and no query",
			variable);
	if (!is_region(endpoint, endpoint->region))
		return cc_fail(error, "\"%.*s\" is no region",
			       (int)strcspn(endpoint->region, "\n"),
			       endpoint->region);
	return 0;
}

int cc_aws_find_sts(struct cc_aws_endpoint *sts,
		    const struct cc_aws_profile *profile,
		    struct cc_error *error)
{
	return find_endpoint(sts, profile, "AWS_ENDPOINT_URL_STS",
			     "sts.endpoint_url", error);
}

static bool has_host_name(const char *url)
{
	char *host = cc_aws_url_part(url, CURLUPART_HOST);
	bool is_name = host && *host != '[' &&
		       host[strspn(host, "0123456789.")];

	curl_free(host);
	return is_name;
}

int cc_aws_find_s3(struct cc_aws_endpoint *s3,
		   const struct cc_aws_profile *profile, struct cc_error *error)
{
	const char *style = cc_aws_key(profile, "s3.addressing_style") ?:
									 "auto";

	if (find_endpoint(s3, profile, "AWS_ENDPOINT_URL_S3", "s3.endpoint_url",
			  error))
		return -1;
	s3->dualstack |= cc_aws_says(
		cc_aws_key(profile, "s3.use_dualstack_endpoint"), "true");
	if (cc_aws_says(style, "virtual"))
		s3->bucket_in_host = !s3->url || has_host_name(s3->url);
	else if (cc_aws_says(style, "auto"))
		s3->bucket_in_host = !s3->url;
	else if (!cc_aws_says(style, "path"))
		return cc_fail(
			error,
			"the addressing_style of profile \"%s\" must be auto, virtual or path",
			profile->name);
	return 0;
}

char *cc_aws_sts_url(const struct cc_aws_endpoint *sts)
{
	const struct partition *partition = partition_of(sts->region);
	/* GovCloud's only STS is of that kind. */
	bool fips = sts->fips &&
		    (sts->dualstack || !starts_with(sts->region, "us-gov-"));
	char *url;

	if (sts->url)
		return strdup(sts->url);
	if (asprintf(&url, "https://sts%s.%s.%s/", fips ? "-fips" : "",
		     sts->region,
		     sts->dualstack ? partition->dualstack_domain :
				      partition->domain) < 0)
		return NULL;
	return url;
}

struct bucket {
	const char *name; /* the key follows it, after a slash */
	size_t length;
};

static struct bucket bucket_of(const char *source)
{
	const char *name = source + strlen("s3://");

	return (struct bucket){ name, strcspn(name, "/") };
}

/* libcurl would remove it, and so ask for another object. */
static bool has_dot_segment(const char *key)
{
	for (; (key = strchr(key, '/')); key++) {
		size_t dots = strspn(key + 1, ".");

		if (dots && dots <= 2 && strchr("/?", key[1 + dots]))
			return true;
	}
	return false;
}

int cc_aws_check_object(const char *source, struct cc_error *error)
{
	const struct bucket bucket = bucket_of(source);

	if (memchr(bucket.name, '@', bucket.length))
		return cc_fail(
			error,
			"credentials go in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, not in the URL");
	if (has_dot_segment(bucket.name - 1))
		return cc_fail(error,
			       "a key cannot have . or .. between slashes");
	return 0;
}

/* Just as a signature's canonical request has it. */
static void put_escaped(FILE *url, const char *text, size_t length,
			bool keep_slashes)
{
	static const char plain[] = LABEL_CHARACTERS
		"ABCDEFGHIJKLMNOPQRSTUVWXYZ._~";

	for (const char *c = text; c < text + length; c++) {
		if (strchr(plain, *c) || (keep_slashes && *c == '/'))
			fputc(*c, url);
		else
			fprintf(url, "%%%02X", (unsigned char)*c);
	}
}

/* A wildcard certificate does not cover a bucket with a dot. */
static bool fits_in_host(const struct cc_aws_endpoint *s3, struct bucket bucket)
{
	bool is_plain = s3->url && starts_with(s3->url, "http://");

	return bucket.length <= MAX_LABEL_BYTES &&
	       strspn(bucket.name,
		      is_plain ? LABEL_CHARACTERS "." : LABEL_CHARACTERS) ==
		       bucket.length;
}

static void put_bucket(FILE *url, const struct cc_aws_endpoint *s3,
		       const char *region, struct bucket bucket)
{
	bool in_host = s3->bucket_in_host && fits_in_host(s3, bucket);
	const char *start = s3->url ?: "https://";
	const char *host = strstr(start, "//") + 2;
	size_t length = strlen(host);

	fprintf(url, "%.*s", (int)(host - start), start);
	if (in_host)
		fprintf(url, "%.*s.", (int)bucket.length, bucket.name);
	if (s3->url)
		fprintf(url, "%.*s", (int)length - (host[length - 1] == '/'),
			host);
	else
		fprintf(url, "s3%s%s.%s.%s", s3->fips ? "-fips" : "",
			s3->dualstack ? ".dualstack" : "", region,
			partition_of(region)->domain);
	if (!in_host)
		put_escaped(url, bucket.name - 1, bucket.length + 1, true);
}

char *cc_aws_object_url(const struct cc_aws_endpoint *s3, const char *region,
			const char *source)
{
	const struct bucket bucket = bucket_of(source);
	const char *key = bucket.name + bucket.length;
	const char *version = strstr(key, VERSION_QUERY);
	char *text = NULL;
	size_t length;
	FILE *url = open_memstream(&text, &length);
	bool failed;

	if (!url)
		return NULL;
	put_bucket(url, s3, region, bucket);
	put_escaped(url, key, version ? (size_t)(version - key) : strlen(key),
		    true);
	if (version) {
		version += strlen(VERSION_QUERY);
		fputs(VERSION_QUERY, url);
		put_escaped(url, version, strlen(version), false);
	}
	failed = ferror(url);
	if (!fclose(url) && !failed)
		return text;
	free(text);
	return NULL;
}

static const char *without_bucket(const char *host, struct bucket bucket)
{
	bool has_it = !strncasecmp(host, bucket.name, bucket.length) &&
		      host[bucket.length] == '.';

	return has_it ? host + bucket.length + 1 : host;
}

static bool is_aws_host(const char *host, const char *domain)
{
	size_t length = strlen(host) - strlen(domain);
	char start[2 * MAX_LABEL_BYTES];
	regex_t pattern;
	bool matches;

	if (length >= sizeof(start) || strcasecmp(host + length, domain) != 0 ||
	    regcomp(&pattern, S3_HOST_BEFORE_DOMAIN, REG_EXTENDED | REG_NOSUB))
		return false;
	snprintf(start, sizeof(start), "%.*s", (int)length, host);
	matches = !regexec(&pattern, start, 0, NULL, 0);
	regfree(&pattern);
	return matches;
}

static bool have_same(const char *a, const char *b, CURLUPart part)
{
	char *first = cc_aws_url_part(a, part);
	char *second = cc_aws_url_part(b, part);
	bool same = first && cc_aws_says(second, first);

	curl_free(first);
	curl_free(second);
	return same;
}

static bool has_host(const struct cc_aws_endpoint *s3, const char *ours,
		     const char *host)
{
	const char *domain = partition_of(s3->region)->domain;

	return !strcasecmp(host, ours) ||
	       (is_aws_host(ours, domain) && is_aws_host(host, domain));
}

bool cc_aws_has_url(const struct cc_aws_endpoint *s3, const char *source,
		    const char *url)
{
	struct cc_aws_endpoint by_path = *s3;
	char *service, *ours, *host = cc_aws_url_part(url, CURLUPART_HOST);
	bool has;

	by_path.bucket_in_host = false;
	service = cc_aws_object_url(&by_path, s3->region, source);
	ours = service ? cc_aws_url_part(service, CURLUPART_HOST) : NULL;
	has = ours && host && have_same(service, url, CURLUPART_SCHEME) &&
	      have_same(service, url, CURLUPART_PORT) &&
	      (has_host(s3, ours, host) ||
	       has_host(s3, ours, without_bucket(host, bucket_of(source))));
	curl_free(host);
	curl_free(ours);
	free(service);
	return has;
}
