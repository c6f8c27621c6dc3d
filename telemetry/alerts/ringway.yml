# Alerts on the metrics of package telemetry, as OpenTelemetry's Prometheus exporter names them.
groups:
  - name: ringway
    rules:
      - alert: RingwayCutOff
        expr: ringway_ready == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} has no ring. Check its line and its bootstrap peers."

      - alert: RingwaySick
        expr: ringway_sick == 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} has a failing disk, a wrong clock or a missing validator. Its status says which."

      - alert: RingwayNotSynced
        expr: ringway_synced == 0 and ringway_client == 0 and ringway_ready == 1 and ringway_sick == 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} lacks records that it should hold. Stop no other server until it has them."

      - alert: RingwayStoreFilling
        expr: ringway_store_size_bytes / ringway_store_limit_bytes > 0.8
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} has used over 80% of its store. Add servers, or raise the limit."

      # One failure on an idle peer stays in the window for five minutes, which is not enough.
      - alert: RingwayRequestsFailing
        expr: |
          sum by (job, instance) (rate(ringway_request_failures_total[5m]))
            / sum by (job, instance) (rate(ringway_request_duration_seconds_count[5m])) > 0.05
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Over 5% of the requests of {{ $labels.instance }} fail. Their label cause says why."
