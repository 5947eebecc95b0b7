// SPDX-License-Identifier: GPL-2.0-or-later
#include "config/keyfile.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <stdio.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#include "util/files.h"
#include "util/text.h"

enum {
	HEX_BYTES = 2 * CC_SECRET_BYTES,
	BASE64_BYTES = 44, /* the last is padding */
	MAX_FILE_BYTES = 64 << 10,
};

static bool decode_base64(const char *word, struct cc_secret *secret)
{
	uint8_t bytes[CC_SECRET_BYTES + 1] = { 0 };
	bool good = strchr(word, '=') == word + BASE64_BYTES - 1 &&
		    EVP_DecodeBlock(bytes, (const uint8_t *)word,
				    BASE64_BYTES) == sizeof(bytes);

	memcpy(secret->bytes, bytes, CC_SECRET_BYTES);
	explicit_bzero(bytes, sizeof(bytes));
	return good;
}

static bool decode(const char *word, struct cc_secret *secret)
{
	if (strlen(word) == BASE64_BYTES)
		return decode_base64(word, secret);
	return strlen(word) == HEX_BYTES &&
	       OPENSSL_hexstr2buf_ex(secret->bytes, CC_SECRET_BYTES, NULL, word,
				     '\0') == 1;
}

/* No message quotes the line, which may be most of a key. */
static int take_line(struct cc_keys *keys, char *line, struct cc_error *error)
{
	char *rest;
	const char *word;

	line[strcspn(line, "#;")] = '\0';
	word = strtok_r(line, " \t", &rest);
	if (!word)
		return 0;
	if (keys->count == CC_MAX_SECRETS)
		return cc_fail(error, "too many keys: expected at most %d",
			       CC_MAX_SECRETS);
	if (strtok_r(NULL, " \t", &rest) ||
	    !decode(word, &keys->secrets[keys->count++]))
		return cc_fail(
			error,
			"not a key: expected %d hexadecimal digits, as \"coopctl keygen FILE\" writes them",
			HEX_BYTES);
	return 0;
}

static int read_keys(struct cc_keys *keys, struct cc_text *text,
		     const char *path, struct cc_error *error)
{
	struct cc_line line;

	while (cc_text_next(text, &line) != CC_TEXT_END) {
		if (line.error)
			cc_error_set(
				error,
				"%s; expected a key as \"coopctl keygen FILE\" writes it",
				line.error);
		if (line.error || take_line(keys, line.text, error))
			return cc_fail(error, "%s:%" PRIu64 ": %s", path,
				       line.number, error->text);
	}
	if (keys->count)
		return 0;
	return cc_fail(
		error,
		"the key file %s holds no key: copy it from another node, or remove it and run \"coopctl keygen %s\"",
		path, path);
}

static int check_file(int fd, const char *path, struct cc_error *error)
{
	struct stat status;

	if (fstat(fd, &status) || !S_ISREG(status.st_mode) ||
	    status.st_size > MAX_FILE_BYTES)
		return cc_fail(
			error,
			"%s is not a key file: expected a small regular file made by \"coopctl keygen\"",
			path);
	if (status.st_mode & (S_IRWXG | S_IRWXO))
		return cc_fail(
			error,
			"others can read or change the key file %s (its permissions are %04o): run \"chmod 600 %s\"",
			path, status.st_mode & ALLPERMS, path);
	return 0;
}

int cc_keys_load(struct cc_keys *keys, const char *path, struct cc_error *error)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK), result;
	struct cc_text *text;

	keys->count = 0;
	if (fd < 0 && errno == ENOENT)
		return cc_fail(
			error,
			"the key file %s does not exist: copy it from another node, or start a cluster with \"coopctl keygen %s\"",
			path, path);
	if (fd < 0)
		return cc_fail(
			error,
			"cannot open the key file %s: %m; the agent must run as root or as the file's owner",
			path);
	text = cc_text_open(cc_text_read_fd, &fd);
	if (!text)
		result = cc_fail(error, "out of memory");
	else
		result = check_file(fd, path, error) ?:
				 read_keys(keys, text, path, error);
	cc_text_close(text);
	close(fd);
	if (result)
		cc_keys_wipe(keys);
	return result;
}

void cc_keys_wipe(struct cc_keys *keys)
{
	explicit_bzero(keys, sizeof(*keys));
}

static bool write_new_key(int fd)
{
	struct cc_secret secret;
	char hex[HEX_BYTES + 1];
	bool done = getrandom(&secret, sizeof(secret), 0) == sizeof(secret) &&
		    OPENSSL_buf2hexstr_ex(hex, sizeof(hex), NULL, secret.bytes,
					  CC_SECRET_BYTES, '\0') == 1 &&
		    dprintf(fd, "%s\n", hex) == sizeof(hex) && !fsync(fd);

	explicit_bzero(&secret, sizeof(secret));
	explicit_bzero(hex, sizeof(hex));
	return done;
}

int cc_keys_generate(const char *path, struct cc_error *error)
{
	int fd, result = 0;

	cc_make_parent(path, 0755);
	fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
	if (fd < 0 && errno == EEXIST)
		return cc_fail(
			error,
			"%s already exists, and a key is never overwritten: choose another file, or remove it first",
			path);
	if (fd < 0)
		return cc_fail(error, "cannot create %s: %m", path);
	if (!write_new_key(fd)) {
		result = cc_fail(error, "cannot write %s: %m", path);
		unlink(path);
	}
	close(fd);
	return result;
}
