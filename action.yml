name: matrix-auth-check
description: Checks that people can log in to a Matrix homeserver.
inputs:
  targets:
    description: Server names, user IDs or homeserver URLs, one a line. With config, they select among its targets.
  config:
    description: A configuration file that gives each target its own options. The other inputs override it.
  compare:
    description: An earlier JSON report. The check fails if a login method or an app has been lost since.
  profile:
    description: auto, matrix, auth-issuer or legacy. The default is auto.
  strict:
    description: Fail on warnings too.
    default: "false"
  register:
    description: Register clients and start logins. This writes to the server.
    default: "false"
  conformance:
    description: Also send invalid requests, and judge every requirement. For a server of your own.
    default: "false"
  user:
    description: The name of a test account. With it, the action logs in.
  login:
    description: The ways in which that account logs in, form, password or form,password. The default is form.
  password:
    description: That account's password, from a secret.
  wait:
    description: Seconds to keep trying, for a server that is starting.
  baseline:
    description: A file of accepted results.
  arguments:
    description: Further arguments, one a line, such as --report=junit=auth.xml. No shell reads them.
  binary:
    description: A matrix-auth-check that is already installed. Without it, the action builds its own and caches it.
outputs:
  exit-code:
    description: 0 for a pass, 1 for a failure, 2 for wrong usage or no sign-in, 3 for an unreachable target.
    value: ${{ steps.check.outputs.exit-code }}
runs:
  using: composite
  steps:
    - id: sources
      if: inputs.binary == ''
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/action/cache-key.sh"
    - id: cache
      if: inputs.binary == ''
      uses: actions/cache/restore@27d5ce7f107fe9357f9df03efb73ab90386fccae # v5.0.5
      with:
        key: ${{ steps.sources.outputs.key }}
        path: ${{ runner.temp }}/matrix-auth-check/bin
    - id: build
      if: inputs.binary == '' && steps.cache.outputs.cache-hit != 'true'
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/action/build.sh"
    # Now, since a check that fails would keep it from being saved at the end of the job.
    - if: steps.build.outcome == 'success'
      uses: actions/cache/save@27d5ce7f107fe9357f9df03efb73ab90386fccae # v5.0.5
      with:
        key: ${{ steps.sources.outputs.key }}
        path: ${{ runner.temp }}/matrix-auth-check/bin
    - id: check
      shell: bash
      # A runner cancels a step by signalling this one process.
      run: exec bash "$GITHUB_ACTION_PATH/action/run.sh"
      # Through the environment, so that no input is ever read as shell code.
      env:
        INPUT_TARGETS: ${{ inputs.targets }}
        INPUT_CONFIG: ${{ inputs.config }}
        INPUT_COMPARE: ${{ inputs.compare }}
        INPUT_PROFILE: ${{ inputs.profile }}
        INPUT_STRICT: ${{ inputs.strict }}
        INPUT_REGISTER: ${{ inputs.register }}
        INPUT_CONFORMANCE: ${{ inputs.conformance }}
        INPUT_LOGIN: ${{ inputs.login }}
        INPUT_USER: ${{ inputs.user }}
        INPUT_PASSWORD: ${{ inputs.password }}
        INPUT_WAIT: ${{ inputs.wait }}
        INPUT_BASELINE: ${{ inputs.baseline }}
        INPUT_ARGUMENTS: ${{ inputs.arguments }}
        INPUT_BINARY: ${{ inputs.binary }}
