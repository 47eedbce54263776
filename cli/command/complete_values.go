package command

import (
	"cmp"
	"slices"
	"strings"

	"aqmctl/control"
	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

func (t typed) flagValues(name, word string) []candidate {
	bench := strings.HasPrefix(t.path, "bench")
	switch {
	case name == "netns":
		return plain(machine.NamespaceNames())
	case name == "set":
		return t.pairs(word)
	case bench && name == "algo":
		return t.variants(word)
	case t.path == "bench scorecard" && name == "only":
		return afterComma(word, plain(t.lab.Loads()))
	case !bench && isKey(name):
		return t.keyValues(name, word)
	case slices.ContainsFunc(VisibleFlags(t.command), func(f Flag) bool {
		return f.Name == name && (f.Value == "FILE" || f.Value == "DIR")
	}):
		return []candidate{anyFile}
	}
	return nil
}

// variants completes the last of a list such as auto,wdse:window=16.
func (t typed) variants(word string) []candidate {
	name, _, keyed := strings.Cut(word[strings.LastIndex(word, ",")+1:], ":")
	if !keyed {
		return afterComma(word, plain(t.lab.Variants()))
	}
	t.values["algo"] = name
	at := strings.LastIndex(word, ":") + 1
	return prefixed(word[:at], t.pairs(word[at:]))
}

// pairs completes KEY=VALUE, with or without a direction before it.
func (t typed) pairs(word string) []candidate {
	if key, value, ok := strings.Cut(word, "="); ok {
		return prefixed(key+"=", t.keyValues(key, value))
	}
	var found []candidate
	for _, key := range t.keys() {
		// A rule's name is the user's to give.
		found = append(found, candidate{strings.TrimSuffix(key.Name+"=", "NAME="), key.Help})
	}
	for _, dir := range queue.Directions() {
		if prefix := dir.Key(""); strings.HasPrefix(word, prefix) {
			return prefixed(prefix, found)
		}
	}
	for _, dir := range queue.Directions() {
		found = append(found, candidate{dir.Key(""), "a key for this direction only"})
	}
	return found
}

// keys returns the common keys, and those of the algorithm that the line names.
// A line of set that names none gets all: only root may ask which is in force.
func (t typed) keys() []settings.Key {
	algorithms := control.Algorithms()
	if a, err := control.Lookup(t.values["algo"]); err == nil {
		algorithms = []*control.Algorithm{a}
	} else if t.path != "set" {
		algorithms = algorithms[:1]
	}
	keys := settings.Keys()
	for _, a := range algorithms {
		for _, p := range a.Params {
			if !slices.ContainsFunc(keys, func(k settings.Key) bool { return k.Name == p.Name }) {
				keys = append(keys, settings.Key{Name: p.Name, Help: p.Help, Choices: p.Choices})
			}
		}
	}
	return keys
}

func (t typed) keyValues(key, word string) []candidate {
	_, key, _ = settings.CutDirection(settings.CanonicalKey(key))
	switch key {
	case "algo":
		return algorithms()
	case "rate":
		return []candidate{{"auto", "follow the line"}, {"link", "the port's speed"}, {"off", "do not shape this direction"}}
	}
	for _, k := range t.keys() {
		if k.Name == key && key == "link" {
			return afterComma(word, plain(k.Choices))
		} else if k.Name == key {
			return plain(k.Choices)
		}
	}
	return nil
}

func algorithms() (found []candidate) {
	for _, a := range control.Algorithms() {
		found = append(found, candidate{a.Name, a.Summary})
	}
	return found
}

func (t typed) scenarios() (found []candidate) {
	for _, s := range t.lab.Scenarios() {
		found = append(found, candidate{s.Text, s.Help})
	}
	return found
}

// interfaces lists the devices of a namespace, or none if it cannot be entered.
func interfaces(netns string) (found []candidate) {
	kernel, err := openKernel(netns)
	if err != nil {
		return nil
	}
	defer kernel.Close()
	devices, _ := kernel.Devices() // completion has nowhere to report a failure
	for _, dev := range devices {
		if !dev.Loopback {
			found = append(found, candidate{dev.Name, cmp.Or(dev.Kind, "device")})
		}
	}
	return found
}

func plain(words []string) (found []candidate) {
	for _, word := range words {
		found = append(found, candidate{word: word})
	}
	return found
}

// afterComma offers candidates as the next item of the list in word.
func afterComma(word string, candidates []candidate) []candidate {
	return prefixed(word[:strings.LastIndex(word, ",")+1], candidates)
}
