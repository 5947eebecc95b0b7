// SPDX-License-Identifier: GPL-2.0-or-later
/* The table of policies, and the setting of their parameters. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/api/policy.h"
#include "core/core.h"

/* The default comes first. */
/* clang-format off */
#define POLICIES(X) \
	X(cc_policy_hint_nchance) \
	X(cc_policy_none) \
	X(cc_policy_direct) \
	X(cc_policy_greedy) \
	X(cc_policy_central) \
	X(cc_policy_hash) \
	X(cc_policy_nchance) \
	X(cc_policy_weighted_lru) \
	X(cc_policy_hybrid) \
	X(cc_policy_hint) \
	X(cc_policy_ccm) \
	X(cc_policy_space)
/* clang-format on */

#define DECLARE(policy) extern const struct cc_policy policy;
#define ADDRESS(policy) &(policy),
POLICIES(DECLARE)
static const struct cc_policy *const policies[] = { POLICIES(ADDRESS) };

const struct cc_policy_info *cc_policy_at(unsigned int index)
{
	if (index >= sizeof(policies) / sizeof(policies[0]))
		return NULL;
	return &policies[index]->info;
}

uint64_t cc_param_named(const struct cc_node *node, const char *name)
{
	const struct cc_param *params = node->policy->info.params;

	for (unsigned int i = 0; i < CC_MAX_PARAMS && params[i].name; i++)
		if (!strcmp(params[i].name, name))
			return cc_param(node, i);
	return 0;
}

/* Adds to a list of alternatives in an error message. */
static void offer(char *error, size_t size, unsigned int index,
		  const char *word)
{
	size_t used = strlen(error);

	snprintf(error + used, size - used, "%s%s", index ? ", " : " ", word);
}

int cc_policy_choose(struct cc_policy_choice *choice, const char *name,
		     char *error, size_t error_size)
{
	const struct cc_policy_info *info;

	snprintf(error, error_size,
		 "no policy is named \"%s\": expected one of", name);
	for (unsigned int i = 0; (info = cc_policy_at(i)); i++) {
		if (strcasecmp(info->name, name) != 0) {
			offer(error, error_size, i, info->name);
			continue;
		}
		choice->info = info;
		for (unsigned int p = 0; p < CC_MAX_PARAMS; p++)
			choice->values[p] = info->params[p].fallback;
		return 0;
	}
	return -1;
}

static int parse_word(const struct cc_param *param, const char *text,
		      uint64_t *value, char *error, size_t error_size)
{
	snprintf(error, error_size, "%s cannot be \"%s\": expected one of",
		 param->name, text);
	for (unsigned int i = 0; param->words[i]; i++) {
		if (!strcasecmp(param->words[i], text)) {
			*value = i;
			return 0;
		}
		offer(error, error_size, i, param->words[i]);
	}
	return -1;
}

static int parse_number(const struct cc_param *param, const char *text,
			uint64_t *value, char *error, size_t error_size)
{
	uint64_t number;
	char *end;

	errno = 0;
	number = strtoull(text, &end, 10);
	if (*text >= '0' && *text <= '9' && !*end && !errno &&
	    number >= param->min && number <= param->max) {
		*value = number;
		return 0;
	}
	snprintf(error, error_size,
		 "%s cannot be \"%s\": expected a whole number from %" PRIu64
		 " to %" PRIu64,
		 param->name, text, param->min, param->max);
	return -1;
}

int cc_policy_set(struct cc_policy_choice *choice, const char *param,
		  const char *value, char *error, size_t error_size)
{
	const struct cc_param *params = choice->info->params;

	snprintf(error, error_size, "policy %s has no parameter \"%s\": %s",
		 choice->info->name, param,
		 params[0].name ? "expected one of" : "it takes none");
	for (unsigned int i = 0; i < CC_MAX_PARAMS && params[i].name; i++) {
		if (strcasecmp(params[i].name, param) != 0) {
			offer(error, error_size, i, params[i].name);
			continue;
		}
		return (params[i].words ? parse_word : parse_number)(
			&params[i], value, &choice->values[i], error,
			error_size);
	}
	return -1;
}
