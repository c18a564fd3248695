// Command jig-go is a test jig on NATS JetStream. Any number of them share the requests as a
// work queue. Give the service a `reissue`, for the test of a jig that dies.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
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
func test(request event.Decision, jig string) event.Event {
	result := event.Event{Type: event.TestCompleted, Lot: request.Lot, Test: request.Test, A: request.A, B: request.B, Jig: jig}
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

// maxSeen bounds the requests that are remembered. Answering a repeat of a
// forgotten one wastes a test, and does no other harm.
const maxSeen = 10_000

func serve(ctx context.Context, url, prefix, name string) error {
	conn, err := nats.Connect(url, nats.MaxReconnects(-1))
	if err != nil {
		return err
	}
	defer conn.Close()
	js, err := jetstream.New(conn)
	if err != nil {
		return err
	}
	// All jigs share one durable consumer, which gives each request to one of them.
	queue, err := js.CreateOrUpdateConsumer(ctx, strings.ToUpper(prefix)+"_OUT", jetstream.ConsumerConfig{
		Durable: "jigs", FilterSubject: prefix + ".out.test.requested.*",
	})
	if err != nil {
		return err
	}

	seen := map[string]bool{}
	for {
		// One at a time, so that no request waits here while another jig is free.
		message, err := queue.Next()
		if errors.Is(err, nats.ErrTimeout) {
			continue
		} else if err != nil {
			return err
		}
		// At once, or the broker would give a long test to a second jig.
		if err := message.Ack(); err != nil {
			return err
		}
		request, err := event.ParseDecision(message.Data())
		switch id := fmt.Sprint(request.Lot, "/", request.Seq); {
		case err != nil:
			log.Print(err)
		case seen[id]:
			fmt.Printf("lot %q: ignored a repeat of seq %d\n", request.Lot, request.Seq)
		default:
			result := test(request, name)
			fmt.Printf("lot %q: tested %q and %q\n", request.Lot, request.A, request.B)
			if _, err := js.Publish(ctx, prefix+".in.jigs", event.AppendEvent(nil, &result)); err != nil {
				return err
			}
			if len(seen) == maxSeen {
				clear(seen)
			}
			seen[id] = true
		}
	}
}

func main() {
	host, _ := os.Hostname() // The process id will do without it.
	url := flag.String("bus", nats.DefaultURL, "the NATS server")
	prefix := flag.String("prefix", "chips", "the streamer's prefix")
	name := flag.String("name", fmt.Sprint(host, "-", os.Getpid()), "this jig's name")
	flag.Parse()
	log.Fatal(serve(context.Background(), *url, *prefix, *name))
}
