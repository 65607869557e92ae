# Alerts on the metrics of `matrix-auth-check --format prometheus`, for a run every hour.
groups:
  - name: matrix-auth-check
    rules:
      - alert: MatrixLoginCheckFails
        expr: matrix_auth_check_success == 0
        # For a run every few minutes, make this long enough for two in a row.
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The login check of {{ $labels.target }} fails"
          description: Run matrix-auth-check against it for the cause and the fix.
      - alert: MatrixAppCannotLogIn
        # While the whole check fails, that is the one alert. Where only OAuth is meant to work,
        # leave out the apps that lack it, with {app!~"cinny|matrix-nio"}.
        expr: matrix_auth_check_app_stopped == 1 unless ignoring (app) matrix_auth_check_success == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.app }} cannot log in to {{ $labels.target }}"
      - alert: MatrixLoginCertificateEnds
        # Lower it for certificates that last only days.
        expr: matrix_auth_check_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: { severity: warning }
        annotations:
          summary: "The certificate of {{ $labels.host }} ends within 14 days"
      - alert: MatrixLoginCheckIsStale
        expr: time() - matrix_auth_check_timestamp_seconds > 90 * 60
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.target }} has not been checked for 90 minutes"
      - alert: MatrixLoginCheckIsMissing
        expr: absent(matrix_auth_check_success)
        for: 90m
        labels: { severity: warning }
        annotations:
          summary: There are no metrics from matrix-auth-check
      - alert: MatrixLoginTargetIsMissing
        # It ends by itself a day after a target was taken out on purpose.
        expr: max_over_time(matrix_auth_check_timestamp_seconds[1d]) unless matrix_auth_check_timestamp_seconds
        for: 90m
        labels: { severity: warning }
        annotations:
          summary: "There are no more metrics for {{ $labels.target }}"
