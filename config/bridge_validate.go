package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"example.com/bcestream/event"
)

// An expression in a topic may hold one further level of braces.
var topicExpression = regexp.MustCompile(`\$\{([^{}]|\{[^{}]*\})*\}`)

// validateAttachments checks the names and addresses of bridges and outputs.
// Their rules and shapes are checked when they are compiled.
func (c Config) validateAttachments() error {
	var faults []error
	taken := map[string]bool{}
	judge := func(section string, i int, name string, err error) {
		switch {
		case !prefixPattern.MatchString(name):
			faults = append(faults, fmt.Errorf("%s[%d].name is %q; give it up to 64 letters, digits, - or _", section, i, name))
		case taken[name]:
			faults = append(faults, fmt.Errorf("%s[%d].name is %q, which another bridge or output has", section, i, name))
		case err != nil:
			faults = append(faults, fmt.Errorf("%s %s: %w", strings.TrimSuffix(section, "s"), name, err))
		}
		taken[name] = true
	}
	for i, b := range c.Bridges {
		judge("bridges", i, b.Name, c.validateBridge(b))
	}
	for i, o := range c.Outputs {
		judge("outputs", i, o.Name, c.validateOutput(o))
	}
	return errors.Join(faults...)
}

func (c Config) validateBridge(b Bridge) error {
	if err := cmp.Or(b.Registry.validate(), c.validateClientID(b)); err != nil {
		return err
	}
	if b.Bus.Protocol() == "http" {
		return cmp.Or(refuseIf(b.Bus != Bus{URL: b.Bus.URL}, "bus: http takes no further bus settings; callers show http.write_token"),
			refuseIf(b.Capture != "", "capture is for NATS; remove it for bus: http"))
	}
	if err := validateSite(b.Bus); err != nil {
		return err
	}
	switch p := c.address(b.Bus).protocol(); {
	case b.Topic == "":
		return errors.New("topic is missing; give the topic, subject, address or pattern of files to read")
	case !p.filter.MatchString(b.Topic):
		return fmt.Errorf("topic is %q; %s", b.Topic, p.filter.rule)
	case p.name == "mqtt" && (strings.HasPrefix(b.Topic, "$share/") || strings.HasPrefix(b.Topic, "$queue/")):
		return errors.New("topic is a shared subscription, which breaks the order of messages; give the filter alone, and instances will take turns")
	case b.Capture != "" && p.name != "nats":
		return errors.New("capture is for NATS subjects; remove it")
	case b.Capture != "" && !prefixPattern.MatchString(b.Capture):
		return fmt.Errorf("capture is %q; a stream's name has up to 64 letters, digits, - or _", b.Capture)
	case p.name == "file":
		return b.validateFolder()
	}
	return c.avoidOwnTopics(b.Bus, b.Topic)
}

func (c Config) validateOutput(o Output) error {
	if o.Start != "" && o.Start != StartOldest && o.Start != StartNow {
		return fmt.Errorf("start is %q; it must be oldest or now", o.Start)
	}
	if o.isWebhook() {
		if o.Topic != "" || o.Key != "" || o.Bus.URL != "" {
			return errors.New("webhook does not go with bus, topic or key; use an output for each")
		}
		return o.Webhook.validate()
	}
	if o.Webhook != (Webhook{}) {
		return errors.New("webhook.url is missing")
	}
	if err := validateSite(o.Bus); err != nil {
		return err
	}
	// No value can add a token to a topic, so each expression stands for one.
	const anyValue = "-any-"
	topic := topicExpression.ReplaceAllLiteralString(o.Topic, anyValue)
	p := c.address(o.Bus).protocol()
	switch {
	case topic == "":
		return errors.New("give either topic or webhook.url")
	case !p.topic.MatchString(topic):
		return fmt.Errorf("topic is %q; %s", o.Topic, p.topic.rule)
	}
	pattern := strings.ReplaceAll(p.subject.Replace(topic), anyValue, "*")
	if len(o.Types) == 0 || slices.Contains(o.Types, string(event.EventRejected)) {
		for _, b := range c.Bridges {
			if c.sameBroker(b.Bus, o.Bus) && overlap(p.subject.Replace(b.Topic), pattern) {
				return fmt.Errorf("bridge %s reads topic %q, so each event.rejected sent there could cause another; "+
					"list types without event.rejected, or choose another topic", b.Name, o.Topic)
			}
		}
	}
	return c.avoidOwnTopics(o.Bus, pattern)
}

