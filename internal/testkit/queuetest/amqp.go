package queuetest

import (
	"fmt"
	"os"
	"testing"

	"example.com/bcestream/internal/testkit/proctest"
)

// installed returns the folder that an environment variable names, or skips the test.
func installed(t testing.TB, variable, remedy string) string {
	t.Helper()
	if os.Getenv(variable) == "" {
		t.Skipf("needs %s: run `%s`", variable, remedy)
	}
	return os.Getenv(variable)
}

// RabbitMQ starts Debian's, which is version 3, with the CFX example's queues and further definitions.
func RabbitMQ(t testing.TB, definitions string) *Broker {
	t.Helper()
	return rabbitMQ(t, "/usr/bin", "/usr/lib/rabbitmq/bin", definitions)
}

// RabbitMQ4 is RabbitMQ for the conda environment that STREAMERTEST_RABBITMQ4 names.
func RabbitMQ4(t testing.TB, definitions string) *Broker {
	t.Helper()
	prefix := installed(t, "STREAMERTEST_RABBITMQ4", "bash .ci/run queues")
	return rabbitMQ(t, prefix+"/bin", prefix+"/lib/rabbitmq/sbin", definitions)
}

func rabbitMQ(t testing.TB, erlang, scripts, definitions string) *Broker {
	t.Helper()
	b, port := newBroker(t)
	b.MQTTAddr = proctest.FreeAddresses(t, 1)[0]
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
mqtt.listeners.tcp.1 = %s
`, b.Addr, b.TLSAddr, b.Cert, b.Key, b.Dir, b.MQTTAddr)
	env := []string{
		"PATH=" + erlang + ":" + os.Getenv("PATH"),
		"HOME=" + b.Dir, "ERL_EPMD_ADDRESS=127.0.0.1", fmt.Sprint("ERL_EPMD_PORT=", port+2), fmt.Sprint("RABBITMQ_DIST_PORT=", port+3),
		"ERL_FLAGS=-kernel inet_dist_use_interface {127,0,0,1} -start_epmd false +sbwt none +sbwtdcpu none +sbwtdio none",
		"RABBITMQ_NODENAME=test@localhost", "RABBITMQ_MNESIA_BASE=" + b.Dir, "RABBITMQ_LOG_BASE=" + b.Dir, "RABBITMQ_LOGS=-",
		"RABBITMQ_CONFIG_FILE=" + b.Write("rabbitmq.conf", settings), "RABBITMQ_CONF_ENV_FILE=" + b.Dir + "/none",
		"RABBITMQ_ENABLED_PLUGINS_FILE=" + b.Write("plugins", "[rabbitmq_amqp1_0,rabbitmq_auth_mechanism_ssl,rabbitmq_mqtt]."),
		// With this its script becomes the broker, instead of leaving it in the background.
		"RABBITMQ_ALLOW_INPUT=1", "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS=-noinput",
	}
	proctest.Command{Path: erlang + "/epmd", Env: env}.Start(t)
	b.command, b.ready = proctest.Command{Path: scripts + "/rabbitmq-server", Env: env}, "Server startup complete"
	b.Start()
	return b
}

// Artemis starts ActiveMQ Artemis from the jars in the folder that STREAMERTEST_ARTEMIS
// names. addresses is that element of its broker.xml. It lets anyone in, and has no TLS.
func Artemis(t testing.TB, addresses string) *Broker {
	t.Helper()
	jars := installed(t, "STREAMERTEST_ARTEMIS", "scripts/check-artemis")
	b, _ := newBroker(t)
	settings := b.Write("broker.xml", fmt.Sprintf(`<configuration xmlns="urn:activemq"><core xmlns="urn:activemq:core">
<security-enabled>false</security-enabled><jmx-management-enabled>false</jmx-management-enabled>
<journal-type>NIO</journal-type><max-disk-usage>100</max-disk-usage>
<acceptors><acceptor name="amqp">tcp://%s?protocols=AMQP;amqpIdleTimeout=10000</acceptor></acceptors>
<addresses>%s</addresses>
</core></configuration>`, b.Addr, addresses))
	program := b.Write("Main.java", `class Main {
	public static void main(String[] args) throws Exception {
		new org.apache.activemq.artemis.core.server.embedded.EmbeddedActiveMQ().setConfigResourcePath(args[0]).start();
		Thread.currentThread().join();
	}
}`)
	b.command = proctest.Command{Path: "java", Args: []string{
		"-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Dartemis.instance=" + b.Dir,
		"-Dorg.slf4j.simpleLogger.log.org.apache.activemq.audit=off", "-cp", jars + "/*", program, "file:" + settings,
	}}
	b.ready = "Server is now active"
	b.Start()
	return b
}
