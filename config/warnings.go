package config

import (
	"fmt"
	"strings"
	"time"
)

// minSecretBytes is the shortest key that Standard Webhooks allows.
const minSecretBytes = 24

// Warning is a setting that is valid, but probably not what was meant.
type Warning struct {
	What, Remedy string
}

// Warnings lists the settings that are probably slips. None of them prevents a start.
func (c Config) Warnings() (warnings []Warning) {
	if c.Keep > 0 && c.Keep < time.Hour {
		warnings = append(warnings, Warning{
			fmt.Sprintf("keep is %s, less than an hour: an ended lot's evidence is deleted that soon, and archiving cannot be undone", c.Keep),
			"m means minutes; write months as days, such as 90d",
		})
	}
	for _, b := range c.Bridges {
		if b.Bus.Protocol() == "http" && !c.HTTP.Write {
			warnings = append(warnings, Warning{"bridge " + b.Name + " has bus: http, but http.write is off, so it takes no messages", "set http.write"})
		}
	}
	for _, o := range c.Outputs {
		size := len(o.Webhook.Secret.Reveal())
		if encoded, ok := strings.CutPrefix(o.Webhook.Secret.Reveal(), "whsec_"); ok {
			size = len(strings.TrimRight(encoded, "=")) * 3 / 4
		}
		if o.isWebhook() && size < minSecretBytes {
			warnings = append(warnings, Warning{
				fmt.Sprintf("output %s: webhook.secret has fewer than %d bytes, so it may be guessed", o.Name, minSecretBytes),
				"use whsec_ followed by the output of `openssl rand -base64 32`",
			})
		}
	}
	return warnings
}
