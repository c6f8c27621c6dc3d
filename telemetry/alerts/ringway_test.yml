# promtool test rules ringway_test.yml
rule_files: [ringway.yml]
tests:
  - name: a restart is no cut-off
    interval: 1m
    input_series:
      - {series: 'ringway_ready{instance="bad"}', values: 1 0x5 1x5}
      - {series: 'ringway_ready{instance="restarted"}', values: 1 1 1 0 1x8}
    alert_rule_test:
      - eval_time: 2m
        alertname: RingwayCutOff
      - eval_time: 3m
        alertname: RingwayCutOff
        exp_alerts:
          - exp_labels: {severity: critical, instance: bad}
            exp_annotations:
              summary: "bad has no ring. Check its line and its bootstrap peers."
      - eval_time: 8m
        alertname: RingwayCutOff

  - name: one slow write is no sickness
    interval: 1m
    input_series:
      - {series: 'ringway_sick{instance="bad"}', values: 0 1x5}
      - {series: 'ringway_sick{instance="slow"}', values: 0 0 0 1 0 0}
    alert_rule_test:
      - eval_time: 3m
        alertname: RingwaySick
        exp_alerts:
          - exp_labels: {severity: critical, instance: bad}
            exp_annotations:
              summary: "bad has a failing disk, a wrong clock or a missing validator. Its status says which."

  - name: clients and joiners need not be synced
    interval: 1m
    input_series:
      - {series: 'ringway_synced{instance="bad"}', values: 0x40}
      - {series: 'ringway_client{instance="bad"}', values: 0x40}
      - {series: 'ringway_ready{instance="bad"}', values: 1x40}
      - {series: 'ringway_sick{instance="bad"}', values: 0x40}
      - {series: 'ringway_synced{instance="client"}', values: 0x40}
      - {series: 'ringway_client{instance="client"}', values: 1x40}
      - {series: 'ringway_ready{instance="client"}', values: 1x40}
      - {series: 'ringway_sick{instance="client"}', values: 0x40}
      - {series: 'ringway_synced{instance="joiner"}', values: 0x20 1x20}
      - {series: 'ringway_client{instance="joiner"}', values: 0x40}
      - {series: 'ringway_ready{instance="joiner"}', values: 1x40}
      - {series: 'ringway_sick{instance="joiner"}', values: 0x40}
    alert_rule_test:
      - eval_time: 15m
        alertname: RingwayNotSynced
      - eval_time: 35m
        alertname: RingwayNotSynced
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: "bad lacks records that it should hold. Stop no other server until it has them."

  - name: a store goes by its own limit
    interval: 1m
    input_series:
      - {series: 'ringway_store_size_bytes{instance="bad"}', values: 90x20}
      - {series: 'ringway_store_limit_bytes{instance="bad"}', values: 100x20}
      - {series: 'ringway_store_size_bytes{instance="large"}', values: 90x20}
      - {series: 'ringway_store_limit_bytes{instance="large"}', values: 120x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: RingwayStoreFilling
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: "bad has used over 80% of its store. Add servers, or raise the limit."

  - name: rare failures pass
    interval: 1m
    input_series:
      - {series: 'ringway_request_duration_seconds_count{instance="bad"}', values: 0+100x20}
      - {series: 'ringway_request_failures_total{instance="bad", cause="timeout"}', values: 0+10x20}
      - {series: 'ringway_request_duration_seconds_count{instance="busy"}', values: 0+1000x20}
      - {series: 'ringway_request_failures_total{instance="busy", cause="timeout"}', values: 0+10x20}
      - {series: 'ringway_request_duration_seconds_count{instance="idle"}', values: 0x10 1x10}
      - {series: 'ringway_request_failures_total{instance="idle", cause="timeout"}', values: 0x10 1x10}
    alert_rule_test:
      - eval_time: 14m
        alertname: RingwayRequestsFailing
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: "Over 5% of the requests of bad fail. Their label cause says why."
