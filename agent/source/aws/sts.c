// SPDX-License-Identifier: GPL-2.0-or-later
/* A role's credentials, which STS gives for a web identity or for others. */
#include <errno.h>
#include <expat.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "source/aws/call.h"
#include "source/aws/endpoint.h"
#include "source/aws/words.h"

#define SERVICE "STS"

struct role {
	struct cc_aws_provider provider;
	struct cc_aws_role role;
	struct cc_aws_endpoint sts;
};

/* The only text of a refusal that is shown: the rest may repeat a secret. */
static const struct {
	const char *code;
	bool is_transient;
} refusals[] = {
	{ "AccessDenied", false },
	{ "ExpiredToken", false },
	{ "ExpiredTokenException", false },
	{ "IDPCommunicationError", true },
	{ "IDPRejectedClaim", false },
	{ "InvalidClientTokenId", false },
	{ "InvalidIdentityToken", false },
	{ "InvalidParameterValue", false },
	{ "RegionDisabledException", false },
	{ "SignatureDoesNotMatch", false },
	{ "Throttling", true },
	{ "ValidationError", false },
};

struct flattener {
	json_object *document;
	char text[CC_AWS_MAX_DOCUMENT_BYTES + 1];
	size_t length;
	bool overflows;
};

static void begin_element(void *context, const char *name,
			  const char **attributes)
{
	((struct flattener *)context)->length = 0;
}

static void take_text(void *context, const char *text, int length)
{
	struct flattener *flat = context;

	flat->overflows |= (size_t)length >= sizeof(flat->text) - flat->length;
	if (flat->overflows)
		return;
	memcpy(flat->text + flat->length, text, (size_t)length);
	flat->length += (size_t)length;
}

static void end_element(void *context, const char *name)
{
	struct flattener *flat = context;
	json_object *value;

	flat->text[flat->length] = '\0';
	flat->length = 0;
	cc_aws_trim_end(flat->text);
	value = json_object_new_string(flat->text +
				       strspn(flat->text, CC_AWS_BLANKS));
	if (json_object_object_add(flat->document, name, value))
		json_object_put(value);
}

/* The text of each element by its name, as other providers give it; or NULL. */
static json_object *flatten(const char *xml)
{
	struct flattener *flat = calloc(1, sizeof(*flat));
	json_object *document = json_object_new_object();
	XML_Parser parser = XML_ParserCreate(NULL);
	bool valid = flat && document && parser;

	if (valid) {
		flat->document = document;
		XML_SetUserData(parser, flat);
		XML_SetElementHandler(parser, begin_element, end_element);
		XML_SetCharacterDataHandler(parser, take_text);
		valid = XML_Parse(parser, xml, (int)strlen(xml), true) ==
				XML_STATUS_OK &&
			!flat->overflows;
		explicit_bzero(flat, sizeof(*flat));
	}
	XML_ParserFree(parser);
	free(flat);
	if (valid)
		return document;
	json_object_put(document);
	return NULL;
}

static int explain_refusal(const struct role *role, json_object *document,
			   int result, struct cc_error *error)
{
	const char *code = cc_aws_member(document, "Code");

	for (size_t i = 0; i < sizeof(refusals) / sizeof(*refusals); i++) {
		if (!cc_aws_says(code, refusals[i].code))
			continue;
		cc_error_set(error, "%s: %s", error->text, refusals[i].code);
		if (refusals[i].is_transient)
			result = -EAGAIN;
	}
	return cc_fail_with(result, error, "cannot assume %s: %s",
			    role->role.arn, error->text);
}

static bool put_parameter(FILE *form, const char *name, const char *value)
{
	char *escaped = value ? curl_easy_escape(NULL, value, 0) : NULL;
	bool done = !value ||
		    (escaped && fprintf(form, "&%s=%s", name, escaped) > 0);

	curl_free(escaped);
	return done;
}

/* NULL if memory is short. */
static char *make_form(const struct cc_aws_role *role, const char *token)
{
	char *text = NULL, session[32];
	size_t length;
	FILE *form = open_memstream(&text, &length);
	bool done;

	if (!form)
		return NULL;
	snprintf(session, sizeof(session), "coopcache-%jd",
		 (intmax_t)time(NULL));
	done = fprintf(form, "Action=AssumeRole%s&Version=2011-06-15",
		       token ? "WithWebIdentity" : "") > 0 &&
	       put_parameter(form, "RoleArn", role->arn) &&
	       put_parameter(form, "RoleSessionName",
			     role->session_name ?: session) &&
	       put_parameter(form, "ExternalId", role->external_id) &&
	       put_parameter(form, "DurationSeconds", role->duration) &&
	       put_parameter(form, "WebIdentityToken", token);
	if (!fclose(form) && done)
		return text;
	cc_aws_wipe(text);
	return NULL;
}

/* With either a @token or a @signer. */
static int assume(const struct role *role, const char *token,
		  const struct cc_aws_credentials *signer,
		  struct cc_aws_credentials *credentials,
		  const struct cc_aws_fetch *fetch)
{
	char *url = cc_aws_sts_url(&role->sts);
	char *form = make_form(&role->role, token);
	struct cc_aws_call call = { .service = SERVICE,
				    .url = url,
				    .method = "POST",
				    .body = form,
				    .signer = signer,
				    .region = role->sts.region };
	int result = url && form ? cc_aws_call(&call, fetch) :
				   cc_fail_with(-EAGAIN, fetch->error,
						"out of memory");
	json_object *document = call.status ? flatten(call.reply) : NULL;

	if (result)
		result = explain_refusal(role, document, result, fetch->error);
	else
		result = cc_aws_credentials_take(credentials, document, SERVICE,
						 fetch->error);
	json_object_put(document);
	cc_aws_wipe(call.reply);
	cc_aws_wipe(form);
	free(url);
	return result;
}

/* The token expires too, and is replaced in its file. */
static int fetch_with_token(struct cc_aws_provider *provider,
			    struct cc_aws_credentials *credentials,
			    const struct cc_aws_fetch *fetch)
{
	const struct role *role = (struct role *)provider;
	char *token = cc_aws_read_token(role->role.token_file, fetch->error);
	int result = token ? assume(role, token, NULL, credentials, fetch) : -1;

	cc_aws_wipe(token);
	return result;
}

static int fetch_with_source(struct cc_aws_provider *provider,
			     struct cc_aws_credentials *credentials,
			     const struct cc_aws_fetch *fetch)
{
	struct cc_aws_credentials signer = { 0 };
	int result = provider->source->fetch(provider->source, &signer, fetch);

	if (!result)
		result = assume((struct role *)provider, NULL, &signer,
				credentials, fetch);
	cc_aws_credentials_clear(&signer);
	return result;
}

struct cc_aws_provider *cc_aws_from_role(const struct cc_aws_profile *profile,
					 const struct cc_aws_role *wanted,
					 struct cc_error *error)
{
	struct role role = {
		.provider.fetch = wanted->token_file ? fetch_with_token :
						       fetch_with_source,
		.role = *wanted,
	};

	if (cc_aws_find_sts(&role.sts, profile, error))
		return NULL;
	return cc_aws_provider_new(&role.provider, sizeof(role), error);
}
