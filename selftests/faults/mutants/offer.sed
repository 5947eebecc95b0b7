# SPDX-License-Identifier: GPL-2.0-or-later
# agent/core/listing.c
# A generation is offered although its volume has been detached.
s/cc_volume_is_attached(node, volume)/true/
