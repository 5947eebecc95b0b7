# SPDX-License-Identifier: GPL-2.0-or-later
# agent/core/base/table.c
# Tables take a chunk of any generation for the one that is asked for.
s/cc_hash_chunk(key)/cc_hash_pair(0, key->chunk)/
s/entry->key.generation == key->generation/true/
