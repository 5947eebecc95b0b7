// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Preloaded, this gives a program the send buffer that an unprivileged one gets
 * on Debian, whatever the host's net.core.wmem_max.
 */
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
int setsockopt(int fd, int level, int name, const void *value, socklen_t size)
{
	static const int wmem_max = 212992;

	if (level == SOL_SOCKET &&
	    (name == SO_SNDBUF || name == SO_SNDBUFFORCE))
		value = &wmem_max;
	return (int)syscall(SYS_setsockopt, fd, level, name, value, size);
}
