package cni

import (
	"strings"

	"aqmctl/internal/settings"
)

// mirror turns settings for one end of a veth into those for the other: what a
// pod receives is what the host's end sends.
func mirror(given settings.Given) settings.Given {
	mirrored := make(settings.Given, len(given))
	for key, value := range given {
		if dir, name, ok := cutDirection(key); ok {
			key = string(opposite(dir)) + "." + name
		} else if key == "rate" {
			key = string(settings.Ingress) + ".rate"
		}
		mirrored[key] = value
	}
	return mirrored
}

func opposite(dir settings.Direction) settings.Direction {
	if dir == settings.Egress {
		return settings.Ingress
	}
	return settings.Egress
}

func cutDirection(key string) (dir settings.Direction, name string, ok bool) {
	for _, dir := range settings.Directions() {
		if name, ok := strings.CutPrefix(key, string(dir)+"."); ok {
			return dir, name, true
		}
	}
	return "", key, false
}
