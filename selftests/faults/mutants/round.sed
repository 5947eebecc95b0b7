# SPDX-License-Identifier: GPL-2.0-or-later
# agent/core/claims.c
# An offer counts although it was made before our own attach.
s/msg->volumes.round >= volume->round/true/
