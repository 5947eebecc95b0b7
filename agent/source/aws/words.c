// SPDX-License-Identifier: GPL-2.0-or-later
#include "source/aws/words.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* Returns the end of the word in @from, or NULL if that has none. */
static const char *copy_word(char *to, const char *from)
{
	char quote = 0;

	for (; *from && (quote || !strchr(CC_AWS_BLANKS, *from)); from++) {
		if (*from == quote) {
			quote = 0;
		} else if (!quote && (*from == '"' || *from == '\'')) {
			quote = *from;
		} else if (*from != '\\' || quote == '\'') {
			*to++ = *from;
		} else if (!from[1]) {
			return NULL;
		} else {
			from += !quote || from[1] == '"' || from[1] == '\\';
			*to++ = *from;
		}
	}
	*to = '\0';
	return quote ? NULL : from;
}

char **cc_aws_split(const char *text)
{
	size_t length = strlen(text), most = length / 2 + 2;
	char **words = calloc(1, most * sizeof(*words) + length + 1), *to;

	if (!words)
		return NULL;
	to = (char *)&words[most];
	for (char **word = words; *(text += strspn(text, CC_AWS_BLANKS));
	     word++) {
		text = copy_word(to, text);
		if (!text) {
			free(words);
			errno = EINVAL;
			return NULL;
		}
		*word = to;
		to += strlen(to) + 1;
	}
	return words;
}

void cc_aws_trim_end(char *text)
{
	size_t length = strlen(text);

	while (length && strchr(CC_AWS_BLANKS, text[length - 1]))
		text[--length] = '\0';
}

bool cc_aws_is_one_line(const char *text)
{
	for (; *text; text++) {
		if ((unsigned char)*text < ' ' || *text == '\x7f')
			return false;
	}
	return true;
}

void cc_aws_wipe(char *text)
{
	if (text)
		explicit_bzero(text, strlen(text));
	free(text);
}
