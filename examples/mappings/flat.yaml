# Flat messages on NATS whose kind is in their subject, as in the United
# Manufacturing Hub. No stream holds these subjects, so the bridge captures them.
bridges:
  - name: line1
    topic: plant.line1.>
    capture: PLANT_LINE1
    placeholders: [NOREAD, 0]
    verdicts: {good: [1], bad: [2, 3], error: [99]} # bin numbers
    rules:
      - name: work order
        when: topic endsWith ".work-order.create"
        emit:
          type: lot.opened
          lot: ${body.external_work_order_id}
          size: ${body.quantity}

      - name: scan
        when: topic endsWith ".scan"
        emit:
          type: chip.arrived
          lot: ${body.order}
          chip: ${body.serial}

      - name: result
        when: topic endsWith ".result"
        emit:
          type: test.completed
          lot: ${body.order}
          test: ${body.test}
          a: ${body.left}
          b: ${body.right}
          a_says: ${body.left_bin}
          b_says: ${body.right_bin}

      - name: the rest
        ignore: true

outputs:
  - name: jigs
    types: [test.requested]
    topic: plant.jigs.${data.slot}.load
    body:
      order: ${data.lot}
      test: ${data.test}
      left: ${data.a}
      right: ${data.b}
      seq: ${data.seq}

  - name: certificates
    # Whoever gets a certificate must learn of its end too. The highest seq of an order stands.
    types: [chip.certified, certificate.revoked, certificate.transferred, lot.failed]
    topic: plant.certificates
    body:
      what: ${body.type}
      seq: ${data.seq}
      order: ${data.lot}
      serial: ${data.chip}
