#!/usr/bin/env bash
# The one step of action.yml, which sets every INPUT_ variable.
set -euo pipefail
# Only the binary is given it, and no build script.
password=$INPUT_PASSWORD
unset INPUT_PASSWORD

arguments=(--format github --targets - "--profile=$INPUT_PROFILE")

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
[[ -z $INPUT_USER$password ]] || arguments+=(--login=form)
[[ -z $INPUT_USER ]] || arguments+=("--user=$INPUT_USER")
[[ -z $INPUT_WAIT ]] || arguments+=("--wait=$INPUT_WAIT")
[[ -z $INPUT_BASELINE ]] || arguments+=("--baseline=$INPUT_BASELINE")
while read -r argument; do
  [[ -z $argument ]] || arguments+=("$argument")
done <<<"${INPUT_ARGUMENTS//$'\r'/}"

binary=$INPUT_BINARY
if [[ -z $binary ]]; then
  root=$RUNNER_TEMP/matrix-auth-check
  binary=$root/bin/matrix-auth-check
  [[ -x $binary ]] || cargo install --quiet --locked --path "$GITHUB_ACTION_PATH" --root "$root"
fi

[[ -z $password ]] || export MATRIX_AUTH_CHECK_PASSWORD=$password
code=0
# Errors quote the inputs, in which the runner would obey its older ##[command] syntax.
{ "$binary" "${arguments[@]}" <<<"$INPUT_TARGETS" 2>&1 >&3 | sed 's/##\[/## [/g' >&2; } 3>&1 || code=$?
echo "exit-code=$code" >>"$GITHUB_OUTPUT"
exit "$code"
