package config

import (
	"strings"
	"testing"
)

func TestMQTTAndAMQPSettings(t *testing.T) {
	const reads = "bridges: {name: in, bus: 'mqtt://a', topic: v1.0/+/x/#}\noutputs: {name: out, bus: 'mqtt://a:1883?version=3.1.1', topic: "
	const session = "bridges: [{name: a, bus: 'mqtt://a', topic: a, client_id: c}, "
	for text, want := range map[string]string{
		"bridges: {name: b, bus: 'mqtts://u:p@a,b:1/?version=3.1.1', topic: '#', client_id: c}": "",
		"bridges: {name: b, bus: 'amqp://u:p@a,b/%2F', topic: /queues/q}":                       "",
		reads + "'v1/0/${data.lot}/x/y'}":                                                       "",
		reads + "'v1.0/${data.lot}/x/y'}":                                                       "could cause another",
		"bus: mqtt://a":                                                                         "keeps no log",
		"bus: file:///a":                                                                        "keeps no log",
		"bridges: {name: b, bus: 'file:///C:/a,b@c', topic: '*/[a-z]*.csv'}":                    "",
		"bridges: {name: b, bus: 'file:///C:/a', topic: '../*.csv'}":                            "below the folder",
		"bridges: {name: b, bus: 'file:///C:/a', topic: '**/*.csv'}":                            "has no **",
		"bridges: {name: b, bus: 'file:///C:/a', topic: '[a'}":                                  "a pattern has",
		"bridges: {name: b, bus: 'file://', topic: a}":                                          "whole path",
		"outputs: {name: o, bus: 'file:///C:/a', topic: a}":                                     "only read",
		"bus: amqp://a": "keeps no log",
		"bridges: {name: b, bus: 'mqtt://a', topic: 'a/#/b'}":                "MQTT topic or filter",
		"bridges: {name: b, bus: 'mqtt://a', topic: a+}":                     "MQTT topic or filter",
		"bridges: {name: b, bus: 'mqtt://a', topic: $share/g/a}":             "shared subscription",
		"bridges: {name: b, bus: 'mqtt://a?version=4', topic: a}":            "not host:port",
		"bridges: {name: b, bus: 'mqtt://token@a', topic: a}":                "takes only url",
		"bridges: {name: b, bus: 'amqp://a', topic: a, client_id: c}":        "is for MQTT",
		"bridges: {name: b, bus: http, client_id: c}":                        "is for MQTT",
		"bridges: {name: b, bus: 'mqtt://a', topic: a, client_id: c+}":       "no wildcard",
		session + "{name: b, bus: 'mqtt://a:1883', topic: b, client_id: c}]": "would evict",
		session + "{name: b, bus: 'mqtt://b', topic: b, client_id: c}]":      "",
		"bridges: {name: b, bus: 'amqp://a', topic: a, capture: C}":          "is for NATS",
		"outputs: {name: o, bus: 'mqtt://a', topic: 'a/+/${data.lot}'}":      "without wildcards",
	} {
		c, err := Load(saved(t, text), nil)
		if err == nil {
			err = c.Validate()
		}
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
