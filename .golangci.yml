version: "2"

run:
  build-tags: [faults]
  timeout: 10m

linters:
  default: standard
  enable:
    - asciicheck
    - bidichk
    - bodyclose
    - copyloopvar
    - durationcheck
    - errname
    - errorlint
    - gocheckcompilerdirectives
    - gocognit
    - gocritic
    - intrange
    - makezero
    - misspell
    - nilnesserr
    - nolintlint
    - reassign
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    misspell:
      ignore-rules: [ect] # ECN-capable transport
    errcheck:
      exclude-functions:
        # Text for a person: there is nobody to tell if it cannot be written.
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    gocognit:
      min-complexity: 35
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: blank-imports
        - name: context-as-argument
          arguments:
            - allowTypesBefore: "*testing.T,testing.TB"
        - name: dot-imports
        - name: error-return
        - name: error-strings
        - name: exported
        - name: indent-error-flow
        - name: package-comments
        - name: range
        - name: receiver-naming
        - name: superfluous-else
        - name: unreachable-code
        - name: var-declaration
  exclusions:
    generated: strict
    rules:
      # Closing what was only read, and clearing up, have no failure to act on.
      - linters: [errcheck]
        text: 'Error return value of `(.*[.)])?(Close|close|Remove|RemoveAll)` is not checked'
      # Only what outside programs can import must document every name.
      - linters: [revive]
        path: (^|/)internal/|^(cli|control/follow|loader/attach|userspace/(client|daemon)|testenv/[a-z]+)/
        text: "^exported: exported"

formatters:
  enable: [gofmt, gci]
  settings:
    gci:
      sections: [standard, default, localmodule]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
