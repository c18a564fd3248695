// Package queuetest starts Debian's Mosquitto and RabbitMQ for a test, on loopback and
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

// RabbitMQ starts one with the CFX example's queues, and further definitions. It takes
// half a minute.
func RabbitMQ(t testing.TB, definitions string) *Broker {
	t.Helper()
	b, port := newBroker(t)
	b.Write("definitions/1.json", Shipped(t, "examples/mappings/cfx-queues.json"))
	b.Write("definitions/2.json", definitions)
	settings := fmt.Sprintf(`listeners.tcp.1 = %s
listeners.ssl.1 = %s
ssl_options.cacertfile = %s
ssl_options.certfile = %[3]s
ssl_options.keyfile = %s
ssl_options.verify = verify_peer
ssl_options.fail_if_no_peer_cert = true
ssl_cert_login_from = common_name
auth_mechanisms.1 = PLAIN
auth_mechanisms.2 = EXTERNAL
load_definitions = %s/definitions
heartbeat = 2
`, b.Addr, b.TLSAddr, b.Cert, b.Key, b.Dir)
	env := []string{
		"HOME=" + b.Dir, "ERL_EPMD_ADDRESS=127.0.0.1", fmt.Sprint("ERL_EPMD_PORT=", port+2), fmt.Sprint("RABBITMQ_DIST_PORT=", port+3),
		"ERL_FLAGS=-kernel inet_dist_use_interface {127,0,0,1} -start_epmd false +sbwt none +sbwtdcpu none +sbwtdio none",
		"RABBITMQ_NODENAME=test@localhost", "RABBITMQ_MNESIA_BASE=" + b.Dir, "RABBITMQ_LOG_BASE=" + b.Dir, "RABBITMQ_LOGS=-",
		"RABBITMQ_CONFIG_FILE=" + b.Write("rabbitmq.conf", settings), "RABBITMQ_CONF_ENV_FILE=" + b.Dir + "/none",
		"RABBITMQ_ENABLED_PLUGINS_FILE=" + b.Write("plugins", "[rabbitmq_amqp1_0,rabbitmq_auth_mechanism_ssl]."),
		// With this its script becomes the broker, instead of leaving it in the background.
		"RABBITMQ_ALLOW_INPUT=1", "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS=-noinput",
	}
	proctest.Command{Path: "epmd", Env: env}.Start(t)
	b.command, b.ready = proctest.Command{Path: "/usr/lib/rabbitmq/bin/rabbitmq-server", Env: env}, "Server startup complete"
	b.Start()
	return b
}
