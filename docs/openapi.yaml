openapi: 3.1.0
info:
  title: BCE Streamer
  version: "1"
  description: >-
    Every HTTP route of the service. http.md explains them.
    Releases may add fields, so ignore those you do not know. Every GET also answers HEAD.
servers:
  - url: http://127.0.0.1:8470
security: [{}, {bearer: []}, {basic: []}]

paths:
  /api/events:
    post:
      operationId: sendEvents
      summary: Append one message to the input log, and wait for what it causes.
      description: Needs http.write. Sending a message again does no harm. A CloudEvent in binary mode has ce- headers.
      parameters:
        - {name: traceparent, in: header, schema: {type: string}, description: W3C trace context.}
      requestBody:
        required: true
        description: One event or several, in at most 1 MiB less 4 KiB with the headers. It may be gzipped. Of the content type only the charset counts, and multipart is refused.
        content:
          application/json:
            schema:
              oneOf:
                - $ref: ../event/schemas/event.schema.json
                - {type: array, items: {$ref: ../event/schemas/event.schema.json}}
      responses:
        "200": {description: Stored and decided. Some of its events may be rejected., content: {application/json: {schema: {$ref: "#/components/schemas/Outcome"}}}}
        "202": {description: "Stored, but not decided here in time. tests and lots are empty.", content: {application/json: {schema: {$ref: "#/components/schemas/Outcome"}}}}
        "422": {description: "Stored, and every event is rejected.", content: {application/json: {schema: {$ref: "#/components/schemas/Outcome"}}}}
        "400": {$ref: "#/components/responses/Refusal"}
        "413": {$ref: "#/components/responses/Refusal"}
        default: {$ref: "#/components/responses/Refusal"}
  /api/claims:
    post:
      operationId: claimTest
      summary: Claim the oldest unclaimed test, or get the one that the jig holds.
      description: Needs http.write. Sending a claim again takes no second test, and does not lengthen the lease.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [jig]
              additionalProperties: false
              properties:
                jig: {type: string, description: A name that no other jig has.}
                lease: {type: string, default: 5m, description: "When it runs out, the test is requested again. At most 24h."}
                wait: {type: string, default: 0s, description: "How long to wait for a test, at most 60s."}
                lot: {type: string, description: Claim only in this lot.}
      responses:
        "200": {description: The jig holds this test until its lease_end., content: {application/json: {schema: {$ref: "#/components/schemas/Claim"}}}}
        "204": {description: There was no test to claim.}
        "400": {$ref: "#/components/responses/Refusal"}
        "409": {$ref: "#/components/responses/Refusal"}
        default: {$ref: "#/components/responses/Refusal"}
  /api/tests:
    get:
      operationId: listTests
      summary: The open tests, oldest first.
      parameters:
        - {name: lot, in: query, schema: {type: string}, example: L2}
        - {name: slot, in: query, schema: {type: integer, minimum: 1, maximum: 1024}, example: 1}
        - {name: wait, in: query, schema: {type: string}, example: 30s, description: "How long to hold an empty answer, at most 60s."}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1024, default: 1024}, example: 1}
      responses:
        "200": {description: The tests., content: {application/json: {schema: {$ref: "#/components/schemas/Tests"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/bridges/{name}:
    post:
      operationId: sendToBridge
      summary: Store a message in a site's own shape, for a bridge whose bus is http.
      description: Needs http.write.
      parameters:
        - {name: name, in: path, required: true, schema: {type: string}}
        - {name: topic, in: query, schema: {type: string}, description: "What the rules see as the topic. Default: the bridge's topic, or its name."}
        - {name: Idempotency-Key, in: header, schema: {type: string}, description: A repeat with this key and the same content is not mapped again.}
      requestBody:
        content: {"*/*": {}}
      responses:
        "202": {description: Stored. The bridge maps it next., content: {application/json: {schema: {$ref: "#/components/schemas/Stored"}}}}
        "404": {$ref: "#/components/responses/Refusal"}
        default: {$ref: "#/components/responses/Refusal"}
  /api/plan:
    get:
      operationId: estimateTests
      summary: How many tests a lot will take on one jig, with bce or, at a risk, with spider.
      parameters:
        - {name: size, in: query, required: true, schema: {type: integer, minimum: 1, maximum: 1000000}, example: 101}
        - {name: max_bad, in: query, schema: {type: integer, minimum: 0}, example: 10}
        - {name: grade, in: query, schema: {const: true}, example: true}
        - {name: risk, in: query, schema: {type: number, minimum: 1.0e-15, maximum: 0.1}, example: 0.01}
        - {name: jig_error, in: query, schema: {type: number, minimum: 0, maximum: 0.499}, example: 0}
      responses:
        "200": {description: The estimate., content: {application/json: {schema: {$ref: "#/components/schemas/Estimate"}}}}
        "422": {$ref: "#/components/responses/Refusal"}
        default: {$ref: "#/components/responses/Refusal"}

  /api/line:
    get:
      operationId: getLine
      summary: The instance's status, the counts of lots and the recent rejections.
      responses:
        "200": {description: The line., content: {application/json: {schema: {$ref: "#/components/schemas/Line"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/lots:
    get:
      operationId: listLots
      summary: Lots, newest first.
      parameters:
        - $ref: "#/components/parameters/state"
        - $ref: "#/components/parameters/q"
        - $ref: "#/components/parameters/overdue"
        - $ref: "#/components/parameters/disputed"
        - $ref: "#/components/parameters/contradicted"
        - $ref: "#/components/parameters/archived"
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/page"
      responses:
        "200": {description: A page of lots., content: {application/json: {schema: {$ref: "#/components/schemas/List"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/lots.csv:
    get:
      operationId: downloadLots
      summary: All the chosen lots, for a spreadsheet.
      parameters:
        - $ref: "#/components/parameters/state"
        - $ref: "#/components/parameters/q"
        - $ref: "#/components/parameters/overdue"
        - $ref: "#/components/parameters/disputed"
        - $ref: "#/components/parameters/contradicted"
        - $ref: "#/components/parameters/archived"
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - $ref: "#/components/parameters/semicolons"
      responses:
        "200": {description: A row for each lot., content: {text/csv: {}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/lots/{lot}:
    get:
      operationId: getLot
      summary: One lot, with its open tests.
      parameters:
        - $ref: "#/components/parameters/lot"
        - $ref: "#/components/parameters/id"
        - {name: step, in: query, schema: {type: integer, minimum: 0}, example: 1, description: Sets scene back to this step.}
      responses:
        "200": {description: The lot., content: {application/json: {schema: {$ref: "#/components/schemas/Detail"}}}}
        "404": {$ref: "#/components/responses/Refusal"}
        default: {$ref: "#/components/responses/Refusal"}
  /api/lots/{lot}/steps:
    get:
      operationId: listSteps
      summary: A lot's history.
      parameters:
        - $ref: "#/components/parameters/lot"
        - $ref: "#/components/parameters/id"
        - $ref: "#/components/parameters/first"
        - $ref: "#/components/parameters/limit"
      responses:
        "200": {description: A page of steps., content: {application/json: {schema: {$ref: "#/components/schemas/Steps"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/lots/{lot}/results:
    get:
      operationId: listResults
      summary: A lot's tests by their numbers, with their verdicts. A void one was withdrawn or disputed.
      parameters:
        - $ref: "#/components/parameters/lot"
        - $ref: "#/components/parameters/id"
        - $ref: "#/components/parameters/first"
        - $ref: "#/components/parameters/limit"
      responses:
        "200": {description: A page of tests., content: {application/json: {schema: {$ref: "#/components/schemas/Results"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/lots/{lot}/corrections:
    get:
      operationId: listCorrections
      summary: What was put right in a lot, by whom and why, oldest first.
      parameters:
        - $ref: "#/components/parameters/lot"
        - $ref: "#/components/parameters/id"
        - $ref: "#/components/parameters/first"
        - $ref: "#/components/parameters/limit"
      responses:
        "200": {description: A page of corrections., content: {application/json: {schema: {$ref: "#/components/schemas/Corrections"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/key:
    get:
      operationId: getKey
      summary: The public key of the signatures on evidence, for streamer verify --key.
      responses:
        "200": {description: An Ed25519 key in PEM., content: {application/x-pem-file: {schema: {type: string}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/lots/{lot}/evidence:
    get:
      operationId: getEvidence
      summary: What streamer verify checks.
      parameters:
        - $ref: "#/components/parameters/lot"
        - $ref: "#/components/parameters/id"
      responses:
        "200": {description: "The evidence, streamed.", content: {application/json: {schema: {$ref: "#/components/schemas/Evidence"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/lots/{lot}/certificate:
    get:
      operationId: getCertificate
      summary: The certificate as it is printed. It rests on a sample if it has a risk, and is void if its state is revoked.
      parameters:
        - $ref: "#/components/parameters/lot"
        - $ref: "#/components/parameters/id"
      responses:
        "200": {description: The certificate., content: {application/json: {schema: {$ref: "#/components/schemas/Certificate"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/lots/{lot}/chips:
    get:
      operationId: listChips
      summary: A lot's chips with their fates and grades, in the order of arrival. Withdrawn ones are among them.
      parameters:
        - $ref: "#/components/parameters/lot"
        - $ref: "#/components/parameters/id"
        - {name: chip, in: query, schema: {type: string}, example: x1, description: "Lists this chip alone, if the lot has it."}
        - $ref: "#/components/parameters/only"
        - $ref: "#/components/parameters/first"
        - $ref: "#/components/parameters/limit"
      responses:
        "200": {description: A page of chips., content: {application/json: {schema: {$ref: "#/components/schemas/Chips"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/lots/{lot}/chips.csv:
    get:
      operationId: downloadChips
      summary: The same, for a spreadsheet.
      parameters:
        - $ref: "#/components/parameters/lot"
        - $ref: "#/components/parameters/id"
        - $ref: "#/components/parameters/only"
        - $ref: "#/components/parameters/semicolons"
      responses:
        "200": {description: A row for each chip., content: {text/csv: {}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/chips/{chip}:
    get:
      operationId: findChip
      summary: The newest lots that have a chip, and its fate in each.
      parameters:
        - {name: chip, in: path, required: true, schema: {type: string}}
        - $ref: "#/components/parameters/id"
      responses:
        "200": {description: The lots., content: {application/json: {schema: {$ref: "#/components/schemas/Whereabouts"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/jigs:
    get:
      operationId: listJigs
      summary: Each jig's tests, failures and wait.
      parameters:
        - $ref: "#/components/parameters/limit"
      responses:
        "200": {description: The jigs., content: {application/json: {schema: {$ref: "#/components/schemas/Jigs"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /api/trend:
    get:
      operationId: getTrend
      summary: The yield and the tests of each lot that has ended.
      parameters:
        - $ref: "#/components/parameters/state"
        - $ref: "#/components/parameters/q"
        - $ref: "#/components/parameters/overdue"
        - $ref: "#/components/parameters/disputed"
        - $ref: "#/components/parameters/contradicted"
        - $ref: "#/components/parameters/archived"
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/page"
      responses:
        "200": {description: A page of lots., content: {application/json: {schema: {$ref: "#/components/schemas/Trend"}}}}
        default: {$ref: "#/components/responses/Refusal"}

  /:
    get:
      operationId: showLineView
      summary: The line view.
      responses:
        "200": {description: The page., content: {text/html: {}}}
        default: {$ref: "#/components/responses/Refusal"}
  /station:
    get:
      operationId: showStation
      summary: The page for a person at a jig. It asks for the write token, if writing needs one.
      responses:
        "200": {description: The page., content: {text/html: {}}}
        default: {$ref: "#/components/responses/Refusal"}
  /metrics:
    get:
      operationId: getMetrics
      summary: Metrics for Prometheus.
      responses:
        "200": {description: The metrics., content: {text/plain: {}}}
        default: {$ref: "#/components/responses/Refusal"}
  /healthz:
    get:
      operationId: getHealth
      summary: Whether the process serves.
      security: []
      responses:
        "200": {description: It does., content: {application/json: {schema: {type: object, properties: {alive: {const: true}}}}}}
  /readyz:
    get:
      operationId: getReadiness
      summary: Whether the instance is ready. Only a caller who may read is told why not.
      responses:
        "200": {description: Ready., content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
        "503": {description: Not ready., content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}

components:
  securitySchemes:
    bearer: {type: http, scheme: bearer, description: "http.token reads, and http.write_token reads and writes."}
    basic: {type: http, scheme: basic, description: "Any user name, with a token as the password."}
  responses:
    Refusal:
      description: The request was not carried out. After a 503, try again.
      content: {application/json: {schema: {$ref: "#/components/schemas/Refusal"}}}
  parameters:
    lot: {name: lot, in: path, required: true, schema: {type: string}}
    id: {name: id, in: query, schema: {type: string}, example: L1, description: "Replaces the id in the path, which a browser or proxy may rewrite."}
    state: {name: state, in: query, schema: {type: string}, example: "open,graded", description: "States, with commas between. open stands for those that have not ended."}
    q: {name: q, in: query, schema: {type: string}, example: l1, description: "Part of the id, in any letter case."}
    overdue: {name: overdue, in: query, schema: {const: true}, example: true}
    disputed: {name: disputed, in: query, schema: {const: true}, example: true}
    contradicted: {name: contradicted, in: query, schema: {const: true}, example: true}
    archived: {name: archived, in: query, schema: {const: true}, example: true}
    from: {name: from, in: query, schema: {type: string}, example: "2026-03-01", description: "Opened on this day in UTC, or at this RFC 3339 time, or later."}
    to: {name: to, in: query, schema: {type: string}, example: "2026-03-31", description: "Opened on this day or earlier, or before this time."}
    first: {name: from, in: query, schema: {type: integer, minimum: 1, default: 1}, example: 2, description: The number of the first item.}
    limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000}, example: 1}
    page: {name: page, in: query, schema: {type: integer, minimum: 0}, example: 2, description: The next of the page before.}
    only: {name: only, in: query, schema: {enum: [bad, good, suspect, ungraded]}, example: good}
    semicolons: {name: semicolons, in: query, schema: {const: true}, example: true, description: For spreadsheets that write a half with a comma.}
  # Written from the server's types by: go test ./e2e/jigs -run OpenAPI -update
  schemas:
    BridgeCount:
      type: object
      required: [bridge, rule, mapped, ignored, refused]
      properties:
        bridge: {type: string}
        rule: {type: string}
        mapped: {type: integer}
        ignored: {type: integer}
        refused: {type: integer}
    Certificate:
      type: object
      allOf: [{$ref: '#/components/schemas/Standing'}]
      required: [line, title, statement, facts, why, assumptions, findings, key, verify]
      properties:
        line: {type: string}
        title: {type: string}
        statement: {type: string}
        facts: {type: array, items: {$ref: '#/components/schemas/Fact'}}
        why: {type: string}
        assumptions: {type: array, items: {type: string}}
        findings: {type: array, items: {type: string}}
        key: {type: string}
        digest: {type: string}
        verify: {type: string}
        command: {type: string}
    CheckpointRejection:
      type: object
      required: [number, time, reason, detail, partition, position, payload]
      properties:
        number: {type: integer}
        time: {type: string, format: date-time}
        reason: {type: string}
        detail: {type: string}
        lot: {type: string}
        bridge: {type: string}
        partition: {type: integer}
        position: {type: integer}
        payload: {type: string, contentEncoding: base64}
    Chip:
      type: object
      allOf: [{$ref: '#/components/schemas/LotFate'}]
      required: [text]
      properties:
        text: {type: string}
        contradicted: {type: boolean}
    Chips:
      type: object
      required: [chips]
      properties:
        chips: {type: array, items: {$ref: '#/components/schemas/Chip'}}
        next: {type: integer}
    Claim:
      type: object
      required: [test]
      properties:
        test: {$ref: '#/components/schemas/Test'}
    Contradiction:
      type: object
      allOf: [{$ref: '#/components/schemas/LotContradiction'}]
      required: [text]
      properties:
        text: {type: string}
    Correction:
      type: object
      allOf: [{$ref: '#/components/schemas/EvidenceCorrection'}]
      required: [text]
      properties:
        text: {type: string}
    Corrections:
      type: object
      required: [corrections, total]
      properties:
        corrections: {type: array, items: {$ref: '#/components/schemas/Correction'}}
        total: {type: integer}
    Detail:
      type: object
      allOf: [{$ref: '#/components/schemas/Row'}]
      required: [why, method, scene, open, held_results, disputes, contradictions, latest_corrections, proven_good]
      properties:
        why: {type: string}
        method: {type: string}
        caveat: {type: string}
        scene: {$ref: '#/components/schemas/Scene'}
        open: {type: array, items: {$ref: '#/components/schemas/LotOpenTest'}}
        held_results: {type: array, items: {$ref: '#/components/schemas/LotHeld'}}
        disputes: {type: array, items: {$ref: '#/components/schemas/Dispute'}}
        contradictions: {type: array, items: {$ref: '#/components/schemas/Contradiction'}}
        latest_corrections: {type: array, items: {$ref: '#/components/schemas/Correction'}}
        proven_good: {type: array, items: {type: string}}
        likely_good: {type: array, items: {type: string}}
    Dispute:
      type: object
      allOf: [{$ref: '#/components/schemas/LotDispute'}]
      required: [text]
      properties:
        text: {type: string}
    Estimate:
      type: object
      required: [mean_tests, yield]
      properties:
        mean_tests: {type: number}
        yield: {type: number}
        worst_tests: {type: integer}
    EventTrace:
      type: object
      required: [Parent, State]
      properties:
        Parent: {type: string}
        State: {type: string}
    Evidence:
      type: object
      required: [lot, chip, max_bad, one_way, tests]
      properties:
        lot: {type: string}
        labels: {type: object, additionalProperties: {type: string}}
        chip: {type: string}
        max_bad: {anyOf: [{type: integer}, {type: 'null'}]}
        one_way: {type: boolean}
        rules: {type: integer}
        strategy: {type: string}
        state: {type: string}
        archived: {type: boolean}
        contradicted: {type: integer}
        support: {type: integer}
        confirmed: {type: boolean}
        sample: {$ref: '#/components/schemas/EvidenceSample'}
        opened_at: {type: string, format: date-time}
        certified_at: {type: string, format: date-time}
        tests: {type: array, items: {$ref: '#/components/schemas/EvidenceTest'}}
        pairs: {type: array, items: {type: array, items: {type: string}}}
        disputes: {type: array, items: {$ref: '#/components/schemas/EvidenceTest'}}
        held: {type: array, items: {$ref: '#/components/schemas/EvidenceTest'}}
        contradictions: {type: array, items: {$ref: '#/components/schemas/EvidenceTest'}}
        drawn: {type: array, items: {$ref: '#/components/schemas/EvidenceDrawn'}}
        corrections: {type: array, items: {$ref: '#/components/schemas/EvidenceCorrection'}}
        signature: {$ref: '#/components/schemas/EvidenceSignature'}
    EvidenceCorrection:
      type: object
      required: [type, position]
      properties:
        type: {type: string}
        test: {type: integer}
        a: {type: string}
        b: {type: string}
        chip: {type: string}
        changes: {type: string}
        reason: {type: string}
        by: {type: string}
        position: {type: integer}
        time: {type: string, format: date-time}
    EvidenceDrawn:
      type: object
      required: [chip, arrival]
      properties:
        chip: {type: string}
        arrival: {type: integer}
    EvidenceSample:
      type: object
      required: [risk, jig_error, draw, size, first_test, stakes]
      properties:
        risk: {type: number}
        jig_error: {type: number}
        draw: {type: integer}
        size: {type: integer}
        first_test: {type: integer}
        lost: {type: integer}
        stakes: {type: array, items: {$ref: '#/components/schemas/EvidenceStake'}}
    EvidenceSignature:
      type: object
      required: [key, value]
      properties:
        key: {type: string, contentEncoding: base64}
        value: {type: string, contentEncoding: base64}
    EvidenceStake:
      type: object
      required: [population, lead]
      properties:
        population: {type: integer}
        lead: {type: integer}
    EvidenceTest:
      type: object
      required: [a, b, a_says, position]
      properties:
        test: {type: integer}
        a: {type: string}
        b: {type: string}
        a_says: {type: string}
        b_says: {type: string}
        position: {type: integer}
        time: {type: string, format: date-time}
        jig: {type: string}
        disputed: {type: boolean}
        cross_check: {type: boolean}
        earlier_draw: {type: boolean}
    Fact:
      type: object
      required: [name, value]
      properties:
        name: {type: string}
        value: {type: string}
    Fate:
      type: object
      allOf: [{$ref: '#/components/schemas/Chip'}]
      required: [lot, state]
      properties:
        lot: {type: string}
        state: {type: string}
        stale: {type: boolean}
    Jig:
      type: object
      required: [label, tests, disagreements, contradictions, failures, last_failures, expired_leases, recent]
      properties:
        jig: {type: string}
        slot: {type: integer}
        others: {type: boolean}
        label: {type: string}
        tests: {type: integer}
        disagreements: {type: integer}
        contradictions: {type: integer}
        failures: {type: integer}
        last_failures: {type: array, items: {$ref: '#/components/schemas/JigFailure'}}
        wait_seconds: {type: number}
        test_seconds: {type: number}
        queue_seconds: {type: number}
        holds: {type: array, items: {$ref: '#/components/schemas/JigHold'}}
        expired_leases: {type: integer}
        silent: {type: boolean}
        last_at: {type: string, format: date-time}
        recent: {type: string}
        warnings: {type: array, items: {type: string}}
    JigFailure:
      type: object
      required: [reason, lot, time]
      properties:
        reason: {type: string}
        lot: {type: string}
        time: {type: string, format: date-time}
    JigHold:
      type: object
      required: [lot, test, lease_end]
      properties:
        lot: {type: string}
        test: {type: integer}
        lease_end: {type: string, format: date-time}
    Jigs:
      type: object
      required: [jigs]
      properties:
        jigs: {type: array, items: {$ref: '#/components/schemas/Jig'}}
    Line:
      type: object
      allOf: [{$ref: '#/components/schemas/Status'}]
      required: [line, partial, writable, now, counts, rejected, rejections]
      properties:
        line: {type: string}
        partial: {type: boolean}
        writable: {type: boolean}
        now: {type: string, format: date-time}
        counts: {type: object, additionalProperties: {type: integer}}
        rejected: {type: integer}
        rejections: {type: array, items: {$ref: '#/components/schemas/CheckpointRejection'}}
    List:
      type: object
      required: [lots]
      properties:
        lots: {type: array, items: {$ref: '#/components/schemas/Row'}}
        next: {type: integer}
    LotContradiction:
      type: object
      allOf: [{$ref: '#/components/schemas/LotResult'}]
      required: [a, b]
      properties:
        a: {type: string}
        b: {type: string}
        test: {type: integer}
    LotDispute:
      type: object
      required: [a, b, first, later]
      properties:
        a: {type: string}
        b: {type: string}
        test: {type: integer}
        first: {$ref: '#/components/schemas/LotResult'}
        later: {$ref: '#/components/schemas/LotResult'}
    LotFate:
      type: object
      required: [chip, arrival, place]
      properties:
        chip: {type: string}
        arrival: {type: integer}
        place: {type: string}
        removed: {type: boolean}
        insertions: {type: integer}
        worn: {type: boolean}
        grade: {type: string}
        open_test: {type: integer}
        test: {type: integer}
        step: {type: integer}
        partner: {type: string}
    LotHeld:
      type: object
      allOf: [{$ref: '#/components/schemas/LotResult'}]
      required: [a, b]
      properties:
        a: {type: string}
        b: {type: string}
    LotOpenTest:
      type: object
      required: [test, a, b, attempt, slot, overdue]
      properties:
        test: {type: integer}
        a: {type: string}
        b: {type: string}
        attempt: {type: integer}
        slot: {type: integer}
        since: {type: string, format: date-time}
        waiting_since: {type: string, format: date-time}
        overdue: {type: boolean}
        seq: {type: integer}
        cross_check: {type: boolean}
        reason: {type: string}
        jig: {type: string}
        claimed: {type: string, format: date-time}
        lease_end: {type: string, format: date-time}
    LotPair:
      type: object
      required: [pair, chips, step]
      properties:
        pair: {type: integer}
        chips: {type: array, items: {type: string}}
        step: {type: integer}
        test: {type: integer}
    LotResult:
      type: object
      required: [position]
      properties:
        a_says: {type: string}
        b_says: {type: string}
        jig: {type: string}
        position: {type: integer}
        disputed: {type: boolean}
        void: {type: boolean}
        time: {type: string, format: date-time}
    LotStep:
      type: object
      required: [step, kind, position, retained, discarded_pairs]
      properties:
        step: {type: integer}
        kind: {type: string}
        a: {type: string}
        b: {type: string}
        test: {$ref: '#/components/schemas/LotTest'}
        grade: {type: string}
        size: {type: integer}
        max_bad: {type: integer}
        correction: {$ref: '#/components/schemas/EvidenceCorrection'}
        position: {type: integer}
        time: {type: string, format: date-time}
        candidate: {type: string}
        retained: {type: integer}
        discarded_pairs: {type: integer}
    LotSummary:
      type: object
      required: [lot, state, archived, overdue, disputed, contradicted, seq, rules, max_bad, jigs, early_stop, one_way, grade, strategy, confirm, expected, arrived, removed, chips_used, retained, discarded_pairs, tests, held, open_tests, steps, good, bad, ungraded]
      properties:
        lot: {type: string}
        state: {type: string}
        archived: {type: boolean}
        overdue: {type: boolean}
        disputed: {type: integer}
        contradicted: {type: integer}
        seq: {type: integer}
        rules: {type: integer}
        revision: {type: integer}
        size: {type: integer}
        max_bad: {type: integer}
        jigs: {type: integer}
        early_stop: {type: boolean}
        one_way: {type: boolean}
        grade: {type: boolean}
        strategy: {type: string}
        confirm: {type: boolean}
        max_insertions: {type: integer}
        exact_ids: {type: boolean}
        refused_max_bad: {type: integer}
        risk: {type: number}
        jig_error: {type: number}
        lead: {type: integer}
        expected: {type: integer}
        arrived: {type: integer}
        removed: {type: integer}
        withdrawn: {type: integer}
        worn: {type: integer}
        corrections: {type: integer}
        chips_used: {type: integer}
        retained: {type: integer}
        discarded_pairs: {type: integer}
        tests: {type: integer}
        held: {type: integer}
        open_tests: {type: integer}
        steps: {type: integer}
        good: {type: integer}
        bad: {type: integer}
        ungraded: {type: integer}
        chip: {type: string}
        chip_removed: {type: boolean}
        reason: {type: string}
        detail: {type: string}
        transferred_to: {type: string}
        support: {type: integer}
        confirmed: {type: boolean}
        confirming: {type: boolean}
        certificates: {type: integer}
        shut: {type: boolean}
        accusations: {type: integer}
        certified_at: {type: string, format: date-time}
        cross_check_failed: {type: boolean}
        opened_at: {type: string, format: date-time}
        updated_at: {type: string, format: date-time}
        ended_at: {type: string, format: date-time}
    LotTest:
      type: object
      allOf: [{$ref: '#/components/schemas/LotResult'}]
      required: [test, a, b, slot, attempts]
      properties:
        test: {type: integer}
        a: {type: string}
        b: {type: string}
        slot: {type: integer}
        attempts: {type: integer}
        open: {type: boolean}
        cancelled: {type: boolean}
        cross_check: {type: boolean}
        reason: {type: string}
    Outcome:
      type: object
      required: [decisions, tests, lots]
      properties:
        decisions: {type: array, items: {$ref: '../event/schemas/decision.schema.json'}}
        tests: {type: array, items: {$ref: '#/components/schemas/Test'}}
        lots: {type: array, items: {$ref: '#/components/schemas/Standing'}}
        truncated: {type: boolean}
    PipelineStatus:
      type: object
      required: [name, role, position, lag, outbox, caught_up]
      properties:
        name: {type: string}
        role: {type: string}
        position: {type: integer}
        lag: {type: integer}
        outbox: {type: integer}
        caught_up: {type: boolean}
        rules: {type: integer}
        problems: {type: array, items: {type: string}}
    Point:
      type: object
      required: [lot, opened_at, chips, tests, yield, graded, yield_of, average, floor]
      properties:
        lot: {type: string}
        opened_at: {type: string, format: date-time}
        chips: {type: integer}
        tests: {type: integer}
        yield: {type: number}
        graded: {type: boolean}
        yield_of: {type: integer}
        average: {type: number}
        floor: {type: number}
        warning: {type: string}
    Refusal:
      type: object
      required: [error, detail]
      properties:
        error: {type: string}
        detail: {type: string}
    Result:
      type: object
      allOf: [{$ref: '#/components/schemas/LotTest'}]
      required: [text]
      properties:
        text: {type: string}
    Results:
      type: object
      required: [results, total]
      properties:
        results: {type: array, items: {$ref: '#/components/schemas/Result'}}
        total: {type: integer}
    Row:
      type: object
      allOf: [{$ref: '#/components/schemas/Standing'}]
      properties:
        trace: {$ref: '#/components/schemas/EventTrace'}
    Scene:
      type: object
      required: [step, retained, discarded_pairs, stack, pairs]
      properties:
        step: {type: integer}
        candidate: {type: string}
        retained: {type: integer}
        discarded_pairs: {type: integer}
        stack: {type: array, items: {type: string}}
        pairs: {type: array, items: {$ref: '#/components/schemas/LotPair'}}
    Standing:
      type: object
      allOf: [{$ref: '#/components/schemas/LotSummary'}]
      required: [outcome, progress, flags]
      properties:
        labels: {type: object, additionalProperties: {type: string}}
        outcome: {type: string}
        progress: {type: string}
        flags: {type: array, items: {type: string}}
        stale: {type: boolean}
    Status:
      type: object
      required: [ready]
      properties:
        ready: {type: boolean}
        instance: {type: string}
        problems: {type: array, items: {type: string}}
        shards: {type: array, items: {$ref: '#/components/schemas/PipelineStatus'}}
        bridges: {type: array, items: {$ref: '#/components/schemas/BridgeCount'}}
        key: {type: string}
        other_key: {type: string}
    Step:
      type: object
      allOf: [{$ref: '#/components/schemas/LotStep'}]
      required: [text]
      properties:
        text: {type: string}
    Steps:
      type: object
      required: [steps, total]
      properties:
        steps: {type: array, items: {$ref: '#/components/schemas/Step'}}
        total: {type: integer}
    Stored:
      type: object
      required: [bridge, position]
      properties:
        bridge: {type: string}
        position: {type: integer}
    Test:
      type: object
      allOf: [{$ref: '#/components/schemas/LotOpenTest'}]
      required: [lot, one_way]
      properties:
        lot: {type: string}
        one_way: {type: boolean}
    Tests:
      type: object
      required: [tests]
      properties:
        tests: {type: array, items: {$ref: '#/components/schemas/Test'}}
        more: {type: boolean}
        partial: {type: boolean}
    Trend:
      type: object
      required: [lots]
      properties:
        lots: {type: array, items: {$ref: '#/components/schemas/Point'}}
        next: {type: integer}
    Whereabouts:
      type: object
      required: [chip, lots]
      properties:
        chip: {type: string}
        lots: {type: array, items: {$ref: '#/components/schemas/Fate'}}
        more: {type: boolean}
