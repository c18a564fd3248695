version: "2"
linters:
  default: standard
  enable: [depguard, errorlint, misspell, nolintlint, revive, unconvert]
  settings:
    misspell:
      mode: restricted
      ignore-rules: [mosquitto]
    revive:
      rules:
        - name: exported
        - name: package-comments
        - name: context-as-argument
          arguments: [{allowTypesBefore: "*testing.T,testing.TB"}]
        - name: error-strings
        - name: indent-error-flow
    depguard:
      # An event travels one way through the folders: docs/architecture.md.
      rules:
        bce:
          files: ["**/bce/*.go", "!$test"]
          list-mode: strict
          allow: [cmp, crypto/sha256, encoding/binary, errors, fmt, iter, math, slices, sort, strconv, example.com/bcestream/internal/varint]
        evidence:
          files: ["**/internal/evidence/*.go", "!$test"]
          deny:
            - {pkg: example.com/bcestream, desc: the checker shares nothing with the strategies}
        event:
          files: ["**/event/*.go", "!$test"]
          # Of ours, the contract imports only the readers that it shares with bridges.
          list-mode: strict
          allow: [$gostd, example.com/bcestream/internal/decode/jsonscan, example.com/bcestream/internal/decode/ruleset, example.com/bcestream/internal/decode/spelling]
        lot:
          files: ["**/internal/lot/*.go", "!$test"]
          list-mode: strict
          allow: [$gostd, example.com/bcestream/bce, example.com/bcestream/event, example.com/bcestream/internal/decode/ruleset, example.com/bcestream/internal/decode/spelling, example.com/bcestream/internal/evidence, example.com/bcestream/internal/varint]
          deny:
            - {pkg: os, desc: lot logic does no I/O}
            - {pkg: net, desc: lot logic does no I/O}
            - {pkg: sync, desc: lot logic has no goroutines}
        pebble:
          files: ["!**/checkpoint/*.go", "!$test", "!**/internal/testkit/faultsim/*.go"]
          deny:
            - {pkg: github.com/cockroachdb/pebble, desc: only checkpoint knows Pebble}
        core:
          files: ["**/pipeline/*.go", "**/checkpoint/*.go", "!$test"]
          deny:
            - {pkg: github.com/nats-io, desc: the core knows no broker}
            - {pkg: github.com/segmentio, desc: the core knows no broker}
            - {pkg: example.com/bcestream/sources, desc: the core knows no broker}
            - {pkg: example.com/bcestream/sinks, desc: the core knows no broker}
            - {pkg: example.com/bcestream/internal/broker, desc: the core knows no broker}
        broker:
          files: ["**/internal/broker/**", "!$test"]
          deny:
            - {pkg: example.com/bcestream/sources, desc: the public constructors call the brokers and never the other way}
            - {pkg: example.com/bcestream/sinks, desc: the public constructors call the brokers and never the other way}
        testkit:
          files: ["!$test", "!**/internal/testkit/**", "!**/pipeline/pipelinetest/*.go", "!**/bench/*.go"]
          deny:
            - {pkg: example.com/bcestream/internal/testkit, desc: the product imports no test support}
            - {pkg: example.com/bcestream/pipeline/pipelinetest, desc: the product imports no test support}
        commands:
          files: ["**/cmd/streamer/*.go", "**/internal/client/**", "**/internal/report/**", "**/internal/sim/**", "!$test"]
          deny:
            - {pkg: example.com/bcestream/internal/web, desc: the commands ask the server through internal/client}
        plots:
          files: ["!**/internal/sim/plan/plot/*.go", "!**/bench/*.go"]
          deny:
            - {pkg: gonum.org/v1/plot, desc: the product draws no figures}
        second-kafka-client:
          files: ["!$test", "!**/kafkatest/*.go"]
          list-mode: lax
          allow: [github.com/twmb/franz-go/pkg/sr]
          deny:
            - {pkg: github.com/twmb, desc: franz-go's Kafka client is for tests only}
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt]
