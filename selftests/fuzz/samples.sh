# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
#
# Good inputs for each target to start from, written to the current folder.

sample_count=0

# sample [FIRST]: standard input, after the byte that holds a target's options.
sample() {
	{
		printf %s "${1:-}"
		cat
	} >"sample-$((++sample_count))"
}

# Random bytes are good steps as they stand, and a key makes them repeatable.
random_samples() {
	local i

	for ((i = 0; i < $1; i++)); do
		sample < <(head -c "$2" /dev/zero |
			openssl enc -aes-128-ctr -K "$(printf %032x $i)" -iv "$(printf %032x 0)")
	done
}

samples_reassembly() {
	random_samples 8 256
}

samples_wire() {
	random_samples 48 768
}

samples_request() {
	local command

	sample <<<'{"command": "status"}'
	sample <<<'{"command": "attach", "volume": "data", "device": "/dev/sdb", "mode": "ro"}'
	for command in await invalidate verify warm; do
		sample <<<"{\"command\": \"$command\", \"volume\": \"a-1\", \"more\": [1.5, null]}"
	done
	sample <<<'{"command": "resize", "size": "25%"}'
}

config_text() {
	cat <<-'END'
		[node]
		memory = 4G ; or a share
		min_memory = 25%
		listen = [::]:7411
		name = node01
		control_socket = /run/c.sock
		metrics = 127.0.0.1:7412
		hand_over = 10s
		read_ahead = 2M
		[cluster]
		key_file = "cluster.key"
		peers = node[01-04], 192.0.2.7:7411,
		    [2001:db8::7]
		policy = hint-nchance
		chunk_size = 32K
		audit = 0.5%
		slow_peer = 200ms
		server = node01
		[policy]
		n = 2
		[volume data]
		device = /dev/sdb
		mode = ro
	END
}

samples_config() {
	sample '~' < <(config_text)
	sample 0 < <(config_text | sed 's/$/\r/' | iconv -t UTF-16)
	sample 0 <<<$'[node]\nmemory=1G\n[cluster]\nkey_file=/k\npeers=a'
	sample 1 <<<'rack[1-2]n[01-03,7]:7411 192.0.2.[1-9], [2001:db8::7]:1 ::1'
}

samples_trace() {
	local blocks=$'1\n2\n0x30\n1' packer

	sample 0 <<<"$blocks"
	sample 0 <<<$'node,block,op\na,1,read\nb,"2",write'
	sample 0 <<<$'128166372003061629,web,0,Read,4096,8192,1331'
	sample 0 <<<$'version,time,op,size,lbn\n1,5633898,28,512,42932745'
	sample 0 <<<$'100 8 0 0\n200 8 0 1'
	sample 0 <<<'a.example - - [01/Jul/1995:00:00:01 -0400] "GET /a HTTP/1.0" 200 6245'
	sample 0 <<<'  8,0    3        1     0.000000000   697  Q   R 223490 + 8 [fio]'
	sample 0 <<<$'fio version 2 iolog\n/d add\n/d open\n/d read 0 4096\n/d write 512 512'
	sample 0 <<<$'fio version 3 iolog\n0 /d add\n1 /d read 0 4096'
	sample 0 < <(iconv -t UTF-16 <<<"$blocks")
	for packer in 'gzip -n' xz; do
		sample 0 < <($packer <<<"$blocks")
	done
	sample 0 < <(tar -b 1 --mtime=@0 --owner=0 --group=0 --numeric-owner \
		--mode=644 -c sample-1)
}
