package amqp

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/Azure/go-amqp"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/jsonscan"
)

func TestWhatTheLibraryWritesReadsBack(t *testing.T) {
	encoded, err := (&amqp.Message{
		Header:                &amqp.MessageHeader{FirstAcquirer: true},
		Annotations:           amqp.Annotations{routingKey: "line1.scan", "x-other": 1},
		Properties:            &amqp.MessageProperties{MessageID: amqp.UUID{15: 1}, Subject: new("s"), CorrelationID: uint64(9), ContentType: new("t")},
		ApplicationProperties: map[string]any{"b": []byte("x"), "a": -3, "null": nil},
		Value: []any{
			true, false, nil, uint8(200), int8(-2), int16(-300), int32(-70_000), int64(math.MinInt64), uint64(math.MaxUint64), uint32(0),
			float32(0.1), 1e6, math.Inf(1), "ü\n", amqp.Symbol("s"), []byte{1}, time.UnixMilli(1500), []int32{1, -2}, []string{"a"}, []any{},
			map[any]any{7: "seven"}, map[string]any{},
		},
	}).MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	d := deliveryOf("q", encoded)
	const id = "00000000-0000-0000-0000-000000000001"
	const body = `[true,false,null,200,-2,-300,-70000,-9223372036854775808,18446744073709551615,0,0.1,1000000,NaN,"ü\n","s","AQ==",` +
		`"1970-01-01T00:00:01.5Z",[1,-2],["a"],[],{"7":"seven"},{}]`
	const headers = "[{x-routing-key line1.scan} {message-id " + id + "} {correlation-id 9} {subject s} {content-type t} {a -3} {b x}]"
	if string(d.Body) != body || fmt.Sprint(d.Headers) != headers || d.MessageID != id || d.Redelivered || d.Unreadable != "" {
		t.Errorf("got %s in %+v", d.Body, d)
	}
}

const valueSection = "\x00\x53\x77"

// bodies has what the library cannot write. "!" stands for a message that is unreadable.
var bodies = map[string]string{
	valueSection + "\x73\x00\x00\x20\xac":                                    `"€"`,
	valueSection + "\x74\xb2\x00\x00\x4b":                                    "-75e-1",
	valueSection + "\x74\x77\xf8\x96\x7f":                                    "9999999e90",
	valueSection + "\x74\x7c\x00\x00\x00":                                    "NaN",
	valueSection + "\x84\x31\xc0\x00\x00\x00\x00\x00\x07":                    "7",
	valueSection + "\x94\x30\x40" + strings.Repeat("\x00", 13) + "\x07":      "7",
	valueSection + "\xe0\x08\x02\xc0\x02\x01\x41\x02\x01\x42":                "[[true],[false]]",
	valueSection + "\xc1\x09\x02\x00\xa3\x01k\xa0\x01b\x41":                  `{"b":true}`,
	valueSection + "\xc0\x04\x02\x5f\x00\x41":                                "[NaN,true]", // a type of the future
	valueSection + "\xc0\x06\x02\xc0\x02\x05\x41\x41":                        "[NaN,true]", // a list that lacks items
	valueSection + "\xf0\x00\x00\x00\x05\xff\xff\xff\xff\x40":                "NaN",
	"\x00\x53\x75\xa0\x01a\x00\x80\x00\x00\x00\x00\x00\x00\x00\x75\xa0\x01b": "ab",
	"\x00\xa3\x10amqp:data:binary\xa0\x01a":                                  "a",
	"\x00\x53\x76\xc0\x02\x01\x41\x00\x53\x76\xc0\x02\x01\x42":               "[true,false]",
	valueSection + "\x40":                                                    "",
	valueSection + "\xa1\x09cut":                                             "!",
	"\x00\x53\x74\xc1\x02\x01\x41":                                           "!",
	"\x00\x53\x99\x45":                                                       "!",
	"{}":                                                                     "!",
}

func TestBodies(t *testing.T) {
	for encoded, want := range bodies {
		d := deliveryOf("q", []byte(encoded))
		if unreadable := want == "!"; unreadable != (d.Unreadable != "") || !unreadable && string(d.Body) != want || unreadable && string(d.Body) != encoded {
			t.Errorf("%q gives %q (%s), want %s", encoded, d.Body, d.Unreadable, want)
		}
	}
}

