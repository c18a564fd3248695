package proctest

import (
	"fmt"
	"strings"
	"testing"
)

// NATS is one nats-server, or a cluster. Each node is a process of its own, so
// that it can die without handing anything over.
type NATS struct {
	URL   string
	Nodes []*Process // node i is the server named "n<i>"

	t        testing.TB
	commands []Command
	monitors []string
}

// StartNATS starts servers with JetStream, and waits until they are healthy.
func StartNATS(t testing.TB, nodes int) *NATS {
	t.Helper()
	program := Program(t, "github.com/nats-io/nats-server/v2")
	addresses := FreeAddresses(t, 3*nodes)
	clients, routes, monitors := addresses[:nodes], addresses[nodes:2*nodes], addresses[2*nodes:]
	n := &NATS{URL: "nats://" + strings.Join(clients, ","), t: t, monitors: monitors}
	for i := range nodes {
		folder := t.TempDir()
		settings := fmt.Sprintf("server_name: n%d\nlisten: %q\nhttp: %q\njetstream {store_dir: %q}\n", i, clients[i], monitors[i], folder)
		if nodes > 1 {
			settings += fmt.Sprintf("cluster {name: test, listen: %q, no_advertise: true, routes: [\"nats://%s\"]}\n",
				routes[i], strings.Join(routes, `", "nats://`))
		}
		n.commands = append(n.commands, Command{Path: program, Args: []string{"-c", Write(t, folder, "nats.conf", settings)}})
		n.Nodes = append(n.Nodes, n.commands[i].Start(t))
	}
	for i, node := range n.Nodes {
		node.awaitOK(monitors[i] + "/healthz")
	}
	return n
}

// Restart kills nodes if they still run, starts them on the same ports and
// folders, and waits until they have caught up.
func (n *NATS) Restart(nodes ...int) {
	n.t.Helper()
	for _, i := range nodes {
		n.Nodes[i].Kill()
		n.Nodes[i] = n.commands[i].Start(n.t)
	}
	for _, i := range nodes {
		n.Nodes[i].awaitOK(n.monitors[i] + "/healthz")
	}
}