// validate never quotes the URL, which may hold a secret.
func (w Webhook) validate() error {
	u, ok := httpURL(strings.TrimSpace(w.URL.Reveal()))
	return cmp.Or(refuseIf(mayHideLogin(w.URL.Reveal()), "webhook.url has an @ that may end a login; "+
		"in a password write / as %%2F, ? as %%3F and # as %%23, and after the host write @ as %%40"),
		refuseIf(!ok, "webhook.url must look like https://host/path or http://host:port/path"),
		refuseIf(w.Secret.Reveal() == "", "webhook.secret is missing; give the key that the endpoint checks signatures with"),
		refuseIf(ok && u.User != nil && w.Token.Reveal() != "", "webhook.token and a user in webhook.url are different ways to log in; give one"),
		refuseIf(w.Timeout < 0, "webhook.timeout is %s; it cannot be negative", w.Timeout))
}

// mayHideLogin reports an @ after the host, unless that host is plainly one: a name with a
// dot and no port. A password with a /, ? or # in it ends the host early, so in
// https://user:123/abc@host the user passes for the host, and the password is shown as its port.
func mayHideLogin(address string) bool {
	_, rest, _ := strings.Cut(address, "://")
	end := strings.IndexAny(rest, "/?#")
	return end >= 0 && strings.Contains(rest[end:], "@") && (strings.Contains(rest[:end], ":") || !strings.Contains(rest[:end], "."))
}

// httpURL parses an address that starts with http:// or https://, and has a host.
func httpURL(text string) (u *url.URL, ok bool) {
	u, err := url.Parse(text)
	return u, err == nil && u.Hostname() != "" && (u.Scheme == "http" || u.Scheme == "https")
}

func validateSite(b Bus) error {
	if b.URL == "" {
		return refuseIf(b != Bus{}, "bus.url is missing; leave all of bus out to use the service's own broker")
	}
	return b.validate()
}

// avoidOwnTopics refuses a pattern that covers the service's input or output.
func (c Config) avoidOwnTopics(site Bus, pattern string) error {
	if !c.sameBroker(site, Bus{}) {
		return nil
	}
	for _, own := range []string{c.Prefix + ".in", c.Prefix + ".out"} {
		if own += c.Bus.protocol().own; overlap(pattern, own) {
			return fmt.Errorf("topic overlaps the service's own %s, which would send messages round in a loop; "+
				"choose a topic outside it, or another prefix", own)
		}
	}
	return nil
}

// address returns only the URL of the broker that a bridge's or output's bus stands for.
func (c Config) address(site Bus) Bus {
	return Bus{URL: cmp.Or(site.URL, c.Bus.URL, "nats://"+c.Listen)}
}

// sameBroker reports whether two buses share an address. It asks no resolver.
func (c Config) sameBroker(a, b Bus) bool {
	a, b = c.address(a), c.address(b)
	others := endpoints(b)
	return a.Protocol() == b.Protocol() && slices.ContainsFunc(endpoints(a), func(e string) bool { return slices.Contains(others, e) })
}

func endpoints(b Bus) (list []string) {
	scheme, _, _ := strings.Cut(b.URL, "://")
	for address := range strings.SplitSeq(strings.ToLower(b.URL), ",") {
		address = strings.Trim(address, " /")
		address = strings.TrimPrefix(address[strings.LastIndexByte(address, '@')+1:], scheme+"://")
		address = address[:strings.IndexAny(address+"/", "/?")]
		host, port, err := net.SplitHostPort(address)
		if err != nil {
			host, port = address, b.protocol().ports[scheme]
		}
		if ip := net.ParseIP(host); host == "" || ip.IsLoopback() || ip.IsUnspecified() {
			host = "localhost"
		}
		list = append(list, net.JoinHostPort(host, port))
	}
	return list
}

// overlap reports whether some subject could match both patterns. In a token,
// * stands for any text; the token > stands for one or more tokens.
func overlap(a, b string) bool {
	as, bs := strings.Split(a, "."), strings.Split(b, ".")
	for i := range min(len(as), len(bs)) {
		if as[i] == ">" || bs[i] == ">" {
			return true
		}
		if !tokenCovers(as[i], bs[i]) && !tokenCovers(bs[i], as[i]) {
			return false
		}
	}
	return len(as) == len(bs)
}

func tokenCovers(pattern, token string) bool {
	first, last := strings.Index(pattern, "*"), strings.LastIndex(pattern, "*")
	if first < 0 {
		return pattern == token
	}
	return strings.HasPrefix(token, pattern[:first]) && strings.HasSuffix(token, pattern[last+1:])
}
