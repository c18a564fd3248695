# promtool test rules deploy/prometheus/alerts_test.yaml
# Each case lists every alert that fires, so a false alarm fails it too.
rule_files: [alerts.yaml]
evaluation_interval: 1m

tests:
  - name: a busy line with a standby, a short outage and a restart raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="streamer", instance="a"}', values: 1x7 0 1x7}
      - {series: 'streamer_ready{job="streamer", instance="a"}', values: 1x7 0 0 1x6}
      - {series: 'streamer_lag{job="streamer", instance="a", shard="0"}', values: 3x8 5000 5000 3x5}
      - {series: 'streamer_outbox_depth{job="streamer", instance="b", shard="0"}', values: 40x15}
      - {series: 'streamer_decisions_total{job="streamer", instance="a", type="test.requested"}', values: 0+100x15}
      - {series: 'streamer_decisions_total{job="streamer", instance="b", type="test.requested"}', values: 0x15}
      - {series: 'streamer_decisions_total{job="streamer", instance="a", type="result.disputed"}', values: 2x7 0x7}
      - {series: 'streamer_contradictions_total{job="streamer", instance="a", stage="after_certificate"}', values: 3x7 0x7}
      - {series: 'streamer_cross_checks_total{job="streamer", instance="a"}', values: 1x7 0x7}
      - {series: 'streamer_rejections_total{job="streamer", instance="a", reason="malformed"}', values: 7x15}
      - {series: 'streamer_lots_overdue{job="streamer", instance="a"}', values: 0x15}
      - {series: 'streamer_output_failing{job="streamer", instance="a", output="mes"}', values: 0x7 1 1 0x6}
      - {series: 'streamer_output_undelivered{job="streamer", instance="a", output="mes"}', values: 0x15}
      - {series: 'streamer_disk_free_bytes{job="streamer", instance="a"}', values: 9000000000x15}
      - {series: 'streamer_disk_min_free_bytes{job="streamer", instance="a"}', values: 268435456x15}
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertstate="firing"}[15m])
        eval_time: 15m
        exp_samples: []

  - name: the service is in trouble
    interval: 1m
    input_series:
      - {series: 'up{job="streamer", instance="b"}', values: 0x15}
      - {series: 'up{job="printer", instance="c"}', values: 0x15}
      - {series: 'streamer_ready{job="streamer", instance="a"}', values: 0x15}
      - {series: 'streamer_lag{job="streamer", instance="a", shard="0"}', values: 0+500x15}
      - {series: 'streamer_outbox_depth{job="streamer", instance="a", shard="0"}', values: 20000x15}
      - {series: 'streamer_decisions_total{job="streamer", instance="a", type="test.requested"}', values: 900x15}
      - {series: 'streamer_disk_free_bytes{job="streamer", instance="a"}', values: 200000000x15}
      - {series: 'streamer_disk_min_free_bytes{job="streamer", instance="a"}', values: 268435456x15}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="StreamerDown"}', value: 1}
          - {labels: '{alertname="StreamerNotReady"}', value: 1}
          - {labels: '{alertname="StreamerLag"}', value: 1}
          - {labels: '{alertname="StreamerOutboxGrowing"}', value: 1}
          - {labels: '{alertname="StreamerOutboxStuck"}', value: 1}
          - {labels: '{alertname="StreamerDiskLow"}', value: 1}
          - {labels: '{alertname="StreamerDiskFull"}', value: 1}

  - name: one webhook is dead and another has refused a certificate, while other decisions flow
    interval: 1m
    input_series:
      - {series: 'streamer_ready{job="streamer", instance="a"}', values: 1x15}
      - {series: 'streamer_decisions_total{job="streamer", instance="a", type="test.requested"}', values: 0+100x15}
      - {series: 'streamer_outbox_depth{job="streamer", instance="a", shard="output/mes/0"}', values: 0+1x15}
      - {series: 'streamer_output_failing{job="streamer", instance="a", output="mes"}', values: 1x15}
      - {series: 'streamer_output_undelivered{job="streamer", instance="a", output="erp"}', values: 1x15}
    promql_expr_test:
      - expr: count by (alertname, output) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="StreamerOutputFailing", output="mes"}', value: 1}
          - {labels: '{alertname="StreamerDecisionsUndelivered", output="erp"}', value: 1}

  - name: the line is in trouble, and two instances raise each alert once
    interval: 1m
    input_series:
      - {series: 'streamer_lots_overdue{job="streamer", instance="a"}', values: 2x15}
      - {series: 'streamer_lots_overdue{job="streamer", instance="b"}', values: 2x15}
      - {series: 'streamer_jigs_silent{job="streamer", instance="a"}', values: 0x9 1x5}
      - {series: 'streamer_rejections_total{job="streamer", instance="a", reason="malformed"}', values: 0x9 1x5}
      - {series: 'streamer_rejections_total{job="streamer", instance="b", reason="malformed"}', values: 0x11 1x3}
      - {series: 'streamer_decisions_total{job="streamer", instance="a", type="result.disputed"}', values: 0x9 1x5}
      - {series: 'streamer_decisions_total{job="streamer", instance="a", type="certificate.revoked"}', values: 0x9 1x5}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="StreamerTestsOverdue"}', value: 1}
          - {labels: '{alertname="StreamerJigSilent"}', value: 1}
          - {labels: '{alertname="StreamerEventsRejected"}', value: 1}
          - {labels: '{alertname="StreamerResultDisputed"}', value: 1}
          - {labels: '{alertname="StreamerCertificateRevoked"}', value: 1}
    alert_rule_test:
      - alertname: StreamerTestsOverdue
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: streamer, severity: warning}
            exp_annotations:
              summary: "Lots that wait for a silent or failing jig: 2. `streamer lots --overdue` lists them."

  - name: a contradiction at either stage, or a cross-check, raises one alert for its line
    interval: 1m
    input_series:
      - {series: 'streamer_contradictions_total{job="streamer-1", instance="a", stage="before_certificate"}', values: 0x9 1x5}
      - {series: 'streamer_cross_checks_total{job="streamer-1", instance="a"}', values: 0x9 1x5}
      - {series: 'streamer_contradictions_total{job="streamer-2", instance="b", stage="after_certificate"}', values: 0x9 1x5}
      - {series: 'streamer_cross_checks_total{job="streamer-2", instance="b"}', values: 0x15}
      - {series: 'streamer_contradictions_total{job="streamer-3", instance="c", stage="after_certificate"}', values: 0x15}
      - {series: 'streamer_cross_checks_total{job="streamer-3", instance="c"}', values: 0x9 2x5}
      - {series: 'streamer_cross_checks_total{job="streamer-4", instance="d"}', values: 5x15}
    promql_expr_test:
      - expr: count by (alertname, job) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="StreamerResultContradicted", job="streamer-1"}', value: 1}
          - {labels: '{alertname="StreamerResultContradicted", job="streamer-2"}', value: 1}
          - {labels: '{alertname="StreamerResultContradicted", job="streamer-3"}', value: 1}
