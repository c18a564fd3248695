package config

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"reflect"
	"unicode/utf8"

	"example.com/bcestream/internal/decode/textfile"
)

// maxFileBytes bounds the YAML file and each file that holds a secret.
const maxFileBytes = 1 << 20

// Flag is a setting from the command line. One with no value is ignored.
type Flag struct {
	Name  string // as typed, for messages: "--bus"
	Key   string // as in the file: "bus.url"
	Value string
}

// Load returns validated settings: the defaults, overridden in turn by the YAML
// file at path, by the STREAMER_* variables in environ and by the flags.
// Without a path it reads the file that STREAMER_CONFIG names, if any. No error
// shows a secret.
func Load(path string, environ []string, flags ...Flag) (Config, error) {
	c, env := layers{Config: Default()}, parseEnviron(environ)
	if path == "" {
		path = env[configVariable]
	}
	if path != "" {
		text, err := textfile.ReadFile(path, maxFileBytes)
		if err != nil {
			return Config{}, fmt.Errorf("configuration file: %w", err)
		}
		if err := decodeYAML(&c.Config, path, string(text), env); err != nil {
			return Config{}, err
		}
		c.login = c.Bus.normalize()
	}
	if err := env.apply(&c); err != nil {
		return Config{}, err
	}
	for _, flag := range flags {
		if flag.Value == "" {
			continue
		}
		if err := c.set(flag.Key, flag.Value); err != nil {
			return Config{}, fmt.Errorf("%s: %w", flag.Name, err)
		}
	}
	if err := c.Validate(); err != nil {
		return Config{}, err
	}
	return c.Config, nil
}

// layers is the settings while one source after another overrides them.
type layers struct {
	Config
	login Bus // what came with bus.url, and must not go to another broker
}

// set changes the setting with a dotted key.
func (c *layers) set(key, text string) error {
	for k, v := range settings(reflect.ValueOf(&c.Config).Elem()) {
		if k != key {
			continue
		}
		if key == "bus.url" {
			c.Bus.forget(c.login)
		}
		err := setScalar(v, text)
		if login := c.Bus.normalize(); key == "bus.url" {
			c.login = login
		}
		return err
	}
	return fmt.Errorf("there is no setting %s", key)
}

// readSecret leaves the path out of its errors: it may be the secret itself,
// put in the wrong place.
func readSecret(path string) (string, error) {
	text, err := textfile.ReadFile(path, maxFileBytes)
	if pathError := new(fs.PathError); errors.As(err, &pathError) {
		err = pathError.Err
	}
	if err != nil {
		return "", fmt.Errorf("cannot read the secret's file: %w", err)
	}
	switch text = bytes.TrimRight(text, "\n"); {
	case len(text) == 0:
		return "", errors.New("the secret's file is empty")
	case !utf8.Valid(text):
		return "", errors.New("the secret's file is not UTF-8; save it as that")
	}
	return string(text), nil
}
