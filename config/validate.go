package config

import (
	"errors"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	// A prefix is one token of a subject, and starts a stream's or topic's name.
	prefixPattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$`)
	hostName      = regexp.MustCompile(`^[\pL\d_.:%-]+$`)
)

// Validate reports every setting that is wrong in itself or beside another. It
// opens no file and no connection.
func (c Config) Validate() error {
	faults := []error{
		// Any error about such a "file" would put the key into the log. Every Ed25519 key begins so in base64.
		refuseIf(strings.Contains(c.SigningKey, "PRIVATE KEY") || strings.Contains(c.SigningKey, "MC4CAQAw"), "signing_key holds a key; give the name of its file"),
		refuseIf(c.Data == "", "data is empty; name a folder for the checkpoint"),
		refuseIf(!prefixPattern.MatchString(c.Prefix),
			"prefix is %q; give it up to 64 letters, digits, - or _, starting with a letter or digit", c.Prefix),
		refuseIf(c.Shards < 0, "shards is %d; it cannot be negative", c.Shards),
		refuseIf(c.Replicas < 0, "replicas is %d; it cannot be negative", c.Replicas),
		refuseIf(c.Keep < 0, "keep is %s; it cannot be negative, and 0 means for ever", c.Keep),
		refuseIf(c.Overdue < 0, "overdue is %s; it cannot be negative, and 0 means never", c.Overdue),
		refuseIf(c.Reissue < 0, "reissue is %s; it cannot be negative, and 0 means never", c.Reissue),
		refuseIf(c.MinFreeMB < 0, "min_free_mb is %d; it cannot be negative", c.MinFreeMB),
		refuseIf(!slices.Contains([]string{"debug", "info", "warn", "error"}, strings.ToLower(c.Log.Level)),
			"log.level is %q; it must be debug, info, warn or error", c.Log.Level),
		refuseIf(c.Log.Format != "text" && c.Log.Format != "json", "log.format is %q; it must be text or json", c.Log.Format),
	}
	if p := c.Bus.protocol(); p.home != nil {
		faults = append(faults, p.home(c))
	} else {
		faults = append(faults, fmt.Errorf("bus.url: %s keeps no log, so it cannot be the service's own bus; "+
			"give it as the bus of a bridge or an output", strings.ToUpper(p.name)))
	}
	if c.Bus.URL == "" {
		_, err := listenHost("listen", c.Listen)
		faults = append(faults,
			refuseIf(c.Bus != Bus{}, "bus.url is missing; the other bus settings are for an outside broker"),
			refuseIf(c.Replicas > 1, "replicas is %d, but the embedded broker is one server; give bus.url of a cluster", c.Replicas),
			err, c.Embedded.validate())
	} else {
		faults = append(faults, c.Bus.validate())
	}
	return errors.Join(append(faults, c.HTTP.validate(), c.validateAttachments())...)
}

func (h HTTP) validate() error {
	host, err := listenHost("http.addr", h.Addr)
	loopback := strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
	switch {
	case err != nil:
		return err
	case (h.Cert == "") != (h.Key == ""):
		return errors.New("http.cert and http.key go together; give both")
	case h.Write && h.WriteToken.Reveal() == "" && !loopback:
		return fmt.Errorf("http.write is on, and other machines can reach %s; set http.write_token (STREAMER_HTTP_WRITE_TOKEN)", h.Addr)
	case h.Write && h.WriteToken.Reveal() == "" && h.Token.Reveal() != "":
		return errors.New("http.write is on, and http.token only reads; set http.write_token (STREAMER_HTTP_WRITE_TOKEN) too")
	case h.WriteToken.Reveal() != "" && h.WriteToken.Reveal() == h.Token.Reveal():
		return errors.New("http.write_token is the same as http.token, which must never write; choose another")
	case !loopback && h.Token.Reveal() == "" && h.WriteToken.Reveal() == "" && !h.Open:
		return fmt.Errorf("http.addr %s can be reached from other machines; set http.token (STREAMER_HTTP_TOKEN), "+
			"or http.open (STREAMER_HTTP_OPEN=true) to serve anyone", h.Addr)
	}
	return nil
}

func listenHost(key, address string) (string, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil || !isPort(port) || host != "" && !hostName.MatchString(host) {
		return "", fmt.Errorf("%s must be host:port or :port, without a scheme", key)
	}
	return host, nil
}

func isPort(text string) bool {
	_, err := strconv.ParseUint(text, 10, 16)
	return err == nil
}
