package config

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

var (
	mqttTopic  = syntax{regexp.MustCompile(`^[^\pC+#$][^\pC+#]*$`), "it must be an MQTT topic without wildcards or a leading $, such as jigs/${data.slot}"}
	mqttFilter = syntax{regexp.MustCompile(`^(([^\pC+#/]*|\+)/)*([^\pC+#/]*|\+|#)$`), "it must be an MQTT topic or filter such as factory/+/scan or factory/line1/#"}
	// Package regexp copies a class for each of {1,256}, which with all of \pC would take megabytes.
	mqttClient = regexp.MustCompile(`^[^\p{Cc}+#]{1,256}$`)
	amqpTarget = syntax{regexp.MustCompile(`^[^\p{Cc}]{0,255}$`), "an AMQP address has up to 255 characters, and no control character"}
)

var mqttProtocol = protocol{
	name: "mqtt", ports: map[string]string{"mqtt": "1883", "mqtts": "8883"}, schemes: "mqtt:// or mqtts:// (for a bridge or an output)", sessions: true,
	suffix:  func(suffix string) bool { return strings.TrimPrefix(suffix, "/") == "?version=3.1.1" },
	subject: strings.NewReplacer(".", "\x00", "*", "\x01", ">", "\x02", "/", ".", "+", "*", "#", ">"),
	filter:  mqttFilter, topic: mqttTopic, bus: onlyLoginAndTLS,
}

var amqpProtocol = protocol{
	name: "amqp", ports: map[string]string{"amqp": "5672", "amqps": "5671"}, schemes: "amqp:// or amqps:// (for a bridge or an output)",
	suffix: func(virtualHost string) bool {
		_, err := url.PathUnescape(virtualHost)
		return err == nil && !strings.ContainsAny(virtualHost, "?,")
	},
	subject: strings.NewReplacer(".", "\x00", "*", "\x01", ">", "\x02"),
	filter:  amqpTarget, topic: amqpTarget, bus: onlyLoginAndTLS,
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

func onlyLoginAndTLS(b Bus) error {
	return refuseIf(b != Bus{URL: b.URL, User: b.User, Password: b.Password, TLS: b.TLS},
		"for MQTT and AMQP, bus takes only url, user with password, and tls")
}
