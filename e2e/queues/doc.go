// Package queues tests bridges and outputs on MQTT and AMQP, against Mosquitto and
// RabbitMQ and with other people's clients. `bash .ci/run queues` installs those, and
// scripts/check-artemis runs the tests on Artemis.
// With Go alone it runs only against nats-server's MQTT listener, as a 3.1.1 broker.
package queues
