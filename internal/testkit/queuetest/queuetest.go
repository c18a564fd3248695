// Package queuetest starts Mosquitto, RabbitMQ or Artemis for a test, on loopback and
// in folders of their own. Without STREAMERTEST_QUEUES it skips the test.
package queuetest

import (
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"strings"
	"testing"

	"example.com/bcestream/internal/testkit/proctest"
)

// Variable names the environment variable that says that the brokers are installed.
const Variable = "STREAMERTEST_QUEUES"

// Broker is a broker's process.
type Broker struct {
	*proctest.Process
	// Addr takes plain connections. TLSAddr wants a client certificate, which is that of User.
	Addr, TLSAddr string
	MQTTAddr      string // of RabbitMQ's plugin
	Dir           string
	proctest.Certificates

	t       testing.TB
	command proctest.Command
	ready   string // what it logs once it serves
}

func newBroker(t testing.TB) (b *Broker, port int) {
	t.Helper()
	if os.Getenv(Variable) == "" {
		t.Skip("needs Mosquitto and RabbitMQ: run `bash .ci/run queues`")
	}
	port, dir := proctest.FreePorts(4), t.TempDir()
	return &Broker{t: t, Dir: dir, Addr: fmt.Sprint("127.0.0.1:", port), TLSAddr: fmt.Sprint("127.0.0.1:", port+1), Certificates: proctest.NewCertificates(t, User)}, port
}

// Start starts a broker that has been stopped or killed, and waits for it.
func (b *Broker) Start() {
	b.t.Helper()
	b.Process = b.command.Start(b.t)
	b.Await(b.ready)
}

// Write saves a file in the broker's folder, and returns its path.
func (b *Broker) Write(name, text string) string { return proctest.Write(b.t, b.Dir, name, text) }

// Shipped returns a file of the project, with Unix line ends.
func Shipped(t testing.TB, path string) string {
	text, err := os.ReadFile(filepath.Join(proctest.Root(t), path))
	proctest.Must(t, err)
	return strings.ReplaceAll(string(text), "\r", "")
}

// The login that both brokers know.
const (
	User     = "streamer"
	Password = "s3cret"
)

// Mosquitto starts one with the settings that the manual asks for. It lets in anyone
// who gives no login. Topics below secret/ are closed to all.
func Mosquitto(t testing.TB) *Broker {
	t.Helper()
	b, port := newBroker(t)
	self, err := user.Current()
	proctest.Must(t, err)
	passwords := b.Write("passwords", User+":"+Password+"\n")
	proctest.Command{Path: "mosquitto_passwd", Args: []string{"-U", passwords}}.Start(t).Expect(0)
	const access = "topic deny secret/#\ntopic readwrite #\n"
	settings := strings.NewReplacer("listener 1883", fmt.Sprintf("listener %d 127.0.0.1", port), "/mosquitto/data", b.Dir).
		Replace(Shipped(t, "deploy/compose/mqtt/mosquitto.conf"))
	settings += fmt.Sprintf("user %s\npassword_file %s\nacl_file %s\n", self.Username, passwords, b.Write("acl", access+"user "+User+"\n"+access))
	settings += fmt.Sprintf("listener %d 127.0.0.1\ncafile %s\ncertfile %[2]s\nkeyfile %s\nrequire_certificate true\n", port+1, b.Cert, b.Key)
	b.command, b.ready = proctest.Command{Path: "/usr/sbin/mosquitto", Args: []string{"-c", b.Write("mosquitto.conf", settings)}}, " running"
	b.Start()
	return b
}
