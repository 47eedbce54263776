package importer

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"aqmctl/internal/human"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

// Config is what was imported, in the order of the input.
type Config []*Link

// Link is one interface.
type Link struct {
	Name string
	// Off says why it is not to be shaped. It is then written as a comment.
	Off string

	sides map[queue.Direction]settings.Given
	notes []note
}

// A note says what became of some options, and why.
type note struct {
	options []string
	fate    string
}

func newLink(name string) *Link {
	return &Link{Name: name, sides: map[queue.Direction]settings.Given{}}
}

// link returns the one of that name that is on, and adds it if there is none.
func (c *Config) link(name string) *Link {
	if i := slices.IndexFunc(*c, func(l *Link) bool { return l.Name == name && l.Off == "" }); i >= 0 {
		return (*c)[i]
	}
	*c = append(*c, newLink(name))
	return (*c)[len(*c)-1]
}

func (l *Link) note(option, fate string) {
	switch i := slices.IndexFunc(l.notes, func(n note) bool { return n.fate == fate }); {
	case i < 0:
		l.notes = append(l.notes, note{[]string{option}, fate})
	case l.notes[i].options[len(l.notes[i].options)-1] != option:
		l.notes[i].options = append(l.notes[i].options, option)
	}
}

func (l *Link) leaveOut(option, why string) { l.note(option, "left out, as "+why) }

// try adds a key that the link can do without, unless it would be refused.
func (l *Link) try(side settings.Given, option, key, value string) {
	with := maps.Clone(side)
	with[key] = value
	if err := settings.Check(with); err != nil {
		l.note(option, "left out: "+err.Error())
		return
	}
	side[key] = value
}

// shape puts a direction among those that are managed.
func (l *Link) shape(dir queue.Direction, side settings.Given) error {
	if err := settings.Check(side); err != nil {
		return fmt.Errorf("%s %s: %w", l.Name, dir, err)
	}
	l.sides[dir] = side
	return nil
}

// Notes names each option that is left out or changed, with the reason.
func (l *Link) Notes() (notes []string) {
	if l.Off != "" {
		notes = append(notes, "stays off, as "+l.Off)
	}
	for _, n := range l.notes {
		notes = append(notes, strings.Join(n.options, ", ")+": "+n.fate)
	}
	return notes
}

// keys returns the settings as a file has them, with a bare key where both
// directions agree.
func (l *Link) keys() (pairs [][2]string) {
	egress, ingress := l.sides[queue.Egress], l.sides[queue.Ingress]
	var names []string
	for _, k := range settings.Keys() {
		names = append(names, k.Name)
	}
	all := settings.Given{}
	maps.Copy(all, egress)
	maps.Copy(all, ingress)
	rules := slices.DeleteFunc(slices.Sorted(maps.Keys(all)), func(name string) bool { return slices.Contains(names, name) })
	for _, name := range append(names, rules...) {
		up, down := egress[name], ingress[name]
		add := func(key, value string) {
			if value != "" {
				pairs = append(pairs, [2]string{key, value})
			}
		}
		switch {
		case name == "rate" || name == "min-rate" || name == "max-rate" || ingress == nil:
			add(name, up)
			add(queue.Ingress.Key(name), down)
		case up == down:
			add(name, up)
		default:
			add(queue.Egress.Key(name), up)
			add(queue.Ingress.Key(name), down)
		}
	}
	return pairs
}

// Given returns the link's settings.
func (l *Link) Given() settings.Given {
	given := settings.Given{}
	for _, pair := range l.keys() {
		given[pair[0]] = pair[1]
	}
	return given
}

// String spells the settings on one line.
func (l *Link) String() string {
	var words []string
	for _, pair := range l.keys() {
		words = append(words, pair[0]+"="+pair[1])
	}
	return strings.Join(words, ", ")
}

// TOML writes the config file, with the notes as comments.
func (c Config) TOML() string {
	var b strings.Builder
	b.WriteString("# Written by aqmctl import. Stop whatever shapes the link now before this is used.\nversion = 1\n")
	for _, l := range c {
		b.WriteString("\n")
		for _, note := range l.Notes() {
			fmt.Fprintf(&b, "# %s\n", human.Printable(note))
		}
		lead := ""
		if l.Off != "" {
			lead = "# "
		}
		// Names and values have been checked, so Go's quoting is also TOML's.
		name := l.Name
		if strings.ContainsAny(name, ".@+") {
			name = fmt.Sprintf("%q", name)
		}
		fmt.Fprintf(&b, "%s[interface.%s]\n", lead, human.Printable(name))
		for _, pair := range l.keys() {
			fmt.Fprintf(&b, "%s%s = %q\n", lead, pair[0], pair[1])
		}
	}
	return b.String()
}
