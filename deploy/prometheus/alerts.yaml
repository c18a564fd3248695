# Give the instances of one line one job, with "streamer" in its name.
groups:
  - name: streamer
    rules:
      - alert: StreamerDown
        expr: up{job=~".*streamer.*"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer. The last line of its log says why it stopped."

      - alert: StreamerNotReady
        expr: streamer_ready == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not ready. `streamer health --ready` names the cause."

      - alert: StreamerLag
        expr: streamer_lag > 1000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is {{ $value }} messages behind in shard {{ $labels.shard }}."

      - alert: StreamerOutboxGrowing
        expr: streamer_outbox_depth > 10000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} messages wait on {{ $labels.instance }}. Intake pauses at 250,000."

      # One waiting request is enough to halt a jig.
      - alert: StreamerOutboxStuck
        expr: streamer_outbox_depth > 0 unless on (job) increase(streamer_decisions_total[2m]) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Decisions wait on {{ $labels.instance }}, and no instance publishes."

      # An output's trouble leaves the service ready, and other decisions flowing.
      - alert: StreamerOutputFailing
        expr: max by (job, output) (streamer_output_failing) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Output {{ $labels.output }} cannot send, and its decisions wait. `/readyz` names the cause."

      - alert: StreamerDecisionsUndelivered
        expr: streamer_output_undelivered > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} keeps {{ $value }} refused decisions. `streamer resend {{ $labels.output }} --list` says why."

      # A standby holds the same lots, so a sum would count them twice.
      - alert: StreamerTestsOverdue
        expr: max by (job) (streamer_lots_overdue) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Lots that wait for a silent or failing jig: {{ $value }}. `streamer lots --overdue` lists them."

      - alert: StreamerJigSilent
        expr: max by (job) (streamer_jigs_silent) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Jigs that have fallen silent: {{ $value }}. `streamer jigs` names them."

      - alert: StreamerEventsRejected
        expr: sum by (job, reason) (increase(streamer_rejections_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Events were rejected as {{ $labels.reason }}. Each event.rejected says what would be right."

      - alert: StreamerResultDisputed
        expr: sum by (job) (increase(streamer_decisions_total{type="result.disputed"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: "A pair was reported with two different results. Check the jig, and the lot's certificate."

      # A sound jig and a true bound give neither a contradiction nor a cross-check.
      - alert: StreamerResultContradicted
        expr: sum by (job) (increase(streamer_contradictions_total[1h])) > 0 or sum by (job) (increase(streamer_cross_checks_total[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Results contradict each other: a jig errs, a chip has changed, or a lot's bound is false. See `streamer jigs` and `streamer lots --contradicted`."

      - alert: StreamerCertificateRevoked
        expr: sum by (job) (increase(streamer_decisions_total{type="certificate.revoked"}[1h])) > 0
        labels: {severity: critical}
        annotations:
          summary: "A certificate was revoked. Take its chip out of use: the log's certificate.revoked names it. `streamer lots --state revoked` lacks lots that go on after a correction."

      - alert: StreamerDiskLow
        expr: streamer_disk_free_bytes < streamer_disk_min_free_bytes + 2 * 1024^3
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is within 2 GiB of pausing intake. Free some space, or set keep."

      - alert: StreamerDiskFull
        expr: streamer_disk_free_bytes < streamer_disk_min_free_bytes
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has paused intake until its disk has room."
