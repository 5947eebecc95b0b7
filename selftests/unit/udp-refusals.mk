# SPDX-License-Identifier: GPL-2.0-or-later

$(O)/selftests/unit/udp-refusals: LDLIBS += \
	-Wl,--wrap=sendmmsg,--wrap=sendmsg,--wrap=clock_gettime
