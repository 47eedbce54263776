package scenario

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/textfile"
)

// TCP is how every host's TCP departs from Linux's own. The zero value does not.
type TCP struct {
	NoSACK, NoDelayedACKs bool
	// InitialWindow is in segments.
	InitialWindow int
	// MaxWindow is the most that a receiver offers.
	MaxWindow units.Size
	// MinRTO is the least time that a sender waits, beyond the round trip, before it times out.
	MinRTO time.Duration
}

const (
	// largestWindow is what TCP's header holds with no scaling, as in a SYN.
	largestWindow = 65535
	// largestInitialWindow fits that in segments of the usual size.
	largestInitialWindow = 44
)

func (s *Scenario) readTCP(node *textfile.Node) error {
	if node == nil {
		return nil
	}
	t := open(node, "sack", "delayed-acks", "initial-window", "max-window", "min-rto")
	read(t, "sack", &s.TCP.NoSACK, switchedOff)
	read(t, "delayed-acks", &s.TCP.NoDelayedACKs, switchedOff)
	read(t, "initial-window", &s.TCP.InitialWindow, whole(1, largestInitialWindow))
	read(t, "min-rto", &s.TCP.MinRTO, span(time.Millisecond, time.Minute))
	read(t, "max-window", &s.TCP.MaxWindow, func(text string) (units.Size, error) {
		size, err := units.ParseSize(text)
		if least := units.Size(s.Link.MTU); err == nil && (size < least || size > largestWindow) {
			err = fmt.Errorf("%.40q is not from one packet, %db, to %db", text, least, largestWindow)
		}
		return size, err
	})
	return t.err
}

// String lists the departures by their keys.
func (t TCP) String() string {
	var pairs []string
	add := func(given bool, key, value string) {
		if given {
			pairs = append(pairs, key+"="+value)
		}
	}
	add(t.NoSACK, "sack", "off")
	add(t.NoDelayedACKs, "delayed-acks", "off")
	add(t.InitialWindow > 0, "initial-window", strconv.Itoa(t.InitialWindow))
	add(t.MaxWindow > 0, "max-window", fmt.Sprintf("%db", t.MaxWindow))
	add(t.MinRTO > 0, "min-rto", units.FormatDuration(t.MinRTO))
	return strings.Join(pairs, ",")
}
