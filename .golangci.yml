version: "2"
linters:
  enable:
    - errorlint
    - gocritic
    - misspell
    - nilerr
    - revive
    - unconvert
    - unparam
    - usetesting
    - depguard
  settings:
    depguard:
      rules:
        library:
          files: ["!$test"]
          deny:
            - pkg: github.com/libp2p/go-libp2p-kad-dht
              desc: only tests and benchmarks may import the rival
            - pkg: github.com/libp2p/go-libp2p-pubsub
              desc: only tests may import pubsub
        overlays:
          files: ["**/routing/*/*.go", "**/ping/*.go"]
          deny:
            - pkg: github.com/ringway-p2p/ringway/internal
              desc: an overlay uses the seam alone
        internal:
          files: ["${base-path}/internal/**", "${base-path}/routing/internal/**", "${base-path}/routing/*/internal/**"]
          deny:
            - pkg: github.com/ringway-p2p/ringway/testnet
              desc: the testnet builds on the library, never the other way round
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
