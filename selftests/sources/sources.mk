# SPDX-License-Identifier: GPL-2.0-or-later
#
# make test-sources [T=sources/http] [KERNELS=6.12]
#
# The tests against real nginx and radosgw: every script in this folder.

IMAGE_TOOLS := $(patsubst %,$(O)/selftests/sources/tools/%,imagecat imagecmp)
SOURCE_TEST_TOOLS += $(IMAGE_TOOLS)

$(IMAGE_TOOLS): LDLIBS += $(SOURCE_LIBS)
$(IMAGE_TOOLS): $(O)/%: $(O)/san/%.o \
		$(call sanitized,$(SOURCE_SOURCES) $(UTIL_SOURCES))
	$(call link,$(SANITIZE))

.PHONY: test-sources source-test-tools
source-test-tools: $(SOURCE_TEST_TOOLS)

test-sources: SUITE := sources
test-sources: KERNELS := $(lastword $(HOST_KERNELS))
test-sources: test-deps
	$(Q)scripts/deps.sh selftests/sources/packages.txt
	+$(Q)$(AGAIN) programs test-tools source-test-tools $(KERNELS:%=module-for-%)
	$(Q)for what in servers guest qemu; do scripts/fetch.sh $$what >/dev/null || exit; done
	$(Q)$(RUN_TESTS) $(T)
