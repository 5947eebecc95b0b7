// SPDX-License-Identifier: GPL-2.0-or-later
/* The core's policies and the yardsticks, under one set of names. */
#include <stdio.h>
#include <strings.h>

#include "sim/engine.h"
#include "sim/spec.h"

static const struct cc_engine *const yardsticks[] = {
	&cc_engine_global_lru, &cc_engine_best, &cc_engine_belady,
	&cc_engine_oracle,     &cc_engine_l2s,	&cc_engine_hgd,
};

static size_t policy_count(void)
{
	unsigned int count = 0;

	while (cc_policy_at(count))
		count++;
	return count;
}

bool cc_scheme_at(size_t index, const char **name, const char **help)
{
	size_t policies = policy_count();

	if (index < policies) {
		*name = cc_policy_at((unsigned int)index)->name;
		*help = cc_policy_at((unsigned int)index)->help;
	} else if (index - policies < CC_COUNT_OF(yardsticks)) {
		*name = yardsticks[index - policies]->name;
		*help = yardsticks[index - policies]->help;
	} else {
		return false;
	}
	return true;
}

bool cc_scheme_foresees(const struct cc_scheme *scheme)
{
	return scheme->engine->foresees;
}

static int choose(struct cc_scheme *scheme, const char *name,
		  struct cc_error *error)
{
	const char *policy = name;

	scheme->engine = &cc_engine_cluster;
	for (size_t i = 0; i < CC_COUNT_OF(yardsticks); i++) {
		if (!strcasecmp(yardsticks[i]->name, name)) {
			scheme->engine = yardsticks[i];
			policy = yardsticks[i]->policy;
		}
	}
	if (!policy || !cc_policy_choose(&scheme->policy, policy, error->text,
					 sizeof(error->text)))
		return 0;
	for (size_t i = 0; i < CC_COUNT_OF(yardsticks); i++)
		cc_offer(error, 1, yardsticks[i]->name);
	return -1;
}

int cc_scheme_parse(struct cc_scheme *scheme, const char *text,
		    struct cc_error *error)
{
	const char *key, *value;
	struct cc_spec spec;
	int more;

	*scheme = (struct cc_scheme){ 0 };
	snprintf(scheme->label, sizeof(scheme->label), "%s", text);
	if (cc_spec_open(&spec, text, error) ||
	    choose(scheme, spec.name, error))
		return -1;
	while ((more = cc_spec_next(&spec, &key, &value, error)) > 0) {
		if (!scheme->policy.info)
			return cc_fail(
				error,
				"%s has no parameter \"%s\": it takes none",
				spec.name, key);
		if (cc_policy_set(&scheme->policy, key, value, error->text,
				  sizeof(error->text)))
			return -1;
	}
	return more;
}
