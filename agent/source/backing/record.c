// SPDX-License-Identifier: GPL-2.0-or-later
#include "source/backing/record.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/major.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "util/files.h"

#define SYSFS "/sys/dev/block/%u:%u/"

struct cc_record_key cc_record_key_of(dev_t dev)
{
	struct cc_record_key key = { 0 };
	char number[24];

	if (major(dev) == LOOP_MAJOR &&
	    cc_read_attribute(number, sizeof(number), SYSFS "diskseq",
			      major(dev), minor(dev)))
		snprintf(key.text, sizeof(key.text), "loop-%s", number);
	if (major(dev) == NBD_MAJOR &&
	    cc_read_attribute(key.text, sizeof(key.text), SYSFS "backend",
			      major(dev), minor(dev)) &&
	    strncmp(key.text, CC_NBD_KEY_PREFIX, strlen(CC_NBD_KEY_PREFIX)) !=
		    0)
		*key.text = '\0';
	return key;
}

struct cc_record_path cc_record_path(const struct cc_record_key *key,
				     const char *file)
{
	struct cc_record_path path;

	snprintf(path.text, sizeof(path.text), CC_RECORDS "/%s/%s", key->text,
		 file);
	return path;
}

json_object *cc_record_to_json(const struct cc_source_record *record)
{
	json_object *object = json_object_new_object();

	cc_json_put_text(object, "key", record->key.text);
	CC_JSON_PUT_FIELD(object, record, dev);
	cc_json_put_flag(object, "holds_root", record->holds_root);
	cc_json_put_text(object, "source", record->source);
	cc_json_put_text(object, "environment", record->environment);
	cc_json_put_text(object, "headers_file", record->headers_file);
	cc_json_put_text(object, "version", record->info.version);
	CC_JSON_PUT_FIELD(object, &record->info, size);
	CC_JSON_PUT_FIELD(object, &record->info, range_bytes);
	CC_JSON_PUT_FIELD(object, &record->info.fingerprint, bytes);
	CC_JSON_PUT_FIELD(object, &record->info.fingerprint, content);
	return object;
}

#define TAKE_TEXT(array, object, key) \
	snprintf(array, sizeof(array), "%s", cc_json_text(object, key))

void cc_record_from_json(struct cc_source_record *record, json_object *object)
{
	struct cc_image_info *info = &record->info;

	memset(record, 0, sizeof(*record));
	TAKE_TEXT(record->key.text, object, "key");
	record->dev = cc_json_number(object, "dev");
	record->holds_root = cc_json_flag(object, "holds_root");
	TAKE_TEXT(record->source, object, "source");
	TAKE_TEXT(record->environment, object, "environment");
	TAKE_TEXT(record->headers_file, object, "headers_file");
	TAKE_TEXT(info->version, object, "version");
	info->size = cc_json_number(object, "size");
	info->range_bytes = (uint32_t)cc_json_number(object, "range_bytes");
	info->fingerprint.bytes = cc_json_number(object, "bytes");
	info->fingerprint.content = cc_json_number(object, "content");
	info->name = cc_source_name(record->source);
}

bool cc_record_load(struct cc_source_record *record,
		    const struct cc_record_key *key)
{
	int fd = open(cc_record_path(key, CC_FILE_RECORD).text,
		      O_RDONLY | O_CLOEXEC);
	json_object *object;

	if (fd < 0)
		return false;
	object = json_object_from_fd(fd);
	close(fd);
	cc_record_from_json(record, object);
	json_object_put(object);
	return *record->source;
}

bool cc_record_find(struct cc_source_record *record, dev_t dev)
{
	const struct cc_record_key key = cc_record_key_of(dev);

	/* A partition has the number of its disk's set-up. */
	return *key.text && cc_record_load(record, &key) && record->dev == dev;
}

int cc_record_write(const struct cc_record_key *key, const char *file,
		    const void *bytes, size_t length)
{
	struct cc_record_path draft = cc_record_path(key, "draft.XXXXXX");
	int fd = mkostemp(draft.text, O_CLOEXEC), cause = 0;

	if (fd < 0)
		return -1;
	errno = ENOSPC; /* for a short write */
	if (write(fd, bytes, length) != (ssize_t)length ||
	    rename(draft.text, cc_record_path(key, file).text)) {
		cause = errno;
		unlink(draft.text);
	}
	close(fd);
	errno = cause;
	return cause ? -1 : 0;
}

int cc_record_save(const struct cc_source_record *record,
		   struct cc_error *error)
{
	json_object *object = cc_record_to_json(record);
	const char *text = cc_json_line(object);
	int result = 0;

	if (cc_record_write(&record->key, CC_FILE_RECORD, text, strlen(text)))
		result = cc_fail(error, "cannot write in " CC_RECORDS ": %m");
	json_object_put(object);
	return result;
}

bool cc_record_problem(const struct cc_record_key *key,
		       struct cc_error *problem)
{
	return cc_read_attribute(problem->text, sizeof(problem->text), "%s",
				 cc_record_path(key, CC_FILE_PROBLEM).text);
}

int cc_record_lock(const struct cc_record_key *key)
{
	int fd = open(cc_record_path(key, "").text,
		      O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	if (fd < 0 || !flock(fd, LOCK_EX | LOCK_NB))
		return fd;
	close(fd);
	errno = EBUSY;
	return -1;
}
