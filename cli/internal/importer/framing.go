package importer

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"aqmctl/control/units"
	"aqmctl/internal/settings"
)

// framing gathers what a shaper was told of the line.
type framing struct {
	// keywords are cake's. overhead and mpu override them, if they are not nil.
	keywords      []string
	overhead, mpu *int
	// raw is set if the overhead was added to the packet with its link header, as
	// tc's stab does, and cake after the word raw.
	raw bool
}

// headerByName guesses the link header of a device that may not be here.
func headerByName(device string) (header int, guessed bool) {
	for _, prefix := range []string{"ppp", "tun", "wg", "6in4-", "6rd-", "ds-", "map-", "l2tp-", "3g-"} {
		if strings.HasPrefix(device, prefix) {
			return 0, true
		}
	}
	return int(settings.Ethernet(0).Header), true
}

type headerFunc func(device string) (header int, guessed bool)

func (f *framing) addKeyword(word string) {
	alone, _ := units.ParseFraming(word) // the caller has found it among the keywords
	switch {
	case word == "raw":
		*f = framing{raw: true, mpu: f.mpu}
		return
	case word == "conservative":
		f.overhead = nil
	case f.overhead != nil:
		*f.overhead += int(alone.Overhead)
	}
	if alone.MPU > 0 {
		f.mpu = nil
	}
	f.keywords = append(f.keywords, word)
}

func parseBytes(option, value string) (*int, error) {
	n, err := strconv.Atoi(value)
	if err != nil {
		return nil, fmt.Errorf("%s: %.40q is not a whole number of bytes", option, value)
	}
	return &n, nil
}

// addTo spells the framing as keys, which count from the IP packet.
func (f framing) addTo(side settings.Given, l *Link, headerOf headerFunc) {
	byKeywords, _ := units.ParseFraming(cmp.Or(strings.Join(f.keywords, ","), "none"))
	if !slices.Equal(f.keywords, []string{"noatm"}) && len(f.keywords) > 0 {
		side["link"] = strings.Join(f.keywords, ",")
	}
	if f.mpu != nil && *f.mpu != int(byKeywords.MPU) {
		side["mpu"] = strconv.Itoa(*f.mpu)
	}
	overhead := int(byKeywords.Overhead)
	if f.overhead != nil {
		overhead = *f.overhead
	}
	switch {
	case f.raw && (overhead != 0 || byKeywords.FromIP):
		header, guessed := headerOf(l.Name)
		side["overhead"] = strconv.Itoa(overhead + header)
		fate := fmt.Sprintf("was counted on top of a link header of %d bytes, so it is %d from the IP packet", header, overhead+header)
		if guessed {
			fate += " (going by the interface's name)"
		}
		l.note(fmt.Sprint("overhead ", overhead), fate)
	case !f.raw && f.overhead != nil:
		side["overhead"] = strconv.Itoa(overhead)
	}
	if byKeywords.Cells == units.PTM {
		roundUpForPTM(side, byKeywords, l)
	}
}

// roundUpForPTM adds a byte to what a packet costs. PTM adds one to every 64, which cake
// rounds up for each packet and we take off the rate: 1.5 % less for an acknowledgement.
func roundUpForPTM(side settings.Given, byKeywords units.Framing, l *Link) {
	for key, implied := range map[string]units.Size{"overhead": byKeywords.Overhead, "mpu": byKeywords.MPU} {
		bytes, err := strconv.Atoi(side[key])
		if err != nil {
			bytes = int(implied)
		}
		// With no overhead at all, packets count with their link header, and must go on so.
		if bytes > 0 || key == "overhead" && err == nil {
			side[key] = strconv.Itoa(bytes + 1)
			l.note("ptm", "has a byte more for each packet, as cake rounds its cost up")
		}
	}
}
