package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"aqmctl/control"
	"aqmctl/internal/settings"
	"aqmctl/internal/testenv"
)

const namespaceDir = "/run/netns"

func (t typed) flagValues(name, word string) []candidate {
	bench := strings.HasPrefix(t.path, "bench")
	switch {
	case name == "netns":
		var found []candidate
		entries, _ := os.ReadDir(namespaceDir) // absent until the first is made
		for _, entry := range entries {
			found = append(found, candidate{word: entry.Name()})
		}
		return found
	case name == "set":
		return t.pairs(word)
	case bench && name == "algo":
		return t.variants(word)
	case t.path == "bench scorecard" && name == "only":
		return afterComma(word, plain(testenv.ScorecardLoads()))
	case !bench && isKey(name):
		return t.keyValues(name, word)
	case slices.ContainsFunc(visibleFlags(t.command), func(f flagDoc) bool {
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
		return afterComma(word, plain(testenv.Algorithms()))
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
		found = append(found, candidate{key.Name + "=", key.Help})
	}
	for _, dir := range settings.Directions() {
		if prefix := string(dir) + "."; strings.HasPrefix(word, prefix) {
			return prefixed(prefix, found)
		}
	}
	for _, dir := range settings.Directions() {
		found = append(found, candidate{string(dir) + ".", "a key for this direction only"})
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
	key = settings.CanonicalKey(key)
	key = key[strings.Index(key, ".")+1:]
	switch key {
	case "algo":
		return algorithms()
	case "rate":
		return []candidate{{"link", "the port's speed"}, {"off", "do not manage this direction"}}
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

func scenarios() (found []candidate) {
	all, _ := testenv.Scenarios() // the built-in ones always load
	for _, s := range all {
		found = append(found, candidate{s.Name, s.Description})
	}
	return found
}

// interfaces lists the devices of a namespace, or none if it cannot be entered.
func interfaces(namespace string) (found []candidate) {
	ns := netns.None()
	if namespace != "" {
		if !strings.Contains(namespace, "/") {
			namespace = filepath.Join(namespaceDir, namespace)
		}
		// Without blocking, since the path may be anything.
		fd, err := unix.Open(namespace, unix.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
		if err != nil {
			return nil
		}
		ns = netns.NsHandle(fd)
		defer ns.Close()
	}
	handle, err := netlink.NewHandleAt(ns, unix.NETLINK_ROUTE)
	if err != nil {
		return nil
	}
	defer handle.Close()
	links, _ := handle.LinkList() // a list that was cut short is still of use
	for _, link := range links {
		if a := link.Attrs(); a.RawFlags&unix.IFF_LOOPBACK == 0 && !strings.HasPrefix(a.Name, "ifb-aqm") {
			found = append(found, candidate{a.Name, link.Type()})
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
