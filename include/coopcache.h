/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * libcoopcache reads an image through the local agent's cache, without the
 * kernel module. While there is no agent it reads the image itself.
 *
 * All functions are thread-safe. A handle is of no use in a child of fork().
 * See libcoopcache(3), and link with `pkg-config --libs coopcache`.
 */
#ifndef COOPCACHE_H
#define COOPCACHE_H

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#ifdef __cplusplus
extern "C" {
#endif

struct coopcache;

/*
 * Opens @device, which is the path of a file or a block device, or a URL, as
 * the read-only volume @name. @config is the agent's config file, or NULL for
 * the default. On failure it returns NULL and sets errno.
 */
struct coopcache *coopcache_open(const char *name, const char *device,
				 const char *config);

/*
 * Likewise, with @options: texts of the form "KEY=VALUE", up to a NULL. The one
 * key is headers_file, the path of a file of HTTP headers.
 */
struct coopcache *coopcache_open_with(const char *name, const char *device,
				      const char *config,
				      const char *const options[]);

/* In bytes. It never changes. */
uint64_t coopcache_size(const struct coopcache *volume);

/*
 * Returns the number of bytes read, which is less than @count only at the end
 * of the volume. On failure it returns -1 and sets errno.
 */
ssize_t coopcache_pread(struct coopcache *volume, void *buffer, size_t count,
			uint64_t offset);

/* 1 if reads go through the cache just now; else 0, and an error says why. */
int coopcache_is_cached(struct coopcache *volume);

/* No other call on @volume may be under way. It may be NULL. */
void coopcache_close(struct coopcache *volume);

/* This thread's last error, in words. It holds no secret. */
const char *coopcache_error(void);

#ifdef __cplusplus
}
#endif

#endif
