#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The tests that need no guest pass on Debian 13, with its compiler and libraries.

# shellcheck source=selftests/lib/tap.sh
. "$(dirname "$0")/../lib/tap.sh"
# shellcheck source=selftests/platforms/systems.sh
. "$ROOT/selftests/platforms/systems.sh"

check 'the host tests' logged host in_system trixie make test T='unit cluster cli'
finish
