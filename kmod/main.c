// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * coopcache: a device-mapper target that offers each read to an agent in user
 * space, which may find its bytes in the memory of this node or another.
 */
#include "coopcache.h"

#include <linux/module.h>

#define CREATE_TRACE_POINTS
#include "trace.h"

struct workqueue_struct *cc_workqueue;

static int __init cc_init(void)
{
	int err;

	cc_workqueue = alloc_workqueue(KBUILD_MODNAME,
				       WQ_MEM_RECLAIM | WQ_HIGHPRI | WQ_PERCPU, 0);
	if (!cc_workqueue)
		return -ENOMEM;

	cc_volumes_init();
	err = cc_netlink_init();
	if (err)
		goto err_workqueue;
	err = cc_target_init();
	if (err)
		goto err_netlink;
	err = cc_device_init();
	if (err)
		goto err_target;
	return 0;

err_target:
	cc_target_exit();
err_netlink:
	cc_netlink_exit();
err_workqueue:
	destroy_workqueue(cc_workqueue);
	return err;
}

static void __exit cc_exit(void)
{
	cc_device_exit();
	cc_target_exit();
	cc_netlink_exit();
	cc_agent_exit();
	destroy_workqueue(cc_workqueue);
}

module_init(cc_init);
module_exit(cc_exit);

MODULE_DESCRIPTION("Cooperative block cache for clusters");
MODULE_LICENSE("GPL");
MODULE_ALIAS("dm-" COOPCACHE_TARGET_NAME);
