# SPDX-License-Identifier: GPL-2.0-or-later
# agent/core/audit.c
# An audit keeps its slot.
/cc_store_unpin(node, audit_slot)/d
