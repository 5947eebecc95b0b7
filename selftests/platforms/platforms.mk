# SPDX-License-Identifier: GPL-2.0-or-later
#
# make test-platforms [STAGES='mixed arm64']

STAGES ?= readme host tools mixed backports arm64

.PHONY: test-platforms
test-platforms: vm-deps
	$(Q)scripts/deps.sh selftests/platforms/packages.txt
	$(Q)O='$(O)' selftests/platforms/run.sh $(STAGES)
