# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
#
# How a row hands its results to run.sh.

SAMPLES=${RESULTS:?run make bench}/$(basename "$0" .sh).tsv

# sample MEASURE NAME ROUND VALUE
sample() {
	printf '%s\t%s\t%s\t%s\n' "$@" >>"$SAMPLES"
}

# compare MEASURE NAME [PEER [TARGET]]: a line of the table. TARGET, such as
# 'at most 0.9', is for the ratio to PEER or, without one, for NAME's value.
compare() {
	printf '%s\t%s\t%s\t%s\n' "$1" "$2" "${3:-}" "${4:-}" >>"${SAMPLES%.tsv}.goals"
}

# make_certificate NAME: $SHARED/server-{key,cert}.pem, which signs itself.
make_certificate() {
	openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes \
		-subj "/CN=$1" -keyout "$SHARED/server-key.pem" \
		-out "$SHARED/server-cert.pem" 2>/dev/null
}
