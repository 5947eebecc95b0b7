// SPDX-License-Identifier: GPL-2.0-or-later
/* Finding the limit in cgroup layouts that the guests do not have. */
#include <ftw.h>
#include <sys/stat.h>

#include "daemon/memory/cgroup.h"
#include "kselftest_harness.h"

#define V1_UNLIMITED "9223372036854771712\n"

/* The working directory stands in for /proc/self, and holds the mounts. */
FIXTURE(tree)
{
	char directory[32];
	struct cc_cgroup cgroup;
};

FIXTURE_SETUP(tree)
{
	snprintf(self->directory, sizeof(self->directory),
		 "/tmp/cgroup.XXXXXX");
	ASSERT_NE(NULL, mkdtemp(self->directory));
	ASSERT_EQ(0, chdir(self->directory));
}

static int remove_entry(const char *path, const struct stat *status, int type,
			struct FTW *walk)
{
	return remove(path);
}

FIXTURE_TEARDOWN(tree)
{
	EXPECT_EQ(0,
		  nftw(self->directory, remove_entry, 8, FTW_DEPTH | FTW_PHYS));
}

static void put(const char *path, const char *text)
{
	char parent[PATH_MAX];
	FILE *file;

	for (const char *at = path; (at = strchr(at, '/')); at++) {
		snprintf(parent, sizeof(parent), "%.*s", (int)(at - path),
			 path);
		mkdir(parent, 0700);
	}
	file = fopen(path, "w");
	if (!file || fputs(text, file) < 0 || fclose(file))
		abort();
}

static struct cc_memory_limit find_limit(struct cc_cgroup *cgroup)
{
	struct cc_machine machine = { .memory_bytes = 1 << 30 };

	cc_cgroup_find(cgroup, ".");
	cc_cgroup_limit(cgroup, &machine);
	return machine.limit;
}

TEST_F(tree, version_1_has_the_controller_in_a_hybrid)
{
	struct cc_cgroup_memory memory;

	put("cgroup", "5:name=memory2:/x\n4:cpu,memory:/a/b\n0::/a\n");
	put("mountinfo", "1 0 0:1 / two rw shared:1 - cgroup2 none rw\n"
			 "2 0 0:2 / pids rw - cgroup none rw,pids\n"
			 "3 0 0:3 / v\\0401 rw - cgroup none rw,cpu,memory\n");
	put("two/a/memory.max", "1000\n");
	put("pids/a/b/memory.limit_in_bytes", "1000\n");
	put("v 1/a/b/memory.limit_in_bytes", V1_UNLIMITED);
	put("v 1/a/memory.limit_in_bytes", "5000\n");
	put("v 1/a/memory.usage_in_bytes", "3000\n");
	put("v 1/a/memory.stat",
	    "cache 1\nactive_file 2\n"
	    "total_inactive_file 30\ntotal_active_file 400\n");

	EXPECT_EQ(0, strcmp("v 1/a/memory.limit_in_bytes",
			    find_limit(&self->cgroup).file));
	ASSERT_TRUE(cc_cgroup_read(&self->cgroup, 1, 1 << 30, &memory));
	EXPECT_EQ(5000U, memory.limit.bytes);
	EXPECT_EQ(3000U, memory.used);
	EXPECT_EQ(430U, memory.reclaimable);
}

TEST_F(tree, version_1_tells_a_container_of_hidden_ancestors)
{
	put("cgroup", "4:memory:/pod/box\n");
	put("mountinfo", "2 0 0:3 /pod/bo other rw - cgroup none rw,memory\n"
			 "3 0 0:3 /pod/box own rw - cgroup none rw,memory\n");
	put("otherx/memory.limit_in_bytes", "1000\n");
	put("own/memory.limit_in_bytes", V1_UNLIMITED);
	put("own/memory.stat", "cache 0\nhierarchical_memory_limit 7000\n");

	EXPECT_EQ(7000U, find_limit(&self->cgroup).bytes);
}

TEST_F(tree, limits_above_the_machine_are_none)
{
	put("cgroup", "0::/a/b\n");
	put("mountinfo", "1 0 0:1 / two rw - cgroup2 none rw\n");
	put("two/a/b/memory.max", "max\n");
	put("two/a/memory.high", "2147483648\n");

	EXPECT_EQ(0, strcmp("", find_limit(&self->cgroup).file));
	EXPECT_EQ(3U, self->cgroup.levels);
}

TEST_F(tree, nothing_mounted_is_no_limit)
{
	EXPECT_EQ(0, strcmp("", find_limit(&self->cgroup).file));
	put("cgroup", "0::/a\n");
	put("mountinfo", "1 0 0:1 / / rw - ext4 /dev/vda rw\n - \n\n");
	EXPECT_EQ(0, strcmp("", find_limit(&self->cgroup).file));
	EXPECT_EQ(0U, self->cgroup.levels);
}

TEST_HARNESS_MAIN
