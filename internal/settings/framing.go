package settings

import (
	"fmt"
	"strconv"
	"strings"

	"aqmctl/control/units"
)

// The ranges are cake's.
const (
	minOverhead = -64
	maxOverhead = 256
	maxMPU      = 256
)

const none = "none"

func (d *draft) readLink(s string) (err error) {
	if d.framing, err = units.ParseFraming(s); err != nil {
		return err
	}
	if d.framing.Overhead > maxOverhead {
		return fmt.Errorf("the keywords add up to %v: the most is %d bytes", d.framing.Overhead, maxOverhead)
	}
	d.link = strings.Join(strings.Fields(strings.ReplaceAll(strings.ToLower(s), ",", " ")), ",")
	return nil
}

func (d *draft) readOverhead(s string) (err error) {
	if !strings.EqualFold(s, none) {
		d.framing.FromIP = true
		d.framing.Overhead, err = parseBytes(s, minOverhead, maxOverhead)
	}
	return err
}

func (d *draft) readMPU(s string) (err error) {
	if !strings.EqualFold(s, none) {
		d.framing.MPU, err = parseBytes(s, 0, maxMPU)
	}
	return err
}

func parseBytes(s string, low, high int) (units.Size, error) {
	n, err := strconv.Atoi(strings.TrimSpace(strings.TrimSuffix(strings.ToLower(s), "b")))
	if err != nil || n < low || n > high {
		return 0, fmt.Errorf("%q is not a number of bytes from %d to %d", s, low, high)
	}
	return units.Size(n), nil
}
