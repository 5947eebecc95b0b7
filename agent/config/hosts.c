// SPDX-License-Identifier: GPL-2.0-or-later
#include "config/hosts.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "net/addr.h"

#define DIGITS "0123456789"
#define SEPARATORS " \t,"

enum {
	MAX_ENDPOINT_BYTES = CC_MAX_HOST_BYTES + sizeof("[]:65535"),
	MAX_RANGES = 4, /* pairs of brackets in one entry */
	MAX_RANGE_DIGITS = 9,
	IPV4_OFFSET = 12,
};

static bool is_number(const char *text)
{
	return *text && !text[strspn(text, DIGITS)];
}

static bool parse_port(const char *text, uint16_t *port)
{
	unsigned long number = strtoul(text, NULL, 10);

	*port = (uint16_t)number;
	return is_number(text) && number <= UINT16_MAX;
}

static bool parse_ip(const char *text, uint8_t ip[16])
{
	if (inet_pton(AF_INET6, text, ip) == 1)
		return true;
	memset(ip, 0, IPV4_OFFSET);
	memset(ip + IPV4_OFFSET - 2, 0xff, 2);
	return inet_pton(AF_INET, text, ip + IPV4_OFFSET) == 1;
}

/* Takes "fe80::7%eth0", and returns the interface; NULL for any other form. */
static const char *parse_scoped_ip(const char *text, uint8_t ip[16])
{
	const char *percent = strchr(text, '%');
	char address[INET6_ADDRSTRLEN];

	if (!percent || percent - text >= INET6_ADDRSTRLEN)
		return NULL;
	snprintf(address, sizeof(address), "%.*s", (int)(percent - text), text);
	if (!parse_ip(address, ip) || !cc_ip_is_link_local(ip) || !percent[1] ||
	    strlen(percent + 1) >= IF_NAMESIZE ||
	    strpbrk(percent + 1, "%:/[] "))
		return NULL;
	return percent + 1;
}

const char *cc_host_interface(const struct cc_host *host)
{
	const char *percent = strchr(host->name, '%');

	return percent ? percent + 1 : NULL;
}

/* Cuts @text in two and returns the host; *@port is NULL if there is none. */
static char *split_endpoint(char *text, char **port)
{
	char *close = strchr(text, ']'), *colon = strchr(text, ':');

	*port = NULL;
	if (*text == '[' && close && (!close[1] || close[1] == ':')) {
		if (close[1])
			*port = close + 2;
		*close = '\0';
		return text + 1;
	}
	if (colon && !strchr(colon + 1, ':')) {
		*colon = '\0';
		*port = colon + 1;
	}
	return text;
}

bool cc_parse_listen(const char *text, struct cc_addr *addr)
{
	char copy[MAX_ENDPOINT_BYTES], *port;
	const char *host, *interface;

	if (is_number(text))
		return parse_port(text, &addr->port);
	if (!*text || strlen(text) >= sizeof(copy))
		return false;
	snprintf(copy, sizeof(copy), "%s", text);
	host = split_endpoint(copy, &port);
	if (port && !parse_port(port, &addr->port))
		return false;
	if (!strcmp(host, "*"))
		host = "::";
	if (!strchr(host, '%'))
		return !*host || parse_ip(host, addr->ip);
	/* The config must be readable before the interface is there. */
	interface = parse_scoped_ip(host, addr->ip);
	if (interface)
		addr->scope = if_nametoindex(interface);
	return interface;
}

/* Digits and dots alone make a mistyped address, not a name. */
static bool is_host_name(const char *name)
{
	if (!isalnum((unsigned char)*name) || strstr(name, "..") ||
	    !name[strspn(name, DIGITS ".-")])
		return false;
	for (; *name; name++) {
		if (!isalnum((unsigned char)*name) && !strchr(".-_", *name))
			return false;
	}
	return true;
}

/* Returns NULL, or what is wrong. */
static const char *parse_host(char *text, struct cc_host *host)
{
	char *port;
	const char *name = split_endpoint(text, &port);

	*host = (struct cc_host){ 0 };
	if (port && (!parse_port(port, &host->addr.port) || !host->addr.port))
		return "expected a port from 1 to 65535 after the colon";
	if (strlen(name) > CC_MAX_HOST_BYTES)
		return "expected a name of at most 253 characters";
	snprintf(host->name, sizeof(host->name), "%s", name);
	if (cc_host_interface(host))
		return parse_scoped_ip(name, host->addr.ip) ?
			       NULL :
			       "expected a link-local address and an interface, such as fe80::7%eth0 or [fe80::7%eth0]:7411";
	host->literal = parse_ip(name, host->addr.ip);
	if (!strcmp(name, "0.0.0.0") || !strcmp(name, "::"))
		return "expected the address of one node";
	if (host->literal || is_host_name(name))
		return NULL;
	return "expected a name, an address or a range, such as node7, 192.0.2.7:7411, [2001:db8::7]:7411 or node[01-40]";
}

