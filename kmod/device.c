// SPDX-License-Identifier: GPL-2.0-or-later
/* /dev/coopcache. The agent lives for as long as its open file. */
#include "coopcache.h"

#include <linux/capability.h>
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/nsproxy.h>
#include <linux/uaccess.h>

/* Keeps two threads from registering one file twice. */
static DEFINE_MUTEX(register_mutex);

/* NULL until the file is registered, and constant from then on. */
static struct cc_pool *pool_of(struct file *file)
{
	/* Pairs with the release in adopt_pool(). */
	return smp_load_acquire(&file->private_data);
}

static int adopt_pool(struct file *file, struct cc_pool *pool, u32 port)
{
	int err = -EBUSY;

	mutex_lock(&register_mutex);
	if (!pool_of(file))
		err = cc_agent_connect(pool, current->nsproxy->net_ns, port);
	if (!err) {
		/* Pairs with the acquire in pool_of(). */
		smp_store_release(&file->private_data, pool);
	}
	mutex_unlock(&register_mutex);
	return err;
}

static int register_agent(struct file *file, const void __user *user)
{
	struct coopcache_register request;
	struct cc_pool *pool;
	int err;

	if (copy_from_user(&request, user, sizeof(request)))
		return -EFAULT;
	if (request.version != COOPCACHE_UAPI_VERSION)
		return -EPROTO;
	if (!request.port || request.reserved ||
	    !cc_chunk_size_valid(request.chunk_bytes))
		return -EINVAL;

	pool = cc_pool_create(request.chunk_bytes);
	if (!pool)
		return -ENOMEM;
	err = adopt_pool(file, pool, request.port);
	if (err)
		cc_pool_put(pool);
	return err;
}

static int add_slots(struct cc_pool *pool, const void __user *user)
{
	struct coopcache_slots range;
	int err;

	if (copy_from_user(&range, user, sizeof(range)))
		return -EFAULT;
	mutex_lock(&pool->lock);
	err = cc_pool_grow(pool, &range);
	mutex_unlock(&pool->lock);
	return err;
}

static int remove_slots(struct cc_pool *pool, const u32 __user *user,
			bool abandon)
{
	u32 slots;
	int err;

	if (get_user(slots, user))
		return -EFAULT;
	mutex_lock(&pool->lock);
	err = cc_pool_shrink(pool, slots, abandon);
	mutex_unlock(&pool->lock);
	return err;
}

static int relabel(struct cc_pool *pool, struct coopcache_label __user *user)
{
	u32 volume, label;

	if (get_user(volume, &user->volume))
		return -EFAULT;
	label = cc_volume_relabel(volume);
	if (!label)
		return -ENOENT;

	mutex_lock(&pool->lock);
	pool->indexed = true;
	/* There may have been no memory for it when the pool grew. */
	cc_index_fit(&pool->index, pool->slots);
	mutex_unlock(&pool->lock);
	return put_user(label, &user->label);
}

static long cc_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct cc_pool *pool = pool_of(file);
	void __user *user = (void __user *)arg;

	/* The file may have been handed on since it was opened. */
	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;

	switch (cmd) {
	case COOPCACHE_IOC_REGISTER:
		return register_agent(file, user);
	case COOPCACHE_IOC_ADD_SLOTS:
		return cc_agent_owns(pool) ? add_slots(pool, user) : -ENOTCONN;
	case COOPCACHE_IOC_REMOVE_SLOTS:
		return cc_agent_owns(pool) ? remove_slots(pool, user, false) :
					     -ENOTCONN;
	case COOPCACHE_IOC_ABANDON_SLOTS:
		return cc_agent_owns(pool) ? remove_slots(pool, user, true) :
					     -ENOTCONN;
	case COOPCACHE_IOC_RELABEL:
		return cc_agent_owns(pool) ? relabel(pool, user) : -ENOTCONN;
	default:
		return -ENOTTY;
	}
}

static int cc_open(struct inode *inode, struct file *file)
{
	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	file->private_data = NULL;
	return nonseekable_open(inode, file);
}

static int cc_release(struct inode *inode, struct file *file)
{
	struct cc_pool *pool = pool_of(file);

	if (pool) {
		cc_agent_disconnect(pool);
		cc_pool_close(pool);
		cc_pool_put(pool);
	}
	return 0;
}

static const struct file_operations cc_fops = {
	.owner = THIS_MODULE,
	.open = cc_open,
	.release = cc_release,
	.unlocked_ioctl = cc_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static struct miscdevice cc_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = COOPCACHE_DEVICE_NAME,
	.fops = &cc_fops,
	.mode = 0600,
};

int __init cc_device_init(void)
{
	return misc_register(&cc_device);
}

void cc_device_exit(void)
{
	misc_deregister(&cc_device);
}
