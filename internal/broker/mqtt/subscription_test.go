package mqtt

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	v5 "github.com/eclipse/paho.golang/packets"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
)

// imitate starts a broker that gives this CONNACK, and then calls answer with each packet.
func imitate(t *testing.T, ack v5.Connack, answer func(net.Conn, *v5.ControlPacket)) broker.Queue {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	var serving sync.WaitGroup
	serving.Go(func() {
		for c, err := listener.Accept(); err == nil; c, err = listener.Accept() {
			for p, err := v5.ReadPacket(c); err == nil; p, err = v5.ReadPacket(c) {
				if p.Type == v5.CONNECT {
					_, _ = ack.WriteTo(c)
				}
				answer(c, p)
			}
			c.Close()
		}
	})
	site, _ := openSite(config.Bus{URL: "mqtt://" + listener.Addr().String()}, nil)
	t.Cleanup(func() { site.Close(); listener.Close(); serving.Wait() })
	return site.(broker.Queue)
}

func subscribe(t *testing.T, q broker.Queue) (broker.Subscription, error) {
	ignore := func(bool) error { return nil }
	return q.Subscribe(t.Context(), broker.Subscriber{Topic: "t", ClientID: "c", OnAsk: ignore, OnSession: ignore})
}

// grant answers the subscription to a bridge's topic, and pings.
func grant(c net.Conn, p *v5.ControlPacket) {
	if p.Type == v5.SUBSCRIBE && p.PacketID() == subscribeID {
		_, _ = (&v5.Suback{PacketID: subscribeID, Reasons: []byte{1}, Properties: &v5.Properties{}}).WriteTo(c)
	} else if p.Type == v5.PINGREQ {
		_, _ = (&v5.Pingresp{}).WriteTo(c)
	}
}

// A broker sends what has waited in the session before it answers the subscription. On
// a slow link that can outlast any time limit, and would do so on each connection.
func TestABacklogIsReadBeforeTheSubscriptionIsAnswered(t *testing.T) {
	s, err := subscribe(t, imitate(t, v5.Connack{SessionPresent: true, Properties: &v5.Properties{}}, func(c net.Conn, p *v5.ControlPacket) {
		switch p.Type {
		case v5.CONNECT:
			_ = version5{}.publish(c, 1, &broker.SiteMessage{Topic: "t", Body: []byte("waited")})
		case v5.PUBACK:
			_, _ = (&v5.Suback{PacketID: subscribeID, Reasons: []byte{v5.SubackNotauthorized}, Properties: &v5.Properties{}}).WriteTo(c)
		}
	}))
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

func TestABrokerThatHangsUpOnItsSystemTopicsIsStillRead(t *testing.T) {
	q := imitate(t, v5.Connack{Properties: &v5.Properties{}}, func(c net.Conn, p *v5.ControlPacket) {
		if grant(c, p); p.Type == v5.SUBSCRIBE && p.PacketID() == watchID {
			c.Close()
		} else if p.Type == v5.SUBSCRIBE {
			_ = version5{}.publish(c, 1, &broker.SiteMessage{Topic: "t"})
		} else if p.Type == v5.PUBACK {
			_ = version5{}.publish(c, 2, &broker.SiteMessage{Topic: "t"})
		}
	})
	readTwo := func() error {
		s, err := subscribe(t, q)
		if err != nil {
			return err
		}
		defer s.Close()
		for i := 0; i < 2 && err == nil; i++ {
			if _, err = s.Receive(time.Minute); err == nil {
				err = s.Ack()
			}
		}
		return err
	}
	if first, second := readTwo(), readTwo(); !errors.Is(first, errClosed) || second != nil {
		t.Errorf("first %v, and then %v", first, second)
	}
}

func TestALimitOnTheSession(t *testing.T) {
	for seconds, want := range map[uint32]string{0: "ends a session with its connection", 86400: "for only 24h0m0s"} {
		q := imitate(t, v5.Connack{Properties: &v5.Properties{SessionExpiryInterval: &seconds}}, grant)
		if _, findings, err := q.CheckBridge(t.Context(), config.Bridge{Topic: "t"}); err != nil || !strings.Contains(fmt.Sprint(findings), want) {
			t.Errorf("check found %v: %v", findings, err)
		}
		s, err := subscribe(t, q)
		if err == nil {
			s.Close()
		}
		if errors.Is(err, errNoSession) != (seconds == 0) {
			t.Errorf("subscribing for %d s: %v", seconds, err)
		}
	}
}

func TestOnlyEMQXsNoSubscribersIsNotWorthARepeat(t *testing.T) {
	yes := new(byte(1))
	emqx := &v5.Properties{
		RetainAvailable: yes, WildcardSubAvailable: yes, SubIDAvailable: yes, SharedSubAvailable: yes,
		TopicAliasMaximum: new(uint16(65535)), MaximumPacketSize: new(uint32(1 << 20)),
	}
	for _, properties := range []*v5.Properties{emqx, {TopicAliasMaximum: new(uint16(10))}} {
		var published atomic.Int32
		err := imitate(t, v5.Connack{Properties: properties}, func(c net.Conn, p *v5.ControlPacket) {
			if p.Type == v5.PUBLISH {
				published.Add(1)
				_, _ = (&v5.Puback{PacketID: p.PacketID(), ReasonCode: v5.PubackNoMatchingSubscribers, Properties: &v5.Properties{}}).WriteTo(c)
			}
		}).Send(t.Context(), []broker.SiteMessage{{Topic: "t"}})
		if err == nil || errors.Is(err, broker.ErrUndeliverable) != (properties == emqx) || published.Load() != 1 {
			t.Errorf("after %d messages: %v", published.Load(), err)
		}
	}
}
