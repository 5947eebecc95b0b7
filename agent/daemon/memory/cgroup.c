// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/memory/cgroup.h"

#include <ctype.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "util/files.h"

enum {
	STAT_BYTES = 8 << 10,
};

/* What matters of a line in mountinfo; see proc(5). */
struct mount {
	char *root, *point, *type, *options;
};

static FILE *open_in(const char *directory, const char *name)
{
	char path[PATH_MAX];

	if (snprintf(path, sizeof(path), "%s/%s", directory, name) >= PATH_MAX)
		return NULL;
	return fopen(path, "re");
}

static bool lists_memory(char *names)
{
	while (names) {
		if (!strcmp(strsep(&names, ",\n"), "memory"))
			return true;
	}
	return false;
}

/* Where both versions are in use, a controller that 1 lists is not in 2. */
static bool read_membership(const char *proc, char name[PATH_MAX], bool *v1)
{
	FILE *file = open_in(proc, "cgroup");
	char *line = NULL;
	size_t room = 0;

	*name = '\0';
	while (file && !*v1 && getline(&line, &room, file) > 0) {
		char *rest = line, *id = strsep(&rest, ":");
		char *controllers = strsep(&rest, ":");

		if (!rest)
			continue;
		*v1 = lists_memory(controllers);
		if (*v1 || !strcmp(id, "0"))
			snprintf(name, PATH_MAX, "%s", strsep(&rest, "\n"));
	}
	free(line);
	if (file)
		fclose(file);
	return *name == '/';
}

/* The kernel writes blanks and backslashes in paths as \040 and \134. */
static char *unescape(char *path)
{
	char *to = path;

	for (const char *from = path; *from; from++) {
		if (*from == '\\' && strspn(from + 1, "01234567") >= 3) {
			*to++ = (char)((from[1] - '0') << 6 |
				       (from[2] - '0') << 3 | (from[3] - '0'));
			from += 3;
		} else {
			*to++ = *from;
		}
	}
	*to = '\0';
	return path;
}

static bool parse_mount(char *line, struct mount *mount)
{
	char *tail = strstr(line, " - ");

	if (!tail)
		return false;
	*tail = '\0';
	tail += strlen(" - ");
	mount->type = strsep(&tail, " ");
	strsep(&tail, " ");
	mount->options = tail;
	for (int i = 0; i < 3; i++)
		strsep(&line, " ");
	mount->root = strsep(&line, " ");
	mount->point = strsep(&line, " ");
	return mount->point && mount->options && *unescape(mount->root) &&
	       *unescape(mount->point);
}

static bool holds_this_process(const char *directory)
{
	FILE *file = open_in(directory, "cgroup.procs");
	bool found = false;
	char line[16];

	if (!file)
		return false;
	while (!found && fgets(line, sizeof(line), file))
		found = strtol(line, NULL, 10) == getpid();
	fclose(file);
	return found;
}

/*
 * Seen from a cgroup namespace, a mount made outside it has a root such as
 * "/../..". That gives the depth of the namespace, but not its name.
 */
static bool search_below(const struct mount *mount, const char *name,
			 char path[PATH_MAX])
{
	size_t length = (size_t)snprintf(path, PATH_MAX, "%s", mount->point);
	const char *root = mount->root;
	glob_t candidates = { 0 };
	bool found = false;

	for (; !strncmp(root, "/..", 3) && length < PATH_MAX; root += 3)
		length += (size_t)snprintf(path + length, PATH_MAX - length,
					   "/*");
	if (*root || glob(path, GLOB_ONLYDIR, NULL, &candidates))
		return false;
	for (size_t i = 0; i < candidates.gl_pathc && !found; i++)
		found = snprintf(path, PATH_MAX, "%s%s", candidates.gl_pathv[i],
				 name) < PATH_MAX &&
			holds_this_process(path);
	globfree(&candidates);
	return found;
}

/* Returns how many levels @mount shows, and sets @path if there are any. */
static unsigned int locate(const struct mount *mount, const char *name,
			   char path[PATH_MAX])
{
	size_t skipped = strcmp(mount->root, "/") ? strlen(mount->root) : 0;
	unsigned int levels = 1;
	bool found;

	if (!strcmp(name, "/"))
		name = "";
	if (!strncmp(name, mount->root, skipped) &&
	    (name[skipped] == '/' || !name[skipped]))
		found = strncmp(name + skipped, "/../", 4) != 0 &&
			snprintf(path, PATH_MAX, "%s%s", mount->point,
				 name + skipped) < PATH_MAX;
	else
		found = search_below(mount, name, path);
	if (!found || access(path, F_OK))
		return 0;
	for (const char *at = path + strlen(mount->point); *at; at++)
		levels += *at == '/';
	return MIN(levels, CC_MAX_CGROUP_LEVELS);
}

