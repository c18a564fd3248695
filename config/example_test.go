package config_test

import (
	"fmt"

	"example.com/bcestream/config"
)

func ExampleLoad() {
	environ := []string{"STREAMER_BUS=nats://line:hunter2@broker:4222", "STREAMER_KEEP=30d", "STREAMER_PREFIX=line1"}
	c, err := config.Load("", environ, config.Flag{Name: "--prefix", Key: "prefix", Value: "line2"})
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(c.Bus.URL, c.Bus.User, c.Bus.Password, c.Keep, c.Prefix)
	// Output: nats://broker:4222 line **** 720h0m0s line2
}
