# Example queries and alerts for aqmctl. Name this file under rule_files in
# prometheus.yml. AqmctlDown expects the scrape job to be called aqmctl.
groups:
  - name: aqmctl-queries
    rules:
      # Bits a second.
      - record: aqmctl:sent_bits:rate5m
        expr: 8 * rate(aqmctl_sent_bytes_total[5m])

      # The share of the shaped rate that is in use, from 0 to 1.
      - record: aqmctl:utilization:ratio5m
        expr: rate(aqmctl_sent_bytes_total[5m]) / aqmctl_rate_bytes_per_second

      # The wait that 99 in 100 packets outside the fast lane stay under.
      - record: aqmctl:queue_delay_seconds:p99_5m
        expr: histogram_quantile(0.99, rate(aqmctl_queue_delay_seconds_bucket[5m]))

      - record: aqmctl:queue_delay_seconds:mean5m
        expr: rate(aqmctl_queue_delay_seconds_sum[5m]) / rate(aqmctl_queue_delay_seconds_count[5m])

      # The share of packets that is dropped, for either reason.
      - record: aqmctl:loss:ratio5m
        expr: |
          sum without (reason) (rate(aqmctl_dropped_packets_total[5m]))
          / (
            sum without (reason) (rate(aqmctl_dropped_packets_total[5m]))
            + rate(aqmctl_sent_packets_total[5m])
          )

  - name: aqmctl-alerts
    rules:
      - alert: AqmctlDown
        expr: up{job="aqmctl"} == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "aqmctl on {{ $labels.instance }} does not answer"
          description: "Links that are still attached keep their rate, with more delay. See systemctl status aqmctl."

      # Waiting is left out: a PPP link or a tunnel may be absent on purpose.
      - alert: AqmctlNotRunning
        expr: aqmctl_state{state=~"fallback|displaced|failed"} == 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.interface }} {{ $labels.direction }} on {{ $labels.instance }}: {{ $labels.state }}"
          description: "aqmctl status gives the reason."

      - alert: AqmctlWarns
        expr: aqmctl_warnings > 0
        for: 15m
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.interface }} {{ $labels.direction }} on {{ $labels.instance }} may not be doing its work"
          description: "aqmctl status has a warning, such as a rate above the line's."

      # Raise the bound for a link under 2 Mbit/s, where one frame takes over 6 ms.
      - alert: AqmctlQueueIsLong
        expr: aqmctl:queue_delay_seconds:mean5m > 0.1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Packets wait {{ $value | humanizeDuration }} on {{ $labels.interface }} {{ $labels.direction }} of {{ $labels.instance }}"
          description: "Look for a flood, or a target that is too high, with aqmctl top."

      - alert: AqmctlHeavyLoss
        expr: aqmctl:loss:ratio5m > 0.1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.interface }} {{ $labels.direction }} on {{ $labels.instance }} drops {{ $value | humanizePercentage }}"
          description: "Traffic that does not slow down, or too many flows for the rate."

      - alert: AqmctlReloadFailed
        expr: aqmctl_config_last_reload_successful == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The config file on {{ $labels.instance }} is not wholly in force"
          description: "aqmctl reload gives the reason."
