bridges:
  - name: tester
    topic: tester
    rules:
      - when: body.SITE_NUM == "Unit"
        ignore: true
      - emit: {type: chip.arrived, lot: "${title.LOT_ID}", chip: "${body.SITE_NUM}/${body.PART_ID}", size: "${title.Total}"}
