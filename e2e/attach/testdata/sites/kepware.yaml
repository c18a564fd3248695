bridges:
  - name: kep
    topic: iotgateway
    rules:
      - name: tags
        each: body.values
        rules:
          - name: order
            when: item.id == "L1.Order"
            remember: {key: order, value: "${item.q ? item.v : nil}"}
          - name: serial
            when: item.id == "L1.Serial" && item.q
            emit: {type: chip.arrived, lot: '${recall("order")}', chip: "${item.v}"}
          - ignore: true
