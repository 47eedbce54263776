package importer

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"aqmctl/internal/queue"
)

func isCake(word string) bool { return word == "cake" || word == "cake_mq" }

func setsCake(l line) bool {
	words := lower(l.words)
	return slices.ContainsFunc(words, isCake) && (slices.Contains(words, "qdisc") || isCake(words[0]))
}

func lower(words []string) []string {
	lowered := make([]string, len(words))
	for i, word := range words {
		lowered[i] = strings.ToLower(word)
	}
	return lowered
}

// after returns the word that follows a keyword.
func after(words []string, keyword string) string {
	if i := slices.Index(lower(words), keyword); i >= 0 && i+1 < len(words) {
		return words[i+1]
	}
	return ""
}

// A qdisc is cake as a device ended up with it.
type qdisc struct {
	device string
	// options are cake's, and stab those of a size table before it.
	options, stab []string
	last          line
}

// A script is what its commands come to. Each that shapes, sorts or redirects is among
// one of the three.
type script struct {
	qdiscs    []*qdisc
	redirects []redirect
	omissions []omission
}

// An omission is a command, or a part of one, that is not carried over.
type omission struct{ device, what, why string }

func (s *script) omit(l line, why string) {
	s.omissions = append(s.omissions, omission{after(l.words, "dev"), l.quote(), why})
}

// readTC reads a script or a listing. Cake on an ifb is the ingress of the device
// that is redirected to it.
func readTC(lines []line, device string, headerOf headerFunc) (Config, error) {
	var s script
	variables := variables{}
	for _, l := range joinListing(lines) {
		if variables.assign(l) {
			continue
		}
		for _, l := range variables.commands(l) {
			if err := s.read(l); err != nil {
				return nil, err
			}
		}
	}
	return s.convert(device, headerOf)
}

func (s *script) read(l line) error {
	words := lower(l.words)
	has := func(some ...string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return slices.Contains(some, word) })
	}
	switch object := tcObject(words); {
	case len(words) == 0, l.is("echo"), l.is("logger"):
	case object == "filter":
		s.readFilter(l)
	case object != "class" && setsCake(l):
		return s.addQdisc(l)
	case object == "qdisc" && (has("ingress", "clsact") || isListed(l) && words[2] == "0:"):
		// A hook, or what the kernel gives a device by itself.
	case object != "":
		s.omit(l, "only a cake at the root is imported")
	case slices.ContainsFunc(words, isFirewall):
		s.omit(l, "the firewall is not imported; marks that it still sets count under dscp and fwmark")
	case l.is("."), l.is("source"), has("-batch", "-b") && slices.ContainsFunc(words, isTC):
		s.omit(l, "import reads no other file")
	}
	return nil
}

func (s *script) convert(device string, headerOf headerFunc) (config Config, err error) {
	if len(s.qdiscs) == 0 {
		return nil, errors.New("no line sets up a cake")
	}
	links := map[string]*Link{} // by their own names, and their ifbs'
	for _, q := range s.qdiscs {
		name, dir, err := s.owner(q, device)
		if err == nil {
			links[q.device] = config.link(name)
			links[name] = links[q.device]
			err = q.addTo(links[name], dir, headerOf)
		}
		if err != nil {
			return nil, q.last.errorf("%w", err)
		}
	}
	for _, r := range s.redirects {
		if links[r.to] == nil {
			s.omit(r.at, "it redirects to a device with no cake")
		}
	}
	for _, o := range s.omissions {
		cmp.Or(links[o.device], config[0]).leaveOut(o.what, o.why)
	}
	for _, l := range config {
		if len(l.sides) == 0 {
			l.Off = "it has no bandwidth"
		}
	}
	return config, nil
}

// placement are the words with a value that say where a qdisc goes.
var placement = []string{"dev", "handle", "parent", "refcnt"}

func (s *script) addQdisc(l line) error {
	words := lower(l.words)
	at := slices.IndexFunc(words, isCake)
	q := &qdisc{device: after(l.words, "dev"), last: l}
	switch parent := after(words, "parent"); {
	case l.unclosed:
		return l.whole()
	case slices.Contains(words[:at], "del") || slices.Contains(words[:at], "delete") || slices.Contains(words[:at], "show"):
		return nil
	case parent != "" && parent != "root":
		return l.errorf("this cake is under another qdisc; only one at the root can be imported")
	case len(s.qdiscs) > 2*maxLinks:
		return l.errorf("%w", errTooMany)
	}
	// A command has the size table before the kind, and a listing after its options.
	if i := slices.Index(words, "stab"); i > at {
		words, q.stab = words[:i], words[i+1:]
	} else if i >= 0 {
		q.stab = words[i+1 : at]
	}
	for i := at + 1; i < len(words); i++ {
		if slices.Contains(placement, words[i]) {
			i++
		} else if words[i] != "root" && !strings.HasSuffix(words[i], ":") {
			q.options = append(q.options, words[i])
		}
	}
	i := slices.IndexFunc(s.qdiscs, func(old *qdisc) bool { return old.device == q.device })
	if i < 0 {
		s.qdiscs = append(s.qdiscs, q)
		return nil
	}
	switch old := s.qdiscs[i]; {
	case isListed(l) && q.device == "":
		return l.errorf("this listing has several cakes and names no device: give what tc qdisc show prints with no dev")
	case slices.Contains(words[:at], "add") || isListed(l):
		s.omit(old.last, "a later line sets up the same device, and conditions are not followed")
	default:
		// On a cake that is there, change and replace keep what they omit.
		if q.options = append(old.options, q.options...); q.stab == nil {
			q.stab = old.stab
		}
		if !slices.Contains(words[:at], "change") {
			s.omit(old.last, "a later line overrides what it gives again, and conditions are not followed")
		}
	}
	s.qdiscs[i] = q
	return nil
}

func (q *qdisc) addTo(l *Link, dir queue.Direction, headerOf headerFunc) error {
	c, err := parseCake(q.options)
	switch {
	case err != nil:
		return err
	case l.sides[dir] != nil:
		return errors.New("this is a second cake for the " + string(dir) + " of " + l.Name)
	case c.rate == 0:
		l.leaveOut(string(dir), "cake was unlimited there, and aqmctl needs a rate")
		return nil
	}
	if err := c.addStab(q.stab); err != nil {
		return err
	}
	_, err = c.side(l, dir, headerOf)
	return err
}

// addStab takes in a size table, which lengthens packets before the qdisc sees them.
func (f *framing) addStab(words []string) (err error) {
	if len(words) == 0 {
		return nil
	}
	if f.overhead != nil && (!f.raw || *f.overhead != 0) || slices.ContainsFunc(f.keywords, func(w string) bool { return w != "noatm" }) {
		return errors.New("both a stab and cake count the line's overhead: keep one")
	}
	f.raw = true
	if layer := after(words, "linklayer"); layer == "atm" || layer == "adsl" {
		f.keywords = []string{"atm"}
	}
	if f.overhead, err = parseBytes("overhead", cmp.Or(after(words, "overhead"), "0")); err != nil {
		return err
	}
	if mpu := cmp.Or(after(words, "mpu"), "0"); mpu != "0" {
		f.mpu, err = parseBytes("mpu", mpu)
	}
	return err
}
