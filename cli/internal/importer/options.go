package importer

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"aqmctl/control/units"
	"aqmctl/internal/settings"
)

// options are those of one section or file, by their names in lower case. It notes which
// are taken, so that all others can be named.
type options struct {
	start line
	all   map[string]*option
}

type option struct {
	spelt, value string
	at           line
	taken        bool
}

func newOptions(start line) *options { return &options{start, map[string]*option{}} }

func (q *options) set(name, value string, at line) { q.setAs(name, name, value, at) }

func (q *options) setAs(name, spelt, value string, at line) {
	q.all[strings.ToLower(name)] = &option{spelt: spelt, value: strings.TrimSpace(value), at: at}
}

// assign takes in a line of a shell's assignments. Some variables may stand for options of other names.
func (q *options) assign(l line, known variables, names map[string]string) error {
	if err := l.whole(); err != nil {
		return err
	}
	if !known.assign(l) {
		return l.errorf("%.40q is not NAME=VALUE, and import runs nothing: put a value with spaces in quotes, or remove the line",
			strings.Join(l.words, " "))
	}
	for _, word := range l.words {
		if name, _, ok := strings.Cut(word, "="); ok {
			q.setAs(cmp.Or(names[strings.ToUpper(name)], name), name, known[name], l)
		}
	}
	return nil
}

func (q *options) value(name string) string {
	if o := q.all[name]; o != nil {
		return o.value
	}
	return ""
}

// take returns an option in lower case, or its default if it is empty.
func (q *options) take(name, byDefault string) string {
	if o := q.all[name]; o != nil {
		o.taken = true
	}
	return cmp.Or(strings.ToLower(q.value(name)), byDefault)
}

func (q *options) takeSwitch(name, byDefault string) (bool, error) {
	value := q.take(name, byDefault)
	on, err := settings.ParseSwitch(cmp.Or(map[string]string{"0": "off", "1": "on"}[value], value))
	if err != nil {
		return false, q.wrong(name, "is neither 0 nor 1")
	}
	return on, nil
}

// takeKbit returns a rate, or 0 if none is given.
func (q *options) takeKbit(name string) (units.Rate, error) {
	kbit, err := strconv.ParseUint(q.take(name, "0"), 10, 32)
	if err != nil {
		return 0, q.wrong(name, "is not a whole number of kbit/s, such as 18000")
	}
	return units.Rate(kbit) * units.Kbit, nil
}

func (q *options) wrong(name, why string) error {
	o := q.all[name]
	return o.at.errorf("%s: %.40q %s", o.spelt, o.value, why)
}

// rest lists the options that have a value and were not taken.
func (q *options) rest() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(q.all)), func(name string) bool { return q.all[name].taken || q.all[name].value == "" })
}

func (q *options) nameTheRest(l *Link, why func(name string) string) {
	for _, name := range q.rest() {
		l.leaveOut(q.all[name].spelt, why(name))
	}
}
