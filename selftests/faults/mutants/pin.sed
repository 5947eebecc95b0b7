# SPDX-License-Identifier: GPL-2.0-or-later
# agent/core/read.c
# A slot is not pinned while the module copies from it.
/slot->pins++/d
