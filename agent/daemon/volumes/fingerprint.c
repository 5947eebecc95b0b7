// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/volumes/fingerprint.h"

#include <fcntl.h>
#include <unistd.h>

#include "host/block.h"
#include "source/backing/record.h"
#include "source/path.h"

void cc_describe_backing(struct cc_volume_spec *spec, dev_t backing)
{
	struct cc_source_record record;

	spec->placement = cc_placement_of(backing);
	if (!cc_record_find(&record, backing))
		return;
	spec->identity.path = cc_source_path_hash(record.source);
	spec->identity.samples = record.info.samples;
	spec->range_bytes = record.info.range_bytes;
}

int cc_fingerprint_take(struct cc_fingerprint *fingerprint, dev_t backing,
			uint64_t bytes, bool writable, struct cc_error *error)
{
	struct cc_source_record record;
	int fd, result = 0;

	if (cc_record_find(&record, backing)) {
		*fingerprint = record.info.fingerprint;
		return 0;
	}
	*fingerprint = (struct cc_fingerprint){ .bytes = bytes,
						.wwid = cc_wwid_hash(backing) };
	if (writable)
		return 0;
	fd = cc_block_open(backing, O_RDONLY | O_DIRECT);
	if (fd < 0 || cc_sample_content(fd, bytes, &fingerprint->content))
		result = cc_fail(
			error,
			"cannot read %s: %m; check that the storage is connected",
			cc_block_path(backing).text);
	if (fd >= 0)
		close(fd);
	return result;
}
