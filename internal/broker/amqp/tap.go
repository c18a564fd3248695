package amqp

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/retry"
)

// The descriptors of the frames that the tap looks into.
const (
	frameAttach   = 0x12
	frameFlow     = 0x13
	frameTransfer = 0x14
)

const (
	frameHeaderBytes = 8
	// maxFrameBytes is well above the 64 KiB that the client library announces.
	maxFrameBytes = 1 << 20
	// maxEncodedBytes is how much is kept of a message. One that long is rejected as too large.
	maxEncodedBytes = event.MaxMessageBytes + 64<<10
)

// tap stands between the client library and the socket, for two things that the library
// lacks. It wraps each part of a received message in a data section, so that the library
// hands over the message's bytes without decoding them. And it asks the broker how many
// messages wait. A session must have at most one link that receives.
type tap struct {
	net.Conn
	// waiting has the latest sign of whether the broker holds messages for us.
	waiting chan bool
	// granted is signalled when a flow is written.
	granted chan struct{}

	in      *bufio.Reader
	unread  []byte         // of the frame in hand
	partial map[uint16]int // by channel: the bytes so far of a message that has more to come

	writing sync.Mutex
	// The latest flow on the channel that had the first one, which is the subscription's:
	// the session's four fields, and the link's handle, delivery count and credit.
	channel *uint16
	flow    [7]uint32
}

func newTap(socket net.Conn) *tap {
	return &tap{
		Conn: socket, waiting: make(chan bool, 1), granted: make(chan struct{}, 1),
		in: bufio.NewReaderSize(socket, 32<<10), partial: map[uint16]int{},
	}
}

// parseFrame gives a descriptor of zero for a protocol header, a heartbeat or a broken frame.
func parseFrame(frame []byte) (descriptor uint64, f fields, payload []byte) {
	if len(frame) <= frameHeaderBytes || 4*int(frame[4]) > len(frame) {
		return 0, nil, nil
	}
	performative, payload, ok := cut(frame[4*int(frame[4]):])
	if f, whole := performative.items(); ok && whole {
		return performative.descriptor, f, payload
	}
	return 0, nil, nil
}

func channelOf(frame []byte) uint16 { return binary.BigEndian.Uint16(frame[6:]) }

func withSize(frame []byte) []byte {
	binary.BigEndian.PutUint32(frame, uint32(len(frame)))
	return frame
}

func (t *tap) Read(p []byte) (n int, err error) {
	if len(t.unread) == 0 {
		if t.unread, err = t.readFrame(); err != nil {
			return 0, err
		}
	}
	n = copy(p, t.unread)
	t.unread = t.unread[n:]
	return n, nil
}

func (t *tap) readFrame() ([]byte, error) {
	header, err := t.in.Peek(frameHeaderBytes)
	if err != nil {
		return nil, err
	}
	size := binary.BigEndian.Uint32(header)
	if bytes.HasPrefix(header, []byte("AMQP")) {
		size = frameHeaderBytes
	} else if size < frameHeaderBytes || size > maxFrameBytes {
		return nil, fmt.Errorf("the server sent %q, which begins no AMQP frame", header)
	}
	frame := make([]byte, size)
	if _, err := io.ReadFull(t.in, frame); err != nil {
		return nil, err
	}
	descriptor, f, payload := parseFrame(frame)
	if slices.ContainsFunc(f, value.hasDescribedKey) {
		return nil, errors.New("the server sent a frame in which a map has a described key")
	}
	switch descriptor {
	case frameAttach:
		describeOffset(frame)
	case frameFlow:
		if handle, available := f.at(4), f.at(7); !handle.isNull() {
			t.report(available.unsigned() > 0)
		}
	case frameTransfer:
		t.report(true)
		more, aborted := f.at(5).isTrue(), f.at(9).isTrue()
		return t.wrap(frame[:len(frame)-len(payload)], payload, more && !aborted), nil
	}
	return frame, nil
}

// wrap returns a transfer frame whose payload is a data section, and drops what a
// message has beyond maxEncodedBytes.
func (t *tap) wrap(head, payload []byte, more bool) []byte {
	channel := channelOf(head)
	payload = payload[:min(len(payload), maxEncodedBytes-t.partial[channel])]
	if t.partial[channel] += len(payload); !more {
		delete(t.partial, channel)
	}
	if len(payload) == 0 {
		return withSize(head)
	}
	section := binary.BigEndian.AppendUint32([]byte{0, 0x53, sectionData, codeBinary32}, uint32(len(payload)))
	return withSize(slices.Concat(head, section, payload))
}

// report is for the goroutine that reads, so the channel has room once it is emptied.
func (t *tap) report(waiting bool) {
	forget(t.waiting)
	t.waiting <- waiting
}

// forget drops a sign that has not been taken.
func forget[T bool | struct{}](signs <-chan T) {
	select {
	case <-signs:
	default:
	}
}

// Write takes one whole frame, which is how the client library writes.
func (t *tap) Write(frame []byte) (int, error) {
	t.writing.Lock()
	defer t.writing.Unlock()
	switch descriptor, f, _ := parseFrame(frame); descriptor {
	case frameAttach:
		frame = undescribeOffset(frame)
	case frameFlow:
		if retry.Wake(t.granted); t.channel == nil {
			t.channel = new(channelOf(frame))
		}
		for i := range t.flow {
			if *t.channel == channelOf(frame) && !f.at(i).isNull() { // A flow for the session alone leaves the link's fields out.
				t.flow[i] = uint32(f.at(i).unsigned())
			}
		}
	}
	return t.Conn.Write(frame)
}

// askAvailable repeats the latest flow, and asks for the broker's in return. A flow
// states limits rather than increments, so repeating it grants nothing.
func (t *tap) askAvailable() error {
	t.writing.Lock()
	defer t.writing.Unlock()
	if t.channel == nil {
		return errors.New("no credit has been granted")
	}
	list := []byte{byte(len(t.flow) + 3)}
	for _, field := range t.flow {
		list = binary.BigEndian.AppendUint32(append(list, codeUint), field)
	}
	list = append(list, codeNull, codeFalse, codeTrue) // available, drain, echo
	frame := binary.BigEndian.AppendUint16([]byte{0, 0, 0, 0, frameHeaderBytes / 4, 0}, *t.channel)
	frame = append(append(frame, 0, 0x53, frameFlow, codeList8, byte(len(list))), list...)
	if err := t.SetWriteDeadline(time.Now().Add(answerTime)); err != nil {
		return err
	}
	_, err := t.Conn.Write(withSize(frame))
	return err
}
