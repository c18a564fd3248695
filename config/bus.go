package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"
)

// normalize reduces the URL to scheme://host[,host] and moves its credentials
// to their own fields, so that the URL is safe to show. It returns those.
func (b *Bus) normalize() (login Bus) {
	b.SASL = strings.ToLower(b.SASL)
	scheme, servers, ok := strings.Cut(strings.TrimSpace(b.URL), "://")
	if !ok {
		return login
	} else if strings.EqualFold(scheme, "file") { // A path may hold commas and @.
		b.URL = "file://" + servers
		return login
	}
	servers = strings.NewReplacer(","+scheme+"://", ",", ", "+scheme+"://", ",").Replace(servers)
	if first := strings.IndexByte(servers, '@'); first >= 0 {
		servers = strings.ReplaceAll(servers, ","+servers[:first+1], ",")
		last := strings.LastIndexByte(servers, '@')
		user, password, hasPassword := strings.Cut(servers[:last], ":")
		if servers = servers[last+1:]; hasPassword || (Bus{URL: strings.ToLower(scheme)}).protocol().userInURL {
			b.User, b.Password = unescape(user), NewSecret(unescape(password))
			login.Password = b.Password
		} else {
			b.Token = NewSecret(unescape(user))
			login.Token = b.Token
		}
	}
	list := strings.Split(servers, ",")
	for i, server := range list {
		list[i] = strings.TrimRight(strings.TrimSpace(server), "/")
	}
	b.URL = strings.ToLower(scheme) + "://" + strings.Join(list, ",")
	return login
}

// forget drops the credentials that came with a URL, unless they have been replaced.
func (b *Bus) forget(login Bus) {
	if password := login.Password.Reveal(); password != "" && password == b.Password.Reveal() {
		b.User, b.Password = "", Secret{}
	}
	if token := login.Token.Reveal(); token != "" && token == b.Token.Reveal() {
		b.Token = Secret{}
	}
}

func unescape(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}

// validate checks a bus that has a URL. No error quotes the URL: one that does
// not parse may still hold a password.
func (b Bus) validate() error {
	scheme, servers, _ := strings.Cut(b.URL, "://")
	defaultPort, known := b.protocol().ports[scheme]
	if !known {
		var all []string
		for _, p := range protocols {
			all = append(all, p.schemes)
		}
		return errors.New("bus.url must start with one of: " + strings.Join(all, "; "))
	} else if scheme == "file" {
		return b.validateFolder()
	}
	if i, allowed := strings.IndexAny(servers, "/?"), b.protocol().suffix; i >= 0 && allowed != nil && allowed(servers[i:]) {
		servers = servers[:i]
	}
	for i, server := range strings.Split(servers, ",") {
		if scheme == "ws" || scheme == "wss" {
			server, _, _ = strings.Cut(server, "/") // A proxy may need a path.
		}
		host, port, err := net.SplitHostPort(server)
		if err != nil {
			host, port, err = net.SplitHostPort(server + ":" + defaultPort)
		}
		if err != nil || !hostName.MatchString(host) || !isPort(port) || port == "0" {
			return fmt.Errorf("bus.url: server %d is not host:port; write %s://host:port[,host:port]", i+1, scheme)
		}
	}
	logins := b.logins()
	return cmp.Or(refuseIf((b.TLS.Cert == "") != (b.TLS.Key == ""), "bus.tls.cert and bus.tls.key go together; give both"),
		refuseIf((b.User == "") != (b.Password.Reveal() == ""), "bus.user and bus.password go together; give both"),
		refuseIf(len(logins) > 1, "%s are different ways to log in; give one", strings.Join(logins, " and ")),
		b.protocol().bus(b))
}

// logins lists the keys that give a way to log in.
func (b Bus) logins() (logins []string) {
	for _, login := range [...]struct{ key, value string }{
		{"bus.user", b.User}, {"bus.token", b.Token.Reveal()}, {"bus.credentials", b.Credentials}, {"bus.nkey", b.NKey},
	} {
		if login.value != "" {
			logins = append(logins, login.key)
		}
	}
	return logins
}
