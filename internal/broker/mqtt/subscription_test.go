package mqtt

import (
	"net"
	"testing"
	"time"

	v5 "github.com/eclipse/paho.golang/packets"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
)

// A broker sends what has waited in the session before it answers the subscription. On
// a slow link that can outlast any time limit, and would do so on each connection.
func TestABacklogIsReadBeforeTheSubscriptionIsAnswered(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	go func() {
		c, err := listener.Accept()
		if err != nil {
			return
		}
		defer c.Close()
		for p, err := v5.ReadPacket(c); err == nil; p, err = v5.ReadPacket(c) {
			switch p.Type {
			case v5.CONNECT:
				_, _ = (&v5.Connack{SessionPresent: true, Properties: &v5.Properties{}}).WriteTo(c)
				_ = version5{}.publish(c, 1, &broker.SiteMessage{Topic: "t", Body: []byte("waited")})
			case v5.PUBACK:
				_, _ = (&v5.Suback{PacketID: subscribeID, Reasons: []byte{v5.SubackNotauthorized}, Properties: &v5.Properties{}}).WriteTo(c)
			}
		}
	}()

	site, _ := openSite(config.Bus{URL: "mqtt://" + listener.Addr().String()}, nil)
	ignore := func(bool) error { return nil }
	s, err := site.(broker.Queue).Subscribe(t.Context(), broker.Subscriber{Topic: "t", ClientID: "c", OnAsk: ignore, OnSession: ignore})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	if got, err := s.Receive(time.Minute); err != nil || len(got) != 1 || s.Ack() != nil {
		t.Fatal(got, err)
	}
	if _, err := s.Receive(time.Minute); err == nil {
		t.Error("the late refusal went unnoticed")
	}
}
