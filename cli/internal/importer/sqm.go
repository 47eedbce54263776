package importer

import (
	"slices"
	"strings"

	"aqmctl/internal/queue"
)

// sqm is one queue of sqm-scripts, with its options under their UCI names.
type sqm struct {
	*options
	// variables is set if they are the scripts' own, and did not come through UCI.
	variables bool
}

func newSQM(start line) *sqm { return &sqm{options: newOptions(start)} }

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
		rate, err := q.takeKbit(s.rate)
		if err != nil {
			return err
		}
		if rate > 0 {
			if err := r.shape(q, l, s, rate); err != nil {
				return err
			}
		} else if q.value(s.rate) == "" {
			l.leaveOut(string(s.dir), "no rate is given for it")
		}
	}
	q.nameTheRest(l, whyNotTaken)
	return nil
}

func whyNotTaken(name string) string {
	inEffect := []string{"overhead", "tcmpu", "linklayer", "linklayer_adaptation_mechanism", "squash_dscp", "squash_ingress"}
	for _, s := range sqmSides {
		inEffect = append(inEffect, s.target, s.limit, s.ecn, s.opts, s.cakeOpts)
	}
	switch {
	case slices.Contains(inEffect, name):
		return "sqm makes no use of them with this script, link layer and rates"
	case name == "target" || name == "limit":
		return "sqm does not read them from UCI, nor pass them to cake"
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
