#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The sharing and module tests pass on the newest kernel in Debian 13's backports.

# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"
# shellcheck source=selftests/platforms/systems.sh
. "$ROOT/selftests/platforms/systems.sh"

run_tests() {
	in_system trixie make test T='vm/sharing vm/module-*' KERNELS=backports
	figure "Linux $(release_of trixie backports)"
}

check 'the sharing and module tests' logged backports run_tests
finish
