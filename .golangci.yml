version: "2"
linters:
  default: standard
  enable: [bodyclose, errorlint, gocritic, misspell, nilnesserr, noctx, revive, unconvert, usestdlibvars]
  settings:
    revive:
      rules:
        - name: exported
        - name: package-comments
        - name: var-naming
        - name: indent-error-flow
        - name: receiver-naming
    misspell:
      ignore-rules: [cancelled, labelled]
formatters:
  enable: [gofmt]
