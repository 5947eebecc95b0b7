# SPDX-License-Identifier: GPL-2.0-or-later
# agent/core/volume.c
# The index is not emptied when a generation ends.
s/if (frontend->relabel)/if (!volume->label)/
