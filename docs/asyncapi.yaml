asyncapi: 3.0.0
info:
  title: BCE Streamer
  version: '1'
  description: |
    Names a certainly good chip in each lot of a test line, from chips that test each other in pairs.
    The operations are the streamer's: it receives events and sends decisions. events.md has the rules,
    and the further spellings that the streamer accepts.
defaultContentType: application/json

servers:
  nats:
    host: 127.0.0.1:4222
    protocol: nats
    description: The embedded JetStream server, or one of yours.
  kafka:
    host: 127.0.0.1:9092
    protocol: kafka

channels:
  natsIn:
    address: '{prefix}.in.{anything}'
    description: The stream CHIPS_IN, with the default prefix.
    servers: [{$ref: '#/servers/nats'}]
    parameters:
      prefix: {$ref: '#/components/parameters/prefix'}
      anything: {description: One or more tokens of your choice.}
    messages: &events
      lotOpened: {$ref: '#/components/messages/lotOpened'}
      chipArrived: {$ref: '#/components/messages/chipArrived'}
      testCompleted: {$ref: '#/components/messages/testCompleted'}
      testFailed: {$ref: '#/components/messages/testFailed'}
      chipRemoved: {$ref: '#/components/messages/chipRemoved'}
      lotClosed: {$ref: '#/components/messages/lotClosed'}
      lotAmended: {$ref: '#/components/messages/lotAmended'}
      lotCancelled: {$ref: '#/components/messages/lotCancelled'}
      lotArchived: {$ref: '#/components/messages/lotArchived'}
      resultWithdrawn: {$ref: '#/components/messages/resultWithdrawn'}
      chipWithdrawn: {$ref: '#/components/messages/chipWithdrawn'}
      lotRecalled: {$ref: '#/components/messages/lotRecalled'}
      testClaimed: {$ref: '#/components/messages/testClaimed'}
      testExpired: {$ref: '#/components/messages/testExpired'}
      testWaited: {$ref: '#/components/messages/testWaited'}
      messageRefused: {$ref: '#/components/messages/messageRefused'}
  kafkaIn:
    address: '{prefix}.in'
    description: Any key will do. The lot is the fastest.
    servers: [{$ref: '#/servers/kafka'}]
    parameters:
      prefix: {$ref: '#/components/parameters/prefix'}
    messages: *events
  natsOut:
    address: '{prefix}.out.{type}.{lotToken}'
    description: The stream CHIPS_OUT, with the default prefix.
    servers: [{$ref: '#/servers/nats'}]
    parameters:
      prefix: {$ref: '#/components/parameters/prefix'}
      type: {description: "The decision's type, which is two tokens."}
      lotToken: {description: 'The lot, with every byte outside A-Za-z0-9_- percent-encoded; ~ for no lot.'}
    messages: &decisions
      testRequested: {$ref: '#/components/messages/testRequested'}
      testCancelled: {$ref: '#/components/messages/testCancelled'}
      pairDiscarded: {$ref: '#/components/messages/pairDiscarded'}
      groupsDiscarded: {$ref: '#/components/messages/groupsDiscarded'}
      resultDisputed: {$ref: '#/components/messages/resultDisputed'}
      resultContradicted: {$ref: '#/components/messages/resultContradicted'}
      chipCertified: {$ref: '#/components/messages/chipCertified'}
      lotFailed: {$ref: '#/components/messages/lotFailed'}
      chipGraded: {$ref: '#/components/messages/chipGraded'}
      lotGraded: {$ref: '#/components/messages/lotGraded'}
      certificateRevoked: {$ref: '#/components/messages/certificateRevoked'}
      certificateTransferred: {$ref: '#/components/messages/certificateTransferred'}
      testAssigned: {$ref: '#/components/messages/testAssigned'}
      eventRejected: {$ref: '#/components/messages/eventRejected'}
      testOverdue: {$ref: '#/components/messages/testOverdue'}
  kafkaOut:
    address: '{prefix}.out'
    description: Keyed by lot. Ignore a seq that you have already passed for that lot.
    servers: [{$ref: '#/servers/kafka'}]
    parameters:
      prefix: {$ref: '#/components/parameters/prefix'}
    messages: *decisions

operations:
  readEventsFromNATS: {action: receive, channel: {$ref: '#/channels/natsIn'}}
  readEventsFromKafka: {action: receive, channel: {$ref: '#/channels/kafkaIn'}}
  publishDecisionsToNATS: {action: send, channel: {$ref: '#/channels/natsOut'}}
  publishDecisionsToKafka: {action: send, channel: {$ref: '#/channels/kafkaOut'}}

