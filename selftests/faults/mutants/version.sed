# SPDX-License-Identifier: GPL-2.0-or-later
# agent/core/store.c
# The store takes any version of a chunk for the one that is asked for.
s/slot->entry.key.version < key->version/false/
s/slot->entry.key.version == key->version/true/
