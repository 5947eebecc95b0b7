# SPDX-License-Identifier: GPL-2.0-or-later
# agent/core/publish.c
# A slot is used again without having been revoked.
s/slot->revoking = node->env->revoke/slot->revoking = false \&\& node->env->revoke/
