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
struct workqueue_struct *cc_copy_queue;

static int __init cc_init(void)
{
	const unsigned int flags = WQ_MEM_RECLAIM | WQ_HIGHPRI;
	int err = -ENOMEM;

	cc_workqueue = alloc_workqueue(KBUILD_MODNAME, flags | WQ_PERCPU, 0);
	if (!cc_workqueue)
		return err;
	/* Unbound, so that its work need not share the agent's processor. */
	cc_copy_queue = alloc_workqueue(KBUILD_MODNAME "-copy",
					flags | WQ_UNBOUND, 0);
	if (!cc_copy_queue)
		goto err_workqueue;
	err = cc_parts_init();
	if (err)
		goto err_copy_queue;

	cc_volumes_init();
	err = cc_netlink_init();
	if (err)
		goto err_parts;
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
err_parts:
	cc_parts_exit();
err_copy_queue:
	destroy_workqueue(cc_copy_queue);
err_workqueue:
	destroy_workqueue(cc_workqueue);
	return err;
}

static void __exit cc_exit(void)
{
	cc_device_exit();
	cc_target_exit();
	cc_netlink_exit();
	destroy_workqueue(cc_copy_queue);
	cc_agent_exit();
	destroy_workqueue(cc_workqueue);
	cc_parts_exit();
}

module_init(cc_init);
module_exit(cc_exit);

MODULE_DESCRIPTION("Cooperative block cache for clusters");
MODULE_LICENSE("GPL");
MODULE_ALIAS("dm-" COOPCACHE_TARGET_NAME);
