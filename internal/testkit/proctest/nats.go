package proctest

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

var natsServer = sync.OnceValues(func() (string, error) {
	return build("github.com/nats-io/nats-server/v2", "nats-server")
})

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
	program, err := natsServer()
	if err != nil {
		t.Fatal(err)
	}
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
		file := filepath.Join(folder, "nats.conf")
		if err := os.WriteFile(file, []byte(settings), 0o600); err != nil {
			t.Fatal(err)
		}
		n.commands = append(n.commands, Command{Path: program, Args: []string{"-c", file}})
		n.Nodes = append(n.Nodes, n.commands[i].Start(t))
	}
	for i := range nodes {
		n.waitHealthy(i)
	}
	return n
}

// Restart kills a node if it still runs, starts it on the same ports and
// folder, and waits until it has caught up.
func (n *NATS) Restart(node int) {
	n.t.Helper()
	n.Nodes[node].Kill()
	n.Nodes[node] = n.commands[node].Start(n.t)
	n.waitHealthy(node)
}

func (n *NATS) waitHealthy(node int) {
	n.t.Helper()
	client := http.Client{Timeout: 30 * time.Second}
	n.Nodes[node].while(func() error {
		response, err := client.Get("http://" + n.monitors[node] + "/healthz")
		if err != nil {
			return err
		}
		response.Body.Close()
		if response.StatusCode != http.StatusOK {
			return fmt.Errorf("server n%d: %s", node, response.Status)
		}
		return nil
	})
}
