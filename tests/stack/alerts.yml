# For `promtool test rules`. A value such as 1x59 lasts for 60 minutes.
rule_files: [../../monitoring/alerts.yml]
tests:
  - name: one failed try never alerts, though its metrics stay for an hour
    interval: 1m
    input_series:
      - { series: 'matrix_auth_check_timestamp_seconds{target="@m:a",team="chat"}', values: 0x59 3600x59 7200x59 10800x59 }
      - { series: 'matrix_auth_check_failed_tries{target="@m:a",team="chat"}', values: 0x59 1x59 0x59 1x59 }
      - { series: 'matrix_auth_check_state{target="@m:a",team="chat",server="a",state="broken",finding="login::status"}', values: _x60 1x59 stale _x59 1x59 }
    alert_rule_test:
      - { eval_time: 61m, alertname: MatrixLoginIsBroken }
      - { eval_time: 64m, alertname: MatrixLoginIsBroken }
      - { eval_time: 119m, alertname: MatrixLoginIsBroken }
      - { eval_time: 121m, alertname: MatrixLoginIsBroken }
      - { eval_time: 182m, alertname: MatrixLoginIsBroken }
      - { eval_time: 239m, alertname: MatrixLoginIsBroken }
  - name: a second failed run alerts until a run passes
    interval: 1m
    input_series:
      - { series: 'matrix_auth_check_timestamp_seconds{target="@m:a",team="chat"}', values: 0x59 3600x59 7200x59 10800x59 }
      - { series: 'matrix_auth_check_failed_tries{target="@m:a",team="chat"}', values: 0x59 1x119 0x59 }
      - { series: 'matrix_auth_check_state{target="@m:a",team="chat",server="a",state="broken",finding="login::status"}', values: _x60 1x119 stale }
    alert_rule_test:
      - { eval_time: 119m, alertname: MatrixLoginIsBroken }
      - eval_time: 121m
        alertname: MatrixLoginIsBroken
        exp_alerts:
          - exp_labels: { server: a, team: chat, finding: "login::status", severity: critical }
            exp_annotations:
              summary: "a responds, but fails its login check: login::status"
              description: Run matrix-auth-check against a for the cause and the fix.
      - eval_time: 179m
        alertname: MatrixLoginIsBroken
        exp_alerts:
          - exp_labels: { server: a, team: chat, finding: "login::status", severity: critical }
            exp_annotations:
              summary: "a responds, but fails its login check: login::status"
              description: Run matrix-auth-check against a for the cause and the fix.
      - { eval_time: 179m, alertname: MatrixServerIsDown }
      - { eval_time: 179m, alertname: MatrixAppCannotLogIn }
      - { eval_time: 179m, alertname: MatrixLoginCheckIsIncomplete }
      - { eval_time: 181m, alertname: MatrixLoginIsBroken }
  - name: a server that stays down during --wait alerts at once, and once for its two targets
    interval: 1m
    input_series:
      - { series: 'matrix_auth_check_failed_tries{target="@m:a",team="chat"}', values: 40x9 }
      - { series: 'matrix_auth_check_state{target="@m:a",team="chat",server="a",state="down",finding="versions::connect"}', values: 1x9 }
      - { series: 'matrix_auth_check_failed_tries{target="a",team="chat"}', values: 40x9 }
      - { series: 'matrix_auth_check_state{target="a",team="chat",server="a",state="down",finding="versions::connect"}', values: 1x9 }
    alert_rule_test:
      - eval_time: 1m
        alertname: MatrixServerIsDown
        exp_alerts:
          - exp_labels: { server: a, team: chat, finding: "versions::connect", severity: critical }
            exp_annotations:
              summary: "a is down: versions::connect"
              description: The homeserver does not respond, or its proxy cannot reach it. Run matrix-auth-check against a for the cause and the fix.
      - { eval_time: 1m, alertname: MatrixLoginIsBroken }
  - name: a check that cannot run does not page
    interval: 1m
    input_series:
      - { series: 'matrix_auth_check_timestamp_seconds{target="@m:a",team="chat"}', values: 0x59 3600x59 7200x59 10800x59 }
      - { series: 'matrix_auth_check_failed_tries{target="@m:a",team="chat"}', values: 1x99 }
      - { series: 'matrix_auth_check_state{target="@m:a",team="chat",server="a",state="incomplete"}', values: 1x99 }
    alert_rule_test:
      - { eval_time: 70m, alertname: MatrixServerIsDown }
      - { eval_time: 70m, alertname: MatrixLoginIsBroken }
      - eval_time: 70m
        alertname: MatrixLoginCheckIsIncomplete
        exp_alerts:
          - exp_labels: { server: a, team: chat, severity: warning }
            exp_annotations:
              summary: "The login check of a could not be finished"
              description: This does not show that the server is broken. The check's own output says what stopped it.
  - name: two apps that one fault stops are one alert
    interval: 1m
    input_series:
      - { series: 'matrix_auth_check_success{target="@m:a",team="chat"}', values: 1x99 }
      - { series: 'matrix_auth_check_state{target="@m:a",team="chat",server="a",state="degraded",finding="login::cors",apps="Cinny and gomuks"}', values: 1x30 }
    alert_rule_test:
      - eval_time: 8m
        alertname: MatrixAppCannotLogIn
        exp_alerts:
          - exp_labels: { server: a, team: chat, finding: "login::cors", apps: Cinny and gomuks, severity: warning }
            exp_annotations:
              summary: "Cinny and gomuks cannot log in to a: login::cors"
              description: Run matrix-auth-check against a for the cause and the fix.
      - { eval_time: 95m, alertname: MatrixLoginCheckIsMissing }
  - name: a certificate alerts once, until it fails the check
    interval: 1m
    input_series:
      - { series: 'matrix_auth_check_distinct_certificate_expiry_timestamp_seconds{target="@m:a",team="chat",server="a",hosts="a and b"}', values: 1210500x40 }
      - { series: 'matrix_auth_check_state{target="@m:a",team="chat",server="a",state="broken",finding="well-known::tls"}', values: _x30 1x9 }
    alert_rule_test:
      - { eval_time: 14m, alertname: MatrixLoginCertificateEnds }
      - eval_time: 16m
        alertname: MatrixLoginCertificateEnds
        exp_alerts:
          - exp_labels: { server: a, team: chat, hosts: a and b, severity: warning }
            exp_annotations:
              summary: "The certificate of a and b ends within 14 days"
      - { eval_time: 31m, alertname: MatrixLoginCertificateEnds }
  - name: a check that has stopped is one alert for all its targets
    interval: 1m
    input_series:
      - { series: 'matrix_auth_check_timestamp_seconds{target="@m:a",team="chat"}', values: 0x99 }
      - { series: 'matrix_auth_check_timestamp_seconds{target="b"}', values: 0x99 }
    alert_rule_test:
      - { eval_time: 89m, alertname: MatrixLoginCheckIsStale }
      - eval_time: 91m
        alertname: MatrixLoginCheckIsStale
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: "matrix-auth-check has not written its metrics for 90 minutes"
  - name: so are metrics that are all gone
    interval: 1m
    input_series:
      - { series: 'matrix_auth_check_success{target="@m:a",team="chat"}', values: 1x9 stale }
      - { series: 'matrix_auth_check_state{target="@m:a",team="chat",server="a",state="ok"}', values: 1x9 stale }
    alert_rule_test:
      - { eval_time: 105m, alertname: MatrixLoginTargetIsMissing }
      - eval_time: 105m
        alertname: MatrixLoginCheckIsMissing
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: "There are no metrics from matrix-auth-check"
  - name: one server of two is gone
    interval: 1m
    input_series:
      - { series: 'matrix_auth_check_success{target="b"}', values: 1x120 }
      - { series: 'matrix_auth_check_state{target="b",server="b",state="ok"}', values: 1x120 }
      - { series: 'matrix_auth_check_state{target="@m:a",team="chat",server="a",state="ok"}', values: 1x9 stale }
    alert_rule_test:
      - { eval_time: 95m, alertname: MatrixLoginTargetIsMissing }
      - eval_time: 105m
        alertname: MatrixLoginTargetIsMissing
        exp_alerts:
          - exp_labels: { server: a, team: chat, severity: warning }
            exp_annotations:
              summary: "There are no more metrics for a"
