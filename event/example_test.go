package event_test

import (
	"fmt"

	"example.com/bcestream/event"
)

func ExampleDecode() {
	message := `[{"type":"chip.arrived","lot":"L1","chip":1007,"size":"3"},
	             {"type":"chip.arrived","lot":"L1","chip":" "}]`
	for item := range event.Decode([]byte(message), nil) {
		if item.Rejection != nil {
			fmt.Println(item.Rejection.Reason, "-", item.Rejection.Detail)
			continue
		}
		fmt.Printf("%s\n", event.AppendEvent(nil, &item.Event))
	}
	// Output:
	// {"type":"chip.arrived","lot":"L1","chip":"1007","size":3}
	// invalid_field - chip is " "; it must be an id: text that is not empty, or an integer
}

// A jig reads a request and writes its result.
func ExampleParseDecision() {
	message := event.AppendDecision(nil,
		&event.Decision{Type: event.TestRequested, Lot: "L 1", Seq: 1, Test: 1, A: "x1", B: "x2", Attempt: 1, Slot: 1},
		event.Envelope{Source: "/streamer/chips"})
	fmt.Printf("%s\n", message)

	request, err := event.ParseDecision(message)
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Printf("%s\n", event.AppendEvent(nil, &event.Event{
		Type: event.TestCompleted, Lot: request.Lot, A: request.A, B: request.B, ASays: event.Good, BSays: event.Bad,
	}))
	// Output:
	// {"specversion":"1.0","id":"L%201/1","source":"/streamer/chips","type":"test.requested","subject":"L 1","datacontenttype":"application/json","data":{"lot":"L 1","seq":1,"test":1,"a":"x1","b":"x2","one_way":false,"attempt":1,"slot":1}}
	// {"type":"test.completed","lot":"L 1","a":"x1","b":"x2","a_says":"good","b_says":"bad"}
}