components:
  parameters:
    prefix: {default: chips, description: The service's prefix setting.}
  messageTraits:
    event:
      headers:
        type: object
        properties:
          traceparent: {type: string, description: W3C trace context.}
          tracestate: {type: string}
    decision:
      contentType: application/cloudevents+json
      headers:
        type: object
        properties:
          traceparent: {type: string, description: W3C trace context.}
          tracestate: {type: string}
          streamer-stamp: {type: string, description: The service's own note of its place in the output.}
  messages:
    lotOpened:
      name: lot.opened
      traits: [{$ref: '#/components/messageTraits/event'}]
      payload: {$ref: '../event/schemas/event.schema.json#/definitions/lot.opened'}
    chipArrived:
      name: chip.arrived
      traits: [{$ref: '#/components/messageTraits/event'}]
      payload: {$ref: '../event/schemas/event.schema.json#/definitions/chip.arrived'}
    testCompleted:
      name: test.completed
      traits: [{$ref: '#/components/messageTraits/event'}]
      payload: {$ref: '../event/schemas/event.schema.json#/definitions/test.completed'}
    testFailed:
      name: test.failed
      traits: [{$ref: '#/components/messageTraits/event'}]
      payload: {$ref: '../event/schemas/event.schema.json#/definitions/test.failed'}
    chipRemoved:
      name: chip.removed
      traits: [{$ref: '#/components/messageTraits/event'}]
      payload: {$ref: '../event/schemas/event.schema.json#/definitions/chip.removed'}
    lotClosed:
      name: lot.closed
      traits: [{$ref: '#/components/messageTraits/event'}]
      payload: {$ref: '../event/schemas/event.schema.json#/definitions/lot.closed'}
    lotAmended:
      name: lot.amended
      traits: [{$ref: '#/components/messageTraits/event'}]
      payload: {$ref: '../event/schemas/event.schema.json#/definitions/lot.amended'}
    lotCancelled:
      name: lot.cancelled
      traits: [{$ref: '#/components/messageTraits/event'}]
      payload: {$ref: '../event/schemas/event.schema.json#/definitions/lot.cancelled'}
    lotArchived:
      name: lot.archived
      traits: [{$ref: '#/components/messageTraits/event'}]
      payload: {$ref: '../event/schemas/event.schema.json#/definitions/lot.archived'}
    resultWithdrawn:
      name: result.withdrawn
      traits: [{$ref: '#/components/messageTraits/event'}]
      payload: {$ref: '../event/schemas/event.schema.json#/definitions/result.withdrawn'}
    chipWithdrawn:
      name: chip.withdrawn
      traits: [{$ref: '#/components/messageTraits/event'}]
      payload: {$ref: '../event/schemas/event.schema.json#/definitions/chip.withdrawn'}
    lotRecalled:
      name: lot.recalled
      traits: [{$ref: '#/components/messageTraits/event'}]
      payload: {$ref: '../event/schemas/event.schema.json#/definitions/lot.recalled'}
    testClaimed:
      name: test.claimed
      traits: [{$ref: '#/components/messageTraits/event'}]
      payload: {$ref: '../event/schemas/event.schema.json#/definitions/test.claimed'}
    testExpired:
      name: test.expired
      traits: [{$ref: '#/components/messageTraits/event'}]
      payload: {$ref: '../event/schemas/event.schema.json#/definitions/test.expired'}
    testWaited:
      name: test.waited
      traits: [{$ref: '#/components/messageTraits/event'}]
      payload: {$ref: '../event/schemas/event.schema.json#/definitions/test.waited'}
    messageRefused:
      name: message.refused
      traits: [{$ref: '#/components/messageTraits/event'}]
      payload: {$ref: '../event/schemas/event.schema.json#/definitions/message.refused'}
    testRequested:
      name: test.requested
      traits: [{$ref: '#/components/messageTraits/decision'}]
      payload: {$ref: '../event/schemas/decision.schema.json#/definitions/test.requested'}
    testCancelled:
      name: test.cancelled
      traits: [{$ref: '#/components/messageTraits/decision'}]
      payload: {$ref: '../event/schemas/decision.schema.json#/definitions/test.cancelled'}
    pairDiscarded:
      name: pair.discarded
      traits: [{$ref: '#/components/messageTraits/decision'}]
      payload: {$ref: '../event/schemas/decision.schema.json#/definitions/pair.discarded'}
    groupsDiscarded:
      name: groups.discarded
      traits: [{$ref: '#/components/messageTraits/decision'}]
      payload: {$ref: '../event/schemas/decision.schema.json#/definitions/groups.discarded'}
    resultDisputed:
      name: result.disputed
      traits: [{$ref: '#/components/messageTraits/decision'}]
      payload: {$ref: '../event/schemas/decision.schema.json#/definitions/result.disputed'}
    resultContradicted:
      name: result.contradicted
      traits: [{$ref: '#/components/messageTraits/decision'}]
      payload: {$ref: '../event/schemas/decision.schema.json#/definitions/result.contradicted'}
    chipCertified:
      name: chip.certified
      traits: [{$ref: '#/components/messageTraits/decision'}]
      payload: {$ref: '../event/schemas/decision.schema.json#/definitions/chip.certified'}
    lotFailed:
      name: lot.failed
      traits: [{$ref: '#/components/messageTraits/decision'}]
      payload: {$ref: '../event/schemas/decision.schema.json#/definitions/lot.failed'}
    chipGraded:
      name: chip.graded
      traits: [{$ref: '#/components/messageTraits/decision'}]
      payload: {$ref: '../event/schemas/decision.schema.json#/definitions/chip.graded'}
    lotGraded:
      name: lot.graded
      traits: [{$ref: '#/components/messageTraits/decision'}]
      payload: {$ref: '../event/schemas/decision.schema.json#/definitions/lot.graded'}
    certificateRevoked:
      name: certificate.revoked
      traits: [{$ref: '#/components/messageTraits/decision'}]
      payload: {$ref: '../event/schemas/decision.schema.json#/definitions/certificate.revoked'}
    certificateTransferred:
      name: certificate.transferred
      traits: [{$ref: '#/components/messageTraits/decision'}]
      payload: {$ref: '../event/schemas/decision.schema.json#/definitions/certificate.transferred'}
    testAssigned:
      name: test.assigned
      traits: [{$ref: '#/components/messageTraits/decision'}]
      payload: {$ref: '../event/schemas/decision.schema.json#/definitions/test.assigned'}
    eventRejected:
      name: event.rejected
      traits: [{$ref: '#/components/messageTraits/decision'}]
      payload: {$ref: '../event/schemas/decision.schema.json#/definitions/event.rejected'}
    testOverdue:
      name: test.overdue
      traits: [{$ref: '#/components/messageTraits/decision'}]
      payload: {$ref: '../event/schemas/decision.schema.json#/definitions/test.overdue'}
