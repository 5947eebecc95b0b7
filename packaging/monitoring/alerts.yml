# SPDX-License-Identifier: GPL-2.0-or-later
#
# Prometheus rules, for a scrape job named coopcache. Only wrong data is
# critical: every other fault makes reads slower, and no more.

groups:
  - name: coopcache
    rules:
      - alert: CoopcacheMismatch
        expr: coopcache_volume_state{state="alarm"} == 1
        labels:
          severity: critical
        annotations:
          summary: Cached data of {{ $labels.volume }} differed from storage, and {{ $labels.instance }} has stopped caching it.
          description: The disk was probably written while attached. Stop the writer, run "coopctl invalidate {{ $labels.volume }}", and remount.

      - alert: CoopcacheWriterConflict
        expr: coopcache_volume_state{state="conflict"} == 1
        labels:
          severity: critical
        annotations:
          summary: '{{ $labels.instance }} shares {{ $labels.volume }} with a writer.'
          description: '"coopctl status" names the nodes. Detach one side, run "coopctl invalidate {{ $labels.volume }}", and remount.'

      - alert: CoopcacheAgentDown
        expr: up{job="coopcache"} == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The agent on {{ $labels.instance }} does not answer.
          description: Its volumes read the storage directly. See "journalctl -u coopcached".

      - alert: CoopcacheIsolated
        expr: coopcache_peers_up == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.instance }} reaches no peer.'
          description: Run "coopctl doctor" there.

      - alert: CoopcachePeerRefused
        expr: coopcache_peers{state=~"refused|incompatible"} > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.instance }} has {{ $value }} {{ $labels.state }} peers.'
          description: '"coopctl peers" says how they differ.'

      - alert: CoopcacheVolumeNotCaching
        expr: coopcache_volume_state{state=~"joining|suspended|unusable|waiting"} == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Volume {{ $labels.volume }} on {{ $labels.instance }} is {{ $labels.state }}.
          description: '"coopctl status" says why.'

      - alert: CoopcacheBypassing
        expr: sum by (instance, volume) (rate(coopcache_bypass_reads_total{reason!~"writing|not_caching"}[5m])) / clamp_min(sum by (instance, volume) (rate(coopcache_reads_total[5m])), 1) > 0.1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: '{{ $value | humanizePercentage }} of the reads of {{ $labels.volume }} on {{ $labels.instance }} bypass the cache.'
          description: '"coopctl stats {{ $labels.volume }}" gives the reasons.'

      - alert: CoopcacheRetransmits
        expr: rate(coopcache_network_retransmits_total[5m]) / clamp_min(rate(coopcache_network_sent_datagrams_total[5m]), 100) > 0.05
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.instance }} sends {{ $value | humanizePercentage }} of its datagrams again.'
          description: '"coopctl doctor" checks the path MTU and the socket buffers.'

      - alert: CoopcachePoolShrunk
        expr: coopcache_pool_bytes / coopcache_pool_configured_bytes < 0.5
        for: 1h
        labels:
          severity: info
        annotations:
          summary: Memory pressure holds the pool on {{ $labels.instance }} at {{ $value | humanizePercentage }} of its size.
          description: The node's own jobs need the memory. Lower "memory", or add donors.
