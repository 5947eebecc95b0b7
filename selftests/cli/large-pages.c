// SPDX-License-Identifier: GPL-2.0-or-later
/* Preloaded, this makes a program believe that pages have 64 KiB. */
#include <errno.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
	PAGE_BYTES = 64 << 10
};

int getpagesize(void)
{
	return PAGE_BYTES;
}

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
int mprotect(void *start, size_t bytes, int protection)
{
	if ((uintptr_t)start % PAGE_BYTES) {
		errno = EINVAL;
		return -1;
	}
	return (int)syscall(SYS_mprotect, start, bytes, protection);
}
