package importer

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

// sqm is one queue of sqm-scripts, with its options under their UCI names in
// lower case. It notes which are taken, so that all others can be named.
type sqm struct {
	start   line
	options map[string]*option
}

type option struct {
	spelt, value string
	at           line
	taken        bool
}

func newSQM(start line) *sqm { return &sqm{start, map[string]*option{}} }

func (q *sqm) set(name, value string, at line) { q.setAs(name, name, value, at) }

func (q *sqm) setAs(name, spelt, value string, at line) {
	q.options[strings.ToLower(name)] = &option{spelt: spelt, value: strings.TrimSpace(value), at: at}
}

func (q *sqm) value(name string) string {
	if o := q.options[name]; o != nil {
		return o.value
	}
	return ""
}

// take returns an option in lower case, or its default if it is empty.
func (q *sqm) take(name, byDefault string) string {
	if o := q.options[name]; o != nil {
		o.taken = true
	}
	return cmp.Or(strings.ToLower(q.value(name)), byDefault)
}

func (q *sqm) takeSwitch(name, byDefault string) (bool, error) {
	value := q.take(name, byDefault)
	on, err := settings.ParseSwitch(cmp.Or(map[string]string{"0": "off", "1": "on"}[value], value))
	if err != nil {
		return false, q.wrong(name, "is neither 0 nor 1")
	}
	return on, nil
}

func (q *sqm) wrong(name, why string) error {
	o := q.options[name]
	return o.at.errorf("%s: %.40q %s", o.spelt, o.value, why)
}

// convert shapes each interface by the first enabled queue that names it.
func convert(queues []*sqm) (config Config, err error) {
	if len(queues) > maxLinks {
		return nil, queues[maxLinks].start.errorf("%w", errTooMany)
	}
	shaped := map[string]bool{}
	for _, q := range queues {
		l := newLink(q.value("interface"))
		enabled, err := q.takeSwitch("enabled", "0")
		if err != nil {
			return nil, err
		}
		switch err := q.fill(l); {
		case !enabled:
			// What is wrong in a queue that never runs is no reason to refuse the others.
			if l.Off = "it is not enabled"; err != nil {
				l.note("its options", "left out: "+err.Error())
			}
		case err != nil:
			return nil, err
		case shaped[l.Name]:
			l.Off = "an earlier section has the interface"
		case len(l.sides) == 0:
			l.Off = "it has no rate but 0"
		}
		shaped[l.Name] = shaped[l.Name] || l.Off == ""
		config = append(config, l)
	}
	return config, nil
}

// sqmSide names the options of one direction.
type sqmSide struct {
	dir                                      queue.Direction
	rate, target, limit, ecn, opts, cakeOpts string
}

var sqmSides = []sqmSide{
	{queue.Egress, "upload", "etarget", "elimit", "egress_ecn", "eqdisc_opts", "egress_cake_opts"},
	{queue.Ingress, "download", "itarget", "ilimit", "ingress_ecn", "iqdisc_opts", "ingress_cake_opts"},
}

func (q *sqm) fill(l *Link) error {
	if q.take("interface", "") == "" && q.start.words != nil {
		return q.start.errorf("the section has no option interface")
	} else if err := checkDevice(l.Name); err != nil {
		return q.start.errorf("%w", err)
	}
	r := q.recipe(l)
	for _, s := range sqmSides {
		kbit, err := strconv.ParseUint(q.take(s.rate, "0"), 10, 32)
		if err != nil {
			return q.wrong(s.rate, "is not a whole number of kbit/s, such as 18000")
		}
		if kbit > 0 {
			if err := r.shape(q, l, s, units.Rate(kbit)*units.Kbit); err != nil {
				return err
			}
		} else if q.value(s.rate) == "" {
			l.leaveOut(string(s.dir), "no rate is given for it")
		}
	}
	for _, name := range slices.Sorted(maps.Keys(q.options)) {
		if o := q.options[name]; !o.taken && o.value != "" {
			l.leaveOut(o.spelt, whyNotTaken(name))
		}
	}
	return nil
}

func whyNotTaken(name string) string {
	inEffect := []string{"target", "limit", "overhead", "tcmpu", "linklayer", "linklayer_adaptation_mechanism", "squash_dscp", "squash_ingress"}
	for _, s := range sqmSides {
		inEffect = append(inEffect, s.target, s.limit, s.ecn, s.opts, s.cakeOpts)
	}
	switch {
	case slices.Contains(inEffect, name):
		return "sqm makes no use of them with this script, link layer and rates"
	case strings.HasSuffix(name, "_advanced"):
		return "they only fold the web page"
	case name == "debug_logging" || name == "verbosity":
		return "they set sqm's own logging"
	case name == "tcmtu" || name == "tctsize":
		return "aqmctl needs no size table"
	case name == "use_mq":
		return "aqmctl has one queue for a device"
	}
	return "import does not know them; check their spelling"
}
