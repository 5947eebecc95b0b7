#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
#
# The config file and the key file, as coopcached --check sees them.
# shellcheck source=selftests/lib/agents.sh
. "$(dirname "$0")/../lib/agents.sh"

cat >clean.conf <<'END'
[node]
memory = 48M            ; a comment
[cluster]
key_file = key
peers = node[01-40] 192.0.2.7:7411 [2001:db8::7]
chunk_size = 64K
[volume datasets]
device = /dev/disk/by-id/wwn-0x6001405a
mode = rw
END

# means_the_same COMMAND...: when it has been applied to the clean file.
means_the_same() {
	"$@" <clean.conf >saved.conf
	prints 'a pool of 48 MiB; peers: 42; volumes: 1$' coopcached --check --config saved.conf
	equal "$(coopctl --config saved.conf volumes)" \
		'datasets rw /dev/disk/by-id/wwn-0x6001405a'
}

# refused REGEX SED-SCRIPT
refused() {
	sed "$2" clean.conf >bad.conf
	exits 1 "^coopcached: bad.conf$1" coopcached --check --config bad.conf
}

too_many_volumes() {
	seq 256 | sed 's|.*|[volume v&]\ndevice = /dev/v&|' | cat clean.conf - >many.conf
	exits 1 'many.conf:520: too many volumes.*256' coopcached --check --config many.conf
	sed -i 520,521d many.conf
	prints 'volumes: 256' coopcached --check --config many.conf
}

salvage() {
	sed 's/48M/lots/; s/cluster/clutser/' clean.conf >bad.conf
	prints '^datasets rw' coopctl --config bad.conf volumes
	sed 's/= rw/= wr/' clean.conf >bad.conf
	exits 1 'bad.conf:9: mode' coopctl --config bad.conf volumes
}

# bad_key REGEX MODE CONTENT
bad_key() {
	printf '%s' "$3" >other.key
	chmod "$2" other.key
	sed 's/= key/= other.key/' clean.conf >bad.conf
	exits 1 "$1" coopcached --check --config bad.conf
}

keygen_keeps_keys() {
	cp key before
	exits 1 'already exists' coopctl keygen key
	cmp key before
	equal "$(stat -c %a key)" 600
}

# libcrypto_refuses ALGORITHM LINE...: with these lines as OpenSSL's settings.
libcrypto_refuses() {
	printf '%s\n' 'openssl_conf = init' '[init]' "${@:2}" >openssl.cnf
	write_config strict
	export OPENSSL_CONF=$PWD/openssl.cnf
	exits 1 "libcrypto refuses $1.*FIPS" coopcached --check --config strict.conf
	exits 1 "libcrypto refuses $1.*FIPS" timeout 60 coopcached --config strict.conf
}

check 'the clean file' means_the_same cat
check 'with a byte-order mark' means_the_same sed '1s/^/\xef\xbb\xbf/'
check 'in UTF-16' means_the_same iconv -t UTF-16
check 'with CRLF' means_the_same sed 's/$/\r/'
check 'with no last newline' means_the_same head -c -1
check 'with blank lines, and indented' means_the_same sed 's/^/\n\t/'
check 'with capitals' means_the_same sed 's/^\[node/[NODE/; s/^memory = 48M/Memory = 48 mib/'
check 'with peers on several lines' means_the_same sed 's/ 192/,\n    192/'
check 'with interfaces that this host lacks' means_the_same sed 's/node.01-40./fe80::[1-40]%absent0/; s/2001:db8::7./fe80::a%absent0]:7500/'

check 'a size that is none' refused ':2: memory.*expected a size' 's/48M/lots/'
check 'more memory than there is' refused ':2: memory.*at most 90%' 's/48M/900T/'
check 'too little memory' refused ':2: memory.*expected 1 MiB to' 's/48M/48/'
check 'no memory' refused ': memory is missing' 2d
check 'no key' refused ': key_file is missing' 4d
check 'a mistyped key' refused ':2: .*did you mean memory' 's/memory/memroy/'
check 'a key in the wrong section' refused ':6: memory.*\[node\]' 's/^chunk_size.*/memory = 1G/'
check 'a key given twice' refused ':3: memory is already set on line 2' 2p
check 'a chunk size that is no power of two' refused ':6: chunk_size.*4K to 256K' 's/64K/48K/'
check 'too much read-ahead' refused ':3: read_ahead.*up to 64M' '2a read_ahead = 1G'
check 'a donor with a volume' refused ':3: a donor has no volumes' '2a donor = yes'
check 'a donor in doubt' refused ':3: donor.*yes, no or auto' '2a donor = maybe'
check 'an unknown policy' refused ':6: .*hint-nchance' 's/^chunk_size.*/policy = best/'
check 'a policy without its server' refused ':6: .*needs a server' 's/^chunk_size.*/policy = nchance/'
check 'a range that runs backwards' refused ':5: .*40-01' 's/01-40/40-01/'
check 'an interface after a global address' refused ':5: .*link-local address and an interface' 's/db8::7/&%eth0/'
check 'an interface without a name' refused ':5: .*fe80::7%eth0' 's/2001:db8::7/fe80::7%/'
check 'too many peers' refused ':5: .*2048' 's/01-40/1-999999/'
check 'a name that would need escaping' refused ':7: .*not a valid volume name' 's/datasets/a"b/'
check 'a name that is too long' refused ':7: .*1 to 63' "s/datasets/$(printf '%064d' 0)/"
check 'a line that is too long' refused ':2: .*long' "2s/\$/$(printf '%070000d' 0)/"
check 'too many volumes' too_many_volumes
check 'a missing file' exits 1 'cannot open.*absent.conf' coopcached --config absent.conf
check 'a file without end' exits 1 '/dev/zero' coopcached --config /dev/zero
check 'a mistake elsewhere does not hide the volumes' salvage

check 'a key that others can read' bad_key 'chmod 600 other.key' 640 "$(<key)"
check 'a key that is cut short' bad_key 'other.key:1: not a key' 600 0123abcd
check 'an empty key file' bad_key 'holds no key' 600 ''
check 'keygen never replaces a key' keygen_keeps_keys

check 'headers are only for a URL' refused ':7: a file of headers is only for' '/^mode/a headers_file = headers'

check 'a libcrypto in FIPS mode is named as the cause' libcrypto_refuses '.*X25519' \
	'alg_section = algorithms' '[algorithms]' 'default_properties = fips=yes'
check 'and so is one without the default provider' libcrypto_refuses '.*AES-256-GCM' \
	'providers = providers' '[providers]' 'base = base' '[base]' 'activate = 1'
finish
