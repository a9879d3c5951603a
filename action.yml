name: epispec
description: Checks a study's specs, and verifies their results against the locks and the registered plans.
branding: {icon: check-circle, color: blue}

inputs:
  specs:
    description: The specs or folders, one on a line.
    default: .
  command:
    description: verify, or check.
    default: verify
  options:
    description: Further options of the command, separated by spaces or line ends, such as --plan-only or --quiet-values.
    default: ""
  extras:
    description: Extras to install as well, separated by commas, out of fast, postgres and spark.
    default: ""
  python-version:
    description: The Python to run on.
    default: "3.12"

runs:
  using: composite
  steps:
    - id: python
      uses: actions/setup-python@v7
      with:
        python-version: ${{ inputs.python-version }}
        update-environment: false

    # Inputs reach the shell as variables, so that none is read as code.
    - name: Install epispec
      shell: bash
      env:
        PYTHON: ${{ steps.python.outputs.python-path }}
        EXTRAS: ${{ inputs.extras }}
      run: |
        "$PYTHON" -m venv "$RUNNER_TEMP/epispec"
        "$RUNNER_TEMP/epispec/bin/python" -m pip install --quiet "$GITHUB_ACTION_PATH${EXTRAS:+[$EXTRAS]}"

    # An author who locks again passes `verify`, so the reviewer is shown what moved. This step only informs.
    - name: Compare the locks with the base branch
      shell: bash
      env:
        SPECS: ${{ inputs.specs }}
        OPTIONS: ${{ inputs.options }}
      run: |
        [ -n "$GITHUB_BASE_REF" ] || exit 0
        find_base() {
          local wanted="refs/heads/$GITHUB_BASE_REF" known="refs/remotes/origin/$GITHUB_BASE_REF" depth=
          # A pull request is checked out merged into its base, which may have moved on since.
          if [[ $GITHUB_REF == refs/pull/*/merge && $(git rev-parse HEAD) == "$GITHUB_SHA" ]]; then
            wanted=$(git cat-file commit HEAD | awk '$1 == "parent" && !seen++ {print $2}')
            known=$wanted
          fi
          if ! git cat-file -e "$known^{commit}" 2> /dev/null; then
            [ "$(git rev-parse --is-shallow-repository)" = false ] || depth=--depth=1
            git fetch --quiet --no-tags $depth origin "$wanted" || return
            known=FETCH_HEAD
          fi
          git merge-base HEAD "$known" || git rev-parse "$known"
        }
        options=(--format markdown)
        [[ $OPTIONS != *--quiet-values* ]] || options+=(--quiet-values)
        specs=()
        while read -r line; do [ -z "$line" ] || specs+=("$line"); done <<< "$SPECS"
        printf '## Changes from the base branch\n\n' >> "$GITHUB_STEP_SUMMARY"
        status=2
        if base=$(find_base); then
          status=0
          "$RUNNER_TEMP/epispec/bin/epispec" diff --base "$base" "${options[@]}" -- "${specs[@]}" \
            | tee -a "$GITHUB_STEP_SUMMARY" || status=$?
        fi
        if [ "$status" -gt 1 ]; then
          message="The locks could not be compared with the base branch. The log of this step gives the reason."
          echo "::warning::$message"
          printf '%s\n\n' "$message" >> "$GITHUB_STEP_SUMMARY"
        fi

    - name: Run epispec
      shell: bash
      env:
        SPECS: ${{ inputs.specs }}
        COMMAND: ${{ inputs.command }}
        OPTIONS: ${{ inputs.options }}
      run: |
        read -ra options <<< "${OPTIONS//$'\n'/ } --annotations"
        case "$COMMAND" in
          verify) options+=(--format markdown) ;;
          check) ;;
          *) echo "::error::The input 'command' must be verify or check."; exit 2 ;;
        esac
        specs=()
        while read -r line; do [ -z "$line" ] || specs+=("$line"); done <<< "$SPECS"
        printf '## epispec %s\n\n' "$COMMAND" >> "$GITHUB_STEP_SUMMARY"
        messages="$RUNNER_TEMP/epispec/messages.txt" status=0
        "$RUNNER_TEMP/epispec/bin/epispec" "$COMMAND" "${options[@]}" -- "${specs[@]}" 2> "$messages" \
          | tee -a "$GITHUB_STEP_SUMMARY" || status=$?
        cat "$messages" >&2
        # Mistakes and failed checks come on standard error. Indented, they are shown as plain text.
        { echo; sed -e '/^::/d' -e 's/^/    /' "$messages"; } >> "$GITHUB_STEP_SUMMARY"
        exit "$status"
