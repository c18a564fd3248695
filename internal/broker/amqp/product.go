package amqp

import (
	"fmt"
	"slices"
	"strings"
)

// product is what a broker says that it is. The standard leaves addresses to the
// broker, and several of RabbitMQ's forms lose messages while reporting success.
type product struct{ name, version string }

func productOf(properties map[string]any) (p product) {
	p.name, _ = properties["product"].(string)
	p.version, _ = properties["version"].(string)
	return p
}

func (p product) String() string {
	if p.name == "" {
		return "the broker"
	}
	return p.name + " " + p.version
}

func (p product) isRabbitMQ() bool { return p.name == "RabbitMQ" }

func (p product) isRabbitMQ3() bool { return p.isRabbitMQ() && strings.HasPrefix(p.version, "3.") }

// acceptsUnroutable reports whether the broker accepts a message that reaches no queue.
func (p product) acceptsUnroutable() bool { return p.isRabbitMQ3() }

func startsWith(address string, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(address, prefix) })
}

func namesQueue(address string) bool { return startsWith(address, "/amq/queue/", "/queues/") }

func (p product) queueForm() string {
	if p.isRabbitMQ3() {
		return "/amq/queue/NAME"
	}
	return "/queues/NAME"
}

// checkSource refuses an address for which RabbitMQ would make up a queue. Such a
// queue is lost when its reader leaves, or when the broker restarts.
func (p product) checkSource(address string) error {
	if p.isRabbitMQ() && !namesQueue(address) {
		return fmt.Errorf("%s would lose messages for %s while the bridge is away or when it restarts; "+
			"declare a durable queue, bind it, and read %s", p, address, p.queueForm())
	}
	return nil
}

// checkTarget refuses an address for which RabbitMQ would make up a queue.
func (p product) checkTarget(address string) error {
	if p.isRabbitMQ() && !namesQueue(address) && !startsWith(address, "/exchange/", "/exchanges/", "/topic/") {
		return fmt.Errorf("%s would create a queue for %s and lose it at a restart; declare a durable queue and write to %s, or to an exchange",
			p, address, p.queueForm())
	}
	return nil
}

// target keeps a value's encoded dots from splitting a routing key into more words.
// RabbitMQ 4 decodes this form of address.
func (p product) target(address string) string {
	if p.isRabbitMQ() && strings.HasPrefix(address, "/exchanges/") {
		return strings.ReplaceAll(address, "%2E", "%252E")
	}
	return address
}
