# SPDX-License-Identifier: GPL-2.0-or-later
# agent/core/volume.c
# The index is not emptied when a generation ends.
s/if (node->env->relabel)/if (!volume->label)/
