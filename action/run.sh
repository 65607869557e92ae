#!/usr/bin/env bash
# The check step of action.yml, which sets every INPUT_ variable.
set -euo pipefail

arguments=(--format github)
[[ -n ${INPUT_CONFIG:-} && -z ${INPUT_TARGETS//[[:space:]]/} ]] || arguments+=(--targets -)
[[ -z ${INPUT_CONFIG:-} ]] || arguments+=("--config=$INPUT_CONFIG")
[[ -z ${INPUT_COMPARE:-} ]] || arguments+=("--compare=$INPUT_COMPARE")
[[ -z $INPUT_PROFILE ]] || arguments+=("--profile=$INPUT_PROFILE")

add_switch() {
  case "$2" in
    true | True | TRUE) arguments+=("--$1") ;;
    false | False | FALSE | "") ;;
    *)
      echo "::error::The input $1 must be true or false."
      exit 2
      ;;
  esac
}
add_switch strict "$INPUT_STRICT"
add_switch register "$INPUT_REGISTER"
add_switch conformance "$INPUT_CONFORMANCE"
# An account implies a login, unless a configuration file says which targets log in.
if [[ -n $INPUT_LOGIN || -z ${INPUT_CONFIG:-} && -n $INPUT_USER$INPUT_PASSWORD ]]; then
  arguments+=("--login=${INPUT_LOGIN:-form}")
fi
[[ -z $INPUT_USER ]] || arguments+=("--user=$INPUT_USER")
[[ -z $INPUT_WAIT ]] || arguments+=("--wait=$INPUT_WAIT")
[[ -z $INPUT_BASELINE ]] || arguments+=("--baseline=$INPUT_BASELINE")
while read -r argument; do
  [[ -z $argument ]] || arguments+=("$argument")
done <<<"${INPUT_ARGUMENTS//$'\r'/}"

binary=${INPUT_BINARY:-$RUNNER_TEMP/matrix-auth-check/bin/matrix-auth-check}
[[ -z $INPUT_PASSWORD ]] || export MATRIX_AUTH_CHECK_PASSWORD=$INPUT_PASSWORD

# Errors quote the inputs, in which the runner would obey its older ##[command] syntax.
defuse() {
  trap '' INT TERM HUP
  while IFS= read -r line; do printf '%s\n' "${line//##\[/## [}"; done >&2
}

# In the background, since a shell holds a signal back until its foreground command has ended.
# It is passed on as TERM, which the binary never takes for "leave the sessions".
cancel() {
  was_signalled=1
  kill -TERM "${child:-}" 2>/dev/null || true
}
was_signalled=
trap cancel INT TERM HUP
"$binary" "${arguments[@]}" <<<"$INPUT_TARGETS" 2> >(defuse) &
child=$!
[[ -z $was_signalled ]] || cancel
# A signal also ends a wait.
while was_signalled=; code=0; wait "$child" || code=$?; [[ -n $was_signalled ]]; do :; done
echo "exit-code=$code" >>"$GITHUB_OUTPUT"
exit "$code"