func TestDeepNestingSpoilsOnlyItsField(t *testing.T) {
	nested := []byte{0x45}
	for range 1000 {
		nested = append(append(binary.BigEndian.AppendUint32([]byte{0xd0}, uint32(4+len(nested))), 0, 0, 0, 1), nested...)
	}
	body := deliveryOf("q", append([]byte(valueSection), nested...)).Body
	if valid, _ := jsonscan.Check(body); !valid {
		t.Errorf("a bridge cannot read %s", body)
	}
}

func FuzzAnyBytesAreADelivery(f *testing.F) {
	for encoded := range bodies {
		f.Add([]byte(encoded))
	}
	f.Fuzz(func(t *testing.T, encoded []byte) {
		parseFrame(encoded)
		if d := deliveryOf("q", encoded); len(d.Body) > 16*len(encoded) {
			t.Errorf("%d bytes have become %d", len(encoded), len(d.Body))
		}
	})
}

func TestTheTapKeepsOnlyTheBeginningOfALongMessage(t *testing.T) {
	transfer := func(more byte, payload []byte) []byte {
		return withSize(append([]byte{0, 0, 0, 0, 2, 0, 0, 0, 0, 0x53, frameTransfer, codeList8, 7, 6, 0x43, 0x43, 0x40, 0x43, codeFalse, more}, payload...))
	}
	ours, theirs := net.Pipe()
	go func() {
		defer theirs.Close()
		for range 100 {
			_, _ = theirs.Write(transfer(codeTrue, make([]byte, 60_000)))
		}
		_, _ = theirs.Write(append(transfer(codeFalse, []byte("end")), transfer(codeFalse, []byte("next"))...))
	}()
	read, err := io.ReadAll(newTap(ours))
	if err != nil || len(read) < event.MaxMessageBytes || len(read) > maxEncodedBytes+102*32 || bytes.Contains(read, []byte("end")) ||
		!bytes.HasSuffix(read, []byte("\x00\x53\x75\xb0\x00\x00\x00\x04next")) {
		t.Errorf("read %d bytes: %v", len(read), err)
	}
}

// describedKey is a map whose key is a described binary. The client library panics if it decodes one.
const describedKey = "\xc1\x09\x02\x00\xa3\x01k\xa0\x01b\x41"

func TestADescribedKeyNeverReachesTheLibrary(t *testing.T) {
	frame := func(descriptor byte, payload string, fields ...string) []byte {
		list := strings.Join(fields, "")
		return withSize(append([]byte{0, 0, 0, 0, 2, 0, 0, 0, 0, 0x53, descriptor, codeList8, byte(len(list) + 1), byte(len(fields))}, list+payload...))
	}
	brokerSends := func(frames ...[]byte) *tap {
		ours, theirs := net.Pipe()
		t.Cleanup(func() { theirs.Close() })
		go func() { _, _ = io.Copy(io.Discard, theirs) }()
		go func() { _, _ = theirs.Write(bytes.Join(frames, nil)) }()
		return newTap(ours)
	}

	transfer, err := brokerSends(frame(frameTransfer, valueSection+describedKey, "\x43")).readFrame()
	_, _, payload := parseFrame(transfer)
	var m amqp.Message
	if err = errors.Join(err, m.UnmarshalBinary(payload)); err != nil || string(deliveryOf("q", m.GetData()).Body) != `{"b":true}` {
		t.Errorf("in a message: %q, %v", m.Data, err)
	}

	const frameOpen, null = 0x10, "\x40"
	const errorList = "\x00\x53\x1d\xc0\x10\x03\xa3\x01c" + null + describedKey
	for _, last := range [][]byte{
		frame(frameOpen, "", "\xa1\x01c", null, null, null, null, null, null, null, null, "\xc1\x0f\x02\xa3\x01p"+describedKey),
		frame(0x18, "", errorList), // close
	} {
		_, err := amqp.NewConn(t.Context(), brokerSends([]byte("AMQP\x00\x01\x00\x00"), last), nil)
		if err == nil || !strings.Contains(err.Error(), "described key") {
			t.Errorf("in the broker's own frame: %v", err)
		}
	}
}
