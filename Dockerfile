# For .ci/image, which unpacks the static binaries. Nothing runs, so one machine can build for any other.
# The base brings the CA certificates, and the shell that GitLab's runner needs.
ARG BASE=docker.io/library/alpine:3
FROM $BASE
ARG TARGETARCH
COPY --chmod=755 dist/$TARGETARCH/matrix-auth-check /usr/local/bin/
USER 65532:65532
ENTRYPOINT ["/usr/local/bin/matrix-auth-check"]
