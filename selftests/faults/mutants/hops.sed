# SPDX-License-Identifier: GPL-2.0-or-later
# agent/core/serve.c
# A GET may take any number of hops.
s/CC_MAX_HOPS/UINT8_MAX/
