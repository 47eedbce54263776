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

// readTC reads a script or a listing. Cake on an ifb is the ingress of the device
// that is redirected to it.
func readTC(lines []line, device string, headerOf headerFunc) (config Config, err error) {
	var qdiscs []*qdisc
	redirected := map[string]string{}
	variables := variables{}
	for _, l := range lines {
		if variables.assign(l) {
			continue
		}
		for _, l := range variables.commands(l) {
			if i := slices.Index(l.words, "redirect"); i >= 0 {
				redirected[after(l.words[i:], "dev")] = after(l.words[:i], "dev")
			} else if setsCake(l) {
				if qdiscs, err = addQdisc(qdiscs, l); err != nil {
					return nil, err
				}
			}
		}
	}
	for _, q := range qdiscs {
		name, dir := owner(q.device, redirected, device)
		if err := checkDevice(name); err != nil && dir == queue.Ingress {
			return nil, q.last.errorf("cannot tell whose ingress %.40q shapes: name the real device with --interface", q.device)
		} else if err != nil {
			return nil, q.last.errorf("%w", err)
		}
		i := slices.IndexFunc(config, func(l *Link) bool { return l.Name == name })
		if i < 0 {
			i, config = len(config), append(config, newLink(name))
		}
		if err := q.addTo(config[i], dir, headerOf); err != nil {
			return nil, q.last.errorf("%w", err)
		}
	}
	for _, l := range config {
		if len(l.sides) == 0 {
			l.Off = "it has no bandwidth"
		}
	}
	return config, nil
}

func owner(device string, redirected map[string]string, named string) (string, queue.Direction) {
	bySQM, isSQMs := strings.CutPrefix(device, "ifb4")
	switch {
	case redirected[device] != "":
		return redirected[device], queue.Ingress
	case isSQMs && bySQM != "":
		// sqm-scripts cuts a long name short, so the user's is the better one.
		return cmp.Or(named, bySQM), queue.Ingress
	case strings.HasPrefix(device, "ifb") || strings.HasPrefix(device, "SQM_IFB_"):
		return named, queue.Ingress
	}
	return cmp.Or(device, named), queue.Egress
}

// placement are the words with a value that say where a qdisc goes.
var placement = []string{"dev", "handle", "parent", "refcnt"}

func addQdisc(qdiscs []*qdisc, l line) ([]*qdisc, error) {
	words := lower(l.words)
	at := slices.IndexFunc(words, isCake)
	q := &qdisc{device: after(l.words, "dev"), last: l}
	switch {
	case l.unclosed:
		return nil, l.whole()
	case slices.Contains(words[:at], "del") || slices.Contains(words[:at], "delete") || slices.Contains(words[:at], "show"):
		return qdiscs, nil
	case slices.Contains(words, "parent"):
		return nil, l.errorf("this cake is under another qdisc; only one at the root can be imported")
	case len(qdiscs) > 2*maxLinks:
		return nil, l.errorf("%w", errTooMany)
	}
	if i := slices.Index(words[:at], "stab"); i >= 0 {
		q.stab = words[i+1 : at]
	}
	for i := at + 1; i < len(words); i++ {
		if slices.Contains(placement, words[i]) {
			i++
		} else if words[i] != "root" && !strings.HasSuffix(words[i], ":") {
			q.options = append(q.options, words[i])
		}
	}
	i := slices.IndexFunc(qdiscs, func(old *qdisc) bool { return old.device == q.device })
	if i < 0 {
		return append(qdiscs, q), nil
	}
	// On a cake that is there, change and replace keep the options that they omit.
	if !slices.Contains(words[:at], "add") {
		q.options = append(qdiscs[i].options, q.options...)
	}
	qdiscs[i] = q
	return qdiscs, nil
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
