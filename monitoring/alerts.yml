# Alerts on the metrics of `matrix-auth-check --format prometheus`, for a run at least every hour.
# An alert about a server has the label `server`, and the labels from the configuration file.
groups:
  - name: matrix-auth-check
    rules:
      # A failure counts once two tries in a row have had it: within one run, because of --wait, or
      # in two runs. The rule reads its own last result, so that it holds until a run passes.
      - record: matrix_auth_check:failure_is_confirmed
        expr: |
          matrix_auth_check_failed_tries > 1
          or matrix_auth_check_failed_tries > 0 and (
            matrix_auth_check:failure_is_confirmed
            or min_over_time(matrix_auth_check_failed_tries[3m]) > 0
            and changes(matrix_auth_check_timestamp_seconds[3m]) > 0
          )
      - alert: MatrixServerIsDown
        expr: |
          max without (target, state) (
            matrix_auth_check_state{state="down"}
            and ignoring (server, state, finding, cause) matrix_auth_check:failure_is_confirmed
          )
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.server }} is down: {{ $labels.finding }}"
          description: "The homeserver does not respond, or its proxy cannot reach it. Run matrix-auth-check against {{ $labels.server }} for the cause and the fix."
      - alert: MatrixLoginIsBroken
        expr: |
          max without (target, state) (
            matrix_auth_check_state{state="broken"}
            and ignoring (server, state, finding, cause) matrix_auth_check:failure_is_confirmed
          )
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.server }} responds, but fails its login check: {{ $labels.finding }}"
          description: "Run matrix-auth-check against {{ $labels.server }} for the cause and the fix."
      - alert: MatrixLoginCheckIsIncomplete
        expr: |
          max without (target, state) (
            matrix_auth_check_state{state="incomplete"}
            and ignoring (server, state, finding, cause) matrix_auth_check:failure_is_confirmed
          )
        labels: { severity: warning }
        annotations:
          summary: "The login check of {{ $labels.server }} could not be finished"
          description: "This does not show that the server is broken. The check's own output says what stopped it."
      - alert: MatrixAppCannotLogIn
        # While the whole check fails, that is the one alert.
        expr: |
          max without (target, state) (matrix_auth_check_state{state="degraded"})
          unless on (server) matrix_auth_check_state{state=~"broken|down"}
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.apps }} cannot log in to {{ $labels.server }}: {{ $labels.finding }}"
          description: "Run matrix-auth-check against {{ $labels.server }} for the cause and the fix."
      - alert: MatrixLoginCertificateEnds
        # Lower it for certificates that last only days. Once a certificate fails the check, that
        # is the one alert.
        expr: |
          max without (target) (matrix_auth_check_distinct_certificate_expiry_timestamp_seconds) - time() < 14 * 86400
          unless on (server) matrix_auth_check_state{state="broken", finding=~".*::tls(-expiry)?"}
        labels: { severity: warning }
        annotations:
          summary: "The certificate of {{ $labels.hosts }} ends within 14 days"
      - alert: MatrixLoginCheckIsStale
        # One run writes the metrics of all its targets, so they go stale together.
        expr: max by (job, instance) (time() - matrix_auth_check_timestamp_seconds) > 90 * 60
        labels: { severity: warning }
        annotations:
          summary: matrix-auth-check has not written its metrics for 90 minutes
      - alert: MatrixLoginCheckIsMissing
        expr: absent(matrix_auth_check_success)
        for: 90m
        labels: { severity: warning }
        annotations:
          summary: There are no metrics from matrix-auth-check
      - alert: MatrixLoginTargetIsMissing
        # It ends by itself a day after a server was taken out on purpose.
        expr: |
          max without (target, state, finding, cause, apps) (max_over_time(matrix_auth_check_state[1d]))
          unless on (server) matrix_auth_check_state
          and on () matrix_auth_check_success
        for: 90m
        labels: { severity: warning }
        annotations:
          summary: "There are no more metrics for {{ $labels.server }}"