void cc_cgroup_find(struct cc_cgroup *cgroup, const char *proc)
{
	char name[PATH_MAX], path[PATH_MAX], *line = NULL;
	size_t room = 0;
	FILE *file;

	*cgroup = (struct cc_cgroup){ 0 };
	if (!read_membership(proc, name, &cgroup->v1))
		return;
	file = open_in(proc, "mountinfo");
	if (!file)
		return;
	while (getline(&line, &room, file) > 0) {
		struct mount mount;
		unsigned int levels;

		if (!parse_mount(line, &mount) ||
		    strcmp(mount.type, cgroup->v1 ? "cgroup" : "cgroup2") !=
			    0 ||
		    (cgroup->v1 && !lists_memory(mount.options)))
			continue;
		levels = locate(&mount, name, path);
		if (levels > cgroup->levels) {
			cgroup->levels = levels;
			memcpy(cgroup->path, path, sizeof(path));
		}
	}
	free(line);
	fclose(file);
}

/* How much of the path names the level's directory. */
static int length_at(const struct cc_cgroup *cgroup, unsigned int level)
{
	size_t length = strlen(cgroup->path);

	while (level && length)
		level -= cgroup->path[--length] == '/';
	return (int)length;
}

static void read_file(const struct cc_cgroup *cgroup, unsigned int level,
		      const char *name, char *text, size_t size)
{
	cc_read_file(text, size, "%.*s/%s", length_at(cgroup, level),
		     cgroup->path, name);
}

/* A file that is missing, or says "max", gives @fallback. */
static uint64_t read_number(const struct cc_cgroup *cgroup, unsigned int level,
			    const char *name, uint64_t fallback)
{
	char text[32];

	read_file(cgroup, level, name, text, sizeof(text));
	return isdigit((unsigned char)*text) ? strtoull(text, NULL, 10) :
					       fallback;
}

static void lower(struct cc_memory_limit *limit, uint64_t bytes,
		  const struct cc_cgroup *cgroup, unsigned int level,
		  const char *name)
{
	if (bytes >= limit->bytes)
		return;
	limit->bytes = bytes;
	snprintf(limit->file, sizeof(limit->file), "%.*s/%s",
		 length_at(cgroup, level), cgroup->path, name);
}

static void lower_to_file(struct cc_memory_limit *limit,
			  const struct cc_cgroup *cgroup, unsigned int level,
			  const char *name)
{
	lower(limit, read_number(cgroup, level, name, UINT64_MAX), cgroup,
	      level, name);
}

static bool read_v1(const struct cc_cgroup *cgroup, unsigned int level,
		    uint64_t ceiling, struct cc_cgroup_memory *memory)
{
	bool top = level + 1 == cgroup->levels;
	char stat[STAT_BYTES];

	lower_to_file(&memory->limit, cgroup, level, "memory.limit_in_bytes");
	/* Only the root of the whole hierarchy has this file, and no limit. */
	if (top && read_number(cgroup, level, "cgroup.sane_behavior", 1) == 0)
		return false;
	if (memory->limit.bytes == ceiling && !top)
		return false;
	read_file(cgroup, level, "memory.stat", stat, sizeof(stat));
	/* This tells of the ancestors that the mount hides. */
	if (top)
		lower(&memory->limit,
		      cc_number_after(stat, "\nhierarchical_memory_limit ",
				      UINT64_MAX),
		      cgroup, level, "memory.stat");
	memory->used = read_number(cgroup, level, "memory.usage_in_bytes", 0);
	memory->reclaimable = cc_number_after(stat, "\ntotal_active_file ", 0) +
			      cc_number_after(stat, "\ntotal_inactive_file ",
					      0);
	return memory->limit.bytes < ceiling;
}

/* Locked memory cannot be reclaimed, so memory.high binds like memory.max. */
static bool read_v2(const struct cc_cgroup *cgroup, unsigned int level,
		    uint64_t ceiling, struct cc_cgroup_memory *memory)
{
	char stat[STAT_BYTES];

	lower_to_file(&memory->limit, cgroup, level, "memory.max");
	lower_to_file(&memory->limit, cgroup, level, "memory.high");
	if (memory->limit.bytes == ceiling)
		return false;
	read_file(cgroup, level, "memory.stat", stat, sizeof(stat));
	memory->used = read_number(cgroup, level, "memory.current", 0);
	memory->reclaimable = cc_number_after(stat, "\nactive_file ", 0) +
			      cc_number_after(stat, "\ninactive_file ", 0) +
			      cc_number_after(stat, "\nslab_reclaimable ", 0);
	return true;
}

bool cc_cgroup_read(const struct cc_cgroup *cgroup, unsigned int level,
		    uint64_t ceiling, struct cc_cgroup_memory *memory)
{
	memory->limit.bytes = ceiling;
	return (cgroup->v1 ? read_v1 : read_v2)(cgroup, level, ceiling, memory);
}

uint64_t cc_cgroup_stalled_us(const struct cc_cgroup *cgroup,
			      unsigned int level)
{
	char text[128];

	read_file(cgroup, level, "memory.pressure", text, sizeof(text));
	return cc_number_after(text, "total=", 0);
}

void cc_cgroup_limit(const struct cc_cgroup *cgroup, struct cc_machine *machine)
{
	uint64_t lowest = machine->memory_bytes;
	struct cc_cgroup_memory memory;

	machine->limit = (struct cc_memory_limit){ 0 };
	for (unsigned int level = 0; level < cgroup->levels; level++) {
		if (!cc_cgroup_read(cgroup, level, lowest, &memory))
			continue;
		machine->limit = memory.limit;
		lowest = memory.limit.bytes;
	}
}