static const char *add_host(struct cc_hosts *hosts, const char *endpoint)
{
	char copy[MAX_ENDPOINT_BYTES];
	const char *fault;

	_Static_assert(CC_MAX_HOSTS == 2048, "the message below");
	if (hosts->count == CC_MAX_HOSTS)
		return "a cluster has at most 2048 nodes";
	if (hosts->count == hosts->capacity) {
		size_t capacity = 2 * hosts->capacity + 8;
		void *all = reallocarray(hosts->all, capacity,
					 sizeof(*hosts->all));

		if (!all)
			return "out of memory";
		hosts->all = all;
		hosts->capacity = capacity;
	}
	snprintf(copy, sizeof(copy), "%s", endpoint);
	fault = parse_host(copy, &hosts->all[hosts->count]);
	hosts->count += !fault;
	return fault;
}

/* One pair of brackets, as in Slurm: "[01-40,45]". It counts like a wheel. */
struct range {
	const char *open; /* the bracket */
	const char *next; /* the comma or bracket after the current span */
	unsigned long value, last;
	int width;
};

static const char *parse_bound(const char *text, unsigned long *value)
{
	size_t digits = strspn(text, DIGITS);

	*value = strtoul(text, NULL, 10);
	return digits && digits <= MAX_RANGE_DIGITS ? text + digits : NULL;
}

/* Moves to the span that follows the bracket or comma at @text. */
static bool begin_span(struct range *range, const char *text)
{
	const char *end;

	text += 1 + strspn(text + 1, " ");
	end = parse_bound(text, &range->value);
	if (!end)
		return false;
	range->width = (int)(end - text);
	range->last = range->value;
	if (*end == '-')
		end = parse_bound(end + 1, &range->last);
	range->next = end;
	return end && (*end == ',' || *end == ']') &&
	       range->value <= range->last;
}

static bool begin_range(struct range *range, const char *open)
{
	range->open = open;
	for (const char *at = open; *at != ']'; at = range->next) {
		if (!begin_span(range, at))
			return false;
	}
	return begin_span(range, open);
}

/* Returns false when it has come round to its first value again. */
static bool advance(struct range *range)
{
	bool more = *range->next == ',';

	if (range->value < range->last) {
		range->value++;
		return true;
	}
	begin_span(range, more ? range->next : range->open);
	return more;
}

struct pattern {
	const char *text;
	struct range ranges[MAX_RANGES];
	size_t count;
};

static const char *begin_pattern(struct pattern *pattern, const char *text)
{
	const char *open = strchr(text, '[');

	/* These brackets hold an IPv6 address. */
	if (open == text && text[strcspn(text, ":]")] == ':')
		open = strchr(text + 1, '[');
	pattern->text = text;
	for (pattern->count = 0; open; open = strchr(open + 1, '[')) {
		if (pattern->count == MAX_RANGES)
			return "expected at most 4 ranges in one name";
		if (!begin_range(&pattern->ranges[pattern->count++], open))
			return "expected rising numbers in brackets, such as node[01-40,45]";
	}
	return NULL;
}

static bool spell(const struct pattern *pattern, char out[MAX_ENDPOINT_BYTES])
{
	const char *text = pattern->text;
	size_t used = 0;

	for (size_t i = 0; i < pattern->count; i++) {
		const struct range *range = &pattern->ranges[i];

		used += (size_t)snprintf(out + used, MAX_ENDPOINT_BYTES - used,
					 "%.*s%0*lu", (int)(range->open - text),
					 text, range->width, range->value);
		if (used >= MAX_ENDPOINT_BYTES)
			return false;
		text = strchr(range->open, ']') + 1;
	}
	used += (size_t)snprintf(out + used, MAX_ENDPOINT_BYTES - used, "%s",
				 text);
	return used < MAX_ENDPOINT_BYTES;
}

static bool next_spelling(struct pattern *pattern)
{
	for (size_t i = pattern->count; i--;) {
		if (advance(&pattern->ranges[i]))
			return true;
	}
	return false;
}

static const char *add_entry(struct cc_hosts *hosts, const char *entry)
{
	char endpoint[MAX_ENDPOINT_BYTES];
	struct pattern pattern;
	const char *fault = begin_pattern(&pattern, entry);

	while (!fault) {
		if (!spell(&pattern, endpoint))
			return "expected a name of at most 253 characters";
		fault = add_host(hosts, endpoint);
		if (!next_spelling(&pattern))
			break;
	}
	return fault;
}

static size_t entry_length(const char *text)
{
	bool bracketed = false;
	size_t n;

	for (n = 0; text[n] && (bracketed || !strchr(SEPARATORS, text[n])); n++)
		bracketed = text[n] == '[' || (bracketed && text[n] != ']');
	return n;
}

int cc_hosts_add(struct cc_hosts *hosts, const char *text,
		 struct cc_error *error)
{
	for (text += strspn(text, SEPARATORS); *text;
	     text += strspn(text, SEPARATORS)) {
		size_t length = entry_length(text);
		char *entry = strndup(text, length);
		const char *fault;

		if (!entry)
			return cc_fail(error, "out of memory");
		fault = add_entry(hosts, entry);
		if (fault)
			cc_error_set(error,
				     "peers cannot include \"%.80s\": %s",
				     entry, fault);
		free(entry);
		if (fault)
			return -1;
		text += length;
	}
	return 0;
}

void cc_hosts_free(struct cc_hosts *hosts)
{
	free(hosts->all);
	*hosts = (struct cc_hosts){ 0 };
}
