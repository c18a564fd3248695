# IPC-CFX on RabbitMQ, with each work order as a lot. CFX has no message for two
# chips that test each other, so Site.PairTested and Site.TestPair are the
# site's own, in CFX's envelope.
#
# The machines publish to /exchange/cfx. Declare that and the two queues first:
#   rabbitmqctl import_definitions examples/mappings/cfx-queues.json
# From RabbitMQ 4 on, write /queues/ for /amq/queue/, and /exchanges/ for /exchange/.
bridges:
  - name: cfx
    bus: amqp://guest:guest@127.0.0.1:5672
    topic: /amq/queue/streamer.cfx
    placeholders: [NOREAD, UNKNOWN]
    verdicts:
      good: [Passed]
      bad: [Failed]
      error: [Error, Aborted, Skipped]
    rules:
      - name: work orders
        when: body.MessageName == "CFX.InformationSystem.WorkOrderManagement.WorkOrdersCreated"
        each: body.MessageBody.NewOrders
        emit:
          type: lot.opened
          lot: ${item.WorkOrderIdentifier.WorkOrderId}
          size: ${item.Quantity}

      # The later change must have the higher revision, so the envelope's time serves as one.
      - name: quantity changed
        when: body.MessageName == "CFX.InformationSystem.WorkOrderManagement.WorkOrderQuantityUpdated"
        emit:
          type: lot.amended
          lot: ${body.MessageBody.WorkOrderIdentifier.WorkOrderId}
          size: ${body.MessageBody.NewQuantity}
          revision: ${unixMilli(body.TimeStamp)}

      # UnitsArrived names no lot: it belongs to what its station last started.
      - name: work started
        when: body.MessageName == "CFX.Production.WorkStarted"
        remember:
          key: ${body.Source}
          value: ${body.MessageBody.WorkOrderIdentifier.WorkOrderId}

      # The units on a carrier share its identifier.
      - name: units arrived
        when: body.MessageName == "CFX.Production.UnitsArrived"
        each: body.MessageBody.Units
        emit:
          type: chip.arrived
          lot: ${recall(body.Source)}
          chip: ${item.UnitIdentifier}/${item.PositionNumber}

      - name: pair tested
        when: body.MessageName == "Site.PairTested"
        emit:
          type: test.completed
          lot: ${body.MessageBody.WorkOrderId}
          a: ${body.MessageBody.Sockets[0].Unit}
          b: ${body.MessageBody.Sockets[1].Unit}
          a_says: ${body.MessageBody.Sockets[0].ResultForPeer}
          b_says: ${body.MessageBody.Sockets[1].ResultForPeer}
          test: ${body.MessageBody.Test}
          attempt: ${body.MessageBody.Attempt}
          jig: ${body.Source}

      # That includes UnitsTested: a tester's verdict is not a chip's.
      - name: other CFX messages
        when: body.MessageName startsWith "CFX."
        ignore: true

outputs:
  - name: jigs
    types: [test.requested]
    bus: amqp://guest:guest@127.0.0.1:5672
    topic: /amq/queue/jig-requests
    body:
      MessageName: Site.TestPair
      Version: "1.7"
      # The CFX SDK drops a message whose id is no GUID. A request that is sent again has the same.
      UniqueID: ${uuid(body.source + "/" + body.id)}
      TimeStamp: ${body.time}
      Source: BCE.Streamer
      Target: Jig${data.slot}
      MessageBody:
        WorkOrderId: ${data.lot}
        Units: ["${data.a}", "${data.b}"]
        Test: ${data.test}
        Attempt: ${data.attempt}
        Sequence: ${data.seq}

  - name: mes
    types: [chip.certified, lot.failed, certificate.revoked]
    webhook:
      url: http://127.0.0.1:9000/certificates
      secret: change-me # or {file: /run/secrets/webhook}, or {env: WEBHOOK_SECRET}
