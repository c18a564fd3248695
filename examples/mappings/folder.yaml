# Testers that can only write files: tables as CSV or .xlsx in one folder, and
# reports as XML in another. The folders are only read.
bridges:
  - name: tables
    bus: file:///srv/testers/tables
    topic: "*.*"
    placeholders: [NOREAD]
    verdicts: {good: [1], bad: [2, 3], error: [99]} # bin numbers
    rules:
      - name: result
        when: body.Left != nil
        emit:
          type: test.completed
          lot: ${body.Order}
          test: ${body.Test}
          a: ${body.Left}
          b: ${body.Right}
          a_says: ${body.LeftBin}
          b_says: ${body.RightBin}

      - name: scan
        emit:
          type: chip.arrived
          lot: ${body.Order}
          chip: ${body.Serial}
          size: ${body.Quantity}

  # <Report order="W7" quantity="3">
  #   <Unit serial="007"/> <Unit serial="008"/>
  #   <Pair test="1"><Socket serial="007" bin="1"/><Socket serial="008" bin="1"/></Pair>
  # </Report>
  - name: reports
    bus: file:///srv/testers/reports
    topic: "*.xml"
    verdicts: {good: [1], bad: [2, 3], error: [99]}
    rules:
      - name: report
        each: xpath("/Report/*")
        rules:
          - name: scan
            when: xpath("name()") == "Unit"
            emit:
              type: chip.arrived
              lot: ${xpath("/Report/@order")}
              chip: ${xpath("@serial")}
              size: ${xpath("/Report/@quantity")}

          - name: result
            when: xpath("name()") == "Pair"
            emit:
              type: test.completed
              lot: ${xpath("/Report/@order")}
              test: ${xpath("@test")}
              a: ${xpath("Socket[1]/@serial")}
              b: ${xpath("Socket[2]/@serial")}
              a_says: ${xpath("Socket[1]/@bin")}
              b_says: ${xpath("Socket[2]/@bin")}
