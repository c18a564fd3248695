package demo

import (
	"net"
	"testing"
)

func TestThePortsOfAKilledServiceAreHeld(t *testing.T) {
	// bind takes an address and gives it up again.
	bind := func(address string) (string, error) {
		l, err := net.Listen("tcp", address)
		if err != nil {
			return "", err
		}
		return l.Addr().String(), l.Close()
	}
	var s service
	for _, address := range []*string{&s.broker, &s.http} {
		var err error
		if *address, err = bind("127.0.0.1:0"); err != nil {
			t.Fatal(err)
		}
	}
	release := s.holdPorts()
	for _, address := range []string{s.broker, s.http} {
		if _, err := bind(address); err == nil {
			t.Errorf("%s is free while the service is away", address)
		}
	}
	release()
	for _, address := range []string{s.broker, s.http} {
		if _, err := bind(address); err != nil {
			t.Errorf("the service cannot start again: %v", err)
		}
	}
}
