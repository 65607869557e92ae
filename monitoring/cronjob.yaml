# Set the image and PUSHGATEWAY, and store the configuration and the passwords:
#   kubectl create configmap matrix-auth-check --from-file=config.toml
#   kubectl create secret generic matrix-auth-check --from-env-file=passwords
apiVersion: batch/v1
kind: CronJob
metadata:
  name: matrix-auth-check
spec:
  schedule: "17 * * * *"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      # Another try would be another login.
      backoffLimit: 0
      activeDeadlineSeconds: 900
      template:
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          securityContext: { runAsNonRoot: true, runAsUser: 65532, fsGroup: 65532 }
          initContainers:
            - name: check
              image: REGISTRY/matrix-auth-check:VERSION
              envFrom:
                - secretRef: { name: matrix-auth-check, optional: true }
              # The metrics are pushed whatever the verdict. The trap lets a stopped run end its sessions.
              command:
                - sh
                - -c
                - |
                  matrix-auth-check --config /config/config.toml --wait 60 \
                    --report prometheus=/metrics/login.prom &
                  trap 'kill $!; wait' TERM
                  wait
                  test -s /metrics/login.prom
              volumeMounts:
                - { name: config, mountPath: /config, readOnly: true }
                - { name: metrics, mountPath: /metrics }
          containers:
            - name: push
              image: curlimages/curl:8.11.1
              env:
                - { name: PUSHGATEWAY, value: "http://pushgateway:9091" }
              # A POST would keep the findings that are gone.
              command:
                - sh
                - -c
                - curl -fsS -X PUT --data-binary @/metrics/login.prom "$PUSHGATEWAY/metrics/job/matrix-auth-check"
              volumeMounts:
                - { name: metrics, mountPath: /metrics }
          volumes:
            - { name: config, configMap: { name: matrix-auth-check } }
            - { name: metrics, emptyDir: {} }
