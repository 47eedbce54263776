package settings

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"aqmctl/control/units"
)

// The range of rates that can be shaped to.
const (
	MinRate = 16 * units.Kbit
	MaxRate = 800 * units.Gbit
)

// rateSetting is a rate, a part of the port's speed, or auto. The zero value is off.
type rateSetting struct {
	fixed   units.Rate
	percent float64
	auto    bool
}

func parseRate(s string) (rateSetting, error) {
	switch strings.ToLower(s) {
	case "off":
		return rateSetting{}, nil
	case autoRate:
		return rateSetting{auto: true}, nil
	case "link":
		return rateSetting{percent: 100}, nil
	}
	if digits, ok := strings.CutSuffix(s, "%"); ok {
		percent, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
		if err != nil || math.IsNaN(percent) || percent <= 0 || percent > 100 {
			return rateSetting{}, fmt.Errorf("%q is not a part of the port's speed: use more than 0%% and at most 100%%", s)
		}
		return rateSetting{percent: percent}, nil
	}
	rate, err := units.ParseRate(s)
	if err == nil && (rate < MinRate || rate > MaxRate) {
		err = fmt.Errorf("%q is out of range", s)
	}
	if err != nil {
		return rateSetting{}, fmt.Errorf("%w (a rate is %v to %v, auto, link, a percentage or off)", err, MinRate, MaxRate)
	}
	return rateSetting{fixed: rate}, nil
}

// parseRateInRange reads a figure that can be shaped to.
func parseRateInRange(s string) (units.Rate, error) {
	rate, err := units.ParseRate(s)
	if err == nil && (rate < MinRate || rate > MaxRate) {
		err = fmt.Errorf("%q is not from %v to %v", s, MinRate, MaxRate)
	}
	return rate, err
}

func (r rateSetting) on(dev Device) (units.Rate, error) {
	if r.percent == 0 {
		return r.fixed, nil
	}
	if dev.Speed <= 0 {
		return 0, errors.New("the device does not report its speed: give the rate itself, such as 95mbit")
	}
	rate := units.Rate(math.Round(float64(dev.Speed) * r.percent / 100))
	if rate < MinRate || rate > MaxRate {
		return 0, fmt.Errorf("%g%% of the port's %v is out of range: a rate is %v to %v", r.percent, dev.Speed, MinRate, MaxRate)
	}
	return rate, nil
}
