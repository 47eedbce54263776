package cni

import (
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

// mirror turns settings for one end of a veth into those for the other: what a
// pod receives is what the host's end sends.
func mirror(given settings.Given) settings.Given {
	mirrored := make(settings.Given, len(given))
	for key, value := range given {
		if dir, name, ok := settings.CutDirection(key); ok {
			key = dir.Opposite().Key(name)
		} else if key == "rate" || key == "min-rate" || key == "max-rate" { // bare, these are for egress alone
			key = queue.Ingress.Key(key)
		}
		mirrored[key] = value
	}
	return mirrored
}
