package config

import (
	"cmp"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

var (
	mqttTopic  = regexp.MustCompile(`^[^\pC+#$][^\pC+#]*$`)
	mqttFilter = regexp.MustCompile(`^(([^\pC+#/]*|\+)/)*([^\pC+#/]*|\+|#)$`)
	// Package regexp copies a class for each of {1,256}, which with all of \pC would take megabytes.
	mqttClient = regexp.MustCompile(`^[^\p{Cc}+#]{1,256}$`)
	amqpTarget = regexp.MustCompile(`^[^\p{Cc}]{0,255}$`)
)

var mqttProtocol = protocol{
	name: "mqtt", ports: map[string]string{"mqtt": "1883", "mqtts": "8883"}, schemes: "mqtt:// or mqtts:// (for a bridge or an output)", sessions: true,
	suffix:  func(suffix string) bool { return strings.TrimPrefix(suffix, "/") == "?version=3.1.1" },
	subject: strings.NewReplacer(".", "\x00", "*", "\x01", ">", "\x02", "/", ".", "+", "*", "#", ">").Replace,
	bus:     func(b Bus) error { return onlyLoginAndTLS(b, "MQTT") },
	home:    func(Config) error { return noLog("MQTT") },
	bridge: func(b Bridge) error {
		return cmp.Or(refuseIf(!mqttFilter.MatchString(b.Topic), "topic is %q; it must be an MQTT topic or filter such as factory/+/scan or factory/line1/#", b.Topic),
			refuseIf(strings.HasPrefix(b.Topic, "$share/") || strings.HasPrefix(b.Topic, "$queue/"),
				"topic is a shared subscription, which breaks the order of messages; give the filter alone, and instances will take turns"))
	},
	output: func(topic string) error {
		return refuseIf(!mqttTopic.MatchString(topic), "it must be an MQTT topic without wildcards or a leading $, such as jigs/${data.slot}")
	},
}

var amqpProtocol = protocol{
	name: "amqp", ports: map[string]string{"amqp": "5672", "amqps": "5671"}, schemes: "amqp:// or amqps:// (for a bridge or an output)",
	suffix: func(virtualHost string) bool {
		_, err := url.PathUnescape(virtualHost)
		return err == nil && !strings.ContainsAny(virtualHost, "?,")
	},
	subject: strings.NewReplacer(".", "\x00", "*", "\x01", ">", "\x02").Replace,
	bus:     func(b Bus) error { return onlyLoginAndTLS(b, "AMQP") },
	home:    func(Config) error { return noLog("AMQP") },
	bridge: func(b Bridge) error {
		return refuseIf(!amqpTarget.MatchString(b.Topic), "topic is %q; an AMQP address has up to 255 characters, and no control character", b.Topic)
	},
	output: func(address string) error {
		return refuseIf(!amqpTarget.MatchString(address), "an AMQP address has up to 255 characters, and no control character")
	},
}

func (c Config) validateClientID(b Bridge) error {
	if b.ClientID == "" {
		return nil
	}
	shares := func(other Bridge) bool {
		return other.Name != b.Name && other.ClientID == b.ClientID && c.sameBroker(other.Bus, b.Bus)
	}
	return cmp.Or(refuseIf(!b.Bus.protocol().sessions, "client_id is for MQTT; remove it"),
		refuseIf(!mqttClient.MatchString(b.ClientID), "client_id is %q; it may have up to 256 characters, and no wildcard or control character", b.ClientID),
		refuseIf(slices.ContainsFunc(c.Bridges, shares), "another bridge has client_id %q, so each would evict the other; give each its own", b.ClientID))
}

func onlyLoginAndTLS(b Bus, protocol string) error {
	return refuseIf(b != Bus{URL: b.URL, User: b.User, Password: b.Password, TLS: b.TLS},
		"for %s, bus takes only url, user with password, and tls", protocol)
}

func noLog(protocol string) error {
	return fmt.Errorf("bus.url: %s keeps no log, so it cannot be the service's own bus; give it as the bus of a bridge or an output", protocol)
}
