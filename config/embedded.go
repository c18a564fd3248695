package config

import "errors"

// Embedded secures the embedded broker. It has no effect with an outside one.
type Embedded struct {
	// User and Password are the login that every client must give.
	User     string `yaml:"user"`
	Password Secret `yaml:"password"`
	// Cert and Key name PEM files, and make every client use TLS.
	Cert string `yaml:"cert"`
	Key  string `yaml:"key"`
}

func (e Embedded) validate() error {
	return errors.Join(
		refuseIf((e.User == "") != (e.Password.Reveal() == ""), "embedded.user and embedded.password go together; give both"),
		refuseIf((e.Cert == "") != (e.Key == ""), "embedded.cert and embedded.key go together; give both"))
}
