# For `promtool test rules`.
rule_files: [../../monitoring/alerts.yml]
tests:
  - name: a failure is one alert, and not one for each app
    interval: 1m
    input_series:
      - { series: 'matrix_auth_check_success{target="a"}', values: 0x4 1x4 0x9 }
      - { series: 'matrix_auth_check_app_stopped{target="a",app="cinny"}', values: 1x4 0x4 1x9 }
    alert_rule_test:
      - { eval_time: 9m, alertname: MatrixLoginCheckFails }
      - eval_time: 18m
        alertname: MatrixLoginCheckFails
        exp_alerts:
          - exp_labels: { target: a, severity: critical }
            exp_annotations:
              summary: The login check of a fails
              description: Run matrix-auth-check against it for the cause and the fix.
      - { eval_time: 18m, alertname: MatrixAppCannotLogIn }
  - name: an app is stopped while the check passes
    interval: 1m
    input_series:
      - { series: 'matrix_auth_check_success{target="a"}', values: 1x99 }
      - { series: 'matrix_auth_check_app_stopped{target="a",app="cinny"}', values: 1x30 }
      - { series: 'matrix_auth_check_app_stopped{target="a",app="gomuks"}', values: 0x30 }
    alert_rule_test:
      - eval_time: 8m
        alertname: MatrixAppCannotLogIn
        exp_alerts:
          - exp_labels: { target: a, app: cinny, severity: warning }
            exp_annotations: { summary: cinny cannot log in to a }
      - { eval_time: 95m, alertname: MatrixLoginCheckIsMissing }
  - name: time passes
    interval: 1m
    input_series:
      - { series: 'matrix_auth_check_certificate_expiry_timestamp_seconds{target="a",host="b"}', values: 1210500x30 }
      - { series: 'matrix_auth_check_timestamp_seconds{target="a"}', values: 0x99 }
    alert_rule_test:
      - { eval_time: 14m, alertname: MatrixLoginCertificateEnds }
      - { eval_time: 89m, alertname: MatrixLoginCheckIsStale }
      - eval_time: 16m
        alertname: MatrixLoginCertificateEnds
        exp_alerts:
          - exp_labels: { target: a, host: b, severity: warning }
            exp_annotations: { summary: The certificate of b ends within 14 days }
      - eval_time: 91m
        alertname: MatrixLoginCheckIsStale
        exp_alerts:
          - exp_labels: { target: a, severity: warning }
            exp_annotations: { summary: a has not been checked for 90 minutes }
      - eval_time: 91m
        alertname: MatrixLoginCheckIsMissing
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: There are no metrics from matrix-auth-check }
  - name: one target of two is gone
    interval: 1m
    input_series:
      - { series: 'matrix_auth_check_timestamp_seconds{target="a"}', values: 0+60x120 }
      - { series: 'matrix_auth_check_timestamp_seconds{target="b"}', values: 0+60x9 stale }
    alert_rule_test:
      - { eval_time: 95m, alertname: MatrixLoginTargetIsMissing }
      - eval_time: 105m
        alertname: MatrixLoginTargetIsMissing
        exp_alerts:
          - exp_labels: { target: b, severity: warning }
            exp_annotations: { summary: There are no more metrics for b }
