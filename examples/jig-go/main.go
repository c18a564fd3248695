// Command jig-go is a test jig on NATS JetStream.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/event"
)

// ask returns one chip's verdict on another, or an error if a socket is empty
// or badly seated. Put your hardware here. This stand-in takes chips named
// bad... for bad ones, which always lie.
func ask(tester, tested string) (event.Verdict, error) {
	if strings.HasPrefix(tester, "bad") == strings.HasPrefix(tested, "bad") {
		return event.Good, nil
	}
	return event.Bad, nil
}

// test names the request's test in its answer. That tells a new result from a
// redelivery, when a pair is asked for again after a correction.
func test(request event.Decision) event.Event {
	result := event.Event{Type: event.TestCompleted, Lot: request.Lot, Test: request.Test, A: request.A, B: request.B}
	var err error
	if result.ASays, err = ask(request.A, request.B); err == nil && !request.OneWay {
		result.BSays, err = ask(request.B, request.A)
	}
	if err != nil {
		// No verdict is never "bad": the streamer asks again.
		result.Type, result.Attempt, result.Reason = event.TestFailed, request.Attempt, err.Error()
	}
	return result
}

// maxLots bounds the lots whose seq is kept. Answering a repeat of a forgotten
// lot wastes a test, and does no other harm.
const maxLots = 10_000

func serve(ctx context.Context, url, prefix string, slot int) error {
	conn, err := nats.Connect(url, nats.MaxReconnects(-1))
	if err != nil {
		return err
	}
	defer conn.Close()
	js, err := jetstream.New(conn)
	if err != nil {
		return err
	}
	// A durable consumer keeps the jig's place while it is off. One request at a
	// time keeps them in order even when one is delivered again.
	name := fmt.Sprint("jig-", slot)
	consumer, err := js.CreateOrUpdateConsumer(ctx, strings.ToUpper(prefix)+"_OUT", jetstream.ConsumerConfig{
		Durable: name, FilterSubject: prefix + ".out.test.requested.*", MaxAckPending: 1,
	})
	if err != nil {
		return err
	}
	requests, err := consumer.Messages(jetstream.WithMessagesErrOnMissingHeartbeat(false))
	if err != nil {
		return err
	}
	defer requests.Stop()

	lastSeq := map[string]uint64{}
	for {
		message, err := requests.Next()
		if err != nil {
			return err
		}
		switch request, err := event.ParseDecision(message.Data()); {
		case err != nil:
			log.Print(err)
		case request.Slot != slot:
		case request.Seq <= lastSeq[request.Lot]:
			// A lot's decisions first appear in seq order.
			fmt.Printf("lot %q: ignored a repeat of seq %d\n", request.Lot, request.Seq)
		default:
			result := test(request)
			fmt.Printf("lot %q: tested %q and %q\n", request.Lot, request.A, request.B)
			if _, err := js.Publish(ctx, prefix+".in."+name, event.AppendEvent(nil, &result)); err != nil {
				return err
			}
			if len(lastSeq) == maxLots {
				clear(lastSeq)
			}
			lastSeq[request.Lot] = request.Seq
		}
		// Only now: a jig that dies before this is given the request again.
		if err := message.Ack(); err != nil {
			return err
		}
	}
}

func main() {
	url := flag.String("bus", nats.DefaultURL, "the NATS server")
	prefix := flag.String("prefix", "chips", "the streamer's prefix")
	slot := flag.Int("slot", 1, "which of a lot's jigs this is")
	flag.Parse()
	log.Fatal(serve(context.Background(), *url, *prefix, *slot))
}
